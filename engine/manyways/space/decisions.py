"""Decisions and their options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

from manyways.errors import Place, SpecError, suggest
from manyways.space.bounds import MOST_OPTIONS, TooLarge, check_decisions
from manyways.space.nodes import Map, Node, Scalar, Seq, as_flag, as_text, describe, one_or_more

RESULT_COLUMNS = (
    "analysis", "effect", "universe", "estimate", "std_error", "statistic", "df", "df_num",
    "p_value", "conf_low", "conf_high", "effect_size", "n_obs", "n_clusters", "status", "message",
    "duplicate_of", "p_adjusted",
)  # fmt: skip
RESERVED = (*RESULT_COLUMNS, "joint_test", "joint_value")
LONG_FORM = ("options", "subsets", "label", "separate", "registered")

Choices = Mapping[str, str]
"""A label for each of some decisions."""


@dataclass(eq=False)
class Decision:
    """`registered` has the main analysis's label, each with the choices under which it holds."""

    name: str
    label: str
    options: dict[str, Node]
    place: Place
    separate: bool = False
    registered: list[tuple[dict[str, str], str]] = field(default_factory=list)
    subset_of: str | None = None

    def registered_label(self, choices: Choices) -> str | None:
        return next((k for when, k in self.registered if when.items() <= choices.items()), None)

    def is_unset(self, node: Node) -> bool:
        """Whether the node is a null that is no option's label."""
        return isinstance(node, Scalar) and node.value is None and node.text not in self.options

    def check_label(self, label: str, place: Place | None) -> str:
        if label not in self.options:
            hint = suggest(label, self.options)
            raise SpecError(f'The decision "{self.name}" has no option "{label}". {hint}', place)
        return label

    def labels_in(self, node: Node) -> frozenset[str]:
        items = one_or_more(node)
        if not items:
            raise SpecError(f'Name at least one option of "{self.name}".', node.place)
        return frozenset(self.check_label(_label(item), item.place) for item in items)


class Subsets(NamedTuple):
    """A list of terms, each with a yes/no decision of its own."""

    label: str
    members: tuple[Decision, ...]
    place: Place


@dataclass(frozen=True)
class Decisions:
    """`constants` are the options of recipes: references reach them, but nobody chooses."""

    by_name: dict[str, Decision]
    subsets: dict[str, Subsets]
    constants: dict[str, Node] = field(default_factory=dict)

    def find(self, name: str, place: Place | None) -> Decision:
        if name in self.subsets:
            members = ", ".join(member.name for member in self.subsets[name].members)
            raise SpecError(
                f'"{name}" is a set of yes/no decisions. Name one of: {members}.', place
            )
        if name not in self.by_name:
            raise SpecError(f'There is no decision "{name}". {suggest(name, self.by_name)}', place)
        return self.by_name[name]


def read_decisions(section: Map | None) -> Decisions:
    decisions = Decisions({}, {})
    pending = []
    for name, node in section.entries.items() if section else ():
        assert section is not None
        place = section.key_places[name]
        if name in RESERVED:
            raise SpecError(f'"{name}" is a column of the results. Rename the decision.', place)
        if not name.strip() or set(name) & set("{}=$"):
            raise SpecError("A decision needs a name without {, }, = or $.", place)
        form = _long_form(name, node)
        label = as_text(given, "`label`") if (given := form.get("label")) else name
        if "subsets" in form.entries:
            members = _subsets(name, form)
            decisions.subsets[name] = Subsets(label, members, place)
        else:
            members = (Decision(name, label, _options(name, form.entries["options"]), place),)
            registered = form.entries.get("registered")
            if registered and not members[0].is_unset(registered):
                pending.append((members[0], registered))
        for member in members:
            if member.name in decisions.by_name:
                raise SpecError(f'There are two decisions named "{member.name}".', member.place)
            member.separate = (
                as_flag(flag, "`separate`") if (flag := form.get("separate")) else False
            )
            decisions.by_name[member.name] = member
            check_decisions(len(decisions.by_name), member.place)
    for decision, node in pending:
        _register(decision, node, decisions)
    return decisions


def _long_form(name: str, node: Node) -> Map:
    if not isinstance(node, Map):
        return Map({"options": node}, {}, node.place)
    if {"options", "subsets"}.isdisjoint(node.entries):
        # A misspelt `options` would otherwise turn the long form's keys into options.
        others = node.without(LONG_FORM).entries
        for key, value in others.items() if len(others) == 1 else ():
            is_near = get_close_matches(key.lower(), ("options", "subsets"), cutoff=0.8)
            if is_near and not isinstance(value, Scalar):
                node.check_keys(LONG_FORM, f'the decision "{name}"')
        flag, chosen = node.get("separate"), node.get("registered")
        if (isinstance(flag, Scalar) and isinstance(flag.value, bool)) or (
            isinstance(chosen, Scalar) and _names_an_option(chosen.text, node)
        ):
            cause = f'"{name}" has `registered` or `separate`, so its options go under `options`.'
            raise SpecError(cause, node.place)
        return Map({"options": node}, {}, node.place)
    node.check_keys(LONG_FORM, f'the decision "{name}"')
    if "options" in node.entries and "subsets" in node.entries:
        raise SpecError(f'Give "{name}" `options` or `subsets`, not both.', node.place)
    return node


def _names_an_option(label: str, node: Map) -> bool:
    others = node.without(["registered"]).entries
    within = [item for value in others.values() if isinstance(value, Seq) for item in value.items]
    return label in others or any(isinstance(i, Scalar) and i.text == label for i in within)


def _label(node: Node) -> str:
    if not isinstance(node, Scalar) or not node.text.strip():
        raise SpecError(
            f"A label must be text or a number, but it is {describe(node)}.", node.place
        )
    return node.text


def _options(name: str, node: Node) -> dict[str, Node]:
    if isinstance(node, Scalar):
        cause = (
            f'The options of "{name}" must be a list or a mapping, as in [{node.text or "a, b"}].'
        )
        raise SpecError(cause, node.place)
    options = dict(node.entries) if isinstance(node, Map) else {}
    for item in node.items if isinstance(node, Seq) else ():
        if not isinstance(item, Scalar):
            cause = (
                f'An option of "{name}" is {describe(item)}, so it needs a label: `label: value`.'
            )
            raise SpecError(cause, item.place)
        if _label(item) in options:
            raise SpecError(f'"{name}" has the option "{item.text}" twice.', item.place)
        options[item.text] = item
    if len(options) > MOST_OPTIONS:
        raise TooLarge(f'"{name}" may have at most {MOST_OPTIONS:,} options.', node.place)
    if not options or not all(label.strip() for label in options):
        raise SpecError(f'The decision "{name}" needs options, each with a label.', node.place)
    return options


def _subsets(name: str, form: Map) -> tuple[Decision, ...]:
    node = form.entries["subsets"]
    if not isinstance(node, Seq):
        raise SpecError(f"`subsets` must be a list of terms, not {describe(node)}.", node.place)
    check_decisions(len(node.items), node.place)
    terms, chosen = _options(name, node), None
    if (registered := form.get("registered")) is not None:
        whole = Decision(name, name, terms, node.place)
        chosen = {whole.check_label(_label(item), item.place) for item in one_or_more(registered)}
    members = []
    for term, item in terms.items():
        options: dict[str, Node] = {
            "no": Scalar(False, "FALSE", item.place),
            "yes": Scalar(True, "TRUE", item.place),
        }
        member = Decision(f"{name}.{term}", term, options, item.place, subset_of=name)
        if chosen is not None:
            member.registered = [({}, "yes" if term in chosen else "no")]
        members.append(member)
    return tuple(members)


def _register(decision: Decision, node: Node, decisions: Decisions) -> None:
    if not isinstance(node, Map):
        decision.registered = [({}, decision.check_label(_label(node), node.place))]
        return
    node.check_keys(("by", "cases"), "`registered`")
    by, cases = node.get("by"), node.get("cases")
    if by is None or not isinstance(cases, Map):
        raise SpecError("Write `registered` as {by: DECISION, cases: {LABEL: LABEL}}.", node.place)
    parent = decisions.find(as_text(by, "`by`"), by.place)
    if not parent.separate or parent is decision:
        raise SpecError("`by` must name another decision that has `separate: true`.", by.place)
    for case, label in cases.entries.items():
        parent.check_label(case, cases.key_places[case])
        chosen = decision.check_label(_label(label), label.place)
        decision.registered.append(({parent.name: case}, chosen))

"""`exclude` and `fix`: which of an analysis's universes stay."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from manyways.errors import Place, SpecError
from manyways.space.conditions import Condition
from manyways.space.decisions import Decisions
from manyways.space.grid import Grid
from manyways.space.merge import Document
from manyways.space.nodes import Map, Node, Scalar, as_map

Rule = dict[str, frozenset[str]]
Only = Mapping[str, str | Iterable[str]]


class Fix(NamedTuple):
    """The options to keep. The decisions in `registered` are pinned, unless `kept` names them."""

    kept: Rule
    registered: frozenset[str] = frozenset()


def read_rules(document: Document, decisions: Decisions) -> list[Rule]:
    rules = []
    for node in document.rules:
        rule = as_map(node, "A rule in `exclude`")
        if not rule.entries:
            raise SpecError("An empty rule would exclude every universe.", rule.place)
        # A rule about a decision that was removed can never match.
        if not any(_is_removed(name, document, decisions) for name in rule.entries):
            rules.append(_labels(rule, decisions))
    return rules


def read_fix(nodes: Iterable[Node], document: Document, decisions: Decisions) -> Fix:
    """Later files replace what earlier ones fixed, decision by decision."""
    merged: dict[str, tuple[Node, Map]] = {}
    registered: set[str] = set()
    for node in nodes:
        if isinstance(node, Scalar) and node.value == "registered":
            if not any(decision.registered for decision in decisions.by_name.values()):
                raise SpecError("`fix: registered` needs a decision with `registered`.", node.place)
            merged, registered = {}, set(decisions.by_name)
        elif isinstance(node, Map):
            for name, value in node.entries.items():
                frees = isinstance(value, Scalar) and value.value is None
                # A recipe that was replaced has no decisions left, and can still be freed.
                if frees and name in merged and name not in decisions.by_name:
                    del merged[name]
                else:
                    merged[name] = value, node
        else:
            raise SpecError("`fix` must be `registered`, or map decisions to labels.", node.place)
    kept: Rule = {}
    for name, (value, parent) in merged.items():
        if under := _pinned_by(name, value, decisions):
            registered.update(under)
        elif not _is_removed(name, document, decisions):
            decision = decisions.find(name, parent.key_places[name])
            kept[name] = (
                frozenset(decision.options)
                if decision.is_unset(value)
                else decision.labels_in(value)
            )
    return Fix(kept, frozenset(registered))


def _pinned_by(name: str, value: Node, decisions: Decisions) -> list[str]:
    """`name: registered` pins that decision, or those of the recipe that a step `name` uses."""
    own = decisions.by_name.get(name)
    if (
        not isinstance(value, Scalar)
        or value.text != "registered"
        or (own and value.text in own.options)
    ):
        return []
    under = (d for n, d in decisions.by_name.items() if d is own or n.startswith(f"{name}."))
    return [decision.name for decision in under if decision.registered]


def as_labels(only: Only) -> dict[str, list[str]]:
    """Each decision's label or labels, as a list of text."""
    listed = {}
    for name, given in only.items():
        several = isinstance(given, Iterable) and not isinstance(given, str)
        listed[name] = [str(label) for label in (given if several else [given])]
    return listed


def read_only(only: Only, decisions: Decisions) -> Fix:
    kept = {}
    for name, labels in as_labels(only).items():
        decision = decisions.find(name, None)
        if any("," in label and label not in decision.options for label in labels):
            raise SpecError(f'To keep several options of "{name}", give --only once for each.')
        kept[name] = frozenset(decision.check_label(label, None) for label in labels)
    return Fix(kept)


def exclude(grid: Grid, rules: Iterable[Rule], reads: Mapping[Any, Condition] = {}) -> Grid:
    """A rule may name a value that a recipe was given. That matches wherever `reads` has it."""
    logic, conditions = grid.logic, []
    for rule in rules:
        matches: Condition = True
        # From the last decision up, so that each step builds on the one before.
        for name in sorted(rule, key=lambda name: -logic.rank.get(name, 0)):
            is_given = name not in logic.rank
            holds = reads.get(name, False) if is_given else grid.chosen(name, rule[name])
            matches = logic.both(matches, holds)
        conditions.append(matches)
    return grid.without(*conditions)


def rules_of(fix: Fix, decisions: Decisions) -> Iterator[Rule]:
    """The exclusions that have the same effect."""
    for name, decision in decisions.by_name.items():
        every = frozenset(decision.options)
        if name in fix.kept:
            yield {name: every - fix.kept[name]}
        elif name in fix.registered:
            for when, label in decision.registered:
                yield {name: every - {label}} | {n: frozenset([k]) for n, k in when.items()}


def pin(grid: Grid, fix: Fix, decisions: Decisions) -> Grid:
    return exclude(grid, rules_of(fix, decisions))


def none_left(name: str, place: Place) -> SpecError:
    cause = f'`exclude`, `fix` and `--only` together leave the analysis "{name}" no universe.'
    return SpecError(cause, place)


def _is_removed(name: str, document: Document, decisions: Decisions) -> bool:
    removed = name in document.removed or name.partition(".")[0] in document.removed
    return removed and name not in decisions.by_name


def _labels(node: Map, decisions: Decisions) -> Rule:
    return {
        name: decisions.find(name, node.key_places[name]).labels_in(value)
        for name, value in node.entries.items()
    }

"""`exclude` and `fix`: which of an analysis's universes stay."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from manyways.errors import Place, SpecError
from manyways.space.conditions import Condition
from manyways.space.decisions import Decisions
from manyways.space.grid import Grid
from manyways.space.merge import Document
from manyways.space.nodes import Map, Node, Scalar, as_map

Rule = dict[str, frozenset[str]]
Only = Mapping[str, str | Iterable[str]]


class Fix(NamedTuple):
    """The options to keep. `registered` also pins every decision that `kept` does not name."""

    kept: Rule
    registered: bool = False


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
    registered = False
    for node in nodes:
        if isinstance(node, Scalar) and node.value == "registered":
            if not any(decision.registered for decision in decisions.by_name.values()):
                raise SpecError("`fix: registered` needs a decision with `registered`.", node.place)
            merged, registered = {}, True
        elif isinstance(node, Map):
            merged.update({name: (value, node) for name, value in node.entries.items()})
        else:
            raise SpecError("`fix` must be `registered`, or map decisions to labels.", node.place)
    kept: Rule = {}
    for name, (value, parent) in merged.items():
        if not _is_removed(name, document, decisions):
            decision = decisions.find(name, parent.key_places[name])
            kept[name] = (
                frozenset(decision.options)
                if decision.is_unset(value)
                else decision.labels_in(value)
            )
    return Fix(kept, registered)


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


def exclude(grid: Grid, rules: Iterable[Rule]) -> Grid:
    for rule in rules:
        matches: Condition = True
        for name, labels in rule.items():
            matches = grid.logic.both(matches, grid.chosen(name, labels))
        grid = grid.without(matches)
    return grid


def pin(grid: Grid, fix: Fix, decisions: Decisions) -> Grid:
    for name, labels in fix.kept.items():
        grid = grid.keeping(name, labels)
    for name, decision in decisions.by_name.items() if fix.registered else ():
        for case, label in decision.registered.items() if name not in fix.kept else ():
            other = {name: frozenset(decision.options) - {label}}
            grid = exclude(
                grid, [other | ({decision.by: frozenset([case])} if decision.by else {})]
            )
    return grid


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

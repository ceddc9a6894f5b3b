"""The rows of a decision panel: what each says, and which universes it marks."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from manyways_outputs.curves import Curve, DecisionRow
from manyways_outputs.selection import choices, options_used, varies

DOES_NOT_APPLY = "does not apply"


@dataclass(frozen=True)
class Row:
    """One option. `chosen` has a boolean for each universe shown, left to right.

    `total` counts the curve's universes that chose it, shown or not.
    """

    label: str
    chosen: pl.Series
    total: int
    is_option: bool = True

    @property
    def left_off(self) -> int:
        return self.total - int(self.chosen.sum())


@dataclass(frozen=True)
class Group:
    """The rows under one heading."""

    heading: str
    rows: list[Row]


def panel_groups(curve: Curve, shown: pl.DataFrame) -> list[Group]:
    """A group for each decision that varies; the terms of a `subsets` decision share one.

    An option whose universes were all left off keeps its row, empty, since that is a finding.
    """
    varying = [decision for decision in curve.decisions if varies(curve, decision)]
    return [_group(curve, shown, family) for family in families(varying)]


def families(decisions: Sequence[DecisionRow]) -> list[list[DecisionRow]]:
    """Each decision alone, but the terms of a `subsets` decision together."""
    found: dict[tuple[str, str | None], list[DecisionRow]] = {}
    for decision in decisions:
        # Two parents may be shown under the same label, so their names tell them apart.
        is_term = decision.subset_of is not None
        name = decision.name.partition(".")[0] if is_term else decision.name
        found.setdefault((name, decision.subset_of), []).append(decision)
    return list(found.values())


def _group(curve: Curve, shown: pl.DataFrame, family: list[DecisionRow]) -> Group:
    def row(label: str, decision: DecisionRow, option: str | None) -> Row:
        chosen, every = (choices(t, decision).eq_missing(option) for t in (shown, curve.results))
        return Row(label, chosen, int(every.sum()), is_option=option is not None)

    first = family[0]
    if first.subset_of is None:
        heading = first.label
        rows = [row(option, first, option) for option in options_used(curve, first)]
    else:
        heading = first.subset_of
        rows = [row(term.label, term, "yes") for term in family]
    if choices(curve.results, first).has_nulls():
        rows.append(row(DOES_NOT_APPLY, first, None))
    return Group(heading, rows)

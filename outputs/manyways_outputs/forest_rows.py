"""The rows of a forest panel: their blocks, their order and their labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from manyways_outputs.curves import Curve, DecisionRow
from manyways_outputs.estimate_options import ForestOptions
from manyways_outputs.panel_rows import DOES_NOT_APPLY, families
from manyways_outputs.selection import (
    DRAWN_STATUSES,
    Selection,
    choices,
    decisions_named,
    in_order,
    keys_among,
    select_universes,
    varies,
)

MAX_LABELLED = 24


@dataclass(frozen=True)
class Block:
    """The universes under one heading, from the top down.

    In a panel with labelled rows, `labels` names each universe of `shown`, and `left_off` has the
    label and the reason of each of the others. Otherwise both are empty.
    """

    heading: str
    shown: pl.DataFrame
    labels: list[str]
    left_off: list[tuple[str, str]]


@dataclass(frozen=True)
class Panel:
    """One curve of a forest. `label_heading` names the decisions in its rows' labels."""

    curve: Curve
    selection: Selection
    blocks: list[Block]
    label_heading: str


def arrange_panel(curve: Curve, options: ForestOptions) -> Panel:
    """Split a curve into blocks. One whose universes were all left off keeps its heading."""
    selection = select_universes(
        curve, keys_among([curve], options.sort_keys), options.hide_se_above
    )
    grouping = decisions_named(curve, options.group) if options.group else []
    is_few = curve.results.height <= MAX_LABELLED
    naming = [d for d in curve.decisions if is_few and d not in grouping and varies(curve, d)]
    everything = in_order(curve, curve.results, [d.name for d in grouping])
    every_block, shown_block = _describe(everything, grouping), _describe(selection.shown, grouping)
    blocks = []
    for name in every_block.unique(maintain_order=True):
        members = everything.filter(every_block == name)
        shown = selection.shown.filter(shown_block == name)
        heading = f"{_names(grouping)}: {name}" if grouping else ""
        if grouping and shown.height < members.height:
            heading += f" ({shown.height:,} of {members.height:,})"
        labels, left_off = [], []
        if naming:
            others = members.filter(~members["universe"].is_in(shown["universe"].to_list()))
            labels = _describe(shown, naming).to_list()
            left_off = list(zip(_describe(others, naming), _reasons(others), strict=True))
        blocks.append(Block(heading, shown, labels, left_off))
    return Panel(curve, selection, blocks, _names(naming))


def _names(decisions: Sequence[DecisionRow]) -> str:
    names = [family[0].subset_of or family[0].label for family in families(decisions)]
    return _separator(decisions).join(names)


def _separator(decisions: Sequence[DecisionRow]) -> str:
    texts = (text for decision in decisions for text in (decision.label, *decision.options))
    return " | " if any("," in text for text in texts) else ", "


def _describe(universes: pl.DataFrame, decisions: Sequence[DecisionRow]) -> pl.Series:
    """Each universe's options, in the order of `_names`."""
    parts = [_family_labels(universes, family) for family in families(decisions)]
    separator = _separator(decisions)
    texts = [separator.join(part[row] for part in parts) for row in range(universes.height)]
    return pl.Series(texts, dtype=pl.String)


def _family_labels(universes: pl.DataFrame, family: Sequence[DecisionRow]) -> list[str]:
    labels = []
    for chosen in zip(*(choices(universes, decision) for decision in family), strict=True):
        if chosen[0] is None:
            labels.append(DOES_NOT_APPLY)
        elif family[0].subset_of is None:
            labels.append(chosen[0])
        else:
            terms = [d.label for d, answer in zip(family, chosen, strict=True) if answer == "yes"]
            labels.append(" + ".join(terms) or "none")
    return labels


def _reasons(left_off: pl.DataFrame) -> list[str]:
    has_estimate = left_off["estimate"].cast(pl.Float64).is_finite()
    return [
        status
        if status not in DRAWN_STATUSES
        else "large standard error"
        if known
        else "no estimate"
        for status, known in zip(left_off["status"], has_estimate, strict=True)
    ]

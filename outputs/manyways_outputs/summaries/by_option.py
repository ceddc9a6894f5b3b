"""Estimates by option: how the universes that took each one are distributed."""

from collections.abc import Iterator
from typing import NamedTuple

import altair as alt
import polars as pl

from manyways_outputs import captions
from manyways_outputs.columns import verdict
from manyways_outputs.curves import Curve
from manyways_outputs.marks import Spec
from manyways_outputs.panel_rows import DOES_NOT_APPLY
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.axes import Axis, axis_over
from manyways_outputs.parts.boxes import READING, Box, box_of, draw_box
from manyways_outputs.parts.canvas import Canvas
from manyways_outputs.parts.numerals import column_of, percent
from manyways_outputs.parts.row_table import RowTable, Section, Slot, TableRow, table_view
from manyways_outputs.selection import choices, options_used, select_universes, varies
from manyways_outputs.style import INK, Verdict
from manyways_outputs.summaries import accounts
from manyways_outputs.summaries.kinds import ByOptionOptions
from manyways_outputs.text_views import key_view

_BINS = 40
_BOX_ROOM_PT = 4


class _Spread(NamedTuple):
    """One row's universes. `bars` have `low`, `high`, `verdict` and the count `len`."""

    size: int
    box: Box | None
    significant: float | None
    bars: pl.DataFrame
    registered: float | None


def by_option(curve: Curve, options: ByOptionOptions | None = None) -> alt.VConcatChart:
    """Draw a histogram and a box for each option, with its median and its share significant."""
    options = options or ByOptionOptions()
    selection = select_universes(curve, hide_se_above=options.hide_se_above)
    shown, heading = selection.shown, accounts.heading_of(curve)
    account = accounts.account(curve, selection, options.hide_se_above)
    if shown.is_empty():
        return notice(options, heading, captions.nothing_to_draw(curve), [account, curve.remark])

    frame, has_registered = frame_of(options), selection.registered_position is not None
    universes = shown.select("universe", "estimate", "p_value", verdict=verdict(curve.alpha))
    axis = axis_over([0, *shown["estimate"]])
    found = [
        (title, label, _spread(curve, universes.filter(chosen), axis))
        for title, label, chosen in _rows(curve, shown)
    ]
    medians = column_of(spread.box.median if spread.box else None for *_, spread in found)
    sections: dict[tuple[str, str], list[TableRow]] = {}
    for (title, label, spread), median in zip(found, medians, strict=True):
        numbers = (f"{spread.size:,}", median, percent(spread.significant))
        row = TableRow(
            DOES_NOT_APPLY if label is None else label, numbers, spread, label is not None
        )
        sections.setdefault(title, []).append(row)
    table = RowTable(
        [Section(title, rows) for (_, title), rows in sections.items()],
        ("n", "Median", f"p < {curve.alpha:g}"),
        axis,
        options.x_label,
        _draw_spread,
        lines=[(0, {"description": "zero"})],
        row_em=2.2,
    )

    def body(extra: float) -> list[Spec]:
        key = key_view(universes["verdict"], curve.alpha, frame, registered=has_registered)
        return [key, table_view(table, frame, extra)]

    untested = shown["p_value"].null_count()
    sentences = [
        account,
        "Each row is a histogram of the universes with that option, scaled to its tallest bar.",
        READING,
        f"Shares significant leave out the {untested:,} without a p-value." if untested else "",
        accounts.registered_note(curve, is_shown=has_registered),
        captions.held_constant(curve),
        curve.remark,
    ]
    return assemble(options, heading, body, sentences)


def _rows(
    curve: Curve, shown: pl.DataFrame
) -> Iterator[tuple[tuple[str, str], str | None, pl.Series]]:
    """Each row's decision by name and label, its option, and which universes took it."""
    yield ("", "Whole curve"), "all universes", shown["estimate"].is_not_null()
    for decision in curve.decisions:
        if varies(curve, decision):
            nested = [None] if choices(curve.results, decision).has_nulls() else []
            for option in [*options_used(curve, decision), *nested]:
                chosen = choices(shown, decision).eq_missing(option)
                yield (decision.name, decision.full_label), option, chosen


def _spread(curve: Curve, universes: pl.DataFrame, axis: Axis) -> _Spread:
    # Bins meet at zero, so that none mixes the signs.
    width = (axis.high - axis.low) / _BINS
    bars = (
        universes.group_by("verdict", low=(pl.col("estimate") / width).floor() * width)
        .len()
        .with_columns(high=pl.col("low") + width)
        .sort("low", "verdict")
    )
    tested = universes["p_value"].drop_nulls()
    own = universes["estimate"].filter(universes["universe"].eq_missing(curve.registered))
    return _Spread(
        universes.height,
        box_of(universes["estimate"]),
        int((tested < curve.alpha).sum()) / len(tested) if len(tested) else None,
        bars,
        own[0] if len(own) else None,
    )


def _draw_spread(canvas: Canvas, spread: _Spread, slot: Slot) -> None:
    if spread.box is None:
        return
    floor = slot.bottom - _BOX_ROOM_PT
    bars = spread.bars.with_columns(upper=pl.col("len").cum_sum().over("low"))
    unit = (floor - slot.top) / max(bars["upper"])
    for bar in bars.iter_rows(named=True):
        left, right = slot.axis.at(bar["low"]), slot.axis.at(bar["high"])
        top, fill = floor - unit * bar["upper"], canvas.frame.style.colours[Verdict(bar["verdict"])]
        canvas.rect(left, top, right, top + unit * bar["len"], fill, description="bars")
    y = slot.bottom - _BOX_ROOM_PT / 2 + 0.2
    draw_box(canvas, spread.box, slot.axis, y, 1.8, INK)
    if spread.registered is not None:
        canvas.registered(slot.axis.at(spread.registered), (slot.top + floor) / 2 + 0.5, size=16)

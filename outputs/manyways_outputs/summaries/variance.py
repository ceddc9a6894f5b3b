"""Shares of variance: which decisions the spread of a curve's estimates goes with."""

from typing import NamedTuple

import altair as alt
import polars as pl

from manyways_outputs import captions
from manyways_outputs.curves import Curve
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.axes import Axis
from manyways_outputs.parts.canvas import Canvas
from manyways_outputs.parts.numerals import counted, percent
from manyways_outputs.parts.row_table import RowTable, Section, Slot, TableRow, table_view
from manyways_outputs.selection import select_universes
from manyways_outputs.style import Style, Verdict
from manyways_outputs.summaries import accounts
from manyways_outputs.summaries.kinds import VarianceOptions


class _Bar(NamedTuple):
    fill: str
    share: float
    low: float | None = None
    high: float | None = None


def variance(curve: Curve, options: VarianceOptions | None = None) -> alt.VConcatChart:
    """Draw a bar for each decision, for the largest pairs and for the remainder."""
    options = options or VarianceOptions()
    selection, heading = select_universes(curve), accounts.heading_of(curve)
    account = accounts.account(curve, selection, verb="counted")
    if curve.shares is None or curve.shares["share"].count() == 0:
        message = _why_none(curve, selection.shown["estimate"])
        return notice(options, heading, message, [account, curve.remark])

    frame = frame_of(options)
    shares = curve.shares.sort("share", descending=True, maintain_order=True)
    sections = _sections(curve, shares, options.pairs, frame.style)
    reach = max(max(r.content.share, r.content.high or 0) for s in sections for r in s.rows)
    axis = Axis(0, min(110 * reach, 100))
    table = RowTable(sections, ("Share",), axis, options.x_label, _draw_bar, row_em=1.5)
    has_pairs = (shares["kind"] == "pair").any()
    sentences = [
        account,
        "The shares add to 100%.",
        "A pair has a share where one decision's effect depends on the other. The remainder takes "
        "three or more decisions together."
        if has_pairs
        else "The remainder is what the decisions do not explain one by one.",
        "Lines are 95% limits for the whole grid's share." if shares["share_low"].count() else "",
        captions.held_constant(curve),
        curve.remark,
    ]
    return assemble(options, heading, lambda extra: [table_view(table, frame, extra)], sentences)


def _why_none(curve: Curve, estimates: pl.Series) -> str:
    if estimates.is_empty():
        return captions.nothing_to_draw(curve)
    if estimates.n_unique() == 1:
        return "The estimates do not vary, so there is no variance to share out."
    return (
        "No shares were computed: the estimates barely vary, or the universes are too few or the "
        "options too many."
    )


def _sections(curve: Curve, shares: pl.DataFrame, most_pairs: int, style: Style) -> list[Section]:
    labels = {decision.name: decision.full_label for decision in curve.decisions}

    def row(label: str, bar: _Bar, *, is_option: bool = True) -> TableRow:
        return TableRow(label, (percent(bar.share, 1),), bar, is_option)

    def rows(kind: str, fill: str) -> list[TableRow]:
        return [
            row(
                " × ".join(labels[n] for n in (each["decision"], each["other_decision"]) if n)
                or "all else",
                _Bar(fill, each["share"], each["share_low"], each["share_high"]),
                is_option=kind != "remainder",
            )
            for each in shares.filter(kind=kind).iter_rows(named=True)
        ]

    pale = style.tints[Verdict.POSITIVE]
    pairs = rows("pair", pale)
    if len(rest := pairs[most_pairs:]) > 1:
        label = counted(len(rest), "other pair" if most_pairs else "pair")
        pooled = _Bar(pale, sum(each.content.share for each in rest))
        pairs[most_pairs:] = [row(label, pooled, is_option=False)]
    # Limits would not show against the full colour.
    strong = pale if shares["share_low"].count() else style.colours[Verdict.POSITIVE]
    sections = [
        Section("Decisions", rows("decision", strong)),
        Section("Pairs", pairs),
        Section("Remainder", rows("remainder", style.colours[Verdict.NOT_SIGNIFICANT])),
    ]
    return [section for section in sections if section.rows]


def _draw_bar(canvas: Canvas, bar: _Bar, slot: Slot) -> None:
    right = slot.axis.at(100 * bar.share)
    canvas.rect(slot.axis.start, slot.top, right, slot.bottom, bar.fill, description="shares")
    if bar.low is not None and bar.high is not None:
        low, high = slot.axis.at(100 * bar.low), slot.axis.at(100 * bar.high)
        canvas.rule(low, slot.middle, high, slot.middle, strokeWidth=0.8, description="limits")

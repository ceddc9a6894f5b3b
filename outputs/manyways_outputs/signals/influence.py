"""What becomes of the estimate and the p-value without each subject."""

from collections.abc import Callable
from typing import NamedTuple

import altair as alt
import numpy as np
import polars as pl

from manyways_outputs import captions
from manyways_outputs.curves import Curve
from manyways_outputs.diagnostics.observations import _natural
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.axes import draw_x_axis
from manyways_outputs.parts.canvas import ASIDE, BOLD, DASHED, Canvas
from manyways_outputs.parts.numerals import counted, p_in_digits, percent
from manyways_outputs.selection import choices, select_universes, varies
from manyways_outputs.signals.accounts import how_many, listed
from manyways_outputs.signals.kinds import InfluenceOptions
from manyways_outputs.signals.leaving_out import InfluenceCurve, refits_of, universe_at
from manyways_outputs.signals.scales import Scale, scale_over
from manyways_outputs.style import INK, LEADING, MUTED_INK, ROW_SHADE, Verdict
from manyways_outputs.summaries import accounts
from manyways_outputs.text_views import key_view
from manyways_outputs.typesetting import text_width, wrap

_GAP_PT = 12
_RING: Spec = {"stroke": INK, "strokeWidth": 0.7}
_LEAST_P = 1e-300


class _Row(NamedTuple):
    """One cluster, or all those that have no row of their own."""

    label: str
    fits: pl.DataFrame
    share: float | None
    look: Spec


class _Column(NamedTuple):
    scale: Scale
    title: str
    draw_mark: Callable[[Canvas, Scale, _Row, float], None]
    lines: list[tuple[float, Spec]]


def influence(curve: Curve, options: InfluenceOptions | None = None) -> alt.VConcatChart:
    """Draw a row for each cluster left out: in one universe, and over all of them.

    Raises
    ------
    ValueError
        If `at` does not name one universe.
    """
    options = options or InfluenceOptions()
    heading, frame = accounts.heading_of(curve), frame_of(options)
    at = options.at if isinstance(options.at, dict) else {}
    universe = universe_at(curve, at, options.labels)
    refits = refits_of(curve) if isinstance(curve, InfluenceCurve) else pl.DataFrame()
    if refits.is_empty():
        selection = select_universes(curve)
        account = accounts.account(curve, selection, verb="with an estimate")
        message = "No universe has a fit that leaves a cluster out. The run's notes may say why."
        return notice(options, heading, message, [account, curve.remark])
    own = refits.filter(pl.col("universe").eq_missing(universe))
    shares = refits.group_by("left_out").agg(
        share=pl.col("turns").mean(), n=pl.col("turns").count()
    )
    tested = refits.drop_nulls("turns")["universe"].n_unique()
    has_shares = tested > (0 if own.is_empty() else 1)
    columns = _columns(own, curve.alpha, options.x_label)
    if has_shares:
        most = max(*shares["share"].drop_nulls(), 0.05)
        title = "Universes whose verdict changes (%)"
        columns.append(_Column(Scale(0, min(104 * most, 100)), title, _draw_share, []))
    if not columns:
        return notice(options, heading, "No refit has an estimate or a p-value.", [curve.remark])
    rows = _rows(own, shares, options.rows)

    def body(extra: float) -> list[Spec]:
        ring = ("Changes the verdict", {"shape": "circle", "size": 40, "opacity": 1} | _RING)
        key = key_view(
            own["verdict"],
            curve.alpha,
            frame,
            registered=False,
            signed=own["estimate"].count() > 0,
            more=[ring] * bool(own["turns"].any()),
        )
        return [key] * bool(own.height) + [_table_view(Canvas(frame), rows, columns, extra)]

    counts, total = shares["n"], curve.results.height
    sentences = [
        *_of_one_universe(curve, universe, own),
        f"Bars: of {how_many(counts, 'universe')} with both p-values"
        f"{f' ({total:,} in the curve)' * bool((counts < total).any())}." * has_shares,
        "A verdict is whether an effect is significant, unadjusted, and if so its sign.",
        f"The last row holds the {shares.height - options.rows:,} least influential"
        f"{', and its bar is their longest' * has_shares}." * (len(rows) < shares.height),
        captions.held_constant(curve),
        curve.remark,
    ]
    return assemble(options, heading, body, sentences)


def _rows(own: pl.DataFrame, shares: pl.DataFrame, most: int) -> list[_Row]:
    found = shares.join(own, "left_out", "left").with_columns(
        shift=(pl.col("estimate") - pl.col("full_estimate")).abs()
    )
    names = sorted(found["left_out"], key=_natural)
    found = found.sort(pl.col("left_out").cast(pl.Enum(names)))
    ranked = found.sort(
        pl.col("turns").fill_null(False), "share", "shift",
        descending=True, nulls_last=True, maintain_order=True,
    )  # fmt: skip
    # A row for one other would save nothing.
    most += ranked.height == most + 1
    shown, rest = ranked.head(most), ranked.slice(most)
    if own.height:
        shown = shown.sort("estimate", "p_value", nulls_last=True, maintain_order=True)
    rows = [
        _Row(fit["left_out"][0], fit, fit["share"][0], BOLD if fit["turns"][0] else {})
        for fit in shown.iter_slices(1)
    ]
    longest = max(rest["share"].drop_nulls(), default=None)
    return rows + [_Row(f"{rest.height:,} others", rest, longest, ASIDE)] * bool(rest.height)


def _columns(own: pl.DataFrame, alpha: float, x_label: str) -> list[_Column]:
    columns = []
    for name, title in (("estimate", x_label), ("p_value", "p")):
        if not own[name].is_finite().any():
            continue
        full, is_p = own[f"full_{name}"].drop_nulls().head(1), name == "p_value"
        least = _LEAST_P if is_p else -np.inf
        lines = [(max(v, least), {"strokeWidth": 0.8, "description": f"full {name}"}) for v in full]
        lines += [(alpha, DASHED | {"description": "alpha"})] * is_p
        values = np.concatenate([own[name].to_numpy().clip(least), [v for v, _ in lines]])
        # A few ticks' worth, where the p-values are all but equal.
        values = np.concatenate([values, [alpha / 2, min(2 * alpha, 1)] * is_p])
        scale = scale_over(values, is_log=is_p)
        if scale.low < 0 < scale.high:
            lines.append((0, {"color": MUTED_INK, "strokeWidth": 0.4, "description": "zero"}))
        columns.append(_Column(scale, title, _dots_of(name, least), lines))
    return columns


def _dots_of(name: str, least: float) -> Callable[[Canvas, Scale, _Row, float], None]:
    def draw(canvas: Canvas, scale: Scale, row: _Row, y: float) -> None:
        fits = row.fits.filter(pl.col(name).is_finite())
        for value, verdict, turns in fits.select(name, "verdict", "turns").rows():
            x = float(scale.at(max(value, least)))
            canvas.dot(x, y, 3.8, canvas.frame.style.colours[Verdict(verdict)], description=name)
            if turns:
                canvas.dot(x, y, 6.6, "white", fillOpacity=0, **_RING, description="turns")

    return draw


def _draw_share(canvas: Canvas, scale: Scale, row: _Row, y: float) -> None:
    if row.share:
        end = scale.at(100 * row.share)
        canvas.rect(scale.start, y - 2.4, end, y + 2.4, MUTED_INK, description="shares")
    size = canvas.frame.style.small_pt
    canvas.text(percent(row.share), canvas.frame.width - 0.01, y, size, align="right")


def _table_view(canvas: Canvas, rows: list[_Row], columns: list[_Column], extra: float) -> Spec:
    frame = canvas.frame
    size = frame.style.text_pt if len(rows) <= 25 else frame.style.small_pt
    longest = max(
        text_width(text, size, bold=True) for text in ["Without", *(r.label for r in rows)]
    )
    label = min(longest + 0.01, 0.28 * frame.width)
    has_shares = columns[-1].draw_mark is _draw_share
    right = frame.width - (text_width(">100%", frame.style.small_pt) if has_shares else _GAP_PT / 2)
    pitch = (right - label) / len(columns)
    if pitch < _GAP_PT + 24:
        raise ValueError(
            "The figure is too narrow for its text. Raise `width_mm` or lower `font_pt`."
        )
    top = y = canvas.lines(["Without"], 0, 0, size, **BOLD)
    scales = [
        column.scale.between(label + at * pitch + _GAP_PT, label + (at + 1) * pitch)
        for at, column in enumerate(columns)
    ]
    middles = []
    for row in rows:
        lines = wrap(row.label, label, size, bold=True)
        height = max(len(lines) * size * LEADING + 1, 8.5) + extra / len(rows)
        middles.append(middle := y + height / 2)
        canvas.lines(lines, 0, middle - len(lines) * size * LEADING / 2, size, **row.look)
        for scale in scales:
            canvas.rect(scale.start, y + 0.6, scale.end, y + height - 0.6, ROW_SHADE, aria=False)
        y += height
    for column, scale in zip(columns, scales, strict=True):
        for value, look in column.lines:
            canvas.rule(float(scale.at(value)), top, float(scale.at(value)), y, **look)
    bottoms = []
    for column, scale in zip(columns, scales, strict=True):
        for row, middle in zip(rows, middles, strict=True):
            column.draw_mark(canvas, scale, row, middle)
        within = (scale.start - _GAP_PT / 2 + 1, scale.end + _GAP_PT / 2 - 1)
        bottoms.append(draw_x_axis(canvas, scale, y, column.title, within))
    return canvas.view(max(bottoms))


def _of_one_universe(curve: Curve, universe: str | None, own: pl.DataFrame) -> list[str]:
    if universe is None:
        return ["No universe is registered: name one with `at` to see its estimates."]
    name = "registered universe" if universe == curve.registered else "universe"
    results = curve.results.filter(curve.results["universe"] == universe)
    taken = [(d, choices(results, d).drop_nulls()) for d in curve.decisions if varies(curve, d)]
    if settings := "; ".join(f"{d.full_label} = {own[0]}" for d, own in taken if len(own)):
        name += f" ({settings})"
    if own.is_empty():
        return [f"The {name} has no result to compare with."]
    estimate, p = own["full_estimate"][0], own["full_p_value"][0]
    numbers = [] if estimate is None else [f"estimate = {estimate:.3g}"]
    numbers += [] if p is None else [f"p = {p_in_digits(p, curve.alpha)}"]
    turning = sorted(own.filter("turns")["left_out"], key=_natural)
    failed = own.filter(pl.col("estimate").is_null(), pl.col("p_value").is_null()).height
    changes = f"The verdict changes without {listed(turning)}" + ", each alone" * (len(turning) > 1)
    return [
        f"{counted(own.height, 'refit')} of the {name}, each without the cluster in its row.",
        f"Solid lines: the whole sample ({', '.join(numbers).replace('-', '−')}).",
        f"Dashed: p = {curve.alpha:g}." * bool(own["p_value"].count()),
        f"{changes}." if turning else "",
        "No refit changes the verdict." * bool(own["turns"].count() and not turning),
        f"No answer in {counted(failed, 'refit')}." if failed else "",
        f"A p of 0 is drawn at {_LEAST_P:g}." * bool((own["p_value"] == 0).any()),
    ]

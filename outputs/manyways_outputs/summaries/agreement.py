"""Agreement: the estimates of two curves against each other."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from manyways_outputs import captions
from manyways_outputs.columns import verdict
from manyways_outputs.curves import Curve
from manyways_outputs.marks import Spec, registered_symbol
from manyways_outputs.parts.assembly import Heading, assemble, frame_of, notice
from manyways_outputs.parts.axes import axis_over, draw_x_axis, draw_y_axis
from manyways_outputs.parts.canvas import BOLD, DASHED, Canvas
from manyways_outputs.parts.numerals import counted, percent
from manyways_outputs.parts.scatter import draw_cloud, place_plot, pooling
from manyways_outputs.selection import Selection, select_universes
from manyways_outputs.style import LEADER_INK, LEADING, Style, Verdict
from manyways_outputs.summaries import accounts
from manyways_outputs.summaries.kinds import AgreementOptions
from manyways_outputs.summaries.matching import MOST_PAIRS, match, measure
from manyways_outputs.text_views import entries_view, swatch
from manyways_outputs.typesetting import text_width, wrap

_SIDE_PT = 260
_LEAST_SIDE_PT = 80
_ASIDE_GAP_PT = 16
_PAIR_NAMES = {
    Verdict.NEGATIVE: "Both significantly negative",
    Verdict.POSITIVE: "Both significantly positive",
    Verdict.NOT_SIGNIFICANT: "All else",
}
_ALONE = {Verdict.NOT_SIGNIFICANT: "Not both significant with one sign"}


def agreement(curves: Sequence[Curve], options: AgreementOptions | None = None) -> alt.VConcatChart:
    """Draw a point for each pair of universes, about the line on which they would be equal."""
    options = options or AgreementOptions()
    heading, names = _heading(curves)
    selections = [select_universes(curve, (), options.hide_se_above) for curve in curves]
    pairs = _pairs(curves, selections)
    if pairs is None:
        message = f"The curves share too few decisions: they make over {MOST_PAIRS:,} pairs."
        return notice(options, heading, message, [message])
    sentences = _accounts(curves, selections, names, pairs, options.hide_se_above)
    remarks = list(dict.fromkeys(curve.remark for curve in curves))
    if pairs.is_empty():
        message = "No universe has an estimate in both curves."
        return notice(options, heading, message, [*sentences, *remarks])

    frame, marked = frame_of(options), pairs.filter("is_registered")
    size, axis = frame.style.text_pt, axis_over([0, *pairs["x"], *pairs["y"]])
    x_title, y_title = (
        f"Estimate ({name})" if given is None else given
        for given, name in zip((options.x_label, options.y_label), names, strict=True)
    )
    numbers = _numbers(pairs)

    def body(side: float) -> list[Spec]:
        canvas = Canvas(frame)
        plot = place_plot(axis, axis, y_title, side, frame.width - size, frame.style, square=True)
        x, y = plot
        canvas.rule(x.at(0), y.start, x.at(0), y.end, color=LEADER_INK, description="zero")
        canvas.rule(x.start, y.at(0), x.end, y.at(0), color=LEADER_INK, description="zero")
        draw_cloud(canvas, pairs, plot, (0, 0))
        canvas.rule(x.start, y.start, x.end, y.end, **DASHED, description="identity")
        for first, second in marked.select("x", "y").rows():
            canvas.registered(x.at(first), y.at(second), size=36)
        draw_y_axis(canvas, y, x.start, y_title)
        bottom = draw_x_axis(canvas, x, y.start, x_title, (0, x.end + size))
        left, top = x.end + _ASIDE_GAP_PT, y.end
        if left + max(text_width(text, size, bold=True) for text in numbers) > frame.width:
            left, top = x.start, bottom + size * LEADING / 2
        lines = [line for t in numbers for line in wrap(t, frame.width - left, size, bold=True)]
        bottom = max(bottom, canvas.lines(lines, left, top, size, **BOLD))
        return [entries_view(_key(pairs, frame.style), frame), canvas.view(bottom)]

    is_lost = marked.is_empty() and all(curve.registered for curve in curves)
    sentences += [
        pooling(pairs.height),
        "On the dashed line, the two estimates are equal.",
        "The registered pair is not among those shown." if is_lost else "",
        *remarks,
    ]
    return assemble(options, heading, body, sentences, usual_pt=_SIDE_PT, least_pt=_LEAST_SIDE_PT)


def _heading(curves: Sequence[Curve]) -> tuple[Heading, list[str]]:
    """What the curves have in common, and a name for each from what sets it apart."""
    first, second = (
        [("analysis", c.analysis), ("effect", c.effect), *c.separate.items()] for c in curves
    )
    names = [
        captions.settings(dict(item for item in own if item not in other)) or fallback
        for own, other, fallback in ((first, second, "first"), (second, first, "second"))
    ]
    ours, theirs = curves
    common = [ours.analysis * (first[0] == second[0]), ours.effect * (first[1] == second[1])]
    models = " and ".join(dict.fromkeys([ours.model, theirs.model]))
    subtitles = [captions.subject(common, captions.shared_separate(curves))]
    subtitles += [f"Model: {models}"] * all(curve.model for curve in curves)
    return Heading(curves[0].title, list(filter(None, subtitles))), names


def _pairs(curves: Sequence[Curve], selections: Sequence[Selection]) -> pl.DataFrame | None:
    matched = match(curves, [selection.shown for selection in selections])
    if matched is None:
        return None
    first, second = (
        selection.shown.select(
            "estimate",
            verdict=verdict(curve.alpha),
            is_registered=pl.col("universe").eq_missing(curve.registered),
        )[matched[side]]
        for curve, selection, side in zip(curves, selections, matched.columns, strict=True)
    )
    is_alike = (first["verdict"] == second["verdict"]) & (first["verdict"] != Verdict.UNTESTED)
    return matched.with_columns(
        x=first["estimate"],
        y=second["estimate"],
        verdict=pl.when(is_alike).then(first["verdict"]).otherwise(Verdict.NOT_SIGNIFICANT.value),
        is_registered=first["is_registered"] & second["is_registered"],
    )


def _accounts(
    curves: Sequence[Curve],
    selections: Sequence[Selection],
    names: Sequence[str],
    pairs: pl.DataFrame,
    hide_se_above: float | None,
) -> list[str]:
    sentences = [f"{counted(pairs.height, 'pair')}, matched on the decisions that apply to both."]
    used = [pairs[side].n_unique() for side in ("first", "second")]
    if min(used) < pairs.height:
        sentences.append("Some apply to one curve only, so a universe can be in several pairs.")
    for curve, selection, name, count in zip(curves, selections, names, used, strict=True):
        unmatched = (selection.shown.height - count, "without a match")
        account = accounts.account(curve, selection, hide_se_above, also_lost=unmatched)
        sentences.append(f"({name}) {account}")
    return sentences


def _numbers(pairs: pl.DataFrame) -> list[str]:
    found = measure(pairs["x"], pairs["y"])
    same_sign = f"Same sign: {percent(found.same_sign)} of {counted(pairs.height, 'pair')}"
    if found.pearson is None:
        return ["Too few distinct estimates for a correlation", same_sign]
    return [
        f"Pearson r = {found.pearson:z.3f}".replace("-", "−"),
        f"Lin's concordance = {found.concordance:z.3f}".replace("-", "−"),
        same_sign,
    ]


def _key(pairs: pl.DataFrame, style: Style) -> list[tuple[str, Spec]]:
    counts = dict(pairs["verdict"].value_counts().rows())
    names = _PAIR_NAMES if len(counts) > 1 else _PAIR_NAMES | _ALONE
    entries = [
        (f"{name} ({counts[each]:,})", swatch(style.colours[each]))
        for each, name in names.items()
        if each in counts
    ]
    return entries + [("Registered", registered_symbol())] * pairs["is_registered"].any()

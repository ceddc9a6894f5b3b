"""The forest plot: several curves side by side, with a horizontal interval for each universe."""

from collections.abc import Mapping, Sequence
from functools import partial

import altair as alt
import polars as pl

from manyways_outputs import captions
from manyways_outputs.columns import coloured_last, verdict
from manyways_outputs.curves import Curve
from manyways_outputs.estimate_options import ForestOptions
from manyways_outputs.forest_layout import ROWS_PT, PanelSetter, Sheet, bin_size
from manyways_outputs.forest_rows import Panel, arrange_panel
from manyways_outputs.marks import (
    Frame,
    Spec,
    layer,
    mark,
    registered_symbol,
    text_layer,
    unscaled,
    until,
    verdict_colour,
)
from manyways_outputs.page import page, usable_width
from manyways_outputs.page_height import stretch
from manyways_outputs.quantities import as_drawn, is_signed
from manyways_outputs.selection import has_decision, keys_among
from manyways_outputs.style import HAIRLINE_PT, INK, MUTED_INK, ROW_SHADE, TEXT_PT, Style
from manyways_outputs.text_views import caption_view, full_width, heading_views, key_view
from manyways_outputs.typesetting import set_in

_MIN_PANEL_PT = 150
_COLUMN_GAP_PT = 10
_ROW_GAP_PT = 4
_LEAST_ROWS_PT = 80


def forest(curves: Sequence[Curve], options: ForestOptions | None = None) -> alt.VConcatChart:
    """Draw a panel for each curve, in reading order, at print size.

    The chart's `description` holds the caption, whether or not it is printed.

    Raises
    ------
    ValueError
        If there is no curve, the curves differ in `alpha`, or `options.sort` or `options.group`
        names a decision that none of them has, or the content does not fit in `options.height`.
    """
    options = options or ForestOptions()
    _check(curves, options)
    panels = [arrange_panel(as_drawn(curve, options.color_by), options) for curve in curves]
    with set_in(options.style.font):
        return stretch(partial(_draw, panels, options), options.height, ROWS_PT, _LEAST_ROWS_PT)


def _draw(panels: Sequence[Panel], options: ForestOptions, rows_pt: float) -> alt.VConcatChart:
    curves, style = [panel.curve for panel in panels], options.style
    letters = [_letter(index) if len(panels) > 1 else "" for index in range(len(panels))]
    frame = Frame(0, usable_width(options.width), 0, style)
    shared = captions.shared_separate(curves)

    subtitles = [captions.settings(shared)] if shared else []
    views = heading_views(options.title, curves[0].title, subtitles, frame)
    alpha = curves[0].alpha
    verdicts = pl.concat(p.selection.shown.select(verdict(alpha)).to_series() for p in panels)
    if len(verdicts):
        registered = any(p.selection.registered_position is not None for p in panels)
        # Where some panel has no sign, the first colour cannot be called positive.
        signed, p_name = all(map(is_signed, curves)), captions.P_NAMES[options.color_by]
        views.append(
            key_view(verdicts, alpha, frame, registered=registered, p_name=p_name, signed=signed)
        )

    narrowest = _MIN_PANEL_PT * max(style.text_pt / TEXT_PT, 1)
    fitting = int((frame.width + _COLUMN_GAP_PT) / (narrowest + _COLUMN_GAP_PT)) or 1
    across = min(options.across, len(panels), fitting)
    for start in range(0, len(panels), across):
        row = list(zip(letters, panels, strict=True))[start : start + across]
        sheet = _set_row(row, across, frame, shared, options, rows_pt)
        views.append(full_width(_layers(sheet, style), frame, sheet.height))

    accounts = [
        (name, p.curve, p.selection, bin_size(p, rows_pt))
        for name, p in zip(letters, panels, strict=True)
    ]
    caption = captions.forest_caption(accounts, options.sort_keys, options.hide_se_above)
    caption = f"{caption} {captions.colouring(options.color_by)}".strip()
    if options.caption:
        views.append(caption_view(caption, frame))
    return page(views, caption, style)


def _check(curves: Sequence[Curve], options: ForestOptions) -> None:
    if not curves:
        raise ValueError("A forest needs at least one curve.")
    if len({curve.alpha for curve in curves}) > 1:
        raise ValueError("The curves of a forest share one key, so they need the same alpha.")
    names = list(dict.fromkeys(d.name for curve in curves for d in curve.decisions))
    for key in options.sort_keys:
        if not keys_among(curves, [key]):
            raise ValueError(
                f'Cannot sort by "{key}". Choose from: {", ".join(["estimate", *names])}.'
            )
    if options.group is not None and not has_decision(curves, options.group):
        raise ValueError(f'Cannot group by "{options.group}". Choose from: {", ".join(names)}.')


def _letter(index: int) -> str:
    """A to Z, then AA, AB and so on."""
    rounds, place = divmod(index, 26)
    return (_letter(rounds - 1) if rounds else "") + chr(ord("A") + place)


def _set_row(
    row: Sequence[tuple[str, Panel]],
    across: int,
    frame: Frame,
    shared: Mapping[str, str],
    options: ForestOptions,
    rows_pt: float,
) -> Sheet:
    sheet, setters = Sheet(), []
    pitch = (frame.width + _COLUMN_GAP_PT) / across
    for place, (letter, panel) in enumerate(row):
        left, width = place * pitch, pitch - _COLUMN_GAP_PT
        setter = PanelSetter(sheet, panel, left, width, options, rows_pt)
        title, subtitle = captions.panel_heading(panel.curve, panel.selection, shared)
        setter.y += _ROW_GAP_PT
        setter.write(sheet.titles, f"({letter}) {title}" if letter else title, bold=True)
        setter.write(sheet.texts, subtitle)
        setters.append(setter)
    # Neighbours start level, however their headings wrap.
    top = max(setter.y for setter in setters)
    for setter in setters:
        setter.y = top
        setter.set_body(captions.axis_label(setter.panel.curve, options.x_label))
    return sheet


def _layers(sheet: Sheet, style: Style) -> list[Spec]:
    x, y = unscaled("x"), unscaled("y")
    corners = {"x": x, "x2": until("x2"), "y": y, "y2": until("y2")}
    hairline = mark("rule", color=INK, strokeWidth=HAIRLINE_PT)
    layers = [
        text_layer(sheet.titles, style.text_pt, fontWeight="bold"),
        text_layer(sheet.texts, style.text_pt),
        text_layer(sheet.labels, style.small_pt),
        text_layer(sheet.remarks, style.small_pt, fontStyle="italic", color=MUTED_INK),
    ]
    if not sheet.estimates:
        return layers
    estimates, colour = pl.concat(sheet.estimates), verdict_colour(style.colours)
    intervals = estimates.select("verdict", "low", "high", "top", "bottom").drop_nulls()
    ranges = estimates.filter(pl.col("least") < pl.col("most"))
    points = coloured_last(estimates.select("verdict", "estimate", "y", "area"))
    return [
        *layers,
        text_layer(sheet.centred, style.text_pt, align="center"),
        *sheet.multipliers,
        layer(sheet.shades, mark("rect", color=ROW_SHADE, aria=False), **corners),
        layer(
            intervals,
            mark("rect", description="intervals"),
            x=unscaled("low"),
            x2=until("high"),
            y=unscaled("top"),
            y2=until("bottom"),
            color=verdict_colour(style.tints),
        ),
        layer(sheet.zeros, hairline | {"description": "zero"}, **corners),
        layer(sheet.axes, hairline | {"aria": False}, **corners),
        layer(
            ranges,
            mark("rule", strokeWidth=0.4, description="ranges"),
            x=unscaled("least"),
            x2=until("most"),
            y=y,
            color=colour,
        ),
        layer(
            points,
            mark("circle", opacity=1, description="estimates"),
            x=unscaled("estimate"),
            y=y,
            size=unscaled("area"),
            color=colour,
        ),
        layer(
            sheet.registered,
            mark("point", **registered_symbol(), description="registered"),
            x=x,
            y=y,
        ),
    ]

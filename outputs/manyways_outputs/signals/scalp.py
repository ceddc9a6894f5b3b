"""Scalp maps, by condition and over windows of time or frequency."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import altair as alt
import numpy as np
import polars as pl

from manyways_outputs.diagnostics import observations
from manyways_outputs.estimate_scale import round_step
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of
from manyways_outputs.parts.canvas import BOLD
from manyways_outputs.parts.numerals import counted
from manyways_outputs.signals import accounts
from manyways_outputs.signals.averaged import averaging
from manyways_outputs.signals.colour_bar import MIXED_UNITS, ColourBar, colour_bar
from manyways_outputs.signals.head import (
    HEAD_REACH,
    Head,
    draw_head,
    draw_surface,
    radius_of,
    surface_of,
)
from manyways_outputs.signals.kinds import ScalpOptions
from manyways_outputs.signals.panels import MOST_PANELS, TOO_NARROW, slots_of
from manyways_outputs.signals.sheet import Sheet
from manyways_outputs.signals.table import (
    AXIS_UNITS,
    Signal,
    inside,
    one_unit,
    over_clusters,
    within_clusters,
)
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import LEADING
from manyways_outputs.typesetting import wrap

_KEYS = ("panel", "channel")
_PANEL_EM = 8
_GAP_PT = 5


class _Window(NamedTuple):
    label: str
    keeps: pl.Expr


class _Map(NamedTuple):
    """Maps of one `group` stand under that title, each under its own `window`."""

    group: str
    window: str
    head: Head


def scalp(tables: StepTables, options: ScalpOptions | None = None) -> alt.VConcatChart:
    """Draw a head for each panel, band and time window, over one colour bar.

    Raises
    ------
    ValueError
        If an option names something that the step lacks, or the values do not suit it.
    """
    options = options or ScalpOptions()
    signal = Signal(tables, options)
    if signal.rows.is_empty():
        return accounts.nothing_to_draw(signal)
    panels = signal.grouping(options.panels, "panels", MOST_PANELS)
    spans = {"frequency": options.bands, "time": options.windows}
    axes = [axis for axis in spans if spans[axis]]
    every = signal.rows.with_row_index().with_columns(
        panel=panels.codes,
        channel=signal.read("channel", "").cast(pl.String),
        flag=signal.flags(options.mark, "mark"),
        unit=signal.units,
        **{name: signal.places(name) for name in ("x", "y", *axes)},
    )
    windows = list(itertools.product(*(_windows(every[a], spans[a]) for a in axes)))
    if (count := len(panels.levels) * len(windows)) > MOST_PANELS:
        raise ValueError(f"That makes {count:,} maps, and at most {MOST_PANELS} can be drawn.")
    # Subjects' caps differ, so a sensor stands at the mean of its places.
    named = every.drop_nulls("channel")
    places = named.drop_nulls(["x", "y"]).group_by("channel").agg(pl.col("x", "y").mean())
    placed = named.join(places, "channel", "semi")
    rows = pl.concat(
        placed.filter(True, *(w.keeps for w in window)).with_columns(
            panel=pl.col("panel") * len(windows) + at
        )
        for at, window in enumerate(windows)
    )
    if not rows["value"].count():
        return accounts.nothing_to_draw(signal, " at a sensor whose place is known")

    unit = one_unit(rows.drop_nulls("value")["unit"], MIXED_UNITS)
    means = over_clusters(within_clusters(rows, _KEYS), _KEYS).drop_nulls("value")
    means = means.join(places, "channel", maintain_order="left")
    title = signal.title_of_means(unit, rows, _KEYS)
    bar = colour_bar(means["value"].to_numpy(), unit, title, options)
    radius = radius_of(means.select("x", "y").to_numpy())
    if radius > 2.1:
        raise ValueError("`x` and `y` must be places on the head, whose equator has radius 1.")
    heads = [_head(means.filter(panel=at), radius) for at in range(count)]
    blocks = _blocks(panels.labels, windows, heads)
    frame, size = frame_of(options), options.font_pt
    is_of_panels = len(windows) == 1
    levels = panels.levels if is_of_panels else [(at,) for at in range(len(blocks[0]))]
    slots = slots_of(levels, frame.width / size, _PANEL_EM, options.across)
    pitch = (frame.width - 2) / slots.columns
    if pitch < 30:
        raise ValueError(TOO_NARROW)
    contours, rise = _contours(bar) if options.contours else ([], 0)

    def body(length: float) -> list[Spec]:
        sheet, y, centres = Sheet(frame), 0.0, []
        side = min(length, pitch - _GAP_PT)
        step = min(pitch, 1.6 * side)
        left = (frame.width - step * slots.columns) / 2
        for block in blocks:
            title = wrap(block[0].group, frame.width, size, bold=True)
            y = sheet.lines(title, frame.width / 2, y, size, align="center", **BOLD)
            for row in range(slots.rows):
                own = [(m, c) for m, (r, c) in zip(block, slots.places, strict=True) if r == row]
                titles = [wrap(m.window, step - _GAP_PT, size, bold=not title) for m, _ in own]
                y += max(map(len, titles)) * size * LEADING
                for (_, column), lines in zip(own, titles, strict=True):
                    x, top = left + (column + 0.5) * step, y - len(lines) * size * LEADING
                    sheet.lines(lines, x, top, size, align="center", **({} if title else BOLD))
                    centres.append(np.array([x, y + 1 + side / 2]))
                y += side + _GAP_PT
        scale = side / 2 / max(radius, HEAD_REACH)
        for head, centre in zip(heads, centres, strict=True):
            if head.surface:
                draw_surface(sheet, head.surface, centre, scale, bar, contours)
        for head, centre in zip(heads, centres, strict=True):
            draw_head(sheet, head, centre, scale, bar)
        return [sheet.view(y - _GAP_PT + 2), bar.view(frame)]

    lost = sorted(set(named["channel"].unique()) - set(places["channel"]))
    counts = pl.Series([len(head.values) for head in heads])
    but = ", but none at zero" * (bar.scale.low < 0 < bar.scale.high)
    mark, is_smooth = options.mark, any(head.surface for head in heads)
    sentences = [
        *averaging(signal, rows, _KEYS, means["n"], ["channel", *axes]),
        accounts.unplaced(every, {name: name for name in ("channel", *axes)}),
        f"Left off, for want of a position: {accounts.listed(lost)}." if lost else "",
        f"Seen from above, nose up. Dots: {accounts.how_many(counts, 'sensor')} with a value.",
        "The colour between them is a thin-plate spline." * is_smooth,
        f"Contours: every {accounts.interval([rise], unit)}{but}." * bool(is_smooth and contours),
        "Sensors too few to interpolate are discs."
        * any(len(head.values) and not head.surface for head in heads),
        f"Without any value: {counted(empty, 'map')}."
        if (empty := int((counts == 0).sum()))
        else "",
        bar.remark("sensor value"),
        f"White sensors: {accounts.marking(signal, mark, rows, _KEYS)}" if mark else "",
        accounts.panelling(panels.names),
        *observations.closing(tables),
    ]
    usual = max(min(120, 520 / (len(blocks) * slots.rows) - 22), 44)
    return assemble(options, signal.heading, body, sentences, usual_pt=usual, least_pt=30)


def _windows(
    places: pl.Series, spans: Sequence[tuple[float, float]] | dict[str, tuple[float, float]]
) -> list[_Window]:
    """A window that the data do not cover would be labelled as more than it is."""
    axis, known = places.name, places.drop_nulls().unique().sort().to_numpy()
    unit, step = AXIS_UNITS[axis], np.diff(known).max() if len(known) > 1 else np.inf
    windows = []
    for name, span in spans.items() if isinstance(spans, dict) else (("", s) for s in spans):
        label, keeps = accounts.interval(span, unit), inside(axis, span)
        is_empty = pl.DataFrame({axis: known}).filter(keeps).is_empty()
        if is_empty or max(known[0] - span[0], span[1] - known[-1]) > 1.001 * step:
            held = accounts.interval((known[0], known[-1]), unit) if len(known) else "none"
            raise ValueError(
                f"`{'windows' if axis == 'time' else 'bands'}` has {label}, which "
                f"{'holds no sample' if is_empty else 'reaches beyond the data'}. "
                f"The table has {held}."
            )
        windows.append(_Window(f"{name} ({label})" if name else label, keeps))
    return windows


def _contours(bar: ColourBar) -> tuple[list[float], float]:
    """Their levels and step. One at zero would only trace the noise where nothing happens."""
    low, high = bar.scale.low, bar.scale.high
    step = round_step((high - low) / 14)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1) if k], step


def _head(means: pl.DataFrame, radius: float) -> Head:
    places, values = means.select("x", "y").to_numpy(), means["value"].to_numpy()
    return Head(places, values, means["flag"].to_numpy(), surface_of(places, values, radius))


def _blocks(
    panels: list[str], windows: list[tuple[_Window, ...]], heads: list[Head]
) -> list[list[_Map]]:
    """The maps in order. The last axis with several windows runs along each block."""
    labels = [(panel, *(w.label for w in window)) for panel in panels for window in windows]
    varying = [at for at, own in enumerate(zip(*labels, strict=True)) if len(set(own)) > 1]
    along = varying[-1] if varying else 0
    maps = [
        _Map(", ".join(filter(None, label[:along] + label[along + 1 :])), label[along], head)
        for label, head in zip(labels, heads, strict=True)
    ]
    return [list(block) for _, block in itertools.groupby(maps, lambda each: each.group)]

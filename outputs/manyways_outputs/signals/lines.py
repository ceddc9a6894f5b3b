"""Waveforms, spectra and other courses, each a mean in an error band."""

from dataclasses import replace
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from manyways_outputs.diagnostics import observations
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of
from manyways_outputs.signals import accounts
from manyways_outputs.signals.averaged import averaging
from manyways_outputs.signals.colour_bar import is_signed
from manyways_outputs.signals.kinds import LinesOptions
from manyways_outputs.signals.panels import MOST_PANELS, Grid, Plot, slots_of
from manyways_outputs.signals.pens import DASHES, MOST_COLOURS, Pens, pens_of
from manyways_outputs.signals.scales import Scale, cells_of, holes_in, scale_over
from manyways_outputs.signals.sheet import Sheet
from manyways_outputs.signals.table import AXIS_UNITS, Signal, inside, one_unit
from manyways_outputs.signals.traces import KEYS, clipped, runs_of, traces_of
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import MUTED_INK

_SHADE = "#ebebeb"
_PANEL_EM = 21
_MARK_PT = 3.0
_BANDS = {
    "se": "±1 standard error",
    "ci": "the 95% confidence interval (t)",
    "within": "the within-subject 95% confidence interval (Cousineau-Morey, over a panel's traces)",
}
_MIXED = "Put them in `panels` of their own, or keep one with `at` or `where`."


def lines(tables: StepTables, options: LinesOptions | None = None) -> alt.VConcatChart:
    """Draw a trace for each colour and dash, in each panel.

    Raises
    ------
    ValueError
        If an option names something that the step lacks, or the values do not suit it.
    """
    options = options or LinesOptions()
    signal = Signal(tables, options)
    if signal.rows.is_empty():
        return accounts.nothing_to_draw(signal)
    x = options.x or _usual_x(signal)
    panels = signal.grouping(options.panels, "panels", MOST_PANELS)
    color = signal.grouping(options.color_by, "color_by", MOST_COLOURS)
    pens = pens_of(color, signal.grouping(options.dash_by, "dash_by", len(DASHES)), options.palette)
    every = signal.rows.with_row_index().with_columns(
        panel=panels.codes,
        color=color.codes,
        dash=pens.dash.codes,
        x=signal.places(x, "x"),
        flag=signal.flags(options.mark, "mark"),
        unit=signal.units,
    )
    rows = every.filter(inside("x", options.x_range))
    if not rows["value"].count():
        return accounts.nothing_to_draw(signal, " within `x_range`" * bool(options.x_range))

    points, count = traces_of(rows, options.interval), len(panels.levels)
    _check(signal, points, options)
    found = rows.drop_nulls("value").select("panel", "unit").unique()
    units = [one_unit(found.filter(panel=at)["unit"], _MIXED) for at in range(count)]
    is_shared = found["unit"].n_unique() == 1
    units = [found["unit"][0]] * count if is_shared else units
    # Panels of one unit share a scale.
    peers = {u: [at for at in range(count) if units[at] == u] for u in units}
    scales = {
        unit: _y_scale(points.filter(pl.col("panel").is_in(own)), unit, options)
        for unit, own in peers.items()
    }
    ends = np.array(options.x_range) if options.x_range else points["x"].to_numpy()
    frame, y_title = frame_of(options), signal.title_of_means(units[0] * is_shared, rows, KEYS)
    grid = Grid(
        slots_of(panels.levels, frame.width / options.font_pt, _PANEL_EM, options.across),
        [
            f"{label} ({unit})" if unit and not is_shared else label
            for label, unit in zip(panels.labels, units, strict=True)
        ],
        scale_over(ends, is_log=options.log_x, has_room=False),
        [scales[unit] for unit in units],
        signal.title(x) if options.x_label is None else options.x_label,
        y_title if options.y_label is None else options.y_label,
    )
    given: Any = options.shade
    shades = [given] if given and np.ndim(given) == 1 else list(given)

    def body(height: float) -> list[Spec]:
        sheet = Sheet(frame)
        plots, bottom = grid.draw(sheet, height)
        for plot in plots:
            _draw_ground(sheet, plot, shades)
        for at, plot in enumerate(plots):
            _draw_traces(sheet, plot, points.filter(panel=at), pens)
        return [*pens.key_views(frame), sheet.view(bottom)]

    shaded = accounts.listed([accounts.interval(span, AXIS_UNITS.get(x, "")) for span in shades])
    sentences = [
        *averaging(signal, rows, KEYS, points["n"], [x]),
        accounts.unplaced(every, {"x": x}),
        _band(signal, points, options.interval),
        _cut_off(points, options),
        "Negative is up." * options.negative_up,
        f"Shaded: {shaded}." if shades else "",
        f"Bars: {accounts.marking(signal, options.mark, rows, KEYS)}" if options.mark else "",
        pens.remark,
        accounts.panelling(panels.names),
        *observations.closing(tables),
    ]
    usual = grid.usual_height(frame.width, 0.65, 170)
    return assemble(options, signal.heading, body, sentences, usual_pt=usual, least_pt=36)


def _usual_x(signal: Signal) -> str:
    """An axis of one value, such as the time of a spectrum, is no course."""
    known = [name for name in AXIS_UNITS if name in signal.names] or ["time"]
    return next((n for n in known if signal.read(n, "x").n_unique() > 1), known[0])


def _check(signal: Signal, points: pl.DataFrame, options: LinesOptions) -> None:
    for axis, column, span in (("x", "x", options.x_range), ("y", "value", options.y_range)):
        least = min([*points[column].drop_nulls().bottom_k(1), *(span or ())])
        if getattr(options, f"log_{axis}") and least <= 0:
            raise ValueError(
                f"`log_{axis}` needs values above 0, and the axis reaches {accounts.number(least)}."
            )
    if options.interval == "within" and (points["n"] > 1).any() and not points["half"].count():
        raise ValueError(
            f"`interval: within` needs two or more traces in a panel, and two levels of "
            f'"{signal.cluster}" that have them all. Set `color_by` or `dash_by`, or choose '
            "`interval: ci`."
        )


def _y_scale(points: pl.DataFrame, unit: str, options: LinesOptions) -> Scale:
    mean, half = points["value"].to_numpy(), points["half"].to_numpy()
    if options.y_range:
        scale = Scale(*options.y_range, is_log=options.log_y)
    elif not np.isfinite(mean).any():
        scale = Scale(1, 10, is_log=options.log_y)
    else:
        zero = [0.0] * (is_signed(mean, unit) or unit.endswith("V"))
        low = mean - half
        # A band that all but reaches zero would take up most of a logarithmic axis.
        low = np.maximum(low, np.nanmin(mean) / 10) if options.log_y else low
        scale = scale_over(np.concatenate([zero, mean, low, mean + half]), is_log=options.log_y)
        # Room for the bars, at the foot of the plot.
        bars = points.filter("flag").n_unique(["color", "dash"]) if points["flag"].any() else 0
        share = min(0.04 * bars, 0.4)
        if options.log_y:
            room = (scale.high / scale.low) ** share
            low_end, high_end = scale.low / room, scale.high * room
        else:
            room = (scale.high - scale.low) * share
            low_end, high_end = scale.low - room, scale.high + room
        scale = (
            replace(scale, high=high_end) if options.negative_up else replace(scale, low=low_end)
        )
    return replace(scale, is_flipped=options.negative_up)


def _draw_ground(sheet: Sheet, plot: Plot, shades: list[tuple[float, float]]) -> None:
    left, top, right, bottom = plot.box
    for span in shades:
        start, end = np.clip(plot.x.at(np.array(span)), left, right)
        if start < end:
            sheet.rect(start, top, end, bottom, _SHADE, description="shades")
    look = {"color": MUTED_INK, "strokeWidth": 0.4}
    if plot.y.low < 0 < plot.y.high:
        sheet.rule(left, plot.y.at(0), right, plot.y.at(0), **look, description="zero")
    if plot.x.low < 0 < plot.x.high:
        sheet.rule(plot.x.at(0), top, plot.x.at(0), bottom, **look, description="onset")


def _draw_traces(sheet: Sheet, plot: Plot, points: pl.DataFrame, pens: Pens) -> None:
    left, top, right, bottom = plot.box
    traces: dict[Any, pl.DataFrame] = points.partition_by("color", "dash", as_dict=True)
    opacity = 0.2 if len(traces) <= 4 else 0.12
    for (color, _), trace in traces.items():
        x, mean, half = (trace[name].to_numpy() for name in ("x", "value", "half"))
        low, high = (np.column_stack([plot.x.at(x), plot.y.at(mean + s * half)]) for s in (-1, 1))
        for edge in (low, high):
            edge[:, 1] = edge[:, 1].clip(top, bottom)
        runs = runs_of(np.isfinite(half), holes_in(x))
        look = {"fill": pens.colours[color], "fillOpacity": opacity, "description": "bands"}
        sheet.path([np.concatenate([low[r], high[r][::-1]]) for r in runs], closed=True, **look)
        for (at,) in (run for run in runs if len(run) == 1):
            ink = {"color": pens.colours[color], "description": "bands"}
            sheet.rule(*low[at], *high[at], **ink)
    marked = [key for key, trace in traces.items() if trace["flag"].any()]
    pitch = min(_MARK_PT, 0.3 * (bottom - top) / max(len(marked), 1))
    for (color, dash), trace in traces.items():
        x, mean, colour = trace["x"].to_numpy(), trace["value"].to_numpy(), pens.colours[color]
        placed, holes = np.column_stack([plot.x.at(x), plot.y.at(mean)]), holes_in(x)
        runs = runs_of(np.isfinite(mean), holes)
        pieces = [piece for run in runs for piece in clipped(placed[run], top, bottom)]
        pen = {"stroke": colour, "strokeDash": pens.dashes(color, dash)}
        sheet.path(pieces, **pen, strokeWidth=pens.width, description="traces")
        for piece in (piece for piece in pieces if len(piece) == 1):
            sheet.dot(piece[0, 0], piece[0, 1], 2, colour, description="points")
        if (color, dash) in marked:
            edges, cells = cells_of(x)
            edges = plot.x.at(edges).clip(left, right)
            y = bottom - pitch * (len(marked) - marked.index((color, dash)) - 0.5)
            runs = runs_of(trace["flag"].to_numpy(), holes)
            bars = [np.array([[edges[cells[r[0]]], y], [edges[cells[r[-1]] + 1], y]]) for r in runs]
            sheet.path(bars, **pen, strokeWidth=0.6 * pitch, description="marks")


def _band(signal: Signal, points: pl.DataFrame, band: str) -> str:
    if band == "none" or signal.cluster is None:
        return "No error band."
    banded = points.drop_nulls("half")
    if banded.is_empty():
        return "No error band, since that needs two or more."
    text = f"Bands: {_BANDS[band]} of the mean of {accounts.clusters(signal, banded['in_band'])}"
    text += " with every trace" * bool((banded["in_band"] < banded["n"]).any())
    return text + (
        "; none where there are too few." if banded.height < points["value"].count() else "."
    )


def _cut_off(points: pl.DataFrame, options: LinesOptions) -> str:
    mean, half = points["value"], points["half"].fill_null(0)
    if options.y_range:
        low, high = options.y_range
        is_cut = ((mean - half < low) | (mean + half > high)).any()
    else:
        is_cut = options.log_y and (mean - half < mean.drop_nulls().to_numpy().min() / 10).any()
    return "Some traces or bands reach beyond the axis." if is_cut else ""

"""Rainclouds: a half violin, a box and each subject's point, at each level."""

from itertools import pairwise

import altair as alt
import numpy as np
import polars as pl

from manyways_outputs.comparisons import brackets, dots, lanes, layout
from manyways_outputs.comparisons.kinds import RaincloudOptions
from manyways_outputs.diagnostics import observations
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of
from manyways_outputs.parts.scatter import pooling
from manyways_outputs.signals import accounts
from manyways_outputs.signals.panels import MOST_PANELS, Grid, Plot, slots_of
from manyways_outputs.signals.scales import scale_over
from manyways_outputs.signals.sheet import Sheet
from manyways_outputs.signals.table import Signal, one_unit
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import INK, MUTED_INK, tint

_MOST_LEVELS = 24
_LEVEL_EM = 6
_FEWEST_FOR_A_SHAPE = 5
_MOST_JOINED = 500
# As shares of a level's width, from its tick.
_CLOUD, _BOX, _RAIN, _SPRAY = (-0.09, -0.42), 0.045, 0.2, 0.085


def raincloud(tables: StepTables, options: RaincloudOptions | None = None) -> alt.VConcatChart:
    """Draw a raincloud for each level of `by`, in each panel.

    Raises
    ------
    ValueError
        If an option names something that the step lacks, or the brackets are of something else.
    """
    options = options or RaincloudOptions()
    signal = Signal(tables, options)
    if not signal.rows["value"].count():
        return accounts.nothing_to_draw(signal)
    panels = signal.grouping(options.panels, "panels", MOST_PANELS)
    by = signal.grouping(options.by, "by", _MOST_LEVELS)
    colours = layout.colours_of(signal, by, "by", options.palette)
    rows = signal.rows.with_columns(panel=panels.codes, x=by.codes, cluster=layout.units_of(signal))
    keys = ("panel", "x", "cluster")
    means = rows.drop_nulls("value").group_by(keys).agg(pl.col("value").mean()).sort(keys)
    tests = brackets.tests_of(signal, options, rows, means)

    unit = one_unit(signal.units.filter(rows["value"].is_not_null()), layout.MIXED_UNITS)
    frame, count = frame_of(options), len(by.levels)
    grid = Grid(
        slots_of(
            panels.levels, frame.width / options.font_pt, _LEVEL_EM * count + 4, options.across
        ),
        panels.labels,
        layout.places_for(count),
        [scale_over(means["value"].to_numpy())] * len(panels.levels),
        "",
        signal.title(signal.column, unit) if options.y_label is None else options.y_label,
    )
    x_title = ", ".join(by.names) if options.x_label is None else options.x_label
    sizes = means.group_by("panel", "x").len()["len"]
    is_joined = (
        options.joined
        and means["cluster"].n_unique() <= _MOST_JOINED
        and bool(means.select("panel", "cluster").is_duplicated().any())
    )

    def body(height: float) -> list[Spec]:
        sheet = Sheet(frame)
        # The brackets lengthen the axis, whose labels may then take a little more of the width.
        pitch = (layout.plot_width(grid, frame, height) - options.font_pt) / count
        placed = lanes.stacked(tests, options, pitch)
        room = max((each.lane + 1 for each in placed), default=0) * lanes.LANE_EM * options.font_pt
        plots, _ = layout.draw_grid(sheet, grid, height, room)
        for at, plot in enumerate(plots):
            _draw_ground(sheet, plot, means.filter(panel=at) if is_joined else means.clear())
        width = layout.mark_width(plots[0], options.font_pt)
        diameter = dots.diameter_for(sizes.to_numpy().max(), 2 * _SPRAY * width)
        for (panel, x), own in means.partition_by("panel", "x", as_dict=True).items():
            plot, values = plots[panel], own["value"].to_numpy()
            _draw_summary(sheet, plot, x, values, colours[x])
            rain = _rain(plot, own, options.font_pt)
            dots.draw_dots(sheet, rain[:, 0], rain[:, 1], colours[x], diameter, means.height)
        lanes.draw_brackets(sheet, plots, placed, room)
        return [
            sheet.view(layout.draw_levels(sheet, grid, plots, layout.level_labels(by), x_title))
        ]

    first, *rest = layout.points_account(
        signal, rows, keys[:2], "at each level" if by.names else "in all"
    )
    sentences = [
        f"Points: {first}",
        f"Lines join the points of one {signal.shown(signal.cluster or '')}." * is_joined,
        pooling(means.height),
        "Boxes: the median and quartiles, with whiskers to the last value within 1.5 interquartile "
        "ranges. Half violins: the smoothed density, each scaled to the same width."
        * bool((sizes >= _FEWEST_FOR_A_SHAPE).any()),
        f"Under {_FEWEST_FOR_A_SHAPE} points have only a line at their median."
        * bool((sizes < _FEWEST_FOR_A_SHAPE).any()),
        *tests.sentences,
        brackets.reading(tests, options),
        *rest,
        accounts.panelling(panels.names),
        *observations.closing(tables),
    ]
    usual = grid.usual_height(frame.width, 0.7, 160)
    return assemble(options, signal.heading, body, sentences, usual_pt=usual, least_pt=36)


def density(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Gaussian, with Silverman's bandwidth as in R's `density`. Its peak is 1."""
    lower, upper = np.quantile(values, [0.25, 0.75])
    spread = min(values.std(ddof=1), (upper - lower) / 1.34) or values.std(ddof=1)
    width = 0.9 * spread * len(values) ** -0.2
    heights = np.array([np.exp(-0.5 * ((values - each) / width) ** 2).sum() for each in at])
    return heights / heights.max()


def _rain(plot: Plot, means: pl.DataFrame, size_pt: float) -> np.ndarray:
    x, units, values = (means[name].to_numpy() for name in ("x", "cluster", "value"))
    aside = (_RAIN + _SPRAY * dots.jitter(units)) * layout.mark_width(plot, size_pt)
    return np.column_stack([plot.x.at(x.astype(float)) + aside, plot.y.at(values)])


def _draw_ground(sheet: Sheet, plot: Plot, joined: pl.DataFrame) -> None:
    layout.draw_zero(sheet, plot)
    ordered = joined.sort("cluster", "x")
    places, keys = _rain(plot, ordered, sheet.frame.style.text_pt), ordered["cluster", "x"].rows()
    pieces = [
        places[at : at + 2]
        for at, ((unit, x), after) in enumerate(pairwise(keys))
        if after == (unit, x + 1)
    ]
    opacity = 0.4 if joined["cluster"].n_unique() <= 40 else 0.2
    sheet.path(pieces, stroke=MUTED_INK, strokeWidth=0.3, opacity=opacity, description="joins")


def _draw_summary(sheet: Sheet, plot: Plot, level: int, values: np.ndarray, colour: str) -> None:
    x, width = plot.x.at(level), layout.mark_width(plot, sheet.frame.style.text_pt)
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    left, right = x - _BOX * width, x + _BOX * width
    if len(values) >= _FEWEST_FOR_A_SHAPE:
        if np.ptp(values) > 1e-9 * np.abs(values).max():
            # Quantiles keep a narrow peak from falling between the steps that an outlier stretches.
            even = np.linspace(0, 1, 60)
            at = np.union1d(values.min() + even * np.ptp(values), np.quantile(values, even))
            base, peak = (x + share * width for share in _CLOUD)
            edge = np.column_stack([base + (peak - base) * density(values, at), plot.y.at(at)])
            outline = np.concatenate([[[base, edge[0, 1]]], edge, [[base, edge[-1, 1]]]])
            sheet.path([outline], closed=True, fill=colour, fillOpacity=0.45, description="clouds")
        reach = 1.5 * (upper - lower)
        inside = values[(lower - reach <= values) & (values <= upper + reach)]
        for start, end in ((min(inside.min(), lower), lower), (upper, max(inside.max(), upper))):
            sheet.rule(x, plot.y.at(start), x, plot.y.at(end), description="whiskers")
        look = {"stroke": INK, "strokeWidth": 0.5, "description": "boxes"}
        sheet.rect(left, plot.y.at(upper), right, plot.y.at(lower), tint(colour, 0.2), **look)
    y = plot.y.at(median)
    sheet.path(
        [np.array([[left, y], [right, y]])], stroke=INK, strokeWidth=1.1, description="medians"
    )

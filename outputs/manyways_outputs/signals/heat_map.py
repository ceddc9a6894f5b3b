"""Heat maps over two columns, such as time and frequency."""

from dataclasses import dataclass, replace

import altair as alt
import numpy as np
import polars as pl

from manyways_outputs.diagnostics import observations
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of
from manyways_outputs.parts.canvas import DASHED
from manyways_outputs.parts.numerals import counted
from manyways_outputs.signals import accounts
from manyways_outputs.signals.averaged import averaging
from manyways_outputs.signals.colour_bar import MISSING, MIXED_UNITS, ColourBar, colour_bar
from manyways_outputs.signals.kinds import MapOptions
from manyways_outputs.signals.map_axes import MapAxis, map_axis
from manyways_outputs.signals.panels import MOST_PANELS, Grid, Plot, slots_of
from manyways_outputs.signals.sheet import Sheet, pixel_middles
from manyways_outputs.signals.table import (
    AXIS_UNITS,
    Signal,
    inside,
    one_unit,
    over_clusters,
    within_clusters,
)
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import INK

_KEYS = ("panel", "x", "y")
_PANEL_EM = 16
_MOST_CELLS = 4_000_000
_MOST_NAMED_PT = 480

_Region = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class _Cells:
    """One panel's. `values` and `flags` have a row for each cell of y."""

    x_edges: np.ndarray
    y_edges: np.ndarray
    values: np.ndarray
    flags: np.ndarray


def heat_map(tables: StepTables, options: MapOptions | None = None) -> alt.VConcatChart:
    """Draw a map in each panel, over one colour bar.

    Raises
    ------
    ValueError
        If an option names something that the step lacks, or the values do not suit it.
    """
    options = options or MapOptions()
    signal, axes = Signal(tables, options), {"x": options.x, "y": options.y}
    if signal.rows.is_empty():
        return accounts.nothing_to_draw(signal)
    if options.x == options.y or (options.log_y and options.equal_aspect):
        raise ValueError("A map needs two columns as `x` and `y`, and `equal_aspect` no `log_y`.")
    panels, regions = signal.grouping(options.panels, "panels", MOST_PANELS), _regions(options)
    x, y = map_axis(signal, options, "x"), map_axis(signal, options, "y")
    every = signal.rows.with_row_index().with_columns(
        panel=panels.codes,
        x=x.places,
        y=y.places,
        flag=signal.flags(options.outline, "outline"),
        unit=signal.units,
    )
    rows = every.filter(inside("x", options.x_range), inside("y", options.y_range))
    if not rows["value"].count():
        is_limited = bool(options.x_range or options.y_range)
        return accounts.nothing_to_draw(signal, " within these ranges" * is_limited)
    if options.log_y and (rows["y"] <= 0).any():
        raise ValueError(f'`log_y` needs "{options.y}" above 0. Set `y_range`.')

    unit = one_unit(rows.drop_nulls("value")["unit"], MIXED_UNITS)
    means = over_clusters(within_clusters(rows, _KEYS), _KEYS)
    title = signal.title_of_means(unit, rows, _KEYS)
    bar = colour_bar(means["value"].to_numpy(), unit, title, options)
    maps = {
        at: _cells(means.filter(panel=at), x, y, options) for at in means["panel"].unique().sort()
    }
    across = x.scale([m.x_edges for m in maps.values()])
    up = replace(y.scale([m.y_edges for m in maps.values()]), is_flipped=options.y_down)
    frame = frame_of(options)
    grid = Grid(
        slots_of(panels.levels, frame.width / options.font_pt, _PANEL_EM, options.across),
        panels.labels,
        across,
        [up] * len(panels.levels),
        signal.title(options.x) if options.x_label is None else options.x_label,
        signal.title(options.y) if options.y_label is None else options.y_label,
        options.equal_aspect,
    )

    def body(height: float) -> list[Spec]:
        sheet = Sheet(frame)
        plots, bottom = grid.draw(sheet, height)
        for at, cells in maps.items():
            _draw_cells(sheet, plots[at], cells, bar)
        for at, cells in maps.items():
            _draw_marks(sheet, plots[at], cells, regions, options)
        return [sheet.view(bottom), bar.view(frame)]

    empty = sum(int(np.isnan(cells.values).any()) for cells in maps.values())
    boxes = [
        " by ".join(accounts.interval(span, AXIS_UNITS.get(axes[k], "")) for k, span in r.items())
        for r in regions
    ]
    outline = options.outline
    sentences = [
        *averaging(signal, rows, _KEYS, means["n"], [*axes.values()]),
        accounts.unplaced(every, axes),
        x.remark or y.remark,
        "Hatched cells have no value." * bool(empty),
        bar.remark("cell"),
        f"Outlined: {accounts.marking(signal, outline, rows, _KEYS)}" if outline else "",
        f"Dashed: {'; '.join(boxes)}." if boxes else "",
        accounts.panelling(panels.names),
        *observations.closing(tables),
    ]
    shape = (up.high - up.low) / (across.high - across.low) if options.equal_aspect else 0.65
    usual = grid.usual_height(frame.width, shape, 360 if options.equal_aspect else 190)
    # Taller, where every name then fits and the figure stays on a page.
    if (named := len(y.names) * options.font_pt) * grid.slots.rows <= _MOST_NAMED_PT:
        usual = max(usual, named)
    return assemble(options, signal.heading, body, sentences, usual_pt=usual, least_pt=30)


def _regions(options: MapOptions) -> list[_Region]:
    """Those of `box`, by "x" and "y"."""
    axes = {"x": "x", "y": "y", options.x: "x", options.y: "y"}
    given = [options.box] if isinstance(options.box, dict) else options.box
    for name in (name for region in given for name in region if name not in axes):
        raise ValueError(f'`box` names "{name}", and the axes are {options.x} and {options.y}.')
    return [dict(sorted((axes[name], span) for name, span in region.items())) for region in given]


def _cells(means: pl.DataFrame, x: MapAxis, y: MapAxis, options: MapOptions) -> _Cells:
    xs, column = np.unique(means["x"].to_numpy(), return_inverse=True)
    ys, row = np.unique(means["y"].to_numpy(), return_inverse=True)
    is_scattered = len(xs) * len(ys) > max(100 * means.height, 40_000)
    if is_scattered or len(xs) * len(ys) > _MOST_CELLS:
        raise ValueError(
            f'{counted(len(xs), "value")} of "{options.x}" by {len(ys):,} of "{options.y}" are too '
            "many cells for these rows. A map needs a grid: bin them first."
        )
    (x_edges, x_cells), (y_edges, y_cells) = x.cells(xs), y.cells(ys)
    values = np.full((len(y_edges) - 1, len(x_edges) - 1), np.nan)
    flags, at = np.zeros(values.shape, bool), (y_cells[row], x_cells[column])
    values[at], flags[at] = means["value"].to_numpy(), means["flag"].to_numpy()
    return _Cells(x_edges, y_edges, values, flags)


def _draw_cells(sheet: Sheet, plot: Plot, cells: _Cells, bar: ColourBar) -> None:
    """As a picture at print resolution, which no viewer blurs and in which cells may differ."""
    x, y, codes = plot.x.at(cells.x_edges), plot.y.at(cells.y_edges), bar.codes(cells.values)
    if y[0] > y[-1]:
        y, codes = y[::-1], codes[::-1]
    rows, columns = (np.searchsorted(e, pixel_middles(e[0], e[-1])) - 1 for e in (y, x))
    pixels = codes[np.ix_(rows, columns)]
    # Any plain grey could be taken for a value.
    is_stripe = np.add.outer(np.arange(len(rows)), np.arange(len(columns))) % 7 < 2
    pixels[(pixels == MISSING) & is_stripe] += 1
    sheet.picture(pixels, bar.palette, (x[0], y[0], x[-1], y[-1]), description="cells")


def _draw_marks(
    sheet: Sheet, plot: Plot, cells: _Cells, regions: list[_Region], options: MapOptions
) -> None:
    left, top, right, bottom = plot.box
    if options.x == "time" and plot.x.low < 0 < plot.x.high:
        sheet.rule(plot.x.at(0), top, plot.x.at(0), bottom, strokeWidth=0.4, description="onset")
    x, y, padded = plot.x.at(cells.x_edges), plot.y.at(cells.y_edges), np.pad(cells.flags, 1)
    sides = [[(x[j], y[a]), (x[j], y[b])] for j, a, b in _runs(np.diff(padded, axis=1)[1:-1].T)]
    sides += [[(x[a], y[i]), (x[b], y[i])] for i, a, b in _runs(np.diff(padded, axis=0)[:, 1:-1])]
    _draw_edged(sheet, list(map(np.array, sides)), strokeCap="square", description="outline")
    for region in regions:
        x0, x1 = np.clip(plot.x.at(np.array(region.get("x", (-np.inf, np.inf)))), left, right)
        y0, y1 = np.clip(plot.y.at(np.array(region.get("y", (-np.inf, np.inf)))), top, bottom)
        if x0 != x1 and y0 != y1:
            corners = np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])
            _draw_edged(sheet, [corners], **DASHED, description="box")


def _draw_edged(sheet: Sheet, pieces: list[np.ndarray], **look: object) -> None:
    """Dark on white, to show against any colour."""
    sheet.path(pieces, stroke="white", strokeWidth=1.3, strokeCap="square", aria=False)
    sheet.path(pieces, closed=False, stroke=INK, strokeWidth=0.7, **look)


def _runs(is_set: np.ndarray) -> list[tuple[int, int, int]]:
    """The row, start and end of each stretch of true values."""
    rows, places = np.nonzero(np.diff(np.pad(is_set, ((0, 0), (1, 1))), axis=1))
    return list(zip(rows[::2], places[::2], places[1::2], strict=True))

"""One column against another, with a fitted line and the correlation."""

from typing import NamedTuple

import altair as alt
import numpy as np
import polars as pl

from manyways_outputs.comparisons import dots, layout
from manyways_outputs.comparisons.association import Association, association
from manyways_outputs.comparisons.kinds import ScatterOptions
from manyways_outputs.comparisons.lanes import p_text
from manyways_outputs.diagnostics import observations
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of
from manyways_outputs.parts.numerals import counted
from manyways_outputs.parts.scatter import pooling
from manyways_outputs.signals import accounts
from manyways_outputs.signals.kinds import SignalOptions, names_in
from manyways_outputs.signals.panels import MOST_PANELS, Grid, Plot, slots_of
from manyways_outputs.signals.pens import MOST_COLOURS
from manyways_outputs.signals.scales import scale_over
from manyways_outputs.signals.sheet import Sheet
from manyways_outputs.signals.table import Signal, one_unit
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import INK, LEADING
from manyways_outputs.typesetting import wrap

_PANEL_EM = 22
_MOST_LINES = 8
_MOST_OWN_LINES = 150
_SWATCH_PT = 7


class _Fitted(NamedTuple):
    """`line` has rows of x, y and half the band. `own` has each unit's line, if they are drawn."""

    panel: int
    colour: str
    found: Association | None
    line: np.ndarray
    own: list[np.ndarray]


def scatter(tables: StepTables, options: ScatterOptions) -> alt.VConcatChart:
    """Draw the rows of each panel, with a line for each colour.

    Raises
    ------
    ValueError
        If an option names something that the step lacks, or the values do not suit it.
    """
    of_y, of_x = _column(tables, options, "y"), _column(tables, options, "x")
    is_kept = of_x.rows["value"].is_not_null() & of_y.rows["value"].is_not_null()
    if not is_kept.any():
        return accounts.nothing_to_draw(of_y, f" against {options.x}")
    panels = of_y.grouping(options.panels, "panels", MOST_PANELS)
    color = of_y.grouping(options.color_by, "color_by", MOST_COLOURS)
    colours = layout.colours_of(of_y, color, "color_by", options.palette)
    rows = of_y.rows.with_columns(
        x=of_x.rows["value"], panel=panels.codes, color=color.codes, cluster=layout.units_of(of_y)
    ).filter(is_kept)
    keys, points = ("panel", "color", "cluster"), rows
    if options.average:
        points = rows.group_by(keys).agg(pl.col("x", "value").mean()).sort(keys)
    # Colours that tell subjects apart, or are too many to read, share one line.
    is_shared = len(colours) > _MOST_LINES or of_y.cluster in names_in(options.color_by)
    fitted_to = pl.lit(0) if is_shared else pl.col("color")
    groups = points.with_columns(line=fitted_to).sort("panel", "line", maintain_order=True)
    fits = [
        _fitted(panel, INK if is_shared else colours[line], own)
        for (panel, line), own in groups.partition_by("panel", "line", as_dict=True).items()
        if options.fit
    ]
    if options.fit:
        layout.check_one_universe(rows.with_columns(line=fitted_to), ("panel", "line"), "A line")

    reach = [f.line[:, 1] + side * f.line[:, 2] for f in fits for side in (-1, 1)]
    reach += [piece[:, 1] for f in fits for piece in f.own]
    frame, size = frame_of(options), options.style.text_pt
    grid = Grid(
        slots_of(panels.levels, frame.width / size, _PANEL_EM, options.across),
        panels.labels,
        scale_over(points["x"].to_numpy()),
        [scale_over(np.concatenate([points["value"].to_numpy(), *reach]))] * len(panels.levels),
        _title(of_x, is_kept) if options.x_label is None else options.x_label,
        _title(of_y, is_kept) if options.y_label is None else options.y_label,
    )
    indent = _SWATCH_PT * (len(colours) > 1 and not is_shared)

    def body(height: float) -> list[Spec]:
        sheet, width = Sheet(frame), layout.plot_width(grid, frame, height)
        texts = [wrap(_statistic(f.found), width - indent - size - 3, size) for f in fits]
        lines = np.bincount([f.panel for f in fits], [*map(len, texts)]).max() if fits else 0
        plots, bottom = layout.draw_grid(sheet, grid, height, lines * size * LEADING)
        for plot in plots:
            layout.draw_zero(sheet, plot)
        for fitted in fits:
            _draw_beneath(sheet, plots[fitted.panel], fitted)
        diameter = dots.diameter_for(points.height // len(plots), 0.3 * width)
        for (panel, at), own in points.partition_by("panel", "color", as_dict=True).items():
            x, y = _placed(plots[panel], own["x", "value"].to_numpy()).T
            dots.draw_dots(sheet, x, y, colours[at], diameter, points.height)
        tops = [plot.y.end for plot in plots]
        for (panel, colour, _, line, _), text in zip(fits, texts, strict=True):
            left, placed = plots[panel].x.start + 3, _placed(plots[panel], line)
            # The casing keeps a line in sight over points of its own colour.
            sheet.path([placed], stroke="white", strokeWidth=2.2, opacity=0.8, aria=False)
            sheet.path([placed], stroke=colour, strokeWidth=1.2, description="fits")
            if indent:
                sheet.dot(left + 2, tops[panel] + size * LEADING / 2, 4, colour, description="key")
            tops[panel] = sheet.lines(text, left + indent, tops[panel], size)
        return [*layout.key_views(color, colours, frame), sheet.view(bottom)]

    lost = len(is_kept) - rows.height
    sentences = [
        _points(of_y, rows, points),
        pooling(points.height),
        *_reading(fits, of_y.shown(of_y.cluster or "row")),
        "One line is fitted to all colours." * (options.fit and is_shared and len(colours) > 1),
        f"Left off: {counted(lost, 'row')} with a missing or infinite value." * bool(lost),
        f"Colours: {' by '.join(color.names)}." * bool(color.names),
        accounts.panelling(panels.names),
        *observations.closing(tables),
    ]
    usual = grid.usual_height(frame.width, 0.8, 200)
    return assemble(options, of_y.heading, body, sentences, usual_pt=usual, least_pt=36)


def _column(tables: StepTables, options: ScatterOptions, key: str) -> Signal:
    reading = SignalOptions(
        column=getattr(options, key) or tables.feature,
        cluster=options.cluster,
        order=options.order,
        labels=options.labels,
    )
    try:
        signal = Signal(tables, reading)
    except ValueError as error:
        raise ValueError(str(error).replace("`column`", f"`{key}`")) from None
    # What is drawn in place of the plot takes the figure's own size and type.
    signal.options = options  # type: ignore[assignment]
    return signal


def _title(signal: Signal, is_kept: pl.Series) -> str:
    """A table's `unit` is that of its feature, and says nothing of a second column."""
    if signal.column != signal.tables.feature:
        return signal.title(signal.column, "")
    return signal.title(signal.column, one_unit(signal.units.filter(is_kept), layout.MIXED_UNITS))


def _fitted(panel: int, colour: str, points: pl.DataFrame) -> _Fitted:
    x, y, units = (points[name].to_numpy() for name in ("x", "value", "cluster"))
    if (found := association(x, y, units)) is None:
        return _Fitted(panel, colour, None, np.empty((0, 3)), [])
    if not found.within:
        at = np.linspace(x.min(), x.max(), 41)
        line = np.column_stack([at, found.at(at), found.half_band(at)])
        return _Fitted(panel, colour, found, line, [])
    each = points.group_by("cluster", maintain_order=True).agg(
        pl.col("x", "value").mean(), low=pl.col("x").min(), high=pl.col("x").max()
    )
    centres, ends = each["x", "value"].to_numpy(), each["low", "high"].to_numpy()
    about = ends - centres[:, :1]
    own = np.stack([ends, centres[:, 1:] + found.slope * about], axis=-1)
    # The slope holds within units, so it reaches only as far as one does from its own mean.
    at = np.clip(found.centre[0] + np.array([about.min(), about.max()]), x.min(), x.max())
    line = np.column_stack([at, found.at(at), np.zeros(2)])
    return _Fitted(panel, colour, found, line, list(own) if len(own) <= _MOST_OWN_LINES else [])


def _placed(plot: Plot, rows: np.ndarray) -> np.ndarray:
    return np.column_stack([plot.x.at(rows[:, 0]), plot.y.at(rows[:, 1])])


def _draw_beneath(sheet: Sheet, plot: Plot, fitted: _Fitted) -> None:
    pieces = (_placed(plot, piece) for piece in fitted.own)
    sheet.path(pieces, stroke=fitted.colour, strokeWidth=0.35, opacity=0.45, description="own fits")
    if fitted.found and not fitted.found.within:
        x, y, half = fitted.line.T
        outline = np.column_stack([np.r_[x, x[::-1]], np.r_[y - half, (y + half)[::-1]]])
        look = {"fill": fitted.colour, "fillOpacity": 0.16, "description": "bands"}
        sheet.path([_placed(plot, outline)], closed=True, **look)


def _statistic(found: Association | None) -> str:
    if found is None:
        return "No r"
    r = f"{found.r:z.2f}".replace("0.", ".").replace("-", "−")
    return f"{'Within: ' * found.within}r({found.df}) = {r}, {p_text(found.p)}"


def _points(signal: Signal, rows: pl.DataFrame, points: pl.DataFrame) -> str:
    text = counted(points.height, "point")
    if signal.cluster:
        text += f" of {accounts.clusters(signal, pl.Series([points['cluster'].n_unique()]))}"
    if points.height < rows.height:
        sizes = rows.group_by("panel", "color", "cluster").len()["len"]
        text += f", each the mean of {accounts.how_many(sizes, 'row')}"
    return f"{text}."


def _reading(fits: list[_Fitted], unit: str) -> list[str]:
    found = [fitted.found for fitted in fits if fitted.found]
    return [
        f"r(df) is Pearson's, with one point for each {unit}; the line is least squares, in its "
        "95% confidence band." * any(not each.within for each in found),
        f"“Within” is the repeated-measures correlation, since a {unit} has several points: each "
        f"has its own intercept, and all share one slope, as its p-value assumes. "
        "The thick line has that slope." * any(each.within for each in found),
        f"Thin lines: each {unit}'s." * any(fitted.own for fitted in fits),
        "No r where points are too few or do not vary." * (len(found) < len(fits)),
        f"p-values are two-sided{' and not corrected' * (len(found) > 1)}." * bool(found),
    ]

"""Means as bars from zero, with error bars and each subject's point."""

import altair as alt
import numpy as np
import polars as pl

from manyways_outputs.comparisons import dots, layout
from manyways_outputs.comparisons.kinds import BarsOptions
from manyways_outputs.diagnostics import observations
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of
from manyways_outputs.parts.scatter import pooling
from manyways_outputs.signals import accounts
from manyways_outputs.signals.panels import MOST_PANELS, Grid, Plot, slots_of
from manyways_outputs.signals.scales import scale_over
from manyways_outputs.signals.sheet import Sheet
from manyways_outputs.signals.table import Signal, one_unit
from manyways_outputs.signals.traces import traces_of
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import INK, tint

_MOST_LEVELS, _MOST_COLOURS = 48, 8
_FILLED, _WIDEST_EM = 0.8, 6
_BANDS = {
    "se": "±1 standard error",
    "ci": "the 95% confidence interval (t)",
    "within": "the within-subject 95% confidence interval (Cousineau-Morey, over a panel's bars)",
}


def bars(tables: StepTables, options: BarsOptions | None = None) -> alt.VConcatChart:
    """Draw a bar for each level of `by` and each colour, in each panel.

    Raises
    ------
    ValueError
        If an option names something that the step lacks, or the values do not suit it.
    """
    options = options or BarsOptions()
    signal = Signal(tables, options)
    if not signal.rows["value"].count():
        return accounts.nothing_to_draw(signal)
    panels = signal.grouping(options.panels, "panels", MOST_PANELS)
    by = signal.grouping(options.by, "by", _MOST_LEVELS)
    color = signal.grouping(options.color_by, "color_by", _MOST_COLOURS)
    colours = layout.colours_of(signal, color, "color_by", options.palette)
    # As traces at one place, so that the within-subject interval is over all of a panel's bars.
    rows = signal.rows.with_columns(
        panel=panels.codes, dash=by.codes, color=color.codes, cluster=layout.units_of(signal)
    )
    keys, valued = ("panel", "dash", "color"), rows.drop_nulls("value")
    if not signal.cluster and options.interval != "none":
        layout.check_one_universe(valued, keys, "An error bar")
    tops = traces_of(valued.with_columns(x=0, flag=False), options.interval).rename(
        {"dash": "level"}
    )
    means = valued.group_by(*keys, "cluster").agg(pl.col("value").mean()).sort(*keys, "cluster")
    if options.interval == "within" and (tops["n"] > 1).any() and not tops["half"].count():
        raise ValueError(
            "`interval: within` needs two or more bars in a panel, and two levels of "
            f'"{signal.cluster or "cluster"}" that have them all. Choose `interval: ci`.'
        )

    unit = one_unit(signal.units.filter(rows["value"].is_not_null()), layout.MIXED_UNITS)
    mean, half = tops["value"].to_numpy(), tops["half"].to_numpy()
    reach = [
        np.zeros(1),
        mean,
        mean - half,
        mean + half,
        *[means["value"].to_numpy()] * options.points,
    ]
    frame, count = frame_of(options), len(by.levels)
    panel_em = 4 + count * max(4, 2 * len(colours))
    grid = Grid(
        slots_of(panels.levels, frame.width / options.font_pt, panel_em, options.across),
        panels.labels,
        layout.places_for(count),
        [scale_over(np.concatenate(reach))] * len(panels.levels),
        "",
        signal.title(signal.column, unit) if options.y_label is None else options.y_label,
    )
    x_title = ", ".join(by.names) if options.x_label is None else options.x_label
    # Colours that only repeat `by` need no places of their own.
    is_dodged = bool(tops.select("level", "color").unique()["level"].is_duplicated().any())
    abreast = len(colours) if is_dodged else 1

    def body(height: float) -> list[Spec]:
        sheet = Sheet(frame)
        plots, _ = grid.draw(sheet, height)
        pitch = plots[0].x.at(1) - plots[0].x.at(0)
        width = min(_FILLED * pitch / abreast, _WIDEST_EM * options.font_pt)

        def middle(panel: int, level: int, colour: int) -> float:
            return float(plots[panel].x.at(level) + (colour % abreast - (abreast - 1) / 2) * width)

        placed = tops.select("panel", "level", "color", "value", "half").rows()
        for panel, level, colour, value, _ in placed:
            x, ends = middle(panel, level, colour), sorted(map(plots[panel].y.at, (0, value)))
            fill = tint(colours[colour])
            sheet.rect(
                x - 0.46 * width, ends[0], x + 0.46 * width, ends[1], fill, description="bars"
            )
        for plot in plots:
            layout.draw_zero(sheet, plot)
        diameter = dots.diameter_for(tops["n"].to_numpy().max(), 0.25 * width)
        for key, own in means.partition_by(keys, as_dict=True).items() if options.points else ():
            x = middle(*key) + 0.34 * width * dots.jitter(own["cluster"].to_numpy())
            y = plots[key[0]].y.at(own["value"].to_numpy())
            dots.draw_dots(sheet, x, y, colours[key[2]], diameter, means.height)
        for panel, level, colour, value, error in placed:
            if error is not None:
                _draw_error(sheet, plots[panel], middle(panel, level, colour), value, error, width)
        bottom = layout.draw_levels(sheet, grid, plots, layout.level_labels(by), x_title)
        return [*layout.key_views(color, colours, frame), sheet.view(bottom)]

    first, *rest = layout.points_account(signal, rows, keys, "in each")
    sentences = [
        f"Bars: means, with {first}",
        f"Points: one for each {signal.shown(signal.cluster or 'row')}." * options.points,
        pooling(means.height * options.points),
        _band(signal, tops, options.interval),
        *rest,
        f"Colours: {' by '.join(color.names)}." * bool(color.names),
        accounts.panelling(panels.names),
        *observations.closing(tables),
    ]
    usual = grid.usual_height(frame.width, 0.7, 150)
    return assemble(options, signal.heading, body, sentences, usual_pt=usual, least_pt=36)


def _draw_error(sheet: Sheet, plot: Plot, x: float, mean: float, half: float, width: float) -> None:
    ends, cap = [plot.y.at(mean + side * half) for side in (-1, 1)], min(0.2 * width, 3.5)
    pieces = [[[x, y] for y in ends], *([[x - cap, y], [x + cap, y]] for y in ends)]
    sheet.path(map(np.array, pieces), stroke=INK, strokeWidth=0.9, description="errors")


def _band(signal: Signal, tops: pl.DataFrame, band: str) -> str:
    banded = tops.drop_nulls("half")
    if banded.is_empty():
        return "No error bars" + (", since they need two or more." if band != "none" else ".")
    text = f"Error bars: {_BANDS[band]}"
    if (banded["in_band"] < banded["n"]).any():
        text += f", from the {layout.how_many(signal, banded['in_band'])} with every bar"
    return text + ("; none where there are too few." if banded.height < tops.height else ".")

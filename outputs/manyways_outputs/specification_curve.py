"""The specification curve: every universe's estimate, above the decisions that led to it."""

import math

import altair as alt
import polars as pl

from manyways_outputs import captions, strips
from manyways_outputs.columns import Columns, bin_size_for, place_universes
from manyways_outputs.curves import Curve
from manyways_outputs.estimate_options import CurveOptions
from manyways_outputs.estimate_scale import round_step
from manyways_outputs.estimates_view import USUAL_HEIGHT_PT, axis_width, estimates_view
from manyways_outputs.joint_caption import band_sentence
from manyways_outputs.marks import Frame, Spec, layer, mark, rank_x, view
from manyways_outputs.null_band import band_key, band_outline, is_by_estimate
from manyways_outputs.page import page, usable_width
from manyways_outputs.page_height import stretch
from manyways_outputs.panel_rows import panel_groups
from manyways_outputs.panel_view import labels_width, losses_width, panel_view
from manyways_outputs.quantities import as_drawn, is_signed, numbers
from manyways_outputs.selection import select_universes
from manyways_outputs.text_views import caption_view, heading_views, key_view, paragraphs_view
from manyways_outputs.typesetting import set_in, text_width, wrap

_MAX_GUTTER_SHARE = 0.38
_MIN_PLOT_PT = 50
_TICK_SPACING_EM = 4.2
_LEAST_HEIGHT_EM = 7


def specification_curve(curve: Curve, options: CurveOptions | None = None) -> alt.VConcatChart:
    """Draw a curve and its decision panel at print size, one chart unit to the point.

    The chart's `description` holds the caption, whether or not it is printed.

    Raises
    ------
    ValueError
        If `options.sort` names something that is neither a decision nor "estimate", a null band is
        demanded in another order, or the content does not fit the size.
    """
    options = options or CurveOptions()
    with set_in(options.style.font):
        figure = _Figure(as_drawn(curve, options.color_by), options)
        least = _LEAST_HEIGHT_EM * options.font_pt
        return stretch(figure.draw, options.height, USUAL_HEIGHT_PT, least)


class _Figure:
    """What a curve shows, whatever its height."""

    def __init__(self, curve: Curve, options: CurveOptions) -> None:
        self.curve, self.options, self.style = curve, options, options.style
        self.selection = select_universes(curve, options.sort_keys, options.hide_se_above)
        self.shown, self.registered = self.selection.shown, self.selection.registered_position
        self.groups = panel_groups(curve, self.shown)
        self.has_losses = "failures" in options.strips and bool(self.groups)
        self.counts = {
            heading: numbers(self.shown, name)
            for name, heading in strips.HEADINGS.items()
            if name in options.strips
        }
        self.y_label = captions.axis_label(curve, options.y_label)
        by_estimate = is_by_estimate(curve, options.sort_keys)
        if options.null_band and not by_estimate:
            raise ValueError("The null band goes by rank, so it needs `sort: estimate`.")
        self.band = curve.null_band if by_estimate and options.null_band is not False else None

    def draw(self, height: float) -> alt.VConcatChart:
        """The page, with estimates that take this height in points."""
        curve, count, frame = self.curve, self.shown.height, self._frame(height)
        columns = place_universes(
            self.shown, curve.alpha, frame.plot, bin_size_for(count, frame.plot)
        )
        outline = None if self.band is None else band_outline(self.band, self.shown, columns)
        outline = None if outline is None or outline.is_empty() else outline
        views = heading_views(self.options.title, curve.title, captions.subtitles(curve), frame)
        if count:
            views += self._plots(columns, outline, frame, height)
        else:
            message = [captions.nothing_to_draw(curve)]
            views.append(paragraphs_view(message, frame, self.style.text_pt, fontStyle="italic"))
        caption = captions.caption(
            curve,
            self.selection,
            self.options.hide_se_above,
            columns.bin_size,
            self._remarks(columns, has_band=outline is not None) if count else (),
        )
        if self.options.caption:
            views.append(caption_view(caption, frame))
        return page(views, caption, self.style)

    def _plots(
        self, columns: Columns, outline: pl.DataFrame | None, frame: Frame, height: float
    ) -> list[Spec]:
        curve, options, count = self.curve, self.options, self.shown.height
        key = key_view(
            columns.universes["verdict"],
            curve.alpha,
            frame,
            registered=self.registered is not None,
            p_name=captions.P_NAMES[options.color_by],
            signed=is_signed(curve),
            more=[] if outline is None else [band_key(self.style)],
        )
        estimates = estimates_view(
            columns,
            self.registered,
            frame,
            self.y_label,
            symmetric=options.symmetric,
            height=height,
            band=outline,
        )
        views = [key, estimates]
        views += [strips.strip_view(name, n, columns, frame) for name, n in self.counts.items()]
        if self.groups:
            views.append(
                panel_view(self.groups, columns, self.registered, frame, losses=self.has_losses)
            )
        order = captions.order_label(curve, options.sort_keys, count, options.x_label)
        return [*views, _rank_axis(count, order, frame)]

    def _remarks(self, columns: Columns, *, has_band: bool) -> list[str]:
        remarks = [captions.colouring(self.options.color_by)]
        if has_band and self.band is not None:
            banded = self.shown.join(self.band.select("universe"), on="universe", how="semi")
            remarks.append(band_sentence(self.band.height, self.shown.height, banded.height))
        if self.counts and columns.binned:
            remarks.append("A strip has each bin's median count and its range.")
        if any(not row.is_option for group in self.groups for row in group.rows):
            remarks.append('Universes marked "does not apply" never make that decision.')
        if self.has_losses:
            remarks.append("At the right is the share of each row's universes that is left off.")
        return remarks

    def _frame(self, height: float) -> Frame:
        width, size = usable_width(self.options.width), self.style.text_pt
        # Half of the last tick label may hang over the end of the plot.
        margin = math.ceil(text_width(f"{self.shown.height:,}", size) / 2) + 2
        if self.has_losses:
            margin = max(margin, math.ceil(losses_width(self.groups, self.style)))
        needs = [
            min(labels_width(self.groups, self.style), _MAX_GUTTER_SHARE * width),
            axis_width(self.y_label, height, self.style),
            *(
                text_width(f"{max(counts.drop_nulls()):,.0f}", size) + strips.LABEL_GAP_PT
                for counts in self.counts.values()
                if counts.count()
            ),
        ]
        gutter = math.ceil(max(needs))
        if width - gutter - margin < _MIN_PLOT_PT:
            raise ValueError(
                "The labels leave no room for the curve. Raise `width_mm`, lower `font_pt` or "
                "shorten `y_label`."
            )
        return Frame(gutter, width - gutter - margin, margin, self.style)


def _rank_axis(count: int, title: str, frame: Frame) -> Spec:
    size = frame.style.text_pt
    spacing = max(_TICK_SPACING_EM * size, text_width(f"{count:,}", size) + size)
    step = round(round_step(max(count * spacing / frame.plot, 1)))
    axis = {
        "values": sorted({1, *range(step, count + 1, step)} if step <= count else {1, count}),
        "format": ",d",
        "title": wrap(title, frame.plot, size) or None,
        "labelFlush": False,
    }
    return view([layer([], mark("rule"), x=rank_x("rank", count, axis))], frame, 1)

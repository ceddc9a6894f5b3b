"""The parts of a figure that run across its whole width: heading, key and caption."""

from collections.abc import Sequence
from typing import Any

import altair as alt

from manyways_outputs.columns import Columns
from manyways_outputs.marks import Frame, Line, registered_symbol, stack_lines, text_layer
from manyways_outputs.style import COLOURS, LEADING, TEXT_PT, Verdict
from manyways_outputs.typesetting import text_width, wrap

_KEY_ROW_PT = 10
_SWATCH_PT = 9
_KEY_GAP_PT = 9


def paragraphs_view(
    paragraphs: Sequence[str],
    frame: Frame,
    size_pt: float,
    *,
    bold: bool = False,
    space_above: float = 0,
    **style: Any,
) -> alt.LayerChart:
    """Wrap paragraphs to the figure's width."""
    texts = [line for text in paragraphs for line in wrap(text, frame.width, size_pt, bold=bold)]
    lines = stack_lines(texts, -frame.gutter, space_above, size_pt)
    layer = text_layer(lines, size_pt, fontWeight="bold" if bold else "normal", **style)
    return _full_width([layer], frame, space_above + len(lines) * size_pt * LEADING)


def key_view(
    columns: Columns, alpha: float, registered: int | None, frame: Frame
) -> alt.LayerChart:
    """Name the colours that occur, each with its count, and the registered universe's symbol."""
    names = {
        Verdict.NEGATIVE: f"Negative, p < {alpha:g}",
        Verdict.NOT_SIGNIFICANT: "Not significant",
        Verdict.POSITIVE: f"Positive, p < {alpha:g}",
        Verdict.UNTESTED: "No p-value",
    }
    counts = dict(columns.universes["verdict"].value_counts().rows())
    entries: list[tuple[str, dict[str, Any]]] = [
        (
            f"{name} ({counts[verdict]:,})",
            {
                "shape": "square",
                "size": 36,
                "fill": COLOURS[verdict],
                "strokeWidth": 0,
                "opacity": 1,
            },
        )
        for verdict, name in names.items()
        if verdict in counts
    ]
    if registered is not None:
        entries.append(("Registered", registered_symbol()))
    widths = [_SWATCH_PT + text_width(text, TEXT_PT) for text, _ in entries]
    fits_over_plot = sum(widths) + _KEY_GAP_PT * (len(widths) - 1) <= frame.plot
    start = 0.0 if fits_over_plot else -frame.gutter
    x, y = start, _KEY_ROW_PT / 2
    layers, lines = [], []
    for (text, symbol), width in zip(entries, widths, strict=True):
        if x + width > frame.plot:
            x, y = start, y + _KEY_ROW_PT
        layers.append(alt.Chart({"values": [{}]}).mark_point(**symbol, x=x + 3.5, y=y))
        lines.append(Line(text, x + _SWATCH_PT, y))
        x += width + _KEY_GAP_PT
    return _full_width([*layers, text_layer(lines)], frame, y + _KEY_ROW_PT / 2)


def _full_width(layers: list[alt.Chart], frame: Frame, height: float) -> alt.LayerChart:
    # Vega sizes a figure to its contents, so an unseen strut holds it at the printed width.
    strut = alt.Chart({"values": [{}]}).mark_rect(
        x=-frame.gutter, x2=frame.plot + frame.margin, y=0, y2=height, opacity=0, aria=False
    )
    return alt.LayerChart(layer=[strut, *layers], width=frame.plot, height=height)

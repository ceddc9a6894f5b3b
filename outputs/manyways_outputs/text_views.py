"""The parts of a figure that run across its whole width: heading, key and caption."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from manyways_outputs.marks import (
    Frame,
    Line,
    Spec,
    layer,
    mark,
    registered_symbol,
    stack_lines,
    text_layer,
    view,
)
from manyways_outputs.style import LEADING, MUTED_INK, Verdict
from manyways_outputs.typesetting import text_width, wrap

_KEY_LEADING = 10 / 7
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
) -> Spec:
    """Wrap paragraphs to the figure's width."""
    texts = [line for text in paragraphs for line in wrap(text, frame.width, size_pt, bold=bold)]
    lines = stack_lines(texts, -frame.gutter, space_above, size_pt)
    text = text_layer(lines, size_pt, fontWeight="bold" if bold else "normal", **style)
    return full_width([text], frame, space_above + len(lines) * size_pt * LEADING)


def heading_views(
    title: str | None, default: str, subtitles: Sequence[str], frame: Frame
) -> list[Spec]:
    """The default title over its subtitles, unless `title` replaces them all."""
    shown = default if title is None else title
    views = (
        [paragraphs_view([shown], frame, frame.style.title_pt, bold=True)] if shown.strip() else []
    )
    if title is None and subtitles:
        views.append(paragraphs_view(subtitles, frame, frame.style.text_pt))
    return views


def caption_view(caption: str, frame: Frame) -> Spec:
    """The caption, under the figure."""
    return paragraphs_view([caption], frame, frame.style.text_pt, space_above=4, color=MUTED_INK)


def key_view(
    verdicts: pl.Series,
    alpha: float,
    frame: Frame,
    *,
    registered: bool,
    p_name: str = "p",
    signed: bool = True,
    more: Sequence[tuple[str, Spec]] = (),
) -> Spec:
    """Name the colours that occur, each with its count, and the registered universe's symbol.

    `more` holds further entries, as for `entries_view`.
    """
    below = f"{p_name} < {alpha:g}"
    names = {
        Verdict.NEGATIVE: f"Negative, {below}",
        Verdict.NOT_SIGNIFICANT: "Not significant",
        Verdict.POSITIVE: f"{'Positive' if signed else 'Significant'}, {below}",
        Verdict.UNTESTED: f"No {p_name}-value",
    }
    counts = dict(verdicts.value_counts().rows())
    entries = [
        (f"{name} ({counts[verdict]:,})", swatch(frame.style.colours[verdict]))
        for verdict, name in names.items()
        if verdict in counts
    ]
    if registered:
        entries.append(("Registered", registered_symbol()))
    return entries_view([*entries, *more], frame)


def swatch(colour: str) -> Spec:
    """The symbol of a colour in a key."""
    return {"shape": "square", "size": 36, "fill": colour, "strokeWidth": 0, "opacity": 1}


def entries_view(entries: Sequence[tuple[str, Spec]], frame: Frame) -> Spec:
    """A key. Each entry is a text and the properties of a point mark."""
    size = frame.style.text_pt
    row = size * _KEY_LEADING
    widths = [_SWATCH_PT + text_width(text, size) for text, _ in entries]
    fits_over_plot = sum(widths) + _KEY_GAP_PT * (len(widths) - 1) <= frame.plot
    start = 0.0 if fits_over_plot else -frame.gutter
    x, y = start, row / 2
    layers, lines = [], []
    for (text, symbol), width in zip(entries, widths, strict=True):
        if x > start and x + width > frame.plot:
            x, y = start, y + row
        # Vega allows for mitred corners, which would push the first symbol off the page.
        point = mark("point", **symbol, x=x + 3.5, y=y) | {"strokeJoin": "round"}
        layers.append(layer([{}], point))
        texts = wrap(text, frame.width - _SWATCH_PT, size) or [""]
        lines += [Line(part, x + _SWATCH_PT, y + at * row) for at, part in enumerate(texts)]
        x, y = x + width + _KEY_GAP_PT, y + (len(texts) - 1) * row
    return full_width([*layers, text_layer(lines, size)], frame, y + row / 2)


def full_width(layers: Sequence[Spec], frame: Frame, height: float) -> Spec:
    """A view that spans the figure, whatever it holds."""
    # Vega sizes a figure to its contents, so an unseen strut holds it at the printed width.
    right = frame.plot + frame.margin
    strut = mark("rect", x=-frame.gutter, x2=right, y=0, y2=height, opacity=0, aria=False)
    return view([layer([{}], strut), *layers], frame, height)

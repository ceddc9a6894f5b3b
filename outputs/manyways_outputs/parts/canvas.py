"""Collect text and marks at places of our own choosing."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
    unscaled,
    until,
)
from manyways_outputs.style import HAIRLINE_PT, INK, LEADING, MUTED_INK
from manyways_outputs.text_views import full_width

_Look = tuple[tuple[str, Any], ...]

BOLD: Spec = {"fontWeight": "bold"}
ASIDE: Spec = {"fontStyle": "italic", "color": MUTED_INK}
DASHED: Spec = {"strokeDash": (2.5, 1.5)}


@dataclass
class Canvas:
    """Marks of one look share a layer. Layers lie in the order of first use, under all text."""

    frame: Frame
    _marks: dict[_Look, list[Mapping[str, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    _texts: dict[_Look, list[Line]] = field(default_factory=lambda: defaultdict(list))

    def text(self, text: str, x: float, y: float, size_pt: float, **look: Any) -> None:
        """One line, whose middle is at `y`."""
        if text:
            self._texts[tuple({"size_pt": size_pt, **look}.items())].append(Line(text, x, y))

    def lines(
        self, texts: Sequence[str], x: float, top: float, size_pt: float, **look: Any
    ) -> float:
        """Lines from `top` down. Gives their bottom."""
        for line in stack_lines(texts, x, top, size_pt):
            self.text(line.text, x, line.y, size_pt, **look)
        return top + len(texts) * size_pt * LEADING

    def rect(self, x: float, y: float, x2: float, y2: float, fill: str, **look: Any) -> None:
        self._add(mark("rect", fill=fill, **look), x=x, y=y, x2=x2, y2=y2)

    def rule(self, x: float, y: float, x2: float, y2: float, **look: Any) -> None:
        self._add(mark("rule", color=INK, strokeWidth=HAIRLINE_PT) | look, x=x, y=y, x2=x2, y2=y2)

    def dot(self, x: float, y: float, diameter: float, fill: str, **look: Any) -> None:
        self._add(mark("circle", size=diameter**2, color=fill, opacity=1) | look, x=x, y=y)

    def registered(self, x: float, y: float, size: float = 24) -> None:
        self._add(mark("point", **registered_symbol(size), description="registered"), x=x, y=y)

    def view(self, height: float) -> Spec:
        layers = []
        for look, places in self._marks.items():
            channels = {n: until(n) if n.endswith("2") else unscaled(n) for n in places[0]}
            data = pl.DataFrame(places, dict.fromkeys(places[0], pl.Float64))
            layers.append(layer(data.select(pl.all().round(3)), dict(look), **channels))
        layers += [text_layer(lines, **dict(look)) for look, lines in self._texts.items()]
        return full_width(layers, self.frame, height)

    def _add(self, look: Spec, **place: float) -> None:
        self._marks[tuple(look.items())].append(place)

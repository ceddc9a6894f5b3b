"""Give each trace its colour and dashes, and draw the key to them."""

from dataclasses import dataclass

from manyways_outputs.marks import Frame, Spec
from manyways_outputs.parts.canvas import BOLD, Canvas
from manyways_outputs.signals.colours import ORDERED, TRACE_COLOURS, as_hex, ramp
from manyways_outputs.signals.table import Grouping
from manyways_outputs.style import LEADING, MUTED_INK
from manyways_outputs.typesetting import text_width, wrap

DASHES: tuple[tuple[float, ...], ...] = ((), (3.5, 1.6), (1, 1.3), (5, 1.4, 1, 1.4))
MOST_COLOURS = 500
_MOST_IN_KEY = 24
_SAMPLE_PT = 16
_GAP_PT = 9


@dataclass(frozen=True)
class Pens:
    color: Grouping
    dash: Grouping
    colours: list[str]

    @property
    def are_many(self) -> bool:
        return len(self.colours) > len(TRACE_COLOURS)

    @property
    def width(self) -> float:
        return 0.6 if self.are_many else 1.0

    def dashes(self, color: int, dash: int) -> tuple[float, ...]:
        """More than four colours are not safe alone, so the later ones are dashed too."""
        return DASHES[dash if self.dash.names or self.are_many else color // 4]

    @property
    def remark(self) -> str:
        if len(self.colours) <= _MOST_IN_KEY:
            return ""
        return f"The key has the ends of {len(self.colours)} colours, which run in order."

    def key_views(self, frame: Frame) -> list[Spec]:
        last = len(self.colours) - 1
        shown = range(last + 1) if last < _MOST_IN_KEY else (0, last)
        colours = [(self.color.labels[at], self.colours[at], self.dashes(at, 0)) for at in shown]
        ink = MUTED_INK if self.color.names else self.colours[0]
        dashes = [(label, ink, DASHES[at]) for at, label in enumerate(self.dash.labels)]
        keys = ((self.color, colours), (self.dash, dashes))
        return [_key_view(g.names, entries, frame) for g, entries in keys if g.names]


def pens_of(color: Grouping, dash: Grouping, palette: tuple[str, ...]) -> Pens:
    count = len(color.levels)
    if 0 < len(palette) < count:
        raise ValueError(f"`color_by` makes {count} groups, and `palette` has only {len(palette)}.")
    usual = TRACE_COLOURS if count <= len(TRACE_COLOURS) else map(as_hex, ramp(ORDERED, count))
    return Pens(color, dash, list(palette or usual)[:count])


def _key_view(
    names: list[str], entries: list[tuple[str, str, tuple[float, ...]]], frame: Frame
) -> Spec:
    canvas, size = Canvas(frame), frame.style.text_pt
    line, x, y, title = size * LEADING, 0.0, 0.0, ", ".join(names)
    # A label such as "load: 2" names its own column.
    if not all(label.startswith(f"{title}: ") for label, *_ in entries):
        lines = wrap(title, frame.width, size, bold=True) or [""]
        y = canvas.lines(lines, 0, 0, size, **BOLD) - line
        x = text_width(lines[-1], size, bold=True) + _GAP_PT / 2
    for label, colour, dashes in entries:
        lines = wrap(label, frame.width - _SAMPLE_PT - 4, size) or [""]
        width = _SAMPLE_PT + 4 + max(text_width(text, size) for text in lines)
        if x and (x + width > frame.width or len(lines) > 1):
            x, y = 0, y + line + 1
        look = {"color": colour, "strokeWidth": 1.2, "strokeDash": dashes, "description": "key"}
        # A stroke's width counts towards the page's on every side.
        canvas.rule(x + 1.2, y + line / 2, x + 1.2 + _SAMPLE_PT, y + line / 2, **look)
        y = canvas.lines(lines, x + _SAMPLE_PT + 4, y, size) - line
        x = x + width + _GAP_PT if len(lines) == 1 else frame.width
    return canvas.view(y + line)

"""Measure and wrap text. Vega-Lite can only truncate, and a figure's width is fixed beforehand."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from manyways_outputs import fonts
from manyways_outputs.style import FONT

# Advance widths of Arial in ems, in classes, rounded up.
_WIDTH_CLASSES = {
    "'ijl|": 0.26,
    " !,./:;I[\\]ft": 0.28,
    '"()-`r{}': 0.36,
    "*^Jcksvxyz": 0.5,
    "#$0123456789?L_abdeghnopqu": 0.56,
    "+<=>~FTZ×−±": 0.62,
    "&ABEKPSVXY": 0.67,
    "CDHNRUw": 0.73,
    "GOQ": 0.78,
    "%Mm": 0.89,
    "@W": 1.02,
}
_EM_WIDTHS = {letter: width for letters, width in _WIDTH_CLASSES.items() for letter in letters}
_BOLD_FACTOR = 1.12
# A figure has one font. Were it an argument, each call that forgot it would let text overlap.
_font = ContextVar("font", default=FONT)


@contextmanager
def set_in(font: str) -> Iterator[None]:
    """Measure all text as it prints in `Style.font`. One that is not installed is a ValueError."""
    fonts.check_installed(font)
    token = _font.set(font)
    try:
        yield
    finally:
        _font.reset(token)


def text_width(text: str, size_pt: float, *, bold: bool = False) -> float:
    """The printed width in points, erring on the wide side."""
    if (font := _font.get()) != FONT:
        return size_pt * sum(fonts.em_width(c, font, bold=bold) for c in _printable(text))
    ems = sum(map(_em_width, unicodedata.normalize("NFD", text)))
    return ems * size_pt * (_BOLD_FACTOR if bold else 1)


def wrap(text: str, width_pt: float, size_pt: float, *, bold: bool = False) -> list[str]:
    """Break text into lines that fit, at spaces where possible. Blank text has no lines."""

    def fits(line: str) -> bool:
        return text_width(line, size_pt, bold=bold) <= width_pt

    lines: list[str] = []
    for word in filter(None, _printable(text).split(" ")):
        if lines and fits(f"{lines[-1]} {word}"):
            lines[-1] += f" {word}"
            continue
        while len(word) > 1 and not fits(word):
            end = 1
            while fits(word[: end + 1]):
                end += 1
            # A long identifier reads best when broken after its punctuation.
            after_mark = max(word.rfind(mark, end // 2, end) for mark in "_-.:/,") + 1
            end = after_mark or end
            lines.append(word[:end])
            word = word[end:]
        lines.append(word)
    return lines


def _printable(text: str) -> str:
    """Control characters are not valid in SVG."""
    return "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)


def _em_width(character: str) -> float:
    if character in _EM_WIDTHS:
        return _EM_WIDTHS[character]
    if unicodedata.combining(character):
        return 0.0
    return 0.75 if character.islower() else 1.05

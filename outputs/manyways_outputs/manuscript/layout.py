"""Widths that make a table fit its page, in LaTeX and in Word alike."""

from collections.abc import Sequence

from manyways_outputs.manuscript.blocks import Block, Table, plain

PAGE_MM, MARGIN_MM, PADDING_MM = (210, 297), 20, 1.4

# A digit of either format's table font, with a little to spare.
_CHARACTER_MM = 1.62
_NARROWEST_WRAPPED, _WIDEST_NUMBER = 20, 16
_WIDE, _NARROW = "mw%<>≤−×_", "fijlrt.,:[]() \xa0"


def is_landscape(blocks: Sequence[Block]) -> bool:
    tables = (block for block in blocks if isinstance(block, Table))
    return any(sum(least for least, _ in _needs(t)) > line_mm(landscape=False) for t in tables)


def line_mm(*, landscape: bool) -> float:
    return PAGE_MM[landscape] - 2 * MARGIN_MM


def shares(table: Table, *, landscape: bool) -> list[float]:
    """Each column's share of the line. What the least widths leave goes to those that wrap."""
    needs = _needs(table)
    spare = max(line_mm(landscape=landscape) - sum(least for least, _ in needs), 0)
    wanted = sum(most - least for least, most in needs)
    granted = min(spare / wanted, 1) if wanted else 0
    widths = [least + granted * (most - least) for least, most in needs]
    return [width / sum(widths) for width in widths]


def _needs(table: Table) -> list[tuple[float, float]]:
    """The least width of each column, and that at which no cell wraps."""
    rows, needs = [row for group in table.groups for row in group.rows], []
    for at, title in enumerate(table.header):
        word = max(map(_digits, plain(title).split(" ")), default=0)
        most = max([word, *map(_digits, {plain(row[at]) for row in rows})])
        least = max(word, min(most, _NARROWEST_WRAPPED if at in table.worded else _WIDEST_NUMBER))
        needs.append((_mm(least), _mm(min(most, 80))))
    return needs


def _digits(text: str) -> float:
    """Roughly how many digits would be as wide."""
    return sum(1.6 if c in _WIDE or c.isupper() else 0.65 if c in _NARROW else 1 for c in text)


def _mm(characters: float) -> float:
    return characters * _CHARACTER_MM + 2 * PADDING_MM

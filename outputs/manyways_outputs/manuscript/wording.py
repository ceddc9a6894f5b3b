"""Numbers and lists as a journal prints them."""

import math
from collections.abc import Iterable

from manyways_outputs.manuscript.blocks import Span, Text

ABSENT = "–"


def number(value: float | None) -> Text:
    """Three significant digits, or all that stand before the point."""
    if value is None or math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    digits, _, power = f"{value:.2e}".partition("e")
    if -3 <= int(power) < 6:
        return _signed(f"{value:,.{max(2 - int(power), 0)}f}")
    return [f"{_signed(digits)}\xa0×\xa010", Span(_signed(str(int(power))), "raised")]


def statistic(value: float | None) -> Text:
    """Two decimals, unless they would say too little or too much."""
    if value is None or not 0.005 <= abs(value) < 1000:
        return number(value)
    return _signed(f"{value:.2f}")


def interval(low: float | None, high: float | None) -> Text:
    return ABSENT if low is None or high is None else ["[", number(low), ", ", number(high), "]"]


def p_value(p: float | None, alpha: float = 0.05, *, is_bound: bool = False) -> str:
    """Rounding never carries it across `alpha`, and a bound is rounded up."""
    if p is None or math.isnan(p):
        return ABSENT
    if p < 0.001 <= alpha or p == 0:
        return "<\xa0.001"
    if p > 0.999:
        return "1" if p == 1 else ">\xa0.999"
    for places in range(3, 17):
        shown = math.ceil(round(p * 10**places, 9)) / 10**places if is_bound else round(p, places)
        if shown > 0 and (shown < alpha) == (p < alpha):
            break
    return "≤\xa0" * is_bound + f"{shown:.{places}f}".lstrip("0")


def level(alpha: float) -> str:
    return f"{alpha:.12f}".strip("0")


def percent(share: float | None) -> str:
    """Rounding never turns some into none, or most into all."""
    if share is None:
        return ABSENT
    share = round(share, 9)
    return "<1%" if 0 < share <= 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def count(value: int | None) -> str:
    return ABSENT if value is None else f"{value:,}"


def quoted(label: str) -> str:
    return f"“{label}”"


def joined(parts: Iterable[Text], separator: str = " ") -> list[Text]:
    return [piece for part in parts if part for piece in (separator, part)][1:]


def listed(parts: Iterable[Text], word: str = "and") -> list[Text]:
    pieces = joined(parts, ", ")
    if len(pieces) > 1:
        pieces[-2] = f" {word} "
    return pieces


def _signed(text: str) -> str:
    return text.replace("-", "−")

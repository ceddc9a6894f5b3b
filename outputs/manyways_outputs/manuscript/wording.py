"""Numbers and lists as a journal prints them."""

import math
from collections.abc import Iterable

from manyways_outputs.manuscript.blocks import Span, Text
from manyways_outputs.parts.numerals import NO_NUMBER, rounded_p

ABSENT = NO_NUMBER

_ROUNDING_ERROR = 1e-12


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


def estimate(value: float | None, error: float | None) -> Text:
    """As `number`, but what rounding left of a zero is 0. Its standard `error` gives the scale."""
    is_zero = value and error and abs(value) < _ROUNDING_ERROR * error < math.inf
    return number(0 if is_zero else value)


def statistic(value: float | None) -> Text:
    """Two decimals, unless they would say too little or too much."""
    if value is not None and abs(value) < _ROUNDING_ERROR:
        return "0.00"
    if value is None or not 0.005 <= abs(value) < 1000:
        return number(value)
    return _signed(f"{value:.2f}")


def interval(low: float | None, high: float | None) -> Text:
    return ABSENT if low is None or high is None else ["[", number(low), ", ", number(high), "]"]


def p_value(p: float | None, alpha: float = 0.05, *, is_bound: bool = False) -> str:
    """Three places, or more where `rounded_p` needs them."""
    if p is None or math.isnan(p):
        return ABSENT
    if p < 0.001 <= alpha or p == 0:
        return "<\xa0.001"
    if p > 0.999:
        return ">\xa0.999"
    shown = rounded_p(p, alpha, 3, is_bound=is_bound)
    return "≤\xa0" * is_bound + f"{shown:f}".lstrip("0")


def level(alpha: float) -> str:
    return f"{alpha:.12f}".strip("0")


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

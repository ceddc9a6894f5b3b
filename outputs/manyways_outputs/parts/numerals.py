"""Numbers as they are printed."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Decimal

NO_NUMBER = "–"

_ROUNDING_ERROR = 1e-9
_MOST_DIGITS = 17


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float | None, digits: int = 0) -> str:
    """Rounding never turns some into none, or most into all."""
    if share is None:
        return NO_NUMBER
    shown, least = f"{100 * share:z.{digits}f}", 10.0**-digits
    if float(shown) == 0 and share > _ROUNDING_ERROR:
        return f"<{least:.{digits}f}%"
    if float(shown) == 100 and share < 1 - _ROUNDING_ERROR:
        return f">{100 - least:.{digits}f}%"
    return f"{shown}%"


def rounded_p(p: float, alpha: float, places: int, *, is_bound: bool = False) -> Decimal:
    """To these decimal places, or to as many more as keep it above 0 and on its side of `alpha`.

    An upper bound is rounded up, so that it still is one.
    """
    # The last digits of a float are noise, which would lift a bound such as 3 × 0.001.
    exact = Decimal(f"{p:.14g}") if is_bound else Decimal(p)
    for each in range(places, _MOST_DIGITS - exact.adjusted()):
        step = Decimal(1).scaleb(-each)
        shown = exact.quantize(step, ROUND_CEILING if is_bound else ROUND_HALF_EVEN)
        if (float(shown) < alpha, shown > 0) == (p < alpha, p > 0):
            return shown
    return Decimal(repr(float(p)))


def p_in_digits(p: float, alpha: float, digits: int = 3, *, is_bound: bool = False) -> str:
    """As `rounded_p`, from this many significant digits on. Only `alpha` itself reads as that."""
    if not math.isfinite(p):
        return str(p)
    for each in range(digits, _MOST_DIGITS + 1):
        shown = float(rounded_p(p, alpha, each - 1 - Decimal(p).adjusted(), is_bound=is_bound))
        if (shown == alpha) == (p == alpha):
            break
    return repr(shown).removesuffix(".0")


def column_of(values: Iterable[float | None]) -> list[str]:
    """Numbers with the decimals that give the largest three digits. None gets fewer than two."""
    every = list(values)
    reach = max((abs(value) for value in every if value is not None), default=0) or 1
    shared = 2 - math.floor(math.log10(reach))

    def shown(value: float) -> str:
        # What is left of a zero by rounding errors needs no digits.
        own = 1 - math.floor(math.log10(abs(value))) if abs(value) > 1e-12 * reach else shared
        decimals = max(shared, own, 0)
        return format(value, f"z,.{decimals}f" if decimals <= 5 and reach < 1e6 else "z.2e")

    return [NO_NUMBER if v is None else shown(v).replace("-", "−") for v in every]

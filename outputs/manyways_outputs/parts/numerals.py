"""Numbers as they are printed."""

import math
from collections.abc import Iterable

NO_NUMBER = "–"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float | None, digits: int = 0) -> str:
    """Never 0% for some, nor 100% for nearly all."""
    if share is None:
        return NO_NUMBER
    least = 10.0**-digits
    if 1e-12 < share < least / 100:
        return f"<{least:.{digits}f}%"
    if 1 - least / 100 < share < 1 - 1e-12:
        return f">{100 - least:.{digits}f}%"
    return f"{100 * share:.{digits}f}%"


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

"""Numbers as they are printed."""

import math
from collections.abc import Iterable

NO_NUMBER = "–"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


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
    """Numbers with the same decimals, which give the largest three digits."""
    every = list(values)
    reach = max((abs(value) for value in every if value is not None), default=0) or 1
    is_plain = 0.001 <= reach < 1e6
    form = f"z,.{max(2 - math.floor(math.log10(reach)), 0)}f" if is_plain else "z.2e"
    return [NO_NUMBER if v is None else format(v, form).replace("-", "−") for v in every]

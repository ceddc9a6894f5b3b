"""Check a simulator's settings."""

import math
from numbers import Integral, Real

from manyways_pipelines.errors import RecordingError


def check(
    name: str, value: float, low: float, high: float = math.inf, *, whole: bool = False
) -> None:
    """Refuse a value that is not a finite number from `low` to `high`."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high or value == math.inf:
        kind = "a whole number" if whole else "a number"
        limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise RecordingError(f"`{name}` is {value!r}. Give {kind} {limits}.")


def switch(name: str, value: float, high: float) -> float:
    """A size from 0 to `high`, where `False` and `True` stand for 0 and 1."""
    check(name, int(value) if isinstance(value, bool) else value, 0, high)
    return float(value)

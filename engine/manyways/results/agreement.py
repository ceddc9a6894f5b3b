"""How far stored results are from the same universes computed again."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from manyways.models.model import ON_CURVE

Row = Mapping[str, Any]

_NUMBERS = (
    "estimate", "std_error", "statistic", "df", "p_value", "conf_low", "conf_high", "n_obs",
)  # fmt: skip


class Tolerance(NamedTuple):
    """`location` is in standard errors. The others are relative, `p_value` on the scale of z."""

    location: float
    spread: float
    df: float


SAME_DATA = Tolerance(0.01, 0.01, 0.02)
# Two implementations of a search end at different optima for a few recordings' features.
OTHER_FEATURES = Tolerance(0.1, 0.03, 0.05)


class Difference(NamedTuple):
    quantity: str
    stored: Any
    recomputed: Any
    size: float
    limit: float


def differences(stored: Row, again: Row, tolerance: Tolerance) -> Iterator[Difference]:
    """`size` is the distance between the two, in the unit of its `limit`."""
    if stored["status"] not in ON_CURVE or again["status"] not in ON_CURVE:
        apart = float(stored["status"] != again["status"])
        yield Difference("status", stored["status"], again["status"], apart, 0.0)
        return
    # A z test checks nothing that rests on Satterthwaite's df, which are ill-defined if singular.
    same_df = "singular" not in (stored["status"], again["status"]) and (
        _is_infinite(again["df"]) == _is_infinite(stored["df"])
    )
    error = again["std_error"]
    for name in _NUMBERS:
        ours, theirs = stored[name], again[name]
        if name in ("df", "p_value", "conf_low", "conf_high") and again["df"] and not same_df:
            continue
        if ours is None or theirs is None:
            if ours is not theirs:
                yield Difference(name, ours, theirs, math.inf, 0.0)
        elif name == "n_obs":
            # A spectrum that one search fits and the other gives up on changes the rows.
            limit = 0.0 if tolerance == SAME_DATA else 0.01
            yield Difference(name, ours, theirs, _relative(ours, theirs), limit)
        elif name in ("std_error", "df"):
            limit = tolerance.df if name == "df" else tolerance.spread
            yield Difference(name, ours, theirs, _relative(ours, theirs), limit)
        elif name == "estimate" and error:
            yield Difference(name, ours, theirs, abs(ours - theirs) / error, tolerance.location)
        else:
            yield _derived(name, ours, theirs, again, tolerance)


def _derived(name: str, ours: float, theirs: float, again: Row, tolerance: Tolerance) -> Difference:
    """A number that may be off by as much as the estimate and its standard error together."""
    from scipy.special import ndtri

    a, b, unit = ours, theirs, 1.0
    if name == "p_value":
        a, b = (-float(ndtri(min(max(p, 1e-300), 1) / 2)) for p in (ours, theirs))
    elif name != "statistic" and again["std_error"]:
        a, b = ((x - again["estimate"]) / again["std_error"] for x in (ours, theirs))
    elif name != "statistic":
        unit = 1e-300
    size = 0.0 if a == b else abs(a - b) / max(abs(b), unit)
    return Difference(name, ours, theirs, size, tolerance.location + tolerance.spread)


def _relative(ours: float, theirs: float) -> float:
    return 0.0 if ours == theirs else abs(ours - theirs) / (min(abs(ours), abs(theirs)) or 1e-300)


def _is_infinite(df: float | None) -> bool:
    return df is not None and math.isinf(df)

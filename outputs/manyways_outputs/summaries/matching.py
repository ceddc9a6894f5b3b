"""Pair the universes of two curves, and measure how well their estimates agree."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.selection import choices

MOST_PAIRS = 500_000


class Agreement(NamedTuple):
    """The correlations are None where they are undefined, or certain to be ±1."""

    pearson: float | None
    concordance: float | None
    same_sign: float


def match(curves: Sequence[Curve], shown: Sequence[pl.DataFrame]) -> pl.DataFrame | None:
    """The row numbers `first` and `second` of each pair, or None if there are too many.

    Two universes are a pair if they agree on every decision that applies to both.
    """
    names = list(dict.fromkeys(d.name for curve in curves for d in curve.decisions))
    first, second = map(_keys, curves, shown, (names, names), ("first", "second"))
    keys = first.columns[1:]
    # Twins can pair with nothing else, and finding them first spares most of the joins below.
    twins = first.join(second, keys, nulls_equal=True).select("first", "second")
    first, second = first.join(twins, "first", "anti"), second.join(twins, "second", "anti")
    found, count = [twins], twins.height
    for ours, theirs in product(_by_applying(first, keys), _by_applying(second, keys)):
        shared = [k for k in keys if ours[k][0] is not None and theirs[k][0] is not None]
        sizes = ours.group_by(shared).len().join(theirs.group_by(shared).len(), shared)
        count += int((sizes["len"].cast(pl.Int64) * sizes["len_right"]).sum())
        if count > MOST_PAIRS:
            return None
        found.append(ours.join(theirs, shared).select("first", "second"))
    return pl.concat(found).sort("first", "second")


def measure(first: pl.Series, second: pl.Series) -> Agreement:
    """Lin's concordance takes the moments with divisor n, as he defined it."""
    x, y = first.to_numpy(), second.to_numpy()
    same_sign = float(np.mean(np.sign(x) == np.sign(y)))
    varying = [np.ptp(v) > 1e-12 * np.abs(v).max() for v in (x, y)]
    if len(x) < 3 or not all(varying):
        return Agreement(None, None, same_sign)
    covariance = np.mean((x - x.mean()) * (y - y.mean()))
    concordance = 2 * covariance / (x.var() + y.var() + (x.mean() - y.mean()) ** 2)
    return Agreement(float(covariance / (x.std() * y.std())), float(concordance), same_sign)


def _keys(curve: Curve, shown: pl.DataFrame, names: Sequence[str], index: str) -> pl.DataFrame:
    """Decisions by their number, and one key that all share so that any two tables can join."""
    own = {decision.name: choices(shown, decision) for decision in curve.decisions}
    absent = pl.repeat(None, shown.height, dtype=pl.String, eager=True)
    columns = {str(at): own.get(name, absent) for at, name in enumerate(names)}
    return pl.DataFrame({"any": absent.fill_null(""), **columns}).with_row_index(index)


def _by_applying(universes: pl.DataFrame, keys: Sequence[str]) -> list[pl.DataFrame]:
    applying = [pl.col(key).is_null().alias(f"lacks {key}") for key in keys]
    return [rows for _, rows in universes.group_by(applying)]

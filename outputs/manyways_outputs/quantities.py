"""What a figure shows of each universe: the number that it draws and the p that colours it."""

from dataclasses import replace

import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.selection import DRAWN_STATUSES

_STAND_INS = {"effect_size": "effect size", "statistic": "test statistic"}
_UNCERTAINTY = ("std_error", "conf_low", "conf_high")


def as_drawn(curve: Curve, color_by: str = "p_value") -> Curve:
    """The curve with those two in its columns `estimate` and `p_value`.

    An unsigned test has no estimate. Where no universe has one, the effect size stands in for it,
    or else the statistic. They are never mixed on one axis.
    """
    results = curve.results.with_columns(p_value=numbers(curve.results, color_by))
    is_fitted = results["status"].cast(pl.String).is_in(DRAWN_STATUSES)
    known = [
        name
        for name in ("estimate", *_STAND_INS)
        if numbers(results, name).filter(is_fitted).is_finite().any()
    ]
    if not known or known[0] == "estimate":
        return replace(curve, results=results)
    results = results.with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in _UNCERTAINTY),
        estimate=numbers(results, known[0]),
    )
    return replace(curve, results=results, quantity=_STAND_INS[known[0]], null_band=None)


def is_signed(curve: Curve) -> bool:
    """Whether "positive" and "negative" say anything about the effect."""
    return curve.quantity == "estimate" or bool((curve.results["estimate"] < 0).any())


def numbers(results: pl.DataFrame, name: str) -> pl.Series:
    """A result column, null where it has no number or the results lack it."""
    column = results.get_column(name, default=pl.Series(name, [None] * results.height))
    return column.cast(pl.Float64).fill_nan(None)

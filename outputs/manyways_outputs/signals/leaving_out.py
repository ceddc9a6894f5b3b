"""The fits that each leave one cluster out, set against those of the whole sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.selection import DRAWN_STATUSES, choices, options_used
from manyways_outputs.style import Verdict


@dataclass(frozen=True, kw_only=True)
class InfluenceCurve(Curve):
    """A curve with its refits: their `universe`, `left_out`, `estimate` and `p_value`."""

    influence: pl.DataFrame


def refits_of(curve: InfluenceCurve) -> pl.DataFrame:
    """Each refit of a universe that has a result, and whether it `turns` that one's verdict.

    It also has its `verdict`, and the `full_estimate` and `full_p_value` of the whole sample.
    """
    numbers = pl.col("estimate", "p_value").cast(pl.Float64).fill_nan(None)
    results = curve.results
    full = pl.DataFrame([results[name] for name in ("universe", "estimate", "p_value")])
    full = full.filter(results["status"].cast(pl.String).is_in(DRAWN_STATUSES))
    full = full.select(pl.col("universe").cast(pl.String), numbers.name.prefix("full_"))
    refits = curve.influence.select("universe", "left_out", numbers)
    before, after = (_verdict(prefix, curve.alpha) for prefix in ("full_", ""))
    return refits.join(full, "universe", maintain_order="left").with_columns(
        verdict=after.fill_null(Verdict.UNTESTED.value), turns=before != after
    )


def universe_at(curve: Curve, at: Mapping[str, str], labels: Mapping[str, str]) -> str | None:
    """The universe with these options, and otherwise the registered ones.

    Raises
    ------
    ValueError
        If `at` fits no universe, or several.
    """
    results, ids = curve.results, curve.results["universe"].cast(pl.String)
    for name in (name for name in at if name not in results.columns):
        known = ", ".join(decision.name for decision in curve.decisions)
        raise ValueError(f'`at` names "{name}", which is no decision. Choose from: {known}.')
    if not at:
        return curve.registered or (ids[0] if len(ids) == 1 else None)
    is_kept, is_registered = pl.repeat(True, len(ids), eager=True), ids.eq_missing(curve.registered)
    for decision in curve.decisions:
        own = choices(results, decision)
        if (option := at.get(decision.name)) is not None:
            shown = labels.get(f"{decision.name}={option}", labels.get(option, option))
            if shown not in (used := options_used(curve, decision)):
                cause = f'No universe of this curve has "{option}" for "{decision.name}".'
                raise ValueError(f"{cause} Choose from: {', '.join(used)}.")
            is_kept &= own.eq_missing(shown)
        elif len(usual := own.filter(is_registered).drop_nulls()):
            is_kept &= own.is_null() | own.eq_missing(usual[0])
    if not is_kept.any():
        raise ValueError("No universe has the options of `at`, and otherwise the registered ones.")
    if is_kept.sum() > 1:
        names = [
            d.name for d in curve.decisions if choices(results, d).filter(is_kept).n_unique() > 1
        ]
        raise ValueError(f"`at` fits {is_kept.sum():,} universes. Name also: {', '.join(names)}.")
    return str(ids.filter(is_kept)[0])


def _verdict(prefix: str, alpha: float) -> pl.Expr:
    """Null without a p-value. A test without an estimate is positive where it is significant."""
    estimate, p = pl.col(f"{prefix}estimate"), pl.col(f"{prefix}p_value")
    return (
        pl.when(p.is_null())
        .then(None)
        .when((p >= alpha) | (estimate == 0))
        .then(Verdict.NOT_SIGNIFICANT.value)
        .when(estimate < 0)
        .then(Verdict.NEGATIVE.value)
        .otherwise(Verdict.POSITIVE.value)
    )

"""Which decisions matter, as tables: shares of each curve's variance, and each option's numbers."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from manyways.inference.sampling import median_limits, share_limits
from manyways.inference.sensitivity import Codes, variance_shares
from manyways.inference.statistics import Floats
from manyways.models.model import ON_CURVE
from manyways.results.notes import own_name

SHARE_COLUMNS = ("kind", "decision", "other_decision", "share", "share_low", "share_high")
_KINDS = ("remainder", "decision", "pair")
_OPTION_NUMBERS = (
    "median", "lowest", "lower_quartile", "upper_quartile", "highest", "positive", "significant",
    "median_low", "median_high", "positive_low", "positive_high", "significant_low",
    "significant_high",
)  # fmt: skip
_QUANTILES = np.array([0.5, 0, 0.25, 0.75, 1])


class _Curve(NamedTuple):
    """Its universes in the order of their ids. Those that are off the curve have NaN."""

    codes: list[Codes]
    estimates: Floats
    p_values: Floats
    alpha: float
    fraction: float


def sensitivity_tables(results: pl.DataFrame, record: dict[str, Any]) -> dict[str, pl.DataFrame]:
    """The tables `sensitivity` and `options`."""
    separate = [d["name"] for d in record["decisions"] if d["separate"]]
    decisions = [d for d in record["decisions"] if not d["separate"]]
    shares: list[tuple[Any, ...]] = []
    options: list[tuple[Any, ...]] = []
    # Threads only slow matrices this small, and would make the last digits depend on the machine.
    with threadpool_limits(1):
        for labels, curve in _curves(results, record, separate, decisions):
            shares += [(*labels, *row) for row in _share_rows(curve, decisions)]
            options += [(*labels, *row) for row in _option_rows(curve, decisions)]

    def table(rows: list[tuple[Any, ...]], names: Sequence[str], kinds: list[Any]) -> pl.DataFrame:
        schema = dict.fromkeys(["analysis", "effect", *separate], pl.String)
        schema |= {own_name(n, separate): kind for n, kind in zip(names, kinds, strict=True)}
        frame = pl.DataFrame(rows, schema, orient="row")
        return pl.DataFrame([s.fill_nan(None) if s.dtype.is_float() else s for s in frame])

    return {
        "sensitivity": table(shares, SHARE_COLUMNS, [pl.String] * 3 + [pl.Float64] * 3),
        "options": table(
            options,
            ("decision", "option", "universes", *_OPTION_NUMBERS),
            [pl.String, pl.String, pl.Int64] + [pl.Float64] * len(_OPTION_NUMBERS),
        ),
    }


def _curves(
    results: pl.DataFrame,
    record: dict[str, Any],
    separate: list[str],
    decisions: list[dict[str, Any]],
) -> Iterator[tuple[tuple[str | None, ...], _Curve]]:
    keys = {str(at): results[name] for at, name in enumerate(["analysis", "effect", *separate])}
    # An id is a hash, so this order is random and owes nothing to the order of the spec.
    by_id = pl.DataFrame({**keys, "id": results["universe"]}).with_row_index().sort("id")
    found = {key: rows["index"].to_numpy() for key, rows in by_id.group_by(*keys)}
    codes = [
        results[d["name"]].cast(pl.Enum(d["options"])).to_physical().cast(pl.Int32).fill_null(-1)
        for d in decisions
    ]
    kept = results["status"].is_in(ON_CURVE).to_numpy()
    estimates, p_values = (
        np.where(kept & np.isfinite(values), values, np.nan)
        for values in (results["estimate"].to_numpy(), results["p_value"].to_numpy())
    )
    for curve in record["curves"]:
        labels = (curve["analysis"], curve["effect"], *map(curve["separate"].get, separate))
        if (rows := found.get(labels)) is not None:
            own = [each.to_numpy()[rows] for each in codes]
            alpha, fraction = curve["inference"]["alpha"], sampled_fraction(record, curve)
            yield labels, _Curve(own, estimates[rows], p_values[rows], alpha, fraction)


def sampled_fraction(record: dict[str, Any], curve: dict[str, Any]) -> float:
    """How much of a curve's grid was drawn: 1 unless `--sample` left some of it out."""
    if record["sample"] is None or curve["universes"] <= record["sample"]:
        return 1.0
    # A function need not give every effect in every universe, so `run` can be less than was drawn.
    return float(max(curve["run"], record["sample"]) / curve["universes"])


def _share_rows(curve: _Curve, decisions: list[dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    kept = ~np.isnan(curve.estimates)
    found = variance_shares([c[kept] for c in curve.codes], curve.estimates[kept], curve.fraction)
    for term, *numbers in zip(*found, strict=True):
        names = [*(decisions[at]["name"] for at in term), None, None]
        yield _KINDS[len(term)], *names[:2], *map(float, numbers)


def _option_rows(curve: _Curve, decisions: list[dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    ranked = np.argsort(curve.estimates)
    estimates, p_values = curve.estimates[ranked], curve.p_values[ranked]
    for decision, codes in zip(decisions, curve.codes, strict=True):
        if (codes < 0).all():
            continue
        labels = [*decision["options"], None]
        options = codes[ranked] % len(labels)
        ends = np.cumsum(np.bincount(options, minlength=len(labels)))[:-1]
        groups = np.split(np.argsort(options, kind="stable"), ends)
        for label, rows in zip(labels, groups, strict=True):
            if len(rows):
                yield decision["name"], label, *_describe(estimates[rows], p_values[rows], curve)


def _describe(estimates: Floats, p_values: Floats, curve: _Curve) -> list[float]:
    """`estimates` are sorted. A share is of the universes that have the number that it needs."""
    signed, tested = ~np.isnan(estimates), ~np.isnan(p_values)
    ordered = estimates[signed]
    counts = [
        (int(np.count_nonzero(ordered > 0)), len(ordered)),
        (int(np.count_nonzero(p_values < curve.alpha)), int(np.count_nonzero(tested))),
    ]
    quantiles, limits = [np.nan] * len(_QUANTILES), [np.nan] * 6
    if size := len(ordered):
        quantiles = np.interp(_QUANTILES * (size - 1), np.arange(size), ordered).tolist()
    if curve.fraction < 1:
        limits = [*median_limits(ordered, curve.fraction)]
        limits += [x for count in counts for x in share_limits(*count, curve.fraction)]
    shares = [count / total if total else np.nan for count, total in counts]
    return [int(np.count_nonzero(signed | tested)), *quantiles, *shares, *limits]

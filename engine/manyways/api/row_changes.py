"""The paired rows of two runs side by side, with what changed in each."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import ndtri

from manyways.models.model import ON_CURVE
from manyways.results.folder import Contents
from manyways.results.notes import own_name
from manyways.results.pairing import decisions_of

# The wording of a message, and which twin came first, are no results.
_NOT_COMPARED = ("analysis", "effect", "universe", "message", "duplicate_of")
_IN_ESTIMATE_UNITS = ("estimate", "conf_low", "conf_high")
_P_VALUES = ("p_value", "p_adjusted")
_COUNTS = ("n_obs", "n_clusters")


def compare(
    a: Contents, b: Contents, pairs: pl.DataFrame, renamed: Mapping[str, str], tolerance: float
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The table, and the name of each decision's column in it."""
    old, new = _gathered(a, pairs["a"]), _gathered(b, pairs["b"])
    before, after = _measures(a, old), _measures(b, new)
    paired = pairs["a"].is_not_null() & pairs["b"].is_not_null()
    empty = pl.Series([None] * pairs.height)
    sides, flags = [], []
    for name in before | after:
        x, y = before.get(name, empty), after.get(name, empty)
        sides += [x.alias(f"{name}_a"), y.alias(f"{name}_b")]
        differs = paired & _differ(name, x, y, before["std_error"], tolerance)
        flags.append(pl.when(differs).then(pl.lit(name)))
    changed = pl.select(pl.concat_str(flags, separator=", ", ignore_nulls=True)).to_series()
    change = pl.select(
        pl.when(pairs["a"].is_null())
        .then(pl.lit("added"))
        .when(pairs["b"].is_null())
        .then(pl.lit("removed"))
        .when(changed != "")
        .then(pl.lit("changed"))
        .otherwise(pl.lit("same"))
    ).to_series()
    first = [new[name].fill_null(old[name]) for name in ("analysis", "effect")]
    first += [old["universe"].alias("universe_a"), new["universe"].alias("universe_b")]
    last = [change.alias("change"), changed.replace("", None).alias("changed")]
    last += [(after["estimate"] - before["estimate"]).alias("difference"), *sides]

    labels = {name: new[name] for name in decisions_of(b)}
    for name in decisions_of(a):
        now = renamed.get(name, name)
        labels[now] = labels[now].fill_null(old[name]) if now in labels else old[name]
    taken = [series.name for series in (*first, *last)]
    columns: dict[str, str] = {}
    for name in labels:
        columns[name] = own_name(name, [*taken, *columns.values()])
    chosen = [series.alias(columns[name]) for name, series in labels.items()]
    return pl.DataFrame([*first, *chosen, *last]), columns


def p_differs(a: float | None, b: float | None, alpha: float, tolerance: float) -> bool:
    if a is not None and b is not None and (a < alpha) != (b < alpha):
        return True
    x, y = (pl.Series([p], dtype=pl.Float64) for p in (a, b))
    return bool(_differ("p_value", x, y, x, tolerance)[0])


def _gathered(contents: Contents, rows: pl.Series) -> dict[str, pl.Series]:
    return {series.name: series.gather(rows) for series in contents.tables["results"]}


def _measures(contents: Contents, rows: dict[str, pl.Series]) -> dict[str, pl.Series]:
    alphas = {c["analysis"]: c["inference"]["alpha"] for c in contents.record["curves"]}
    alpha = rows["analysis"].replace_strict(alphas, default=None, return_dtype=pl.Float64)
    p, estimate = rows["p_value"], rows["estimate"]
    verdict = pl.select(
        pl.when(p.is_null() | ~rows["status"].is_in(ON_CURVE))
        .then(None)
        .when(p >= alpha)
        .then(pl.lit("not significant"))
        .when(estimate > 0)
        .then(pl.lit("significantly positive"))
        .when(estimate < 0)
        .then(pl.lit("significantly negative"))
        .otherwise(pl.lit("significant"))
    ).to_series()
    others = {*_NOT_COMPARED, *decisions_of(contents)}
    # A function may return a column named `verdict` of its own.
    own = {n + "_" * (n.rstrip("_") == "verdict"): s for n, s in rows.items() if n not in others}
    return {"status": rows["status"], "verdict": verdict} | own


def _differ(name: str, a: pl.Series, b: pl.Series, error: pl.Series, tolerance: float) -> pl.Series:
    if name in _COUNTS or not (a.dtype.is_numeric() and b.dtype.is_numeric()):
        return a.cast(pl.String).ne_missing(b.cast(pl.String))
    x, y, unit = (series.cast(pl.Float64).to_numpy() for series in (a, b, error))
    equal = (x == y) | (np.isnan(x) & np.isnan(y))
    with np.errstate(all="ignore"):
        if name in _P_VALUES:
            x, y = (
                ndtri(x / 2),
                ndtri(y / 2),
            )  # As z, so that one tolerance suits a statistic and its p.
        scale = np.maximum(np.abs(x), np.abs(y))
        if name in _IN_ESTIMATE_UNITS:
            scale = np.where(np.isfinite(unit) & (unit > 0), unit, scale)
        elif name in (*_P_VALUES, "statistic"):
            scale = np.maximum(scale, 1)
        close = np.isfinite(x - y) & (np.abs(x - y) <= tolerance * scale)
    return pl.Series(~(equal | close), dtype=pl.Boolean)

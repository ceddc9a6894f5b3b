"""Which universes a figure draws, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from manyways_outputs.curves import Curve, DecisionRow

DRAWN_STATUSES = ("ok", "singular")
_NUMBERS = ("estimate", "std_error", "p_value", "conf_low", "conf_high")
# Any other column of the results belongs to a decision.
_RESULT_COLUMNS = (
    *_NUMBERS,
    *("analysis", "effect", "universe", "statistic", "df", "df_num", "effect_size", "n_obs"),
    *("n_clusters", "status", "message", "duplicate_of", "p_adjusted"),
)


@dataclass(frozen=True)
class Selection:
    """The rows to draw, left to right, and the number left off for each reason."""

    shown: pl.DataFrame
    left_off_by_status: dict[str, int]
    n_without_estimate: int
    n_hidden: int
    registered_position: int | None


def select_universes(
    curve: Curve, sort: Sequence[str] = ("estimate",), hide_se_above: float | None = None
) -> Selection:
    """Keep the universes that can be drawn, and sort them. Each of the others is counted once."""
    results = curve.results.with_columns(
        # polars ranks NaN above every number, which would make it a large standard error.
        pl.col(_NUMBERS).cast(pl.Float64).fill_nan(None),
        pl.col("universe", "status", "duplicate_of").cast(pl.String),
    )
    is_fitted = pl.col("status").is_in(DRAWN_STATUSES)
    fitted = results.filter(is_fitted)
    estimated = fitted.filter(pl.col("estimate").is_finite())
    shown = estimated
    if hide_se_above is not None:
        errors = estimated["std_error"]
        cutoff = errors.filter(errors.is_finite()).quantile(hide_se_above, "linear")
        if cutoff is not None:
            shown = estimated.filter((errors <= cutoff).fill_null(True))
    shown = in_order(curve, shown, sort)
    ids = shown["universe"].to_list()
    return Selection(
        shown=shown,
        left_off_by_status=dict(
            results.filter(~is_fitted)["status"].value_counts().sort("status").rows()
        ),
        n_without_estimate=fitted.height - estimated.height,
        n_hidden=estimated.height - shown.height,
        registered_position=ids.index(curve.registered) if curve.registered in ids else None,
    )


def choices(results: pl.DataFrame, decision: DecisionRow) -> pl.Series:
    """Each universe's label for a decision; null where it does not apply."""
    # polars reads a name such as "*" or "^a$" as a pattern, even in the methods of a series.
    return results.get_column(decision.name).alias("choice").cast(pl.String)


def options_used(curve: Curve, decision: DecisionRow) -> list[str]:
    """The options that some universe of the curve takes, drawn or not, in declared order."""
    used = set(choices(curve.results, decision).drop_nulls().unique())
    declared = [option for option in decision.options if option in used]
    return declared + sorted(used.difference(declared))


def varies(curve: Curve, decision: DecisionRow) -> bool:
    """Whether universes choose differently in it. Where it applies, others have decided."""
    return choices(curve.results, decision).drop_nulls().n_unique() > 1


def decisions_named(curve: Curve, key: str) -> list[DecisionRow]:
    """The decision of this name, or all the terms of the `subsets` decision of this name."""
    return [
        decision
        for decision in curve.decisions
        if decision.name == key
        or (decision.subset_of is not None and decision.name.startswith(f"{key}."))
    ]


def has_decision(curves: Sequence[Curve], name: str) -> bool:
    """Whether any of the curves has a decision of this name."""
    return any(decisions_named(curve, name) for curve in curves)


def keys_among(curves: Sequence[Curve], sort: Sequence[str]) -> tuple[str, ...]:
    """The sort keys that mean something to at least one of the curves."""
    return tuple(key for key in sort if key == "estimate" or has_decision(curves, key))


def in_order(curve: Curve, universes: pl.DataFrame, sort: Sequence[str]) -> pl.DataFrame:
    """Sort some of a curve's universes by these keys, then on down its decisions."""
    return universes.sort(_sort_columns(curve, universes, sort), nulls_last=True)


def _sort_columns(curve: Curve, shown: pl.DataFrame, sort: Sequence[str]) -> list[pl.Series]:
    def declared_rank(decision: DecisionRow) -> pl.Series:
        return choices(shown, decision).cast(pl.Enum(options_used(curve, decision))).to_physical()

    columns = []
    for key in sort:
        if key == "estimate":
            columns.append(shown["estimate"])
        elif named := decisions_named(curve, key):
            columns += map(declared_rank, named)
        elif not _is_known_elsewhere(curve, key):
            allowed = ", ".join(["estimate", *(decision.name for decision in curve.decisions)])
            raise ValueError(f'Cannot sort by "{key}". Choose from: {allowed}.')
    columns += [*map(declared_rank, curve.decisions), shown["universe"]]
    return [column.alias(str(index)) for index, column in enumerate(columns)]


def _is_known_elsewhere(curve: Curve, key: str) -> bool:
    """One figure's options serve several curves, and a decision need not apply to them all."""
    names = {*curve.separate, *curve.results.columns}.difference(_RESULT_COLUMNS)
    return any(name == key or name.startswith(f"{key}.") for name in names)

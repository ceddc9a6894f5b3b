"""The tables that the page can draw. A user's step may report anything, under any name."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import polars as pl

PLACE = ["stage", "recording"]

_RATINGS = ("high_amplitude", "variable_times", "variable_channels", "bad_channels")
_FLOATS = pl.List(pl.Float32)
_SCHEMAS: dict[str, dict[str, Any]] = {
    "channels": {"channel": pl.String, "bad": pl.Boolean, "reason": pl.String}
    | dict.fromkeys(("x", "y", "correlation", "line_noise", "flat", "ransac"), pl.Float32),
    "components": {"component": pl.Int16, "variance": pl.Float64, "removed": pl.Boolean}
    | dict.fromkeys(("reason", "label"), pl.String)
    | dict.fromkeys(("weights", "x", "y"), _FLOATS),
    "ratings": {f"{name}{end}": pl.Float64 for name in _RATINGS for end in ("", "_limit")}
    | dict.fromkeys(("passed", "left_out"), pl.Boolean),
    "trials": {"reason": pl.String, "given": pl.Int64, "lost": pl.Int64},
    "rejections": {"trial": pl.Int64, "value": pl.Float32, "limit": pl.Float32}
    | dict.fromkeys(("channel", "action", "reason"), pl.String),
    "spectra": {"when": pl.String, "resolution": pl.Float64, "power": _FLOATS},
    "lost": {"reason": pl.String},
}


def _has(*names: str) -> pl.Expr:
    return pl.all_horizontal(pl.col(names).is_not_null())


# Without these, a row does not mean what the page would say of it.
_DRAWABLE = {
    "channels": _has("channel", "bad"),
    "components": _has("component", "removed"),
    "ratings": _has("passed"),
    "trials": pl.col("lost").is_between(0, pl.col("given")),
    "rejections": _has("trial") & pl.col("action").is_in(["dropped", "masked", "interpolated"]),
    "spectra": pl.col("when").is_in(["before", "after"])
    & pl.col("resolution").is_between(0, float("inf"), closed="none"),
    "lost": _has("reason"),
}


def conformed(
    tables: Mapping[str, pl.DataFrame], labels: Collection[str]
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """Every known table with exactly its columns, and the names of those with rows not in them.

    `labels` are the keys and decisions. A finding with a row that cannot be drawn is left off
    whole, since the rest of it would give wrong counts.
    """
    own, others = {}, [name for name in tables if name not in _SCHEMAS]
    for name, schema in _SCHEMAS.items():
        table = _typed(tables.get(name), dict.fromkeys(PLACE, pl.Int64) | schema, labels)
        foreign = table.filter(~_DRAWABLE[name].fill_null(False)).select(PLACE).unique()
        if foreign.height:
            table = table.join(foreign, PLACE, "anti", maintain_order="left")
            others.append(name)
        own[name] = table
    return own, sorted(others)


def _typed(
    table: pl.DataFrame | None, schema: Mapping[str, Any], labels: Collection[str]
) -> pl.DataFrame:
    if table is None or table.is_empty():
        return pl.DataFrame(schema=schema)
    # A decision called `ransac` is no score. Its column gains a `_` where the table has both.
    present = {
        name
        for name, kind in table.schema.items()
        if name not in labels or kind != pl.String or f"{name}_" in table.columns
    }
    nothing = pl.repeat(None, table.height, eager=True)
    return pl.DataFrame(
        {
            name: _cast(table[name] if name in present else nothing, kind)
            for name, kind in schema.items()
        }
    )


def _cast(values: pl.Series, kind: Any) -> pl.Series:
    """Null where that fails. Stacked with a user's column, ours may have become text."""
    if values.dtype == pl.String and kind == pl.Boolean:
        truths = {"true": True, "false": False}
        return values.str.to_lowercase().replace_strict(truths, default=None, return_dtype=kind)
    with suppress(pl.exceptions.PolarsError):
        # A struct casts its fields, and stays a struct.
        if (cast := values.cast(kind, strict=False)).dtype == kind:
            return cast
    return pl.repeat(None, len(values), dtype=kind, eager=True)

"""What goes into a cluster's mean at one point of a figure, in words."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from manyways_outputs.parts.numerals import counted
from manyways_outputs.signals.accounts import clusters, how_many, interval, listed, of_test
from manyways_outputs.signals.kinds import names_in
from manyways_outputs.signals.table import AXIS_UNITS, OF_A_TEST, Signal

# They describe a row, and are nothing to average over.
_NOT_KEYS = ("unit", "trials", "significant")


def averaging(
    signal: Signal, rows: pl.DataFrame, keys: Sequence[str], counts: pl.Series, axes: Sequence[str]
) -> list[str]:
    """What was averaged for each combination of `keys`. The columns `axes` are drawn, not averaged.

    `rows` are those drawn, each with its `index` in the table. `counts` are of clusters.
    """
    over, only = _pooled(signal, rows.drop_nulls("value"), keys, axes)
    mean, first = "", "Averaged"
    if signal.cluster and (counts > 1).any():
        mean = f"Mean of {clusters(signal, counts)}"
        first = f"{mean}, each first averaged"
    elif signal.cluster:
        mean = clusters(signal, counts) + " at a time" * (rows["cluster"].n_unique() > 1)
        first = f"{mean}, averaged"
    mean = f"{first} over {listed(over)}" if over else mean
    lost = rows["value"].null_count()
    return [
        of_test(signal) if signal.is_a_test else "",
        f"{mean}." if mean else "",
        f"At {listed(only)}." if only else "",
        f"Left off: {counted(lost, 'missing or infinite value')}." if lost else "",
    ]


def _pooled(
    signal: Signal, rows: pl.DataFrame, keys: Sequence[str], axes: Sequence[str]
) -> tuple[list[str], list[str]]:
    """What differs within some mean, and what is the same in all rows."""
    options = signal.options
    grouped = [name for key in options.groupings for name in names_in(getattr(options, key))]
    free = [n for n in signal.names if n not in (*axes, *grouped, signal.cluster, signal.column)]
    columns = {name: signal.read(name, "").gather(rows["index"]) for name in free}
    groups, over, only = rows.select(*keys, "cluster"), [], []

    def in_each(values: pl.Series, *summaries: pl.Expr) -> pl.DataFrame:
        return groups.with_columns(own=values).group_by(groups.columns).agg(summaries)

    # A scalp map's window holds many samples of an axis, and its title says which.
    told = [signal.read(n, "").gather(rows["index"]) for n in axes if n in AXIS_UNITS]
    own = pl.col("own")
    if (channels := columns.pop("channel", None)) is not None:
        told.append(channels)
        if channels.n_unique() == 1:
            only.append(f"channel {channels[0]}")
        elif ((sizes := in_each(channels, own.n_unique())["own"]) > 1).any():
            over.append(how_many(sizes, "channel"))
    for name in (n for n in AXIS_UNITS if n in columns and columns[n].dtype.is_numeric()):
        told.append(places := columns.pop(name).cast(pl.Float64).fill_nan(None))
        ends = in_each(places, own.min().alias("low"), own.max().alias("high"))
        if len(spans := ends["low", "high"].drop_nulls().to_numpy()):
            whole = spans.min(), spans.max()
            is_whole = np.allclose(spans, whole, rtol=0, atol=1e-6 * (whole[1] - whole[0]))
            words = "samples within " * (not is_whole) + interval(whole, AXIS_UNITS[name])
            (over if (spans[:, 0] < spans[:, 1]).any() else only).append(words)
    for name, values in _other_keys(signal, rows, columns, grouped).items():
        told.append(values)
        if in_each(values.hash(), own.min() != own.max())["own"].any():
            over.append(name)
    # A column of decimals may be a key as well as a measure, so its rows can only be counted.
    alike = groups.with_columns(values.alias(str(at)) for at, values in enumerate(told))
    if ((sizes := alike.group_by(alike.columns).len()["len"]) > 1).any():
        over.append(how_many(sizes, "row") + " of each" * bool(over))
    return over, only


def _other_keys(
    signal: Signal, rows: pl.DataFrame, columns: dict[str, pl.Series], grouped: Sequence[str]
) -> dict[str, pl.Series]:
    """The columns and free decisions that may tell rows apart, by the name shown."""
    known = (*_NOT_KEYS, *OF_A_TEST * signal.is_a_test)
    others = {
        signal.shown(name): values
        for name, values in columns.items()
        if name not in known and not (values.dtype.is_float() or values.dtype.is_nested())
    }
    for decision in (d for d in signal.tables.decisions if d.name not in grouped):
        taken = pl.Series([v.choices.get(decision.name) for v in signal.tables.variants])
        if taken.n_unique() > 1:
            others[f"the options of {decision.full_label}"] = taken.gather(rows["variant"])
    return others

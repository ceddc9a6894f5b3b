"""What is read from a cluster test's table: its clusters, and each row's mean within one."""

from typing import Annotated, Any

import numpy as np
import polars as pl
from annotated_types import Ge

from manyways_pipelines.arrays.field import Field, field_of
from manyways_pipelines.clusters.region import SLACK, described
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable, with_values

_AXES = ("channel", "frequency", "time")
_ABOUT = ("unit", "test", "n", "draws")
_NEEDED = ("statistic", "difference", "cluster", "p_value", "significant", *_ABOUT)


def summary(table: pl.DataFrame) -> KeyedTable:
    """List a test's clusters, with their mass, p, extent and peak.

    Where no point passed the threshold, there is one row, with no cluster and a size of 0.
    """
    axes = _checked(table)
    statistic = pl.col("statistic")
    peak = statistic.abs().arg_max()
    sign = pl.when(statistic.sum() > 0).then(pl.lit("positive")).otherwise(pl.lit("negative"))
    extent: list[pl.Expr] = []
    for axis in _AXES:
        own = pl.col(axis)
        if axis == "channel":
            names = own.unique(maintain_order=True).str.join(", ")
            extent.append(names.alias("channels") if axis in axes else pl.first("channels"))
        elif axis in axes:
            extent += [own.min().alias(f"{axis}_from"), own.max().alias(f"{axis}_to")]
        elif f"{axis}_from" in table.columns:
            extent.append(pl.first(f"{axis}_from", f"{axis}_to"))
    clusters = (
        table.drop_nulls("cluster")
        .group_by("cluster")
        .agg(
            pl.when(pl.first("test").str.starts_with("t")).then(sign).alias("sign"),
            statistic.sum().alias("mass"),
            pl.len().cast(pl.Int64).alias("size"),
            pl.first("p_value", "significant"),
            *extent,
            *(pl.col(name).get(peak).alias(f"peak_{name}") for name in ("statistic", *axes)),
            pl.mean("difference"),
            pl.first(*_ABOUT),
        )
        .sort("cluster")
    )
    if clusters.is_empty():
        about = {name: table[name].head(1) for name in _ABOUT}
        size = pl.lit(0, pl.Int64)
        clusters = clusters.clear(1).with_columns(size=size, significant=False, **about)
        return KeyedTable(clusters, ())
    return KeyedTable(clusters, ("cluster",))


def mean(
    field: Any, table: pl.DataFrame, *, cluster: Annotated[int, Ge(1)] = 1, note: Note = warn
) -> KeyedTable:
    """Average each row of a recording over the points of one cluster.

    The cluster was chosen for its difference, so these means overstate it, and a test of the same
    difference in them is circular.

    Parameters
    ----------
    cluster : int
        The cluster's number. Default: 1, that of the largest mass.
    """
    own, _ = field_of(field), _checked(table)
    points, rows = table.filter(pl.col("cluster") == cluster), own.rows.frame.height
    nothing = with_values(own.rows, np.full(rows, np.nan))
    if points.is_empty():
        note("no_cluster", f"The test has no cluster {cluster}, so its means are missing.", rows)
        return nothing
    averaged = "channel" not in points.columns
    names = points["channels"][0].split(", ") if averaged else points["channel"].to_list()
    if absent := [name for name in dict.fromkeys(names) if name not in own.channels]:
        message = f"Means are missing where a recording lacks the cluster's {listed(absent)}."
        note("missing_channels", message, rows)
        return nothing
    position = {name: row for row, name in enumerate(own.channels)}
    channels = np.array([position[name] for name in names])
    bins, samples = _indices(own, points, "frequency"), _indices(own, points, "time")
    mask = np.zeros(own.values.shape[1:], bool)
    channels = channels[None] if averaged else channels[:, None]
    mask[channels[:, :, None, None], bins[:, None, :, None], samples[:, None, None, :]] = True
    means = own.values[:, mask].mean(axis=1, dtype=np.float64)
    if missing := int((~np.isfinite(means)).sum()):
        note("missing_values", "Means are missing for rows with a gap in the cluster.", missing)
    if not points["significant"][0]:
        note("not_significant", f"These are means of cluster {cluster}, which may be noise.", rows)
    message = "The cluster was chosen for its difference. To test that in its means is circular."
    note("circular", message, rows)
    return with_values(own.rows, means)


def _checked(table: object) -> list[str]:
    """The axes of a test's table."""
    if not isinstance(table, pl.DataFrame) or not set(_NEEDED) <= set(table.columns):
        raise RecordingError("This step needs the table of `cluster.test`. Check `from`.")
    if table.is_empty():
        raise RecordingError("The test's table has no rows. Take it straight from `cluster.test`.")
    axes = [axis for axis in _AXES if axis in table.columns]
    if table.height > (table.n_unique(axes) if axes else 1):
        raise RecordingError("The table holds several tests. Take it straight from `cluster.test`.")
    return axes


def _indices(field: Field, points: pl.DataFrame, name: str) -> np.ndarray:
    """A column with each point's index on an axis, or a row of those that were averaged."""
    axis, unit = (field.frequencies, "Hz") if name == "frequency" else (field.times, "s")
    columns = [c for c in (name, f"{name}_from", f"{name}_to") if c in points.columns]
    if axis is None and not columns:
        return np.zeros((1, 1), int)
    if axis is not None and columns:
        wanted = points.select(columns).to_numpy()
        found = np.searchsorted(axis, wanted - SLACK).clip(max=len(axis) - 1)
        if np.abs(axis[found] - wanted).max() <= SLACK:
            if name not in columns:
                return np.arange(found[0, 0], found[0, 1] + 1)[None]
            # On a finer axis, the cluster's points would leave out those between them.
            if np.ptp(found) < len(np.unique(found)):
                return found
    raise RecordingError(
        f"The {name} axis of this recording ({described(axis, unit)}) is not that of the test. "
        "Take the means from values like those that were tested."
    )

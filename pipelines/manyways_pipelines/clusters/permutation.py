"""The cluster permutation test, as a step."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
import polars as pl
from annotated_types import Ge, Interval

from manyways_pipelines.arrays.difference import unit_of_difference
from manyways_pipelines.arrays.table import Axis
from manyways_pipelines.clusters.cells import Cells, cells_of, complete
from manyways_pipelines.clusters.designs import Between, Design, Within
from manyways_pipelines.clusters.layout import averaged_columns, point_columns
from manyways_pipelines.clusters.neighbours import neighbours_of
from manyways_pipelines.clusters.region import Region
from manyways_pipelines.clusters.sample import COLUMNS, Sample, sample_of
from manyways_pipelines.clusters.search import search
from manyways_pipelines.eeg.channels import ChannelSet
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable

_TAILS = {"both": 0, "positive": 1, "negative": -1}


def test(
    fields: dict[str | tuple[str, ...], Any],
    *,
    per: str | Sequence[str] = (),
    unit: str | list[str] = "subject",
    compare: str | dict[str, list[str]] | None = None,
    paired: bool = True,
    channels: ChannelSet | list[str] = "all",
    band: tuple[float, float] | None = None,
    window: tuple[float, float] | None = None,
    average: Axis | Sequence[Axis] = (),
    draws: Annotated[int, Ge(1)] = 1000,
    threshold: Annotated[float, Interval(gt=0, lt=0.5)] = 0.05,
    alpha: Annotated[float, Interval(gt=0, lt=1)] = 0.05,
    direction: Literal["both", "positive", "negative"] = "both",
    rng: np.random.Generator | None = None,
    note: Note = warn,
) -> KeyedTable:
    """Test for a difference anywhere in channels, frequencies and times, by permuting clusters.

    Neighbouring points whose t or F passes a threshold form a cluster, whose summed statistic is
    ranked among the largest sums under relabelling.

    Parameters
    ----------
    per : str or list of str
        The path fields that get a test each. Default: one test of the study.
    unit : str or list of str
        The path fields or columns of the rows that name the independent units. Default: `subject`.
    compare : dict or str, optional
        A path field or column with its levels, as in `{load: [6, 2]}`, or its name alone for all
        levels. Two give a t of the first minus the second, and more give an F. With one or
        without `compare`, the mean is tested against 0.
    paired : bool
        Whether each unit has every level (the default), or is in one of independent groups.
    channels : "all", "occipital", "posterior" or list of str
        The channels to test.
    band : (float, float), optional
        The lowest and highest frequency in Hz, both included.
    window : (float, float), optional
        The first and last time in seconds, each rounded to the nearest point.
    average : "channels", "frequencies", "times" or a list of them
        The axes to average over before the test.
    draws : int
        The number of random relabellings. Where there are no more than this, all are used.
    threshold : float
        A point joins a cluster if its own parametric p is below this.
    alpha : float
        A cluster is significant if its p is below this.
    direction : "both", "positive" or "negative"
        The sign of t that was predicted, if any.

    References
    ----------
    .. [1] Maris, E., & Oostenveld, R. (2007). Nonparametric statistical testing of EEG- and
       MEG-data. Journal of Neuroscience Methods, 164(1), 177–190.
    """
    units = [unit] if isinstance(unit, str) else unit
    averaged = [average] if isinstance(average, str) else list(average)
    factor, levels = _factor(compare, units)
    cells = cells_of(fields, units, factor, levels, Region(band, window), note)
    _check_levels(cells, compare, paired, direction, note)
    cells = complete(cells, units, paired, note)
    sample = sample_of(cells, channels, averaged, note)
    shape = sample.means[0].shape[1:]
    design, difference = _design(sample, cells, paired, direction, note)
    # Channels that were averaged are one point, which needs no position.
    names = sample.axes["channels"].tolist()[: shape[1]]
    found = search(
        design,
        neighbours_of(names, sample.positions, note),
        shape,
        threshold=threshold,
        tail=_TAILS[direction] if design.is_t else 1,
        draws=draws,
        rng=rng or np.random.default_rng(0),
    )
    if found.least_p >= alpha:
        cause = "so few units" if design.count <= draws else "so few `draws`"
        message = f"With {cause}, p is at least {found.least_p:.3g}: nothing can be significant."
        note("no_power", message, 1)
    p = np.append(np.nan, found.p)[found.cluster]
    points = {
        "statistic": found.statistic,
        "difference": difference,
        "cluster": found.cluster,
        "p_value": p,
        "significant": p < alpha,
    }
    ordered = {name: v.reshape(shape).transpose(1, 2, 0).ravel() for name, v in points.items()}
    places = point_columns(sample, averaged)
    frame = pl.DataFrame(places | ordered, nan_to_null=True).with_columns(
        pl.col("cluster").replace(0, None),
        unit=pl.lit(unit_of_difference(sample.unit) if compare else sample.unit),
        test=pl.lit(design.name),
        n=pl.lit(len({who for own in cells.values() for who in own}), pl.Int64),
        draws=pl.lit(found.draws, pl.Int64),
        **averaged_columns(sample, averaged),
        value=pl.col("statistic"),
    )
    return KeyedTable(frame, tuple(COLUMNS[axis] for axis in sample.axes if axis not in averaged))


def _factor(
    compare: str | dict[str, list[str]] | None, units: list[str]
) -> tuple[str | None, list[str] | None]:
    if isinstance(compare, dict) and len(compare) != 1:
        raise RecordingError(
            "`compare` takes one factor, as in {load: [6, 2]}. For an interaction, take the "
            "difference over the other factor first, with `array.difference`."
        )
    factor, levels = next(iter(compare.items())) if isinstance(compare, dict) else (compare, None)
    if not units:
        raise RecordingError("`unit` is empty. Name what is independent, such as subject.")
    return factor, levels


def _check_levels(cells: Cells, compare: object, paired: bool, direction: str, note: Note) -> None:
    if len(cells) == 1 and (isinstance(compare, str) or not paired):
        need = "`compare` with a name alone" if paired else "`paired: false`"
        has = f"there is only {listed(cells)}" if compare else "there is no `compare`"
        raise RecordingError(f"{need} needs two or more levels, and {has}.")
    if len(cells) > 2 and direction != "both":
        raise RecordingError("An F of three or more levels has no sign. Remove `direction`.")
    if isinstance(compare, str):
        joined = (" minus " if len(cells) == 2 else ", ").join(cells)
        note("levels", f"The test is of {compare} {joined}.", 1)


def _design(
    sample: Sample, cells: Cells, paired: bool, direction: str, note: Note
) -> tuple[Design, np.ndarray]:
    """The design, and the mean difference at each point."""
    means = [level.reshape(len(level), -1) for level in sample.means]
    centres = [level.mean(axis=0) for level in means]
    gaps = np.isnan(centres).any(axis=0)
    lacking = {
        who: None
        for own, level in zip(cells.values(), means, strict=True)
        for who, row in zip(own, level, strict=True)
        if gaps.any() and np.isnan(row).any()
    }
    if gaps.all():
        raise RecordingError(
            f"No point has a value for every unit: see {listed(lacking)}. Keep `band` and "
            "`window` to where there are values, or leave those units out."
        )
    if gaps.any():
        message = f"Points where a unit has no value were not tested: see {listed(lacking)}."
        note("missing_points", message, int(gaps.sum()))
        means = [np.where(gaps, 0, level) for level in means]
    if len(means) == 1 and means[0].min() >= 0:
        message = "No value is negative. Power needs a baseline or `compare` to be tested."
        note("all_positive", message, 1)
    unsigned = direction == "both"
    design = Within(np.stack(means, axis=1), unsigned) if paired else Between(means)
    if not design.testable.any():
        raise RecordingError("The units' values do not vary. Check that their files differ.")
    if constant := int((~design.testable & ~gaps).sum()):
        message = "Points that do not vary, such as a reference channel's, were not tested."
        note("constant_points", message, constant)
    if design.is_uneven():
        advice = "Compare two levels at a time." if paired else "Groups of one size limit the harm."
        note("unequal_spread", f"The levels differ in spread, so p may be too small. {advice}", 1)
    if len(centres) > 2:
        return design, np.full_like(centres[0], np.nan)
    return design, centres[0] - (centres[1] if len(centres) == 2 else 0)

"""Where on the screen the eyes spend their time."""

import math

import numpy as np
import polars as pl

from manyways_pipelines.arrays.cells import Cells, Per, cells_of, crossed
from manyways_pipelines.arrays.difference import Compare, contrast_of
from manyways_pipelines.errors import RecordingError, check_interval
from manyways_pipelines.gaze.spans import check_gaze, span_of
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative, Positive, check_positive
from manyways_pipelines.trials import KeyedTable, with_values

_MOST_BINS = 5_000_000
_KERNEL_SDS = 4


def heat_map(
    gaze: Gaze,
    *,
    window: tuple[float, float] | None = None,
    per: Per = ("condition",),
    bin_size: Positive = 10,
    x_range: tuple[float, float] | None = None,
    y_range: tuple[float, float] | None = None,
    smoothing: NotNegative = 0,
    baseline_window: tuple[float, float] | None = None,
    compare: Compare | None = None,
    note: Note = warn,
) -> KeyedTable:
    """Map the percentage of valid time that gaze spends in each square of the screen.

    The samples of a cell's trials are pooled. Those beyond the map count towards the total.

    Parameters
    ----------
    window : (float, float), optional
        Start and end in seconds from the trial's event; the end is left out. Default: the epoch.
    per : str or list of str
        The metadata columns that define a cell. Default: `condition`. An empty list gives one map.
    bin_size : float
        The side of a square in pixels. Default: 10.
    x_range : (float, float), optional
        The map's left and right edge in pixels. Default: the screen's.
    y_range : (float, float), optional
        Its other two edges, the lower number first. Default: the screen's.
    smoothing : float
        The standard deviation of a Gaussian blur, in pixels. Default: 0, for none.
    baseline_window : (float, float), optional
        Subtracts the cell's map of this window.
    compare : {column: [level, level]}, optional
        Gives the first level's map minus the second's. The column must be in `per`.
    """
    check_gaze(gaze)
    check_positive(bin_size=bin_size)
    if not 0 <= smoothing < math.inf:
        raise RecordingError(f"`smoothing` is {smoothing:g}. Give a number of pixels, 0 or more.")
    cells = cells_of(gaze.rows, per, note)
    for name in {"x", "y", "unit"}.intersection(cells.labels.keys):
        raise RecordingError(f"`per` names `{name}`, which the map adds. Rename that column.")
    ranges = {"x_range": x_range, "y_range": y_range}
    limits = [given or (0, 2 * c) for given, c in zip(ranges.values(), gaze.centre, strict=True)]
    for option, ends in zip(ranges, limits, strict=True):
        check_interval(option, ends)
    sizes = [max(math.ceil((high - low) / bin_size - 1e-9), 1) for low, high in limits]
    # Gaze just beyond the map blurs into it, so it is binned too.
    margin = math.ceil(_KERNEL_SDS * smoothing / bin_size)
    if len(cells.members) * math.prod(size + 2 * margin for size in sizes) > _MOST_BINS:
        raise RecordingError(
            f"The maps of one recording would need over {_MOST_BINS:,} squares. Raise `bin_size`, "
            "lower `smoothing`, or narrow `x_range` and `y_range`."
        )
    x, y = (
        low + bin_size * np.arange(-margin, size + margin + 1)
        for (low, _), size in zip(limits, sizes, strict=True)
    )

    def maps(option: str, ends: tuple[float, float] | None) -> tuple[np.ndarray, np.ndarray]:
        span = span_of(gaze, option, ends)
        shares, has_gaze = _shares(gaze, span, cells, x, y), ~np.isnan(gaze.x[:, span]).all(axis=1)
        place = option.removesuffix("_window")
        if count := int((~has_gaze)[np.concatenate(cells.members)].sum()):
            note(f"sparse_{place}", f"Trials have no valid sample in the map's {place}.", count)
        if margin:
            from scipy.ndimage import gaussian_filter

            shares = gaussian_filter(shares, smoothing / bin_size, radius=margin, axes=(1, 2))
        return shares[:, margin : margin + sizes[0], margin : margin + sizes[1]], has_gaze

    values, has_gaze = maps("window", window)
    if count := int((values.sum(axis=(1, 2)) < 95).sum()):
        note("beyond_map", "Over 5% of a map's time lies beyond its edges.", count)
    rows, unit = cells.rows(has_gaze), "per cent of time"
    if baseline_window is not None:
        values = values - maps("baseline_window", baseline_window)[0]
    if count := int(np.isnan(values[:, 0, 0]).sum()):
        note("empty_cell", "Maps are missing, because no trial of their cell has gaze.", count)
    if compare is not None:
        contrast = contrast_of(rows, compare, note)
        values, rows = contrast.of(values), contrast.rows
    if baseline_window is not None or compare is not None:
        unit = "percentage points"

    frame = rows.frame
    for name, edges, size in zip("xy", (x, y), sizes, strict=True):
        middles = edges[margin : margin + size] + bin_size / 2
        frame = crossed(frame, pl.DataFrame({name: middles.round(9)}))
    table = with_values(KeyedTable(frame, (*rows.keys, "x", "y")), values.ravel())
    return KeyedTable(table.frame.with_columns(unit=pl.lit(unit)), table.keys)


def _shares(gaze: Gaze, span: slice, cells: Cells, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Cells by x by y, between the edges `x` and `y`. A cell with no valid sample is NaN."""
    shares = np.full((len(cells.members), len(x) - 1, len(y) - 1), np.nan)
    for share, own in zip(shares, cells.members, strict=True):
        across, down = gaze.x[own, span], gaze.y[own, span]
        if (valid := ~np.isnan(across)).any():
            share[:] = 100 * np.histogram2d(across[valid], down[valid], (x, y))[0] / valid.sum()
    return shares

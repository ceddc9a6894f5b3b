"""A field as the long table that figures and exports take."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import polars as pl
from mne import BaseEpochs

from manyways_pipelines.arrays.axes import band_span, nearest_span, times_of
from manyways_pipelines.arrays.cells import TRIALS, crossed, is_averaged
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.selection import Channels, channel_mean, select
from manyways_pipelines.channels.positions import flattened
from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Count, check_count
from manyways_pipelines.trials import KeyedTable, with_values

Axis = Literal["channels", "frequencies", "times"]

MOST_ROWS = 5_000_000
_DECIMALS = 9  # So that the same time or frequency is the same key in every recording.


def table(
    field: Field | Spectra | BaseEpochs,
    *,
    channels: Channels = "all",
    window: tuple[float, float] | None = None,
    band: tuple[float, float] | None = None,
    average: Axis | Sequence[Axis] = (),
    decimate: Count = 1,
    keep: str | Sequence[str] = (),
    note: Note = warn,
) -> KeyedTable:
    """List waveforms, spectra, maps or epochs, with a row for each channel, frequency and time.

    Parameters
    ----------
    channels : "occipital", "posterior", "all" or list of str
        Default: all.
    window : (float, float), optional
        First and last time in seconds, each rounded to the nearest point. Default: all.
    band : (float, float), optional
        Lowest and highest frequency in Hz, both included. Default: all.
    average : "channels", "frequencies", "times" or a list of these
        The axes to average over, which then have no column. A gap makes its mean missing.
    decimate : int
        List only every so-manyth time, from the window's first. Default: 1.
    keep : str or list of str
        Columns of the rows' metadata to list as well, such as single trials' `condition`.
    """
    selection = select(field, channels, note)
    whole = selection.whole
    averaged = _averaged(whole, average, decimate)
    span = slice(None) if window is None else nearest_span(times_of(whole), window)
    bins, span = band_span(whole, band), slice(span.start, span.stop, decimate)
    labels = _labels(whole.rows, keep)
    shape = whole.values[:, :, bins, span].shape
    sizes = dict(zip(get_args(Axis), (len(selection.picks), *shape[2:]), strict=True))
    _check_size(labels.height, {axis: n for axis, n in sizes.items() if axis not in averaged})

    part = selection.part(bins, span)
    values = channel_mean(part, note)[:, np.newaxis] if "channels" in averaged else part.values
    with np.errstate(invalid="ignore"):
        for number, axis in enumerate(get_args(Axis)[1:], 2):
            values = values.mean(axis=number, keepdims=True) if axis in averaged else values
    if count := int((~np.isfinite(values)).sum()):
        note("missing_value", "Values are missing where the input is masked or missing.", count)
    if not values.size:
        note("no_channels", "The table is empty: every chosen channel is bad.", labels.height)

    frame, keys = labels, whole.rows.keys
    for axis, columns in zip(get_args(Axis), _axes(part), strict=True):
        if columns.width and axis not in averaged:
            _check_free(frame, columns.columns)
            keys += (columns.columns[0],)
            frame = crossed(frame, columns)
    _check_free(frame, ["unit"])
    frame = with_values(KeyedTable(frame, keys), values.ravel()).frame
    return KeyedTable(frame.with_columns(unit=pl.lit(part.unit)), keys)


def _averaged(field: Field, average: str | Sequence[str], decimate: int) -> set[str]:
    averaged = {average} if isinstance(average, str) else set(average)
    has = {"channels": field.channels, "frequencies": field.frequencies, "times": field.times}
    axes = [name for name, axis in has.items() if axis is not None]
    for name in sorted(averaged.difference(axes)):
        raise RecordingError(f'The input has no "{name}" to average. {suggest(name, axes)}')
    check_count("decimate", decimate)
    if decimate > 1 and (field.times is None or "times" in averaged):
        raise RecordingError("`decimate` thins the times, and this table has none. Remove it.")
    return averaged


def _labels(rows: KeyedTable, keep: str | Sequence[str]) -> pl.DataFrame:
    kept, known = [keep] if isinstance(keep, str) else keep, rows.frame.columns
    for name in (name for name in kept if name not in known):
        raise RecordingError(f'The rows have no column "{name}". {suggest(name, known)}')
    names = dict.fromkeys([*rows.keys, *[TRIALS] * is_averaged(rows), *kept])
    return rows.frame.select(list(names)) if names else pl.DataFrame(height=rows.frame.height)


def _axes(field: Field) -> list[pl.DataFrame]:
    """The columns of each axis, its key first. One that the field lacks has none."""
    x, y = flattened(field.positions, field.channels)
    schema = pl.Schema({"channel": pl.String, "x": pl.Float64, "y": pl.Float64})
    frames = [pl.DataFrame([list(field.channels), x, y], schema, orient="col")]
    for name, axis in (("frequency", field.frequencies), ("time", field.times)):
        # Adding 0 turns -0 into 0.
        frames.append(pl.DataFrame({} if axis is None else {name: axis.round(_DECIMALS) + 0.0}))
    return frames


def _check_size(rows: int, sizes: dict[str, int]) -> None:
    if (total := rows * math.prod(sizes.values())) > MOST_ROWS:
        parts = " × ".join(f"{n:,} {name}" for name, n in {"rows": rows, **sizes}.items() if n > 1)
        raise RecordingError(
            f"One recording's table would have {total:,} rows ({parts}), and the limit is "
            f"{MOST_ROWS:,}. Average the trials first, or narrow it with `channels`, `window`, "
            "`band`, `average` or `decimate`."
        )


def _check_free(frame: pl.DataFrame, names: Sequence[str]) -> None:
    for name in (name for name in names if name in frame.columns):
        raise RecordingError(
            f"The rows have a column `{name}`, which the table adds. Rename that column."
        )

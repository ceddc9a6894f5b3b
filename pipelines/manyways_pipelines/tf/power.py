"""Power and phase locking, by Morlet wavelets or a sliding Hann window."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from mne import BaseEpochs

from manyways_pipelines.arrays.cells import Cells, Per, averaged_rows, cells_of
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.selection import Channels, Selection, select
from manyways_pipelines.cleaning.signals import ready
from manyways_pipelines.eeg.flat import flat_signals
from manyways_pipelines.eeg.spectra import DENSITY
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Count, Positive, check_count, check_positive
from manyways_pipelines.tf import kernels
from manyways_pipelines.tf.grid import Times, frequencies_for, times_for
from manyways_pipelines.tf.transform import Transform, transform_for

MOST_BYTES = 4 << 30
_BLOCK_BYTES = 2 << 20  # Of coefficients at a time, so that they stay in the processor's cache.
_CYCLES, _FEWEST_SAMPLES = 7.0, 4


def power(
    epochs: BaseEpochs,
    *,
    estimator: Literal["morlet", "hann"] = "morlet",
    frequency_range: tuple[float, float] = (3, 30),
    frequency_step: Positive = 1,
    cycles: Positive | None = None,
    cycles_per_hz: Positive | None = None,
    length: Positive = 0.5,
    time_step: Positive | None = None,
    decimate: Count | None = None,
    window: tuple[float, float] | None = None,
    channels: Channels = "all",
    per: Per | None = None,
    minimum: Count = 1,
    output: Literal["power", "phase_locking"] = "power",
    note: Note = warn,
) -> Field:
    """Estimate power or phase locking at each time and frequency, for trials or cells of them.

    A channel that is masked, goes flat or has missing samples is missing for that trial.

    Parameters
    ----------
    estimator : "morlet" or "hann"
        `morlet`, the default, gives MNE's wavelet power in µV². `hann` gives the periodogram of a
        sliding window in µV²/Hz.
    frequency_range : (float, float)
        Lowest and highest frequency in Hz. Default: 3-30 Hz.
    frequency_step : float
        In Hz, from the lowest. Default: 1.
    cycles : float, optional
        For `morlet`: the cycles of every wavelet. Default: 7.
    cycles_per_hz : float, optional
        For `morlet`, in place of `cycles`: 0.5 gives each frequency f a wavelet of f / 2 cycles.
    length : float
        For `hann`: the sliding window in seconds, rounded to whole samples. Default: 0.5.
    time_step : float, optional
        Seconds between estimates, counted from 0 s. Default: 0.05 for `hann`, and every sample
        for `morlet`.
    decimate : int, optional
        In place of `time_step`: every so-manyth sample from the epoch's first, as MNE's `decim`.
    window : (float, float), optional
        First and last time to keep. The samples beyond it still serve as padding. Default: all.
    channels : "occipital", "posterior", "all" or list of str
        Default: all good EEG channels.
    per : str or list of str, optional
        Metadata columns within which trials are averaged. An empty list averages them all. By
        default, single trials are kept.
    minimum : int
        With `per`: a cell, or a channel of one, with fewer trials is missing. Default: 1.
    output : "power" or "phase_locking"
        `phase_locking` is the length of the mean of the trials' unit phase vectors, from 0 to 1.
        It needs `per`.
    """
    if output not in ("power", "phase_locking"):
        raise RecordingError(f'There is no output "{output}". Choose power or phase-locking.')
    if output == "phase_locking" and per is None:
        raise RecordingError("Phase locking is over trials. Give `per`: a column, or [] for all.")
    check_count("minimum", minimum)
    epochs = ready(epochs, note)
    rate, size = epochs.info["sfreq"], len(epochs.times)
    frequencies = frequencies_for(frequency_range, frequency_step, rate)
    times = times_for(epochs.times, rate, window, time_step, decimate, estimator, note)
    if estimator == "morlet":
        weights = kernels.morlet(
            rate, frequencies, _cycles(frequencies, cycles, cycles_per_hz, size / rate)
        )
    elif estimator == "hann":
        weights = kernels.hann(rate, frequencies, _window_size(length, rate, size))
    else:
        raise RecordingError(f'There is no estimator "{estimator}". Choose morlet or hann.')
    _note_edges(weights, frequencies, times, epochs, note)

    reach = len(weights) // 2
    read = slice(max(times.centres[0] - reach, 0), min(times.centres[-1] + reach + 1, size))
    selection, usable = _usable(select(epochs, channels, note), read, rate, note)
    whole, cells = selection.whole, None
    if per is not None:
        cells = cells_of(whole.rows, per, note, epochs)
    rows = whole.rows if cells is None else averaged_rows(cells, usable, minimum, note)
    values = _room((rows.frame.height, len(selection.picks), len(frequencies), len(times.seconds)))
    weights *= selection.scale
    transform = transform_for(weights, times.centres - read.start, read.stop - read.start)
    for place, pick in enumerate(selection.picks):
        signals = whole.values[:, pick, 0, read]
        _fill(values[:, place], signals, usable[:, place], transform, cells, minimum, output)
    unit = "phase locking" if output != "power" else "µV²" if estimator == "morlet" else DENSITY
    return replace(
        whole,
        values=values,
        rows=rows,
        channels=selection.channels,
        frequencies=frequencies,
        times=times.seconds,
        unit=unit,
    )


def _fill(
    values: np.ndarray,
    signals: np.ndarray,
    usable: np.ndarray,
    transform: Transform,
    cells: Cells | None,
    minimum: int,
    output: str,
) -> None:
    """One channel's rows by frequencies by times. Few trials' coefficients exist at once."""
    block = max(_BLOCK_BYTES // (2 * values[0].nbytes), 1)
    if cells is None:
        trials = np.flatnonzero(usable)
        for some in np.split(trials, range(block, len(trials), block)) if len(trials) else ():
            found = transform(signals[some])
            values[some] = (found.real**2 + found.imag**2).transpose(0, 2, 1)
        return
    for row, members in enumerate(cells.members):
        if len(trials := members[usable[members]]) >= minimum:
            blocks = np.split(trials, range(block, len(trials), block))
            total = sum(_summed(transform(signals[some]), output) for some in blocks)
            values[row] = np.abs(total).T / len(trials)


def _summed(coefficients: np.ndarray, output: str) -> np.ndarray:
    if output == "power":
        parts = coefficients.view(np.float64)
        squares = np.einsum("ntf,ntf->tf", parts, parts)
        return squares[:, ::2] + squares[:, 1::2]
    with np.errstate(invalid="ignore"):
        return (coefficients / np.abs(coefficients)).sum(axis=0)


def _cycles(
    frequencies: np.ndarray, cycles: float | None, per_hz: float | None, duration: float
) -> np.ndarray:
    if cycles is not None and per_hz is not None:
        raise RecordingError("Give `cycles` or `cycles_per_hz`, not both.")
    if per_hz is None:
        check_positive(cycles=(cycles := _CYCLES if cycles is None else cycles))
        counts = np.full(len(frequencies), cycles)
    else:
        check_positive(cycles_per_hz=per_hz)
        counts = per_hz * frequencies
    if counts[0] / frequencies[0] > duration:
        raise RecordingError(
            f"{counts[0]:g} cycles at {frequencies[0]:g} Hz last {counts[0] / frequencies[0]:.3g} "
            f"s, and the epochs only {duration:.3g} s. Use fewer cycles, or cut longer epochs."
        )
    return counts


def _window_size(length: float, rate: float, available: int) -> int:
    check_positive(length=length)
    if not _FEWEST_SAMPLES <= (size := round(length * rate)) <= available:
        raise RecordingError(
            f"`length` is {length:g} s. Give it in seconds, from {_FEWEST_SAMPLES} samples to the "
            f"epochs' {available / rate:g} s."
        )
    return size


def _note_edges(
    weights: np.ndarray, frequencies: np.ndarray, times: Times, epochs: BaseEpochs, note: Note
) -> None:
    rate, is_used, middle = epochs.info["sfreq"], weights != 0, len(weights) // 2
    before, after = middle - is_used.argmax(axis=0), middle - is_used[::-1].argmax(axis=0)
    first, last = times.centres[0], times.centres[-1]
    if (beyond := (first < before) | (last + after >= len(epochs.times))).any():
        start = math.floor(round(100 * (epochs.times[first] - before.max() / rate), 6)) / 100
        end = math.ceil(round(100 * (epochs.times[last] + after.max() / rate), 6)) / 100
        note(
            "edge_effects",
            f"Up to {frequencies[beyond][-1]:g} Hz, estimates near the ends reach beyond the "
            f"epochs, where the signal counts as zero. Cut epochs from {start:g} to {end:g} s, "
            "or narrow `window`.",
            len(epochs),
        )


def _usable(
    selection: Selection, read: slice, rate: float, note: Note
) -> tuple[Selection, np.ndarray]:
    """Without the channels that are always flat, and which trials each of the rest can use."""
    whole, picks = selection.whole, selection.picks
    volts = whole.values[:, :, 0, read]
    flat, complete = flat_signals(volts, picks, rate), np.empty((len(volts), len(picks)), bool)
    with np.errstate(invalid="ignore"):
        for place, pick in enumerate(picks):
            complete[:, place] = np.isfinite(volts[:, pick].sum(axis=1))
    live = flat.sum(axis=0) < len(flat)
    dead = [name for name, is_live in zip(selection.channels, live, strict=True) if not is_live]
    for name in dead:
        note("flat_channel", f"Channel {name} is flat in every trial: left out.", 1)
    if count := int(flat[:, live].any(axis=1).sum()):
        note("flat_signal", "Trials have no power for a channel that goes flat.", count)
    if count := int((~complete[:, live]).any(axis=1).sum()):
        note("missing_samples", "Trials have no power for a masked or incomplete channel.", count)
    whole = replace(whole, left_out=(*whole.left_out, *dead))
    kept = [pick for pick, is_live in zip(picks, live, strict=True) if is_live]
    return Selection(whole, kept, selection.scale), (complete & ~flat)[:, live]


def _room(shape: tuple[int, int, int, int]) -> np.ndarray:
    if (size := 8 * math.prod(shape)) > MOST_BYTES:
        raise RecordingError(
            f"{shape[0]} rows, {shape[1]} channels, {shape[2]} frequencies and {shape[3]} times "
            f"would take {size / 2**30:.1f} GiB, and the limit is {MOST_BYTES >> 30}. Average "
            "with `per`, or narrow it with `channels`, `window` or `time_step`."
        )
    return np.full(shape, np.nan)

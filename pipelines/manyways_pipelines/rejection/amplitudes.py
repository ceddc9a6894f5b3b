"""How much of a recording is large or variable, as Automagic measures it."""

from typing import NamedTuple

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.cleaning.signals import pieces_of, samples_of
from manyways_pipelines.eeg.flat import still_steps

_CHUNK = 2048  # Samples at a time, so that no copy of the recording is made.


class Amplitudes(NamedTuple):
    """The first three are shares of what was rated, and NaN where nothing was."""

    high_amplitude: float
    variable_times: float
    variable_channels: float
    median_deviation: float  # Volts.
    unrated: float  # The share of the channels' samples that are missing or padding.
    absent: list[int]  # Channels without one sample.


def measure(
    recording: BaseRaw | BaseEpochs, rows: np.ndarray, amplitude: float, deviation: float
) -> Amplitudes:
    """Rate the `rows` against two limits in volts, once demeaned and average-referenced."""
    volts = samples_of(recording)
    is_raw = isinstance(recording, BaseRaw)
    pieces = [volts[:, piece] for piece in pieces_of(recording)] if is_raw else list(volts)
    counts, sums, squares = np.zeros((3, len(rows)))
    present = np.zeros(len(rows), dtype=bool)
    high = variable = times = 0
    for piece in pieces if len(rows) else ():
        live, means, found = _survey(piece, rows)
        present |= found
        for start in range(0, piece.shape[1], _CHUNK):
            part = slice(start, start + _CHUNK)
            chunk = piece[rows, part] - means[:, None]
            known = np.isfinite(chunk) & live[part]
            known &= known.sum(axis=0) > 1  # One channel alone has no average reference.
            channels, unknown = known.sum(axis=0), ~known
            chunk[unknown] = 0
            chunk -= chunk.sum(axis=0) / np.maximum(channels, 1)
            chunk[unknown] = 0
            counts += known.sum(axis=1)
            sums += chunk.sum(axis=1)
            squares += np.einsum("ct,ct->c", chunk, chunk)
            variances = np.einsum("ct,ct->t", chunk, chunk) / np.maximum(channels - 1, 1)
            variable += int(np.count_nonzero(variances > deviation**2))
            high += int(np.count_nonzero(np.abs(chunk, out=chunk) > amplitude))
            times += int(np.count_nonzero(channels))

    absent, rated = rows[~present].tolist(), counts > 1
    if not rated.any():
        return Amplitudes(np.nan, np.nan, np.nan, np.nan, 1.0, absent)
    spread = squares[rated] - sums[rated] ** 2 / counts[rated]
    deviations = np.sqrt(spread.clip(0) / (counts[rated] - 1))
    return Amplitudes(
        high_amplitude=float(high / counts.sum()),
        variable_times=float(variable / times),
        variable_channels=float((deviations > deviation).mean()),
        median_deviation=float(np.median(deviations)),
        unrated=float(1 - counts.sum() / (len(rows) * sum(p.shape[1] for p in pieces))),
        absent=absent,
    )


def _survey(piece: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which times are no padding, each channel's mean over them, and whether it has any sample."""
    size = piece.shape[1]
    live = np.ones(size, dtype=bool)
    for start in range(0, size - 1, _CHUNK):
        chunk = piece[rows, start : start + _CHUNK + 1]
        still, known = still_steps(chunk), np.isfinite(chunk)
        stopped = still.any(axis=0) & (still | ~known[:, 1:] | ~known[:, :-1]).all(axis=0)
        at = start + np.flatnonzero(stopped)
        live[at] = live[at + 1] = False
    counts, sums = np.zeros((2, len(rows)))
    found = np.zeros(len(rows), dtype=bool)
    for start in range(0, size, _CHUNK):
        chunk = piece[rows, start : start + _CHUNK]
        known = np.isfinite(chunk)
        found |= known.any(axis=1)
        known &= live[start : start + _CHUNK]
        counts += known.sum(axis=1)
        sums += np.where(known, chunk, 0).sum(axis=1)
    return live, sums / np.maximum(counts, 1), found

"""Noise and faults of electrodes and amplifiers. Each is added to data in µV."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.simulators.scalp.head import Head
from manyways_pipelines.simulators.scalp.noise import (
    coloured,
    modulated,
    pink,
    scattered,
    spread,
)

_HARMONICS = (1.0, 0.2, 0.1)
_NEVER_BAD = ("Fp1", "Fp2", "M1", "M2", "A1", "A2", "TP9", "TP10")
_NEIGHBOURS_RADIANS = 1.0


def add_sensor_noise(data: np.ndarray, head: Head, rate: float, rng: np.random.Generator) -> None:
    """White noise of about 0.75 µV, independent between channels."""
    # Detectors compare a channel's noise with its signal, against the reference or the average.
    # Following the smaller keeps the quiet channels beside the reference from standing out.
    eeg = data[head.is_eeg]
    sizes = np.minimum(eeg.std(axis=1), (eeg - eeg.mean(axis=0)).std(axis=1))
    levels = spread(0.4, 1.1, len(data), rng)
    levels[head.is_eeg] *= sizes / np.median(sizes)
    noise = modulated(rng.standard_normal(data.shape, dtype=np.float32), 0.5, 0.4, rate, rng)
    noise *= levels[:, None]
    data += noise


def add_mains(
    data: np.ndarray, head: Head, scale: float, hz: float, rate: float, rng: np.random.Generator
) -> None:
    """Up to about 30 µV of hum, of rank 2 at each harmonic.

    It is a field that turns about the reference, and each electrode's contact changes it a little.
    Being smooth, it does not make a good channel differ from its neighbours.
    """
    field = head.gradients()
    for order, strength in enumerate(_HARMONICS, 1):
        if order * hz < rate / 2:
            weights = 22 * scale * strength * field * spread(0.65, 1.35, len(data), rng)[:, None]
            data += weights.astype(np.float32) @ _hum(order * hz, data.shape[1], rate, rng)


def add_drift(data: np.ndarray, scale: float, rate: float, rng: np.random.Generator) -> None:
    """Offsets of up to 500 µV, and a wander of about 30 µV that lies mostly below 0.03 Hz."""
    seconds = np.arange(data.shape[1]) / rate
    # Made at 4 Hz and over a longer time, since a short recording holds only part of a slow wave.
    knots = np.arange(4 * (int(seconds[-1]) + 1000)) / 4
    slow = coloured(lambda hz: 1 / (1 + (hz / 0.01) ** 2) ** 2, len(data), len(knots), 4, rng)
    slow *= 30 / slow.std(axis=1, keepdims=True)
    for row, wander in zip(data, slow, strict=True):
        row += np.interp(seconds, knots, scale * (wander + rng.uniform(-500, 500)))


def choose_bad(head: Head, spared: Sequence[str], rng: np.random.Generator) -> dict[str, str]:
    """Three channels that are far apart, and what is wrong with each."""
    allowed = head.is_eeg & head.is_live & ~np.isin(head.names, [*_NEVER_BAD, *spared])
    near = head.points @ head.points.T > np.cos(_NEIGHBOURS_RADIANS)
    for three in combinations(rng.permutation(np.flatnonzero(allowed)), 3):
        if not any(near[pair] for pair in combinations(three, 2)):
            names = [head.names[index] for index in three]
            return dict(zip(names, ("flat", "noisy", "line"), strict=True))
    raise RecordingError(
        "The cap has no three channels far enough apart to be bad. Add channels, or set "
        "`bad_channels` to 0."
    )


def spoil(
    row: np.ndarray, kind: str, scale: float, hz: float, rate: float, rng: np.random.Generator
) -> None:
    """Make a channel bad."""
    if kind == "flat":
        row[:] = 0
    elif kind == "noisy":
        row += 60 * scale * pink(1, len(row), rate, rng)[0]
    else:
        row += 200 * scale * _hum(hz, len(row), rate, rng)[0]


def add_jumps(
    data: np.ndarray, rows: np.ndarray, scale: float, rate: float, rng: np.random.Generator
) -> list[tuple[float, int]]:
    """One sample of one of `rows` is 200 to 400 µV off, once a minute. Gives times and rows."""
    jumps = []
    for time in scattered(1, data.shape[1] / rate, rng):
        sample, row = round(time * rate), int(rng.choice(rows))
        data[row, sample] += scale * rng.choice([-1, 1]) * rng.uniform(200, 400)
        jumps.append((sample / rate, row))
    return jumps


def _hum(hz: float, size: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """A cosine and a sine, whose amplitudes vary slowly."""
    angle = 2 * np.pi * (hz * np.arange(size) / rate + rng.random())
    waves = np.array([np.cos(angle), np.sin(angle)], dtype=np.float32)
    return modulated(waves, 0.15, 5.0, rate, rng)

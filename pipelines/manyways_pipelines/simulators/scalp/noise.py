"""Random signals and times, from which brain activity and artefacts are built."""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq


def coloured(
    density: Callable[[np.ndarray], np.ndarray],
    count: int,
    size: int,
    rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Rows of Gaussian noise with a spectral density, which is a function of frequency."""
    length = next_fast_len(size, real=True)
    # E|X|² = density * rate * length / 2, shared between the real and the imaginary part.
    amplitude = np.sqrt(density(rfftfreq(length, 1 / rate)) * rate * length / 4)
    amplitude[0] = 0
    spectra = rng.standard_normal((count, 2 * len(amplitude)), dtype=np.float32).view(np.complex64)
    spectra *= amplitude.astype(np.float32)
    return irfft(spectra, length)[:, :size]


def pink(count: int, size: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Rows of waxing and waning 1/f noise with a standard deviation of 1."""
    rows = coloured(lambda hz: 1 / np.maximum(hz, 1.0), count, size, rate, rng)
    rows = modulated(rows, 0.5, 0.4, rate, rng)
    return rows / rows.std(axis=1, keepdims=True)


def modulated(
    rows: np.ndarray, depth: float, seconds: float, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """Give each row, in place, a lognormal envelope of its own that keeps its mean power.

    ICA can separate only sources that are not Gaussian.
    """
    steps = np.arange(rows.shape[1]) / (seconds * rate)
    knots = np.arange(int(steps[-1]) + 3)
    for row in rows:
        heights = np.exp(depth * np.clip(rng.standard_normal(len(knots)), -2, 2))
        envelope = np.interp(steps, knots - rng.random(), heights)
        row *= envelope / np.sqrt(np.mean(envelope**2))
    return rows


def spread(low: float, high: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Evenly spaced values in a random order, so that no good channel is an outlier by chance."""
    return rng.permutation(np.linspace(low, high, count))


def scattered(per_minute: float, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """At least one time, each in the middle half of an equal share of the recording."""
    count = max(round(per_minute * seconds / 60), 1)
    return (np.arange(count) + rng.uniform(0.25, 0.75, count)) * seconds / count


def between(start: float, end: float, size: int, rate: float) -> slice:
    """The samples from `start` up to `end` seconds that the recording has."""
    first, stop = (min(max(round(time * rate), 0), size) for time in (start, end))
    return slice(first, stop)

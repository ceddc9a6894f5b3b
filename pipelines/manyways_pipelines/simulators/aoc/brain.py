"""Simulated EEG whose alpha band follows load and gaze."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from manyways_pipelines.simulators.aoc.cap import is_posterior, projections
from manyways_pipelines.simulators.aoc.subjects import Traits
from manyways_pipelines.simulators.smoothing import glide
from manyways_pipelines.simulators.waves import bump

# Every latency window of the study is a run of these segments. The last ends with the epoch.
_SEGMENT_STARTS = (0.0, 0.5, 1.0, 2.0)
_TRIAL_SD_DB = 1.0
# The P1, N1 and P3: their sizes against the N1, their peaks and their widths in seconds.
_WAVES = ((0.6, 0.1, 0.08), (-1.0, 0.18, 0.1), (0.7, 0.4, 0.36))
_CHUNK_TRIALS = 4  # Keeps the temporary arrays in the processor's cache.


def alpha_course(
    shifts_db: np.ndarray,
    coupling: float,
    deviation: np.ndarray,
    levels: np.ndarray,
    times: np.ndarray,
    rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The change of alpha power in dB, as trials by samples."""
    course = np.zeros_like(deviation)
    starts = np.searchsorted(times, _SEGMENT_STARTS)
    for start, end in zip(starts, [*starts[1:], len(times)], strict=True):
        excess = deviation[:, start:end].mean(axis=1)
        # Centred within each load, or the effect on gaze would add to the effect on alpha.
        for level in np.unique(levels):
            excess[levels == level] -= excess[levels == level].mean()
        course[:, start:end] = (shifts_db + coupling * excess)[:, None]
    return glide(course, 0.04, rate) + rng.normal(0, _TRIAL_SD_DB, (len(levels), 1))


def fill_eeg(
    volts: np.ndarray,
    names: list[str],
    traits: Traits,
    course_db: np.ndarray,
    rate: float,
    rng: np.random.Generator,
    *,
    posterior_only: bool = False,
) -> None:
    """Write EEG into `volts`, which is trials by channels by samples."""
    trials, _, size = volts.shape
    length = next_fast_len(size, real=True)
    frequencies = rfftfreq(length, 1 / rate)
    background, alpha = projections(names)
    weights = (1e-6 * np.hstack([background, alpha])).astype(np.float32)
    densities = traits.spectrum.densities(frequencies)
    density = np.repeat(densities, [background.shape[1], alpha.shape[1]], 0)
    # E|X|² = density * rate * length / 2, shared between the real and the imaginary part.
    amplitude = np.sqrt(density * rate * length / 4).astype(np.float32)
    amplitude[:, 0] = 0
    band = traits.spectrum.alpha_band(frequencies).astype(np.float32)
    extra = 10 ** (course_db.astype(np.float32) / 20) - 1
    at_the_back = weights * np.array([[is_posterior(name)] for name in names])

    for first in range(0, trials, _CHUNK_TRIALS):
        chunk = slice(first, first + _CHUNK_TRIALS)
        shape = (len(extra[chunk]), len(amplitude), 2 * len(frequencies))
        spectra = rng.standard_normal(shape, dtype=np.float32).view(np.complex64)
        spectra *= amplitude
        # Scaling all that lies in the band, and not the peak alone, changes every bin and channel
        # by the same dB. The effect then has one size under any reference, band or baseline.
        sources = irfft(spectra * band, length)[..., :size] * extra[chunk, None]
        steady = irfft(spectra, length)[..., :size]
        if posterior_only:
            volts[chunk] = weights @ steady + at_the_back @ sources
        else:
            volts[chunk] = weights @ (sources + steady)


def evoked_response(names: list[str], times: np.ndarray) -> np.ndarray:
    """Volts as channels by samples, against the average, for an N1 of -1 µV at O1 and O2."""
    spread = projections(names)[1].sum(axis=1)
    spread /= spread[[names.index("O1"), names.index("O2")]].mean()
    return 1e-6 * np.outer(spread, sum(size * bump(times, *shape) for size, *shape in _WAVES))

"""The background EEG and the responses of one subject, in µV.

The noise is drawn for each channel, not from the few sources of `scalp`: that is several times
cheaper, and a classifier's accuracy depends on how many dimensions the noise has.
"""

from dataclasses import dataclass

import numpy as np

from manyways_pipelines.simulators.scalp.head import sites
from manyways_pipelines.simulators.scalp.noise import coloured
from manyways_pipelines.simulators.waves import bump

_CAP = (
    "Fp2 Fp1 AFz F4 Fz FC2 F3 FC1 M2 F8 FC6 C4 Cz CP2 CP1 C3 FC5 F7 M1 T8 CP6 P4 Pz P3 CP5 T7 "
    "P8 P7 POz O2 Oz O1"
)
CHANNELS = tuple(_CAP.split())
MASTOIDS = ("M1", "M2")
IS_SCALP = ~np.isin(CHANNELS, MASTOIDS)

# A Hann window of this width has no power at 10 Hz, so a filter for alpha hardly rings with it.
WIDTH = 0.2
BUILD_UP = 0.5  # How long before the stimulus an anticipation begins.
_SECOND_LOBE = 0.08
_HIGHEST_HZ = 100  # With nothing above it, the noise is the same at every sampling rate.
_SHARED = 0.4  # The share of a channel's noise that its neighbours have too.
_AT_MASTOIDS = 0.4


@dataclass(frozen=True, slots=True)
class Subject:
    noise_rms: float  # µV, over the scalp channels against linked mastoids.
    alpha_hz: float
    latency: float  # Of the response's peak, in seconds.
    tilt: float  # How far the response leans to the right.


def draw_subject(rng: np.random.Generator) -> Subject:
    return Subject(
        noise_rms=rng.uniform(8, 12),
        alpha_hz=rng.uniform(9, 11.5),
        latency=round(rng.uniform(0.28, 0.32), 3),
        tilt=rng.uniform(-0.3, 0.3),
    )


def background(subject: Subject, size: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise with a 1/f spectrum and an alpha peak, as channels by samples."""

    def density(hz: np.ndarray) -> np.ndarray:
        peak = 1 + 3 * np.exp(-0.5 * ((hz - subject.alpha_hz) / 1.2) ** 2)
        return (hz <= _HIGHEST_HZ) * peak / np.maximum(hz, 1.0)

    points = sites(CHANNELS)
    near = np.exp(-np.linalg.norm(points[:, None] - points, axis=2))
    mixing = np.linalg.cholesky(_SHARED * near + (1 - _SHARED) * np.eye(len(points)))
    mixing[~IS_SCALP] *= _AT_MASTOIDS
    linked = mixing[IS_SCALP] - mixing[~IS_SCALP].mean(axis=0)
    hz = np.linspace(0, _HIGHEST_HZ, 10_001)
    variance = np.trapezoid(density(hz), hz) * np.square(linked).sum(axis=1).mean()
    mixing *= subject.noise_rms / np.sqrt(variance)
    return mixing.astype(np.float32) @ coloured(density, len(points), size, rate, rng)


def scalp_map(subject: Subject) -> np.ndarray:
    """Positive at the back of the head, where its peak is 1, and 0 at the mastoids."""
    right, front, _ = sites(CHANNELS).T
    weights = np.tanh(2 * (subject.tilt * right - front)) * IS_SCALP
    weights[weights < 0] *= 0.8
    return weights / weights.max()


def response_wave(subject: Subject, times: np.ndarray, biphasic: float) -> np.ndarray:
    """The response to a face, with a peak of 1. It is 0 until at least 180 ms."""

    def shape(lags: np.ndarray) -> np.ndarray:
        return bump(lags, 0, WIDTH) - biphasic * bump(lags, _SECOND_LOBE, WIDTH)

    return shape(times - subject.latency) / shape(np.linspace(-WIDTH, WIDTH, 801)).max()


def anticipation_wave(times: np.ndarray) -> np.ndarray:
    """A slow wave with a peak of 1, which is over when the stimulus comes."""
    return bump(times, -BUILD_UP / 2, BUILD_UP)

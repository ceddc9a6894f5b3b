"""Where simulated eyes look, and what a tracker records of them."""

import math

import numpy as np
from scipy.signal import lfilter

from manyways_pipelines.simulators.aoc.subjects import Traits
from manyways_pipelines.simulators.smoothing import glide

SCREEN = (800, 600)
PIXELS_PER_DEGREE = 45
CHANNELS = {
    "xpos_left": ("eyegaze", "px", "left", "x"),
    "ypos_left": ("eyegaze", "px", "left", "y"),
    "pupil_left": ("pupil", "au", "left"),
    "xpos_right": ("eyegaze", "px", "right", "x"),
    "ypos_right": ("eyegaze", "px", "right", "y"),
    "pupil_right": ("pupil", "au", "right"),
}

# Distances are in units of the fixation's standard deviation on one axis.
_DRIFT_SD, _DRIFT_SECONDS = 0.3, 1.0
_TARGET_CORRELATION = 0.5
_MOST_MICROSACCADES = 64
_GLANCES_PER_S, _GLANCE_SECONDS, _GLANCE_DISTANCES = 0.08, (0.2, 0.3), (5.0, 8.0)
_BLINK_SECONDS = (0.08, 0.2)
_LID_SECONDS = 0.06
_LEAD_SECONDS = 0.5  # Longer than any glance or blink, so one may be under way at the first sample.
_TRIAL_SD = 0.2
_NOISE_PX = 0.12


def eye_position(
    traits: Traits, shifts_px: np.ndarray, times: np.ndarray, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """Pixels from the screen's centre, as axes by trials by samples.

    From 0 s, every movement of a trial is scaled so that its expected deviation grows by the
    trial's shift, and microsaccades become more frequent in the same proportion.
    """
    trials = len(shifts_px)
    after = glide((times >= 0).astype(float), 0.04, rate)
    growth = 1 + shifts_px[:, None] / traits.deviation_px * after
    position = _fixation_targets(traits.microsaccades_per_s * growth / rate, rate, rng)
    position += _DRIFT_SD * wander((2, trials, len(times)), _DRIFT_SECONDS, rate, rng)
    position += _glances(trials, len(times), rate, rng)
    restlessness = rng.lognormal(-(_TRIAL_SD**2) / 2, _TRIAL_SD, (trials, 1))
    position *= growth * (restlessness * traits.deviation_px / _mean_distance())
    return position


def tracked(
    position: np.ndarray, traits: Traits, times: np.ndarray, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """The tracker's `CHANNELS`, as trials by channels by samples, with NaN in blinks."""
    _, trials, size = position.shape
    closed = np.zeros((trials, size), dtype=bool)
    lid = np.zeros((trials, size))
    for trial, start, end in _episodes(
        traits.blinks_per_s, _BLINK_SECONDS, trials, size, rate, rng
    ):
        closed[trial, max(start, 0) : max(end, 0)] = True
        # A moving lid hides part of the pupil, which a tracker takes for a look downwards.
        away = np.maximum(start - np.arange(size), np.arange(size) - (end - 1))
        lid[trial] = np.maximum(lid[trial], np.clip(1 - away / (_LID_SECONDS * rate), 0, 1) ** 2)

    since = np.maximum(times, 0)
    dilation = 0.05 * since**2 * np.exp(2 * (1 - since))
    slow = 0.05 * wander((trials, size), 4.0, rate, rng)
    x = position[0] + SCREEN[0] / 2
    y = position[1] + SCREEN[1] / 2 + 60 * lid
    pupil = traits.pupil_area * (1 + dilation + slow) * (1 - 0.5 * lid)

    channels = rng.standard_normal((trials, len(CHANNELS), size), dtype=np.float32)
    channels *= _NOISE_PX
    # The eyes disagree by equal and opposite amounts, so their mean is the true position.
    half_disparity = rng.normal(0, (2.0, 1.0, 15.0))
    for index, values in enumerate((x, y, pupil)):
        values[closed] = np.nan
        channels[:, index] += values - half_disparity[index]
        channels[:, index + 3] += values + half_disparity[index]
    return channels


def _mean_distance() -> float:
    """The expected distance from the centre before scaling: Rayleigh, or Rice during a glance."""
    glancing = _GLANCES_PER_S * sum(_GLANCE_SECONDS) / 2
    far = sum(_GLANCE_DISTANCES) / 2
    return (1 - glancing) * math.sqrt(math.pi / 2) + glancing * (far + 1 / (2 * far))


def _fixation_targets(chance: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Microsaccades between points whose spread does not depend on how often they occur."""
    visited = np.cumsum(rng.random(chance.shape) < chance, axis=1) % _MOST_MICROSACCADES
    points = autoregression((2, len(chance), _MOST_MICROSACCADES), _TARGET_CORRELATION, rng)
    points *= math.sqrt(1 - _DRIFT_SD**2)
    return glide(points[:, np.arange(len(chance))[:, None], visited], 0.02, rate)


def _glances(trials: int, size: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """A saccade away from the cross, and another back."""
    away = np.zeros((2, trials, size))
    episodes = _episodes(_GLANCES_PER_S, _GLANCE_SECONDS, trials, size, rate, rng)
    for trial, start, end in episodes:
        angle, distance = rng.uniform(0, 2 * math.pi), rng.uniform(*_GLANCE_DISTANCES)
        target = distance * np.array([[math.cos(angle)], [math.sin(angle)]])
        away[:, trial, max(start, 0) : max(end, 0)] = target
    moved = np.unique(episodes[:, 0])
    away[:, moved] = glide(away[:, moved], 0.032, rate)
    return away


def _episodes(
    per_second: float,
    seconds: tuple[float, float],
    trials: int,
    size: int,
    rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Rows of trial, first sample and end, for events that start at random."""
    lead = round(_LEAD_SECONDS * rate)
    count = rng.poisson(per_second * trials * (lead + size) / rate)
    starts = rng.integers(-lead, size, count)
    lengths = np.rint(rng.uniform(*seconds, count) * rate).astype(int)
    return np.column_stack([rng.integers(0, trials, count), starts, starts + lengths])


def wander(
    shape: tuple[int, ...], seconds: float, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """A random walk of unit variance that forgets its past with the time constant `seconds`."""
    return autoregression(shape, math.exp(-1 / (seconds * rate)), rng)


def autoregression(
    shape: tuple[int, ...], correlation: float, rng: np.random.Generator
) -> np.ndarray:
    shocks = rng.standard_normal(shape)
    # The first value keeps its full variance, so the series is stationary from its start.
    shocks[..., 1:] *= math.sqrt(1 - correlation**2)
    return lfilter([1.0], [1.0, -correlation], shocks)

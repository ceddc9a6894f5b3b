"""Continuous gaze: fixation that follows load, glances between trials, and blinks."""

import math

import numpy as np

from manyways_pipelines.simulators.aoc.eyes import PIXELS_PER_DEGREE, autoregression, wander
from manyways_pipelines.simulators.aoc.subjects import Traits
from manyways_pipelines.simulators.scalp.eyes import BLINK_SECONDS, Eyes, outside, path
from manyways_pipelines.simulators.scalp.noise import between
from manyways_pipelines.simulators.smoothing import glide

_BROKEN_SHARE = 0.065
_DRIFT_SD, _TRIAL_SD = 0.3, 0.2
_LEAD = 0.8  # Seconds before an onset from which the eyes are held on the cross.
_HELD_PX = 38.0  # With the eyes' disparity, still within the 45 px of the fixation check.
_MICROSACCADE_SECONDS, _SACCADE_SECONDS = 0.02, 0.036
_IDLE_BLINKS_PER_S = 0.35


def draw_broken(trials: int, rng: np.random.Generator) -> np.ndarray:
    """Which trials break fixation. The count is rounded at random, so its mean is exact."""
    return rng.permutation(trials) < int(_BROKEN_SHARE * trials + rng.random())


def look(
    traits: Traits,
    onsets: np.ndarray,
    shifts_px: np.ndarray,
    broken: np.ndarray,
    length: float,
    seconds: float,
    rate: float,
    rng: np.random.Generator,
) -> Eyes:
    """For `length` seconds from each onset, the expected deviation grows by the trial's shift."""
    size = math.ceil(seconds * rate)
    growth, restlessness, held = np.ones(size), np.ones(size), np.zeros(size)
    for onset, shift in zip(onsets, shifts_px, strict=True):
        growth[between(onset, onset + length, size, rate)] += shift / traits.deviation_px
        whole = between(onset - _LEAD - 0.2, onset + length, size, rate)
        restlessness[whole] = rng.lognormal(-(_TRIAL_SD**2) / 2, _TRIAL_SD)
        held[between(onset - 0.6, onset, size, rate)] = 1
    trials = _spans(onsets - _LEAD, _LEAD + length)

    glances, away = _glances(trials, onsets[broken], seconds, rng)
    closing = _poisson(_IDLE_BLINKS_PER_S, 0.6, seconds, rng)
    rarely = rng.random(len(closing)) < traits.blinks_per_s / _IDLE_BLINKS_PER_S
    closing = closing[outside(closing, trials, 0) | rarely]
    # A blink would leave it open whether fixation was kept.
    closing = closing[outside(closing, _spans(onsets - 0.9, 1.1), 0)]
    closing = closing[outside(closing + 0.1, glances, 0.25)]
    blinks = np.column_stack([closing, rng.uniform(*BLINK_SECONDS, len(closing))])

    starts = _poisson(growth.max() * traits.microsaccades_per_s, 0.06, seconds, rng)
    starts = starts[rng.random(len(starts)) < growth[(starts * rate).astype(int)] / growth.max()]
    starts = starts[outside(starts, blinks, 0.12) & outside(starts, glances, 0.06)]
    small = _spans(starts, _MICROSACCADE_SECONDS)
    targets = math.sqrt(1 - _DRIFT_SD**2) * autoregression((2, len(small)), 0.5, rng)
    position = path(small, targets.T, size, rate) + _DRIFT_SD * wander((2, size), 1.0, rate, rng)
    position *= glide(growth, 0.04, rate) * glide(restlessness, 0.2, rate)
    position *= traits.deviation_px / math.sqrt(math.pi / 2)  # The mean of a Rayleigh variable.
    # Only the chosen trials may fail the fixation check, so that the truth is exact.
    excess = 1 - _HELD_PX / np.maximum(np.hypot(*position), _HELD_PX)
    position *= 1 - excess * glide(held, 0.04, rate)
    position += path(glances, away, size, rate)

    saccades = np.vstack([small, glances])
    return Eyes(position / PIXELS_PER_DEGREE, rate, saccades[saccades[:, 0].argsort()], blinks)


def pupil_area(
    traits: Traits, onsets: np.ndarray, size: int, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """A pupil that wanders, and dilates after each stimulus."""
    change = 0.05 * wander((size,), 4.0, rate, rng)
    for onset in onsets:
        span = between(onset, onset + 7, size, rate)
        since = np.arange(span.stop - span.start) / rate
        change[span] += 0.05 * since**2 * np.exp(2 * (1 - since))
    return traits.pupil_area * (1 + change)


def _glances(
    trials: np.ndarray, broken: np.ndarray, seconds: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Saccades away from the cross and back, with their targets in pixels."""
    idle = _poisson(0.7, 0.7, seconds, rng)
    idle = idle[outside(idle + 0.25, trials, 0.3)]
    leaving = np.concatenate([idle, broken - rng.uniform(0.48, 0.6, len(broken))])
    stays = np.concatenate([rng.uniform(0.2, 0.45, len(idle)), np.full(len(broken), 0.4)])
    order = leaving.argsort()
    times = np.column_stack([leaving, leaving + stays])[order].ravel()
    angles = rng.uniform(0, 2 * math.pi, len(leaving))
    targets = np.zeros((len(times), 2))
    targets[::2] = np.column_stack([1.4 * np.cos(angles), np.sin(angles)])
    targets[::2] *= rng.uniform(100, 190, (len(leaving), 1))
    return _spans(times, _SACCADE_SECONDS), targets


def _poisson(per_s: float, dead: float, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Random times, at least `dead` seconds apart and a second from either end."""
    waits = dead + rng.exponential(max(1 / per_s - dead, 0), int(2 * per_s * seconds) + 20)
    times = 1 + np.cumsum(waits)
    return times[times < seconds - 1]


def _spans(onsets: np.ndarray, duration: float) -> np.ndarray:
    return np.column_stack([onsets, np.full(len(onsets), duration)])

"""What simulated eyes do: where they look, and when they jump and blink."""

from dataclasses import dataclass

import numpy as np

BLINK_SECONDS = (0.08, 0.2)
LID_SECONDS = 0.06  # How long the lid moves before and after it hides the pupil.


@dataclass(frozen=True, slots=True)
class Eyes:
    """Gaze in degrees to the right and up, as axes by samples from 0 s, at a `rate` of its own.

    `saccades` and `blinks` are rows of onset and duration, in seconds. A blink lasts while the
    pupil is hidden.
    """

    gaze: np.ndarray
    rate: float
    saccades: np.ndarray
    blinks: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        """Gaze at any times."""
        own = np.arange(self.gaze.shape[1]) / self.rate
        return np.array([np.interp(times, own, axis) for axis in self.gaze])

    def amplitudes(self) -> np.ndarray:
        """The size of each saccade in degrees."""
        steps = self.at(self.saccades.sum(axis=1)) - self.at(self.saccades[:, 0])
        return np.linalg.norm(steps, axis=0)


def free_viewing(seconds: float, rate: float, rng: np.random.Generator) -> Eyes:
    """About two saccades a second within 4° of the centre, and a blink every four seconds."""
    closing = np.cumsum(rng.uniform(2.0, 6.0, int(seconds))) - 1
    closing = closing[closing < seconds - 0.5]
    blinks = np.column_stack([closing, rng.uniform(*BLINK_SECONDS, len(closing))])
    onsets = np.cumsum(rng.uniform(0.25, 0.7, int(4 * seconds)))
    onsets = onsets[(onsets < seconds - 0.2) & outside(onsets, blinks, 0.15)]
    targets = rng.uniform(-1, 1, (len(onsets), 2)) * (3.5, 2.0)
    saccades = np.column_stack([onsets, np.full(len(onsets), 0.036)])
    return Eyes(path(saccades, targets, round(seconds * rate), rate), rate, saccades, blinks)


def path(saccades: np.ndarray, targets: np.ndarray, size: int, rate: float) -> np.ndarray:
    """Gaze that starts at the centre and moves to each target in turn, as axes by samples."""
    if not len(saccades):
        return np.zeros((2, size))
    edges = np.column_stack([saccades[:, 0], saccades.sum(axis=1)]).ravel()
    progress = np.interp(np.arange(size) / rate, edges, np.arange(1, len(edges) + 1) // 2)
    # Speed then rises and falls smoothly within each saccade.
    progress -= np.sin(2 * np.pi * progress) / (2 * np.pi)
    stops = np.vstack([(0, 0), targets])
    return np.array([np.interp(progress, np.arange(len(stops)), axis) for axis in stops.T])


def outside(times: np.ndarray, spans: np.ndarray, margin: float) -> np.ndarray:
    """Which times are over `margin` from every span. Spans are rows of onset and duration."""
    begun = np.searchsorted(np.sort(spans[:, 0] - margin), times, side="right")
    ended = np.searchsorted(np.sort(spans.sum(axis=1) + margin), times)
    return begun == ended

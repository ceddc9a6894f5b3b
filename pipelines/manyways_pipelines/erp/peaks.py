"""Find the peak of many waves within a window."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from manyways_pipelines.arrays.axes import Interval, nearest_span, rate_of
from manyways_pipelines.errors import RecordingError, suggest

Polarity = Literal["positive", "negative", "either"]


class Peaks(NamedTuple):
    """NaN where a wave is `incomplete`, or has no local peak."""

    amplitude: np.ndarray
    latency: np.ndarray
    on_edge: np.ndarray
    incomplete: np.ndarray


class Search(NamedTuple):
    """Waves are cut to `span`, which has `times`. The window is `inner` of that.

    A local peak is not passed within `reach` samples. With a reach of 0, any extreme will do.
    """

    span: slice
    times: np.ndarray
    inner: slice
    polarity: Polarity
    reach: int

    def peaks(self, waves: np.ndarray) -> Peaks:
        incomplete = ~np.isfinite(waves).all(axis=1)
        waves = np.where(incomplete[:, np.newaxis], 0, waves)
        signs = {"positive": (1,), "negative": (-1,), "either": (1, -1)}[self.polarity]
        heights = np.max([self._heights(sign * waves)[:, self.inner] for sign in signs], axis=0)
        best = heights.argmax(axis=1)
        found = np.isfinite(heights.max(axis=1)) & ~incomplete
        on_edge = found & ((best == 0) | (best == heights.shape[1] - 1))
        best += self.inner.start
        amplitude = np.where(found, waves[np.arange(len(waves)), best], np.nan)
        return Peaks(amplitude, np.where(found, self.times[best], np.nan), on_edge, incomplete)

    def _heights(self, waves: np.ndarray) -> np.ndarray:
        """The waves, with minus infinity wherever a peak cannot be."""
        if not self.reach:
            return waves
        from scipy.ndimage import maximum_filter1d
        from scipy.signal import find_peaks

        # Unlike a test of both neighbours, this finds the level tops that rounded samples have.
        is_peak = np.zeros(waves.shape, dtype=bool)
        for own, wave in zip(is_peak, waves, strict=True):
            own[find_peaks(wave)[0]] = True
        is_peak &= waves >= maximum_filter1d(waves, 2 * self.reach + 1, axis=1, mode="nearest")
        return np.where(is_peak, waves, -np.inf)


def search_in(
    times: np.ndarray, window: Interval, polarity: Polarity, local: bool, neighbourhood: float
) -> Search:
    if polarity not in get_args(Polarity):
        raise RecordingError(
            f'There is no polarity "{polarity}". {suggest(polarity, get_args(Polarity))}'
        )
    inner = nearest_span(times, window)
    if inner.stop - inner.start < 2:
        raise RecordingError("The window holds one sample, too few for a peak. Lengthen it.")
    if not 0 <= neighbourhood <= times[-1] - times[0]:
        raise RecordingError(
            f"`neighbourhood` is {neighbourhood:g}. Give it in seconds, such as 0.01."
        )
    reach = max(round(neighbourhood * rate_of(times)), 1) if local else 0
    span = slice(max(inner.start - reach, 0), inner.stop + reach)
    within = slice(inner.start - span.start, inner.stop - span.start)
    return Search(span, times[span], within, polarity, reach)

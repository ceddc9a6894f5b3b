"""Find the lines that take a tracker's triggers onto the same triggers in the EEG."""

from typing import NamedTuple

import numpy as np

MOST_DRIFT = 1e-3  # Quartz clocks differ by a tenth of this at most.
_ANCHORS, _NEIGHBOURS, _STARTS = 8, 6, 4


class Triggers(NamedTuple):
    """Times in seconds, ascending, and codes as whole numbers."""

    times: np.ndarray
    codes: np.ndarray

    def between(self, start: float, end: float) -> "Triggers":
        kept = (self.times >= start) & (self.times <= end)
        return Triggers(self.times[kept], self.codes[kept])


class Line(NamedTuple):
    """EEG time as a function of the tracker's."""

    gaze_time: float
    eeg_time: float
    slope: float = 1.0

    def to_eeg(self, times: np.ndarray) -> np.ndarray:
        return self.eeg_time + self.slope * (times - self.gaze_time)


class Match(NamedTuple):
    """A line, and the times of the pairs of triggers that it was fitted through."""

    line: Line
    gaze: np.ndarray
    eeg: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        return self.eeg - self.line.to_eeg(self.gaze)


def matches(gaze: Triggers, eeg: Triggers, tolerance: float) -> list[Match]:
    """Distinct ways to pair the triggers, the one with most pairs first.

    Codes repeat and triggers get lost, so order says nothing. A few triggers are tried against
    every one of their code, and the pairings that suit their neighbours too are grown outwards.
    """
    gaze = Triggers(*(part[np.isin(gaze.codes, eeg.codes)] for part in gaze))
    if not len(gaze.times):
        return []
    finder = _Finder(eeg)
    # The EEG may hold a small part of what the tracker does, and an anchor must fall in it.
    count = _ANCHORS * -(-len(gaze.times) // len(eeg.times))
    spread = np.linspace(0, len(gaze.times) - 1, count).astype(int)
    # Where trials repeat exactly, only a rare code, such as a block's start, tells them apart.
    rare = np.argsort(np.bincount(eeg.codes)[gaze.codes], kind="stable")[:_ANCHORS]
    found: list[Match] = []
    for anchor in np.union1d(spread, rare):
        time = gaze.times[anchor]
        near = slice(max(anchor - _NEIGHBOURS, 0), anchor + _NEIGHBOURS + 1)
        lags, starts = gaze.times[near] - time, eeg.times[eeg.codes == gaze.codes[anchor]]
        expected = starts[:, None] + lags
        distance = np.abs(finder.nearest(expected, gaze.codes[near]) - expected)
        votes = (distance <= tolerance + MOST_DRIFT * np.abs(lags)).sum(axis=1)
        # Among equals, try the neighbours of the best line so far, which are its closest rivals.
        best = max(found, key=lambda match: len(match.gaze), default=None)
        apart = starts if best is None else np.abs(starts - best.line.to_eeg(time))
        for index in np.lexsort((apart, -votes))[:_STARTS]:
            start = starts[index]
            if votes[index] < 3 or any(abs(m.line.to_eeg(time) - start) < tolerance for m in found):
                continue
            match = _grown(Line(time, start), gaze, finder, tolerance)
            if len(match.gaze) >= 3:
                found.append(match)
    return sorted(found, key=lambda match: -len(match.gaze))


class _Finder:
    def __init__(self, eeg: Triggers) -> None:
        order = np.lexsort((eeg.times, eeg.codes))
        self.times, self.codes = eeg.times[order], eeg.codes[order]
        # One sorted key for code and time, so that one search serves all codes.
        self.stride = 2 * (np.ptp(eeg.times) + 1)
        self.keys = self.codes * self.stride + self.times
        self.limits = eeg.times[0], eeg.times[-1]

    def nearest(self, times: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """The time of the nearest EEG trigger of each code, all of which the EEG must have."""
        keys = codes * self.stride + np.clip(times, *self.limits)
        after = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        before = np.maximum(after - 1, 0)
        closer = np.abs(self.keys[before] - keys) < np.abs(self.keys[after] - keys)
        return self.times[np.where(closer, before, after)]


def _grown(line: Line, gaze: Triggers, finder: _Finder, tolerance: float) -> Match:
    """Double the reach and fit again, so that drift is known before it exceeds the tolerance."""
    distance = np.abs(gaze.times - line.gaze_time)
    reach, span = tolerance / MOST_DRIFT / 2, 0.0
    while True:
        # Across a pause, allow for how little the pairs so far say of the slope.
        doubt = min(MOST_DRIFT, tolerance / 4 / span) if span else MOST_DRIFT
        near = gaze.between(line.gaze_time - reach, line.gaze_time + reach)
        slack = tolerance + doubt * np.abs(near.times - line.gaze_time)
        match = _refitted(line, near, finder, slack)
        line, span = match.line, np.ptp(match.gaze) if len(match.gaze) else 0.0
        if reach > 2 * distance.max():
            break
        reach *= 2
    for _ in range(2):
        match = _refitted(match.line, gaze, finder, tolerance)
    return match


def _refitted(line: Line, gaze: Triggers, finder: _Finder, slack: np.ndarray | float) -> Match:
    expected = line.to_eeg(gaze.times)
    nearest = finder.nearest(expected, gaze.codes)
    errors = np.abs(nearest - expected)
    paired = np.flatnonzero(errors <= slack)
    # A trigger that was doubled on the tracker's side pairs once, by its closer copy.
    paired = paired[np.argsort(errors[paired], kind="stable")]
    keys = gaze.codes[paired] * finder.stride + nearest[paired]
    paired = np.sort(paired[np.unique(keys, return_index=True)[1]])
    x, y = gaze.times[paired], nearest[paired]
    if len(x) > 1 and np.ptp(x) > 0:
        centred = x - x.mean()
        slope = centred @ (y - y.mean()) / (centred @ centred)
        line = Line(x.mean(), y.mean(), float(np.clip(slope, 1 - MOST_DRIFT, 1 + MOST_DRIFT)))
    return Match(line, x, y)

"""Decide which line places each of a tracker's blocks on the EEG clock, or refuse."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.matching import Match, Triggers, matches
from manyways_pipelines.gaze.runs import runs_of
from manyways_pipelines.gaze.tracking import Block

FEWEST_PAIRS = 5
_TOLERANCE = 5  # Triggers pair up within this many times the allowed error.
_LEAST_SHARE = 0.8
_LONGEST_MISS = 5
_AT_AN_END = 3
_STRETCH = 9  # Pairs over which an error counts as lasting.


class BadFitError(RecordingError):
    """The triggers belong together, but no one line goes through them."""


def _are_shifted(gaze: Triggers, eeg: Triggers, inwards: int, tolerance: float) -> bool:
    """Whether both end in the same triggers, apart from a shift. Inner ones may be lost with it."""
    count = min(len(gaze.times), len(eeg.times))
    gaze, eeg = (Triggers(*(part[::inwards][:count] for part in side)) for side in (gaze, eeg))
    if count < 2 or not np.array_equal(gaze.codes, eeg.codes):
        return False
    return bool(np.ptp(gaze.times - eeg.times) <= tolerance)


class Fit(NamedTuple):
    """Blocks of one clock, and the line that places them."""

    blocks: list[Block]
    match: Match
    unpaired: int


@dataclass(frozen=True)
class Aligner:
    """Fits blocks to an EEG recording. Its triggers are those whose codes both sides have."""

    eeg: Triggers
    duration: float
    max_error: float

    def fits(self, blocks: list[Block], gaze: Triggers) -> list[Fit]:
        """One line for as many blocks of a clock as it suits, and further lines for the rest.

        Either clock may jump between blocks. Blocks that nothing places are in no fit.
        """
        found = matches(gaze, self.eeg, _TOLERANCE * self.max_error) if blocks else []
        if not found or len(found[0].gaze) < FEWEST_PAIRS:
            return []
        match = found[0]
        # A trigger between two blocks goes with the nearer one.
        cuts = [(a.times[-1] + b.times[0]) / 2 for a, b in pairwise(blocks)]
        edges = np.array([-np.inf, *cuts, np.inf])
        first, last = np.searchsorted(cuts, match.gaze[[0, -1]])
        own, inner = gaze.between(edges[first], edges[last + 1]), blocks[first : last + 1]
        try:
            if 2 * len(match.gaze) < min(len(own.times), len(self.eeg.times)):
                # The ends of unrelated recordings can agree for a trial or so.
                return self._halves(blocks, gaze, edges) if len(inner) > 1 else []
            unpaired = self._checked(match, inner, own)
        except BadFitError:
            halves = self._halves(blocks, gaze, edges) if len(inner) > 1 else []
            if sum(len(fit.match.gaze) for fit in halves) < len(match.gaze):
                raise
            return halves
        self._check_rivals(found, blocks, gaze)
        sides = (
            (blocks[:first], (-np.inf, edges[first]), (-np.inf, match.eeg[0] - 1e-9)),
            (blocks[last + 1 :], (edges[last + 1], np.inf), (match.eeg[-1] + 1e-9, np.inf)),
        )
        others = []
        for side, gaze_span, eeg_span in sides:
            triggers = gaze.between(*gaze_span)
            rest = Aligner(self.eeg.between(*eeg_span), self.duration, self.max_error)
            if fitted := rest.fits(side, triggers):
                others += fitted
            elif not any(map(np.any, self._misses(match, side, triggers)[1])):
                inner = inner + side  # Nothing speaks against the line there.
        return [Fit(sorted(inner, key=lambda block: block.times[0]), match, unpaired), *others]

    def _halves(self, blocks: list[Block], gaze: Triggers, edges: np.ndarray) -> list[Fit]:
        middle = len(blocks) // 2
        return [
            *self.fits(blocks[:middle], gaze.between(-np.inf, edges[middle])),
            *self.fits(blocks[middle:], gaze.between(edges[middle], np.inf)),
        ]

    def _misses(
        self, match: Match, blocks: list[Block], gaze: Triggers
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The triggers that came while both devices recorded, and on each side the unpaired."""
        mapped = match.line.to_eeg(gaze.times)
        in_eeg = (mapped >= 0) & (mapped <= self.duration)
        limits = match.line.to_eeg(np.array([block.times[[0, -1]] for block in blocks]).ravel())
        in_gaze = np.searchsorted(limits, self.eeg.times) % 2 == 1
        times = np.concatenate([mapped[in_eeg], self.eeg.times[in_gaze]])
        lone_gaze = ~np.isin(gaze.times[in_eeg], match.gaze)
        lone_eeg = ~np.isin(self.eeg.times[in_gaze], match.eeg)
        order = np.argsort(times)
        return times[order], (
            np.concatenate([lone_gaze, np.zeros_like(lone_eeg)])[order],
            np.concatenate([np.zeros_like(lone_gaze), lone_eeg])[order],
        )

    def _checked(self, match: Match, blocks: list[Block], gaze: Triggers) -> int:
        times, (lone_gaze, lone_eeg) = self._misses(match, blocks, gaze)
        lone, pairs = lone_gaze | lone_eeg, len(match.gaze)
        if 2 * pairs < _LEAST_SHARE * (2 * pairs + lone.sum()):
            raise BadFitError(
                f"The best line pairs {pairs} triggers, and leaves {lone_gaze.sum()} of the "
                f"tracker's and {lone_eeg.sum()} of the EEG's without a partner. Check that the "
                "files belong together and that neither was paused, or name sound `codes`."
            )
        runs = runs_of(lone[None])
        for start, end in zip(runs.start, runs.end, strict=True):
            if min(lone_gaze[start:end].sum(), lone_eeg[start:end].sum()) >= _LONGEST_MISS:
                raise BadFitError(
                    f"From {times[start]:.1f} to {times[end - 1]:.1f} s of the EEG, both devices "
                    "have triggers and none agree. One was paused or lost samples: cut the EEG "
                    "into blocks before merging."
                )
        errors = match.errors
        stretches = np.lib.stride_tricks.sliding_window_view(errors, min(_STRETCH, pairs))
        error = max(np.sqrt(np.mean(errors**2)), np.abs(np.median(stretches, axis=1)).max())
        if error > self.max_error:
            raise BadFitError(
                f"The triggers are {1000 * error:.1f} ms off the best line, overall or for a "
                f"stretch, and `max_error` allows {1000 * self.max_error:g} ms. Use triggers from "
                "a cable that both devices share, or raise `max_error` if that error is harmless."
            )
        self._check_ends(match, gaze)
        return int(lone.sum())

    def _check_ends(self, match: Match, gaze: Triggers) -> None:
        """Samples lost near an end move too few triggers to spoil the fit."""
        mapped = Triggers(match.line.to_eeg(gaze.times), gaze.codes)
        margin = _TOLERANCE * self.max_error
        for inwards, at, span in (
            (1, match.eeg[0], (-np.inf, match.eeg[0] - margin)),
            (-1, match.eeg[-1], (match.eeg[-1] + margin, np.inf)),
        ):
            errors = match.errors[::inwards][:_AT_AN_END]
            is_off = max(errors.min(), -errors.max()) > 2 * self.max_error
            outer = mapped.between(*span), self.eeg.between(*span)
            if is_off or _are_shifted(*outer, inwards, margin):
                raise BadFitError(
                    f"Near {at:.1f} s of the EEG, the outermost triggers agree with each other but "
                    "not with the line. One device was paused or lost samples: cut the EEG there."
                )

    def _check_rivals(self, found: list[Match], blocks: list[Block], gaze: Triggers) -> None:
        """More pairs do not make a line right: it may just make the recordings overlap more."""
        best, *others = found
        misses = np.sum(self._misses(best, blocks, gaze)[1])
        for rival in others:
            shift = np.abs(rival.line.to_eeg(rival.gaze) - best.line.to_eeg(rival.gaze)).min()
            # A line through other triggers on both sides is for blocks after a clock's jump.
            contested = max(
                np.isin(rival.gaze, best.gaze).sum(), np.isin(rival.eeg, best.eeg).sum()
            )
            if (
                shift > _TOLERANCE * self.max_error
                and 2 * contested >= len(best.gaze)
                and np.sum(self._misses(rival, blocks, gaze)[1]) <= misses + 2
            ):
                raise RecordingError(
                    f"The fit is ambiguous: the triggers agree about as well when gaze is moved "
                    f"by {shift:.3f} s. Include triggers that occur once, such as each block's "
                    "start and end, or cut the EEG to the part that this gaze belongs to."
                )

    def check_reach(self, fit: Fit) -> None:
        """Refuse a line whose triggers are too close together for the gaze that it places."""
        line, times = fit.match.line, fit.match.gaze
        limits = line.to_eeg(np.array([block.times[[0, -1]] for block in fit.blocks]))
        limits = limits[(limits[:, 1] > 0) & (limits[:, 0] < self.duration)]
        far = np.abs(np.clip(limits, 0, self.duration) - line.eeg_time).max(initial=0)
        # A few pairs can lie on a line by luck, though each is rounded to a sample.
        scatter = max(np.std(fit.match.errors, ddof=2), self.max_error / 4)
        if scatter * far > self.max_error * np.linalg.norm(times - times.mean()):
            raise RecordingError(
                f"The shared triggers span {np.ptp(times):.0f} s, too little to tell the drift "
                f"for gaze {far:.0f} s away. Cut the EEG to the part with triggers, or raise "
                "`max_error`."
            )

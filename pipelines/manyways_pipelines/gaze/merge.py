"""Put gaze on the clock of an EEG recording, or make a recording of gaze alone."""

import copy
import math
from itertools import pairwise

import numpy as np
import polars as pl
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.gaze.alignment import FEWEST_PAIRS, Aligner, Fit
from manyways_pipelines.gaze.matching import Line, Triggers
from manyways_pipelines.gaze.placing import Placed, annotate_events, gaze_channels
from manyways_pipelines.gaze.tracking import Tracking
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Positive
from manyways_pipelines.paradigms.events import events_of, normalised
from manyways_pipelines.quiet import quiet_mne

_LEAST_MAX_ERROR = 0.002
_BETWEEN_CLOCKS = 1.0  # Seconds


def merge(
    raw: BaseRaw,
    gaze: Tracking,
    *,
    codes: list[int | str] | None = None,
    max_error: Positive | None = None,
    note: Note = warn,
) -> BaseRaw:
    """Add gaze to continuous EEG, on the EEG's clock, by a line through shared triggers.

    Gaze is interpolated linearly between neighbouring samples. Blinks and gaps stay missing.
    A fit that is bad or ambiguous is refused.

    Parameters
    ----------
    codes : list of int or str, optional
        The triggers to fit through. By default, every code that both recordings have.
    max_error : float, optional
        The largest root-mean-square error of the fit, in seconds. Default: one sample of the
        slower device, and at least 0.002.
    """
    if not isinstance(raw, BaseRaw) or not isinstance(gaze, Tracking):
        raise RecordingError(
            "`gaze.merge` takes a continuous EEG recording and then the output of `gaze.read`, "
            "as in `from: [raw, tracker]`. Merge before cutting epochs."
        )
    if {"eyegaze", "pupil"} & set(raw.get_channel_types()):
        raise RecordingError(
            "The recording has gaze already. For several gaze files, use `gaze.concatenate` and "
            "merge once."
        )
    rate = raw.info["sfreq"]
    if max_error is None:
        max_error = max(_LEAST_MAX_ERROR, 1 / rate, *(1 / block.rate for block in gaze.blocks))
    events = events_of(raw).rename({"onset": "time"})
    shared = _shared_codes(events, gaze.triggers, codes)
    aligner = Aligner(_triggers(events, shared), raw.n_times / rate, max_error)
    fits = []
    for clock in sorted({block.clock for block in gaze.blocks}):
        blocks = [block for block in gaze.blocks if block.clock == clock]
        fits += aligner.fits(blocks, _triggers(gaze.triggers.filter(clock=clock), shared))
    if not fits:
        raise RecordingError(
            f"No line pairs at least {FEWEST_PAIRS} triggers, and half of those in the shorter "
            "recording. Check that the two files are of the same subject and task, and that "
            "neither was paused within a block. If triggers are messages, try a larger `max_error`."
        )
    for fit in fits:
        aligner.check_reach(fit)
    placed = [(block, fit.match.line) for fit in fits for block in fit.blocks]
    _report(fits, _spans(placed, aligner.duration), len(gaze.blocks), aligner.eeg, note)

    added = gaze_channels(gaze, placed, rate, raw.n_times)
    if taken := set(added.ch_names) & set(raw.ch_names):
        raise RecordingError(f"The EEG has channels named {listed(sorted(taken))}. Rename them.")
    if projectors := len(raw.info["projs"]):
        note(
            "projectors_and_gaps",
            "The EEG has projectors. If a step of your own applies them, as `mne.Epochs` does by "
            "default, gaps in gaze spread to every channel.",
            projectors,
        )
    with quiet_mne(note):
        # Adding channels makes a new array, so the copy can borrow the samples until then.
        borrowed = {id(raw._data): np.asarray(raw._data)} if raw.preload else {}
        merged: BaseRaw = copy.deepcopy(raw, borrowed).load_data()
        merged.add_channels([added], force_update_info=True)
        annotate_events(merged, gaze, placed)
    return merged


def _shared_codes(
    eeg: pl.DataFrame, gaze: pl.DataFrame, codes: list[int | str] | None
) -> list[str]:
    theirs, ours = set(eeg["code"]), set(gaze["code"])
    shared = theirs & ours
    if codes is not None:
        shared &= {normalised(str(code)) for code in codes}
    if not shared:
        raise RecordingError(
            f"The recordings share no trigger{'' if codes is None else ' among `codes`'}. "
            f"The EEG has: {listed(sorted(theirs)) or 'none'}. The tracker has: "
            f"{listed(sorted(ours)) or 'none'}. If its triggers are messages, give `gaze.read` a "
            "`trigger_pattern`."
        )
    return sorted(shared)


def _triggers(frame: pl.DataFrame, shared: list[str]) -> Triggers:
    frame = frame.filter(pl.col("code").is_in(shared)).sort("time")
    codes = frame["code"].cast(pl.Enum(shared)).to_physical().cast(pl.Int64)
    return Triggers(frame["time"].to_numpy(), codes.to_numpy())


def _spans(placed: Placed, duration: float) -> np.ndarray:
    """The start and end of each block that reaches into the EEG, in order."""
    spans = sorted(tuple(line.to_eeg(block.times[[0, -1]])) for block, line in placed)
    spans = [(start, end) for start, end in spans if end > 0 and start < duration]
    if not spans:
        raise RecordingError("The triggers agree, but the tracker took no samples during the EEG.")
    for (_, end), (start, _) in pairwise(spans):
        if start < end - 0.01:
            raise RecordingError(
                f"The fit is ambiguous: two stretches of gaze both belong at {start:.1f} s of the "
                "EEG. Check that no gaze file is there twice, or is from another recording."
            )
    return np.array(spans)


def _report(fits: list[Fit], spans: np.ndarray, blocks: int, eeg: Triggers, note: Note) -> None:
    for fit in fits:
        errors = 1000 * fit.match.errors
        note(
            "gaze_fit",
            f"Gaze was put on the EEG clock with an error of {np.sqrt(np.mean(errors**2)):.1f} ms "
            f"(root mean square; at most {np.abs(errors).max():.1f} ms) and a drift of "
            f"{round(1e6 * (fit.match.line.slope - 1))} ppm. The count is of pairs of triggers.",
            len(errors),
        )
    placed = sum(len(fit.blocks) for fit in fits)
    paired = np.isin(eeg.times, np.concatenate([fit.match.eeg for fit in fits]))
    outside = np.searchsorted(np.sort(spans.ravel()), eeg.times) % 2 == 0
    counts = {
        "unpaired_triggers": (
            sum(fit.unpaired for fit in fits),
            "Triggers reached only one of the two devices, and were left out of the fit.",
        ),
        "unplaced_gaze": (
            blocks - placed,
            "Blocks of gaze were left out, as their triggers do not match this EEG recording.",
        ),
        "gaze_outside_eeg": (
            placed - len(spans),
            "Blocks of gaze lie before or after this EEG recording.",
        ),
        "eeg_without_gaze": (
            int((outside & ~paired).sum()),
            "Triggers in the EEG fall where there is no gaze.",
        ),
    }
    for code, (count, message) in counts.items():
        if count:
            note(code, message, count)


def continuous(gaze: Tracking, *, note: Note = warn) -> BaseRaw:
    """Make a continuous recording of gaze alone, with its triggers as annotations.

    Pauses between blocks keep their length, as missing samples.
    """
    rates = {block.rate for block in gaze.blocks}
    rate = max(rates)
    if rate > 1.01 * min(rates):
        note("mixed_rates", "Slower blocks of gaze were interpolated to the fastest rate.", 1)
    placed: Placed = []
    marks: list[tuple[float, float, str]] = []
    end = 0.0
    for clock in sorted({block.clock for block in gaze.blocks}):
        blocks = [block for block in gaze.blocks if block.clock == clock]
        triggers = gaze.triggers.filter(clock=clock)
        times = triggers["time"].to_numpy()
        if placed:  # How long the restart took is unknown, so no epoch may span it.
            marks.append((end, _BETWEEN_CLOCKS, "BAD_clock_restart"))
            end += _BETWEEN_CLOCKS
        origin = times.min(initial=blocks[0].times[0]) - end
        # Each block moves by up to half a sample onto the grid, and so keeps its values.
        starts = np.array([block.times[0] for block in blocks])
        moved = np.round((starts - origin) * rate) / rate
        placed += [(b, Line(b.times[0], at)) for b, at in zip(blocks, moved, strict=True)]
        own = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
        onsets = np.maximum(times - starts[own] + moved[own], 0)
        marks += [(at, 0.0, code) for at, code in zip(onsets, triggers["code"], strict=True)]
        end = onsets.max(initial=moved[-1] + np.ptp(blocks[-1].times))
    if lost := gaze.triggers.height - sum(not duration for _, duration, _ in marks):
        note("unplaced_triggers", "Triggers on a clock that has no samples were left out.", lost)
    raw = gaze_channels(gaze, placed, rate, math.ceil(end * rate - 1e-3) + 1)
    if marks:
        raw.annotations.append(*map(list, zip(*marks, strict=True)))
    annotate_events(raw, gaze, placed)
    return raw

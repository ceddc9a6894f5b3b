"""Find a recording's bad channels."""

from typing import Annotated

import numpy as np
import polars as pl
from mne.io import BaseRaw
from pydantic import Field

from manyways_pipelines.channels import criteria
from manyways_pipelines.channels.positions import directions_of, flat_map
from manyways_pipelines.channels.repair import FEWEST_GOOD
from manyways_pipelines.cleaning import filters
from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.cleaning.signals import eeg_rows, loaded, samples_of, usable_samples
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import Positive, Threshold
from manyways_pipelines.trials import KeyedTable

_MEASURES = ("flat", "deviation", "line_noise", "correlation", "ransac")
_MANY = 0.25
# A bad channel's shortfall from 1 is at least this many times the median channel's. On a cap of 19,
# that median correlates at about 0.77, and a fixed limit of 0.85 would condemn most of them.
_TIMES_TYPICAL = 3
_LINE_NOISE_RATE = 100  # PREP's measure is of what lies above 50 Hz.


def find_bad(
    recording: BaseRaw,
    *,
    flat: Positive | None = 5,
    deviation: Positive | None = None,
    line_noise: Positive | None = 4,
    correlation: Threshold | None = 0.85,
    ransac: Threshold | None = None,
    length: Positive = 5,
    share: Annotated[float, Field(ge=0, lt=1)] = 0.4,
    high_pass: Positive | None = 1,
    rng: np.random.Generator | None = None,
    note: Note = warn,
    report: Report = ignore,
) -> KeyedTable:
    """Measure each EEG channel, and say which are bad. `channels.mark_bad` takes the table.

    The criteria apply in this order, each to the channels that are still good. `null` switches one
    off. Spans marked bad, and padding, are not measured.

    Parameters
    ----------
    flat : float or None
        A channel is bad if it is constant or missing for more seconds on end than this.
    deviation : float or None
        Or if its amplitude is more robust standard deviations than this from the others'.
    line_noise : float or None
        Or if its noise above 50 Hz is more robust standard deviations than this above the others'.
    correlation : float or None
        Or if it correlates below this with a spherical spline through all other good channels.
    ransac : float or None
        Or if it correlates below this with PREP's RANSAC estimate, for which 0.75 is usual.
    length : float
        Seconds in each of the windows in which correlations are taken.
    share : float
        A correlation must be too low in more than this share of the windows.
    high_pass : float or None
        In Hz, for the copy on which noise and correlations are measured.
    """
    if not isinstance(recording := loaded(recording), BaseRaw):
        raise RecordingError("Bad channels are found before epochs are cut. Move this step up.")
    info, rate = recording.info, recording.info["sfreq"]
    rows = eeg_rows(info, with_bad=True)
    names = [info.ch_names[row] for row in rows]
    # A reference is zero by rights. It helps to estimate the others, and is not judged itself.
    is_added = np.isin(names, [*history_of(info).zeros])
    reasons = np.where(np.isin(names, info["bads"]), "marked bad", "").astype(object)
    measures = {k: np.full(len(rows), np.nan) for k in _MEASURES}

    def judge(name: str, measured: np.ndarray, values: np.ndarray, failing: np.ndarray) -> None:
        measures[name][measured] = values
        measures[name][is_added] = np.nan
        reasons[np.flatnonzero(measured)[failing & (~is_added & (reasons == ""))[measured]]] = (
            name.replace("_", " ")
        )

    seconds = criteria.flat_seconds(samples_of(recording)[rows], rate)
    # A channel that never moves has nothing else to measure, so it is bad whatever `flat` is.
    is_flat = seconds > (flat or np.finfo(float).max)
    good = reasons == ""
    judge("flat", good, np.minimum(seconds, recording.n_times / rate)[good], is_flat[good])

    good = reasons == ""
    if (good & ~is_added).any() and (deviation or line_noise or correlation or ransac):
        volts = _measurable(recording, rows, good, high_pass)
        size = min(round(length * rate), volts.shape[1])
        if size < 2:
            raise RecordingError("Raise `length`: a window needs two usable samples or more.")
        live = good & ~is_added
        sizes, noises, volts[live] = criteria.prep_scores(volts[live], rate)
        judge("deviation", live, sizes, np.abs(sizes) > (deviation or np.inf))
        if line_noise and rate > _LINE_NOISE_RATE:
            judge("line_noise", live, noises, noises > line_noise)
        elif line_noise:
            note("no_line_noise", "At 100 Hz or less, line noise cannot mark a channel bad.", 1)
        windows = volts[:, : volts.shape[1] // size * size].reshape(len(rows), -1, size)
        for name, limit in (("correlation", correlation), ("ransac", ransac)):
            if limit is None:
                continue
            if (good := reasons == "").sum() <= FEWEST_GOOD:
                note("few_channels", f"Too few channels are good to judge them by {name}.", 1)
                continue
            own, where = windows[good].transpose(1, 0, 2), directions_of(info, names)[good]
            if name == "ransac":
                values = criteria.ransac_correlations(own, where, share, np.random.default_rng(rng))
            else:
                values = criteria.neighbour_correlations(own, where, share)
                if (lower := 1 - _TIMES_TYPICAL * (1 - float(np.median(values)))) < limit:
                    message = (
                        "Even sound channels are poorly estimated, so `correlation` was lowered."
                    )
                    note("sparse_cap", message, 1)
                    limit = lower
            judge(name, good, values, values < limit)

    for reason in sorted(set(reasons) - {"", "marked bad"}):
        note(
            "found_bad", f"Channels are bad by the criterion {reason}.", int(sum(reasons == reason))
        )
    if np.mean(reasons != "") > _MANY:
        message = "Over a quarter of the EEG channels are bad. Look at the quality page."
        note("many_bad", message, 1)
    frame = pl.DataFrame(
        [
            pl.Series("channel", names),
            pl.Series("bad", reasons != ""),
            pl.Series("reason", [reason or None for reason in reasons], pl.String),
            *(pl.Series(name, values, nan_to_null=True) for name, values in measures.items()),
        ]
    )
    x, y = flat_map(info, names)
    places = (pl.Series(name, each, pl.Float64) for name, each in (("x", x), ("y", y)))
    report("channels", frame.with_columns(places))
    return KeyedTable(frame, ("channel",))


def _measurable(
    recording: BaseRaw, rows: np.ndarray, good: np.ndarray, high_pass: float | None
) -> np.ndarray:
    usable = usable_samples(recording, rows[good])
    if high_pass:
        recording = filters.filter(recording, high_pass=high_pass, note=lambda *_: None)
        # The filter makes flat stretches missing. Those of a bad channel are of no concern.
        usable &= np.isfinite(samples_of(recording)[rows[good]]).all(axis=0)
    if not usable.any():
        raise LeftOut("At no time are all of its good channels there, and not marked bad.")
    return samples_of(recording)[np.ix_(rows, usable)]

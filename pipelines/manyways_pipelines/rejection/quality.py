"""Rate a recording's quality, to leave it out or to analyse the quality itself."""

from typing import Literal

import numpy as np
import polars as pl
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.cleaning.signals import MICROVOLTS, eeg_rows, loaded
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import Positive, Share, check_positive, check_shares
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.rejection.amplitudes import measure
from manyways_pipelines.trials import KeyedTable

_FAULTS = {
    "high_amplitude": "of samples exceed {amplitude:g} µV",
    "variable_times": "of time points have an SD across channels above {deviation:g} µV",
    "variable_channels": "of channels have an SD above {deviation:g} µV",
    "bad_channels": "of channels are bad or interpolated",
}
# Entries of the drop log for events that were never meant to get an epoch.
_UNWANTED = {"IGNORED", "not_kept", "no_epoch"}


def rate(
    recording: BaseRaw | BaseEpochs,
    *,
    amplitude: Positive = 30,
    deviation: Positive = 15,
    high_amplitude: Share = 0.2,
    variable_times: Share = 0.2,
    variable_channels: Share = 0.4,
    bad_channels: Share = 0.4,
    action: Literal["leave_out", "keep"] = "leave_out",
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Pass a recording on unchanged, or leave it out if it fails any of four criteria.

    The good EEG channels are rated, demeaned and average-referenced. Spans that are marked bad
    count. Missing samples and padding do not, and a recording of nothing else fails.

    Parameters
    ----------
    amplitude : float
        In µV. A sample further than this from zero is high. Default: 30.
    deviation : float
        In µV. A time point or a channel with a larger SD is variable. Default: 15.
    high_amplitude : float
        The largest share of samples that may be high. Default: 0.2.
    variable_times : float
        The largest share of time points that may be variable across channels. Default: 0.2.
    variable_channels : float
        The largest share of channels that may be variable over time. Default: 0.4.
    bad_channels : float
        The largest share of EEG channels that may be bad or interpolated. Default: 0.4.
    action : "leave_out" or "keep"
        What becomes of a recording that fails. With `keep`, it is only noted and reported.

    References
    ----------
    .. [1] Pedroni, A., Bahreini, A., & Langer, N. (2019). Automagic: Standardized preprocessing of
       big EEG data. NeuroImage, 200, 460–473.
    """
    given = (high_amplitude, variable_times, variable_channels, bad_channels)
    limits = dict(zip(_FAULTS, given, strict=True))
    check_shares(**limits)
    if action not in ("leave_out", "keep"):
        raise RecordingError(f'`action` is "{action}". Choose leave_out or keep.')
    values = _rated(_in_memory(recording, note), amplitude, deviation, note)
    failed = [name for name, limit in limits.items() if not values[name] <= limit]
    left_out = bool(failed) and action == "leave_out"
    row: dict[str, float | bool] = {}
    for name, limit in limits.items():
        row |= {name: values[name], f"{name}_limit": float(limit)}
    row |= {"passed": not failed, "left_out": left_out}
    report("ratings", pl.DataFrame([row]).fill_nan(None))
    if left_out:
        reasons = [
            f"{100 * values[name]:.4g}% "
            f"{_FAULTS[name].format(amplitude=amplitude, deviation=deviation)} "
            f"(`{name}` allows {100 * limits[name]:g}%)"
            for name in failed
            if not np.isnan(values[name])
        ]
        if np.isnan(values["high_amplitude"]):
            reasons.append("it has no signal to rate in two good channels")
        raise LeftOut(f"The recording fails its quality rating: {'; '.join(reasons)}.")
    for name in failed:
        note("failed_rating", f"Recordings that fail the criterion `{name}` were kept.", 1)
    return recording


def measures(
    recording: BaseRaw | BaseEpochs,
    *,
    amplitude: Positive = 30,
    deviation: Positive = 15,
    note: Note = warn,
) -> KeyedTable:
    """Give one row of measures of a recording's quality, which an analysis can take as outcomes.

    Its columns are the four shares of `quality.rate`, `median_deviation` in µV, `unrated`,
    `interpolated_channels` and `removed_components`; for epochs also `trials_kept` and
    `trials_lost`, a share.

    Parameters
    ----------
    amplitude : float
        In µV. A sample further than this from zero is high. Default: 30.
    deviation : float
        In µV. A time point or a channel with a larger SD is variable. Default: 15.
    """
    recording = _in_memory(recording, note)
    history = history_of(recording.info)
    row = _rated(recording, amplitude, deviation, note) | {
        "interpolated_channels": len({*history.interpolated} & {*recording.ch_names}),
        "removed_components": history.components,
    }
    if isinstance(recording, BaseEpochs):
        lost = sum(bool(why) and _UNWANTED.isdisjoint(why) for why in recording.drop_log)
        kept = len(recording)
        row |= {"trials_kept": kept, "trials_lost": lost / (lost + kept) if lost else 0.0}
    return KeyedTable(pl.DataFrame([row]).fill_nan(None), ())


def _in_memory(recording: BaseRaw | BaseEpochs, note: Note) -> BaseRaw | BaseEpochs:
    with quiet_mne(note):
        return loaded(recording)


def _rated(
    recording: BaseRaw | BaseEpochs, amplitude: float, deviation: float, note: Note
) -> dict[str, float]:
    check_positive(amplitude=amplitude, deviation=deviation)
    info = recording.info
    every = eeg_rows(info, with_bad=True)
    if len(every) < 2:
        raise RecordingError(
            "Quality is rated against the average reference, which one EEG channel cannot give. "
            "Remove this step."
        )
    names = np.array(info.ch_names)[every]
    marked = np.isin(names, info["bads"])
    found = measure(recording, every[~marked], amplitude / MICROVOLTS, deviation / MICROVOLTS)
    if found.unrated:
        note("unrated", "Recordings have missing samples or padding, which were not rated.", 1)
    bad = marked | np.isin(names, history_of(info).interpolated) | np.isin(every, found.absent)
    return {
        "high_amplitude": found.high_amplitude,
        "variable_times": found.variable_times,
        "variable_channels": found.variable_channels,
        "bad_channels": float(bad.mean()),
        "median_deviation": MICROVOLTS * found.median_deviation,
        "unrated": found.unrated,
    }

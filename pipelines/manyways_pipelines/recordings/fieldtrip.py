"""Read FieldTrip structures. MNE takes their microvolts for volts, and refuses older ones."""

from typing import Any

import numpy as np
import pandas as pd
from mne import Annotations
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.arrays import from_samples
from manyways_pipelines.recordings.loading import Loaded
from manyways_pipelines.recordings.matlab import cells, records, scalar
from manyways_pipelines.recordings.units import VOLTAGE_TYPES, is_unsaid, scale, volts_per

_KINDS = {kind: kind for kind in VOLTAGE_TYPES} | {
    "unknown": "eeg",
    "trigger": "stim",
    "digital trigger": "stim",
    "megmag": "mag",
    "meggrad": "mag",  # MNE counts axial gradiometers as magnetometers.
    "megplanar": "grad",
}
_SLACK = 0.01  # Of a sample.


def is_fieldtrip(value: Any) -> bool:
    return isinstance(value, dict) and "label" in value and bool({"time", "freq"} & set(value))


def read_fieldtrip(data: dict[str, Any], note: Note) -> Loaded:
    """One trial is a continuous recording, unless it is timed to an event. More are epochs."""
    if "trial" not in data:
        raise RecordingError(
            "The FieldTrip structure holds an average or a spectrum, and no trials. Save the "
            "output of ft_preprocessing, or of ft_timelockanalysis with keeptrials."
        )
    names = [str(label) for label in cells(data["label"])]
    trials, times = _trials(data, len(names))
    rate = _rate(data, times)
    kinds, units = _channels(data, names)
    recording = from_samples(
        trials[0] if _is_continuous(data, times) else np.stack(trials),
        names,
        kinds,
        rate,
        note,
        float(times[0][0]),
        _trialinfo(data, len(trials), note),
    )
    for index, unit in enumerate(units):
        scale(recording, [index], volts_per(unit) or 1.0)
    if isinstance(recording, BaseRaw):
        _annotate(recording, data, note)
    return Loaded(recording, tuple(i for i, unit in enumerate(units) if not volts_per(unit)))


def _is_continuous(data: dict[str, Any], times: list[np.ndarray]) -> bool:
    return len(times) == 1 and times[0][0] >= 0 and not np.size(data.get("trialinfo", ()))


def _trials(data: dict[str, Any], count: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    times = [np.atleast_1d(time).astype(np.float64) for time in cells(data["time"])]
    if data.get("dimord") == "rpt_chan_time" and isinstance(data["trial"], np.ndarray):
        trials = list(data["trial"].reshape(-1, count, len(times[0])))
        times *= len(trials)
    else:
        trials = [np.atleast_2d(trial) for trial in cells(data["trial"])]
    if [trial.shape for trial in trials] != [(count, len(time)) for time in times]:
        raise RecordingError(
            "The FieldTrip trials do not match their labels and times. Pass the structure "
            "through ft_checkdata, and save it again."
        )
    return trials, times


def _rate(data: dict[str, Any], times: list[np.ndarray]) -> float:
    first = times[0]
    span = first[-1] - first[0]
    if span > 0:
        # The time axis is what FieldTrip goes by. `fsample` is exact, but can be out of date.
        for rate in (scalar(data.get("fsample")), round((len(first) - 1) / span, 6)):
            if isinstance(rate, int | float) and rate > 0:
                even = first[0] + np.arange(len(first)) / rate
                if all(len(t) == len(even) and abs(t - even).max() < _SLACK / rate for t in times):
                    return float(rate)
    raise RecordingError(
        "The FieldTrip trials do not share one evenly spaced time axis. Give them the same times "
        "with ft_redefinetrial, and save them again."
    )


def _channels(data: dict[str, Any], names: list[str]) -> tuple[list[str], list[str]]:
    # `elec.chanunit` is left alone: it says V whatever the samples are in.
    units = _by_label(data.get("hdr"), "chanunit")
    stated = _by_label(data.get("hdr"), "chantype")
    sensors = dict.fromkeys(_by_label(data.get("grad"), "label"), "megmag")
    sensors |= {n: k for n, k in _by_label(data.get("grad"), "chantype").items() if k != "unknown"}
    kinds = []
    for name in names:
        kind = _KINDS.get(sensors.get(name, stated.get(name, "unknown")).lower(), "misc")
        unit = units.get(name, "")
        is_other = kind == "eeg" and not is_unsaid(unit) and not volts_per(unit)
        kinds.append("misc" if is_other else kind)
    return kinds, [units.get(name, "") for name in names]


def _by_label(header: Any, field: str) -> dict[str, str]:
    if not isinstance(header, dict) or not {"label", field} <= set(header):
        return {}
    labels, values = cells(header["label"]), cells(header[field])
    if len(labels) != len(values):
        return {}
    return {str(k): v for k, v in zip(labels, values, strict=True) if isinstance(v, str)}


def _trialinfo(data: dict[str, Any], count: int, note: Note) -> pd.DataFrame | None:
    info = np.atleast_1d(data.get("trialinfo", ()))
    if not info.size:
        return None
    if info.dtype.kind not in "biuf" or count not in (1, len(info)):
        note(
            "unread_metadata",
            "`trialinfo` was left out, because it is not a matrix with a row for each trial. "
            "Convert a MATLAB table with table2array.",
            1,
        )
        return None
    columns = {}
    # Version 7 stores whole numbers as integers and 7.3 as floats.
    for number, column in enumerate(info.reshape(count, -1).T.astype(np.float64), 1):
        whole = np.isfinite(column).all() and (column == column.round()).all()
        columns[f"trialinfo_{number}"] = column.astype(np.int64) if whole else column
    return pd.DataFrame(columns)


def _annotate(raw: BaseRaw, data: dict[str, Any], note: Note) -> None:
    config = data.get("cfg")
    events = records(config.get("event"), "sample") if isinstance(config, dict) else []
    span = np.ravel(data.get("sampleinfo", ())).astype(np.float64)
    if not events:
        return
    if len(span) != 2 or span[1] - span[0] + 1 != raw.n_times:
        message = "The events in `cfg.event` were left out, because no `sampleinfo` places them."
        note("unread_events", message, len(events))
        return
    onsets = [(float(event["sample"]) - span[0]) / raw.info["sfreq"] for event in events]
    parts = [(scalar(event.get("type")), scalar(event.get("value"))) for event in events]
    texts = ["/".join(str(part) for part in pair if part is not None) for pair in parts]
    with quiet_mne(note):
        raw.set_annotations(Annotations(onsets, 0.0, texts))

"""Cut a continuous recording into epochs around a paradigm's events."""

from typing import Literal

import numpy as np
import pandas as pd
import polars as pl
from mne import BaseEpochs, EpochsArray, pick_types
from mne.io import BaseRaw

from manyways_pipelines.errors import LeftOut, RecordingError, check_interval, listed, suggest
from manyways_pipelines.notes import Note, Report, ignore, report_trials, warn
from manyways_pipelines.paradigms.definition import Epoch, Paradigm
from manyways_pipelines.paradigms.files import ParadigmFile, load
from manyways_pipelines.paradigms.timeline import touched
from manyways_pipelines.paradigms.trials import natural_type, trial_frame
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.sampling import first_sample_from

# For each note's code, its message and the trials that it removes.
_Losses = list[tuple[str, str, np.ndarray]]


def epochs(
    recording: BaseRaw,
    *,
    paradigm: ParadigmFile,
    epoch: str | None = None,
    window: tuple[float, float] | None = None,
    baseline_window: tuple[float, float] | Literal["paradigm", "none"] = "paradigm",
    bad_spans: Literal["drop", "keep"] = "drop",
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Cut a recording, or one of its blocks, into epochs with the trial table as metadata.

    Every channel is kept, and so are missing samples. The samples are read-only: change a copy.

    Parameters
    ----------
    paradigm : Path
        The name of a shipped paradigm, or a paradigm file.
    epoch : str, optional
        Which of the paradigm's epochs to cut. Needed where it has several.
    window : (float, float), optional
        Start and end in seconds from the event, both included. Default: the paradigm's.
    baseline_window : (float, float), "paradigm" or "none"
        The interval, with both ends, whose mean is subtracted from each EEG and EOG channel.
    bad_spans : "drop" or "keep"
        What to do with a trial whose epoch touches a span that is annotated as bad. One that
        straddles a gap in the recording is always left out.
    """
    if not isinstance(recording, BaseRaw):
        raise RecordingError(
            "Epochs are cut from a continuous recording. If this one is in epochs, remove the step."
        )
    definition = load(paradigm)
    chosen = _choose(definition, epoch, window)
    rate = recording.info["sfreq"]
    first, last = (round(time * rate) for time in chosen.window)
    interval = chosen.baseline_window if baseline_window == "paradigm" else baseline_window
    quiet = _baseline(None if isinstance(interval, str) else interval, first, last, rate)

    table = trial_frame(recording, definition, note)
    losses = _unwanted(table, definition, chosen)
    times = table["onset"] + (table[f"{chosen.at}_latency"].fill_null(0) if chosen.at else 0)
    starts = np.rint(times.to_numpy() * rate).astype(np.int64) + first
    if mirrored := [name for name, rule in definition.rules.items() if rule.mirrored]:
        starts[table["rule"].is_in(mirrored).to_numpy()] -= first + last
    size = last - first + 1
    losses += _unusable(recording, starts, size, bad_spans == "drop")

    reasons, said = np.full(table.height, "", dtype=object), {}
    for code, message, lost in losses:
        if count := int((lost := lost & (reasons == "")).sum()):
            reasons[lost] = code
            note(code, message, count)
            said[message] = count
    report_trials(report, table.height, said)
    if not (kept := np.flatnonzero(reasons == "")).size:
        why = " ".join(f"{message} ({count})" for message, count in said.items())
        # Where no epoch even fits the recording, the window is at fault.
        is_misfit = "beyond_recording" in reasons and not {"across_gap", "bad_epochs"} & {*reasons}
        raise (RecordingError if is_misfit else LeftOut)(f"No epoch is left. {why}")

    data = np.empty((len(kept), len(recording.ch_names), size))
    for samples, start in zip(data, (starts[kept] - recording.first_samp).tolist(), strict=True):
        samples[:] = recording.get_data(start=start, stop=start + size, verbose="error")
    if quiet:
        for pick in pick_types(recording.info, eeg=True, eog=True, exclude=()):
            data[:, pick] -= data[:, pick, quiet].mean(axis=1, keepdims=True)
    table = table[kept]
    numbers = {label: n for n, label in enumerate(_typed(definition, "condition"), 1)}
    events = np.zeros((len(kept), 3), dtype=np.int64)
    events[:, 0] = _apart(starts[kept] - first)
    events[:, 2] = [numbers[label] for label in table["condition"]]
    with quiet_mne(note):
        result = EpochsArray(
            data,
            recording.info,
            events,
            tmin=first / rate,
            event_id={str(label): n for label, n in numbers.items() if n in events[:, 2]},
            metadata=pd.DataFrame({column.name: column.to_numpy() for column in table}),
            selection=kept,
            drop_log=tuple((reason,) if reason else () for reason in reasons),
            proj=False,
            verbose="error",  # Mirrored epochs are out of order, which MNE would warn of.
        )
    # Branches share these samples, and what has been computed from them.
    result._data.flags.writeable = False
    return result


def _choose(paradigm: Paradigm, name: str | None, window: tuple[float, float] | None) -> Epoch:
    defined = paradigm.epochs
    if window is not None:
        check_interval("window", window)
    if not defined:
        if window is None or name is not None:
            raise RecordingError("The paradigm has no `epochs`. Give `window`, and no `epoch`.")
        return Epoch(window=window)
    if name is None and len(defined) > 1:
        raise RecordingError(f"The paradigm has several epochs. Set `epoch`: {listed(defined)}.")
    if name is not None and name not in defined:
        raise RecordingError(f'The paradigm has no epoch "{name}". {suggest(name, defined)}')
    chosen = defined[name or next(iter(defined))]
    return chosen if window is None else chosen.model_copy(update={"window": window})


def _baseline(
    interval: tuple[float, float] | None, first: int, last: int, rate: float
) -> slice | None:
    if interval is None:
        return None
    check_interval("baseline_window", interval)
    start, end = (round(time * rate) for time in interval)
    if start < first or end > last:
        raise RecordingError(
            f"The baseline, {interval[0]:g} to {interval[1]:g} s, is not inside the epoch. "
            "Widen `window`, or set `baseline_window` to another interval or to `none`."
        )
    # As in MNE, an end that falls between two samples takes the one inside.
    start, end = first_sample_from(interval[0], rate), -first_sample_from(-interval[1], rate)
    if start > end:
        raise RecordingError("The baseline holds no sample. Widen it.")
    return slice(start - first, end - first + 1)


def _typed(paradigm: Paradigm, column: str, labels: list[object] | None = None) -> list[object]:
    """Labels as the trial table holds them."""
    levels = paradigm.levels[column]
    kind = float if column == "correct" else natural_type(levels)
    return [kind(label) for label in (levels if labels is None else labels)]


def _unwanted(table: pl.DataFrame, paradigm: Paradigm, epoch: Epoch) -> _Losses:
    losses: _Losses = []
    for column, labels in epoch.keep.items():
        values = table[column]
        other = ~values.is_in(_typed(paradigm, column, list(labels))).fill_null(True)
        wanted = " or ".join(map(str, labels))
        losses += [
            (
                "not_kept",
                f"Trials whose `{column}` is not {wanted} got no epoch.",
                other.to_numpy(),
            ),
            ("no_epoch", f"Trials without `{column}` got no epoch.", values.is_null().to_numpy()),
        ]
    if epoch.at:
        absent = table[f"{epoch.at}_latency"].is_null().to_numpy()
        losses.append(("no_epoch", f"Trials without `{epoch.at}` got no epoch.", absent))
    return losses


def _unusable(raw: BaseRaw, starts: np.ndarray, size: int, drop_bad: bool) -> _Losses:
    broken, bad = touched(raw, starts, size)
    outside = (starts < raw.first_samp) | (starts + size > raw.last_samp + 1)
    return [
        ("beyond_recording", "Epochs that reach beyond the recording were left out.", outside),
        ("across_gap", "Epochs that straddle a gap in the recording were left out.", broken),
        ("bad_epochs", "Epochs that touch a span marked bad were left out.", bad & drop_bad),
    ]


def _apart(samples: np.ndarray) -> list[int]:
    """MNE refuses two events on one sample, which two rules can give. `onset` stays exact."""
    taken: dict[int, None] = {}
    for sample in samples.tolist():
        while sample in taken:
            sample += 1
        taken[sample] = None
    return list(taken)

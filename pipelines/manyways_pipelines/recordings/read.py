"""The source step: one file to a recording whose channels are named and typed."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from mne import BaseEpochs
from mne.io import BaseRaw
from pydantic import Field

from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.bids import apply_sidecars, is_bids, sidecar_files
from manyways_pipelines.recordings.channel_names import other_signal, standard_names
from manyways_pipelines.recordings.formats import load, parts_of
from manyways_pipelines.recordings.loading import Axis, Layout, Loaded
from manyways_pipelines.recordings.units import Unit, apply_unit, check_amplitude, restore_codes
from manyways_pipelines.trials import trial_numbers

ChannelType = Literal["eeg", "eog", "ecg", "emg", "stim", "misc"]


def companions(path: Path) -> list[Path]:
    """The other files that reading `path` opens: samples, markers, later parts and sidecars."""
    return [*parts_of(path), *sidecar_files(path)]


def read(
    *,
    path: Annotated[Path, companions],
    rename: dict[str, str] | None = None,
    channel_types: dict[str, ChannelType] | None = None,
    unit: Unit | None = None,
    variable: str | None = None,
    sampling_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None,
    channels: list[str] | None = None,
    orientation: list[Axis] | None = None,
    start: Annotated[float, Field(allow_inf_nan=False)] | None = None,
    sample_bits: Literal[16, 32] | None = None,
    sidecars: bool = True,
    event_column: str | None = None,
    note: Note = warn,
) -> BaseRaw | BaseEpochs:
    """Read a continuous or epoched recording, in the format that its content shows.

    EEG channels get their standard 10-05 names. Channels whose names say that they are
    something else (ECG, EOG, EMG, triggers, ear against ear) stop counting as EEG. Epochs keep
    their metadata and gain the column `trial`; if those have no `condition`, it is the
    name of their event. Their samples are read-only: change a copy.

    Parameters
    ----------
    path : Path
        A FIF, EDF, BDF, BrainVision (`.vhdr`), EEGLAB (`.set`), FieldTrip or MATLAB (`.mat`),
        Neuroscan or ANT (`.cnt`) or BIOPAC (`.acq`) file. For a split FIF file, the first part.
    rename : dict of str to str, optional
        New names for channels, by their names in the file, such as `{E75: Oz}`. By default
        only the spelling changes.
    channel_types : dict of str to str, optional
        Types for channels, by their names in the file, such as `{EXG1: eog}`. These override
        the default, which is the file's own type unless that is EEG and the name says otherwise.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the EEG, EOG, ECG and EMG channels for which the file gives none. There is no
        default: such a file is refused, with the unit that its amplitudes would fit.
    variable : str, optional
        The variable of a MATLAB file, or a field such as `session.eeg`. Default: the only one
        that could be a recording.
    sampling_rate : float, optional
        The sampling rate of a plain matrix, in Hz.
    channels : list of str, optional
        The names of a plain matrix's channels, in order. Default: their numbers, from 1.
    orientation : list of str, optional
        The axes of a plain matrix, such as `[samples, channels]` or `[channels, samples, trials]`.
        Not needed where the number of `channels` settles it.
    start : float, optional
        For a plain matrix of trials: the time of the first sample, in seconds from the event.
    sample_bits : {16, 32}, optional
        The width of a Neuroscan file's samples, where its content does not settle it.
    sidecars : bool
        Whether a file in a BIDS data set takes its events, channel types and bad channels from
        its sidecars. Default: true.
    event_column : str, optional
        The column of a BIDS `events.tsv` that names the events. Default: `trial_type` and
        `value`, joined by a slash.

    References
    ----------
    .. [1] Gramfort, A., Luessi, M., Larson, E., Engemann, D. A., Strohmeier, D., Brodbeck, C.,
       Goj, R., Jas, M., Brooks, T., Parkkonen, L., & Hämäläinen, M. S. (2013). MEG and EEG data
       analysis with MNE-Python. Frontiers in Neuroscience, 7, 267.
       https://doi.org/10.3389/fnins.2013.00267
    """
    layout = Layout(
        variable, sampling_rate, channels, orientation, start, sample_bits, sidecars, event_column
    )
    _, loaded = labelled(Path(path), layout, rename or {}, channel_types or {}, note)
    apply_unit(loaded, unit, note)
    check_amplitude(loaded.recording, note)
    if isinstance(loaded.recording, BaseEpochs):
        # Branches share these samples, and what has been computed from them.
        loaded.recording._data.flags.writeable = False
    return loaded.recording


def labelled(
    path: Path,
    layout: Layout,
    rename: dict[str, str],
    channel_types: dict[str, ChannelType],
    note: Note,
) -> tuple[str, Loaded]:
    """The file's format, and its recording in all but the units that it does not give."""
    name, loaded = load(path, layout, note)
    recording = loaded.recording
    if layout.sidecars and is_bids(path):
        apply_sidecars(recording, path, layout.event_column, note)
        name += ", with BIDS sidecars"
    elif layout.event_column:
        raise RecordingError("`event_column` is for BIDS sidecars, and none are read. Remove it.")
    _label_channels(recording, rename, channel_types, note)
    restore_codes(recording)
    if waiting := sum(not projector["active"] for projector in recording.info["projs"]):
        note("projectors", "Projectors that the file stores as inactive were not applied.", waiting)
    if isinstance(recording, BaseEpochs):
        _label_trials(recording, note)
    return name, loaded


def _label_channels(
    recording: BaseRaw | BaseEpochs,
    rename: dict[str, str],
    channel_types: dict[str, ChannelType],
    note: Note,
) -> None:
    kinds = recording.get_channel_types()
    stored: dict[str, str] = dict(zip(recording.ch_names, kinds, strict=True))
    for label in (*rename, *channel_types):
        if label not in stored:
            raise RecordingError(f'The file has no channel "{label}". {suggest(label, stored)}')
    names = {label: rename.get(label, label) for label in stored}
    inferred = {
        label: kind
        for label in stored
        if stored[label] == "eeg" and label not in channel_types
        if (kind := other_signal(names[label]))
    }
    types = {**stored, **inferred, **channel_types}
    eeg = [names[label] for label in stored if types[label] == "eeg"]
    standard, contested = standard_names(eeg)
    # A channel of another type may already hold the name.
    taken = set(names.values()) - set(eeg)
    contested += [name for name, spelled in standard.items() if spelled in taken]
    final = {
        label: name if name in contested else standard.get(name, name)
        for label, name in names.items()
    }
    given = list(final.values())
    if repeated := sorted({name for name in given if given.count(name) > 1}):
        raise RecordingError(
            f"`rename` gives several channels the name {listed(repeated)}. Give each its own."
        )
    with quiet_mne(note):
        try:
            if changed := {label: kind for label, kind in types.items() if kind != stored[label]}:
                recording.set_channel_types(changed, on_unit_change="ignore")
        except RuntimeError as error:
            raise RecordingError(
                f"{error}. Remove the projector from the file, or keep the channel's stored "
                "type with `channel_types`."
            ) from error
        recording.rename_channels({old: new for old, new in final.items() if old != new})

    if inferred:
        described = listed(f"{label} ({kind})" for label, kind in inferred.items())
        note("not_eeg", f"By their names, these channels are not EEG: {described}.", len(inferred))
    if contested:
        note(
            "name_collision",
            "These channels keep their names, because another channel has the same 10-05 name: "
            f"{listed(contested)}.",
            len(contested),
        )
    if unknown := [name for name in eeg if name not in standard and name not in contested]:
        note(
            "unknown_channels",
            f"These channels count as EEG but have no 10-05 name: {listed(unknown)}. "
            "Use `rename` to name them, or `channel_types` if they are not EEG.",
            len(unknown),
        )


def _label_trials(epochs: BaseEpochs, note: Note) -> None:
    metadata = pd.DataFrame() if epochs.metadata is None else epochs.metadata.copy()
    if "condition" not in metadata and (metadata.columns.empty or len(epochs.event_id) > 1):
        event_names = {code: name for name, code in epochs.event_id.items()}
        metadata["condition"] = [event_names[code] for code in epochs.events[:, 2]]
    obstacles = {}
    if "trial" in metadata and (metadata["trial"].isna().any() or not metadata["trial"].is_unique):
        obstacles["trial"] = "its values do not tell the epochs apart"
    if "value" in metadata:
        obstacles["value"] = "features use that name"
    for column, reason in obstacles.items():
        renamed = f"recorded_{column}"
        while renamed in metadata:
            renamed += "_"
        metadata = metadata.rename(columns={column: renamed})
        note("renamed_column", f"The metadata column `{column}` is now `{renamed}`: {reason}.", 1)
    if "trial" not in metadata:
        metadata.insert(0, "trial", trial_numbers(epochs))
    with quiet_mne(note):
        epochs.metadata = metadata
    rejected = np.count_nonzero([bool(why) and "IGNORED" not in why for why in epochs.drop_log])
    if rejected:
        note(
            "rejected_epochs", "Epochs had been rejected before the file was saved.", int(rejected)
        )

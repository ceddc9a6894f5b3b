"""The source step: one file to a recording whose channels are named and typed."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from mne import BaseEpochs, pick_types
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.channel_names import other_signal, standard_names
from manyways_pipelines.recordings.edf import read_edf
from manyways_pipelines.recordings.fif import later_parts, read_fif
from manyways_pipelines.trials import trial_numbers

ChannelType = Literal["eeg", "eog", "ecg", "emg", "stim", "misc"]

_FIF_START = b"\x00\x00\x00\x64\x00\x00\x00\x1f"
_GZIP_START = b"\x1f\x8b"
_LEAST_VOLTS, _MOST_VOLTS = 1e-8, 0.1


def companions(path: Path) -> list[Path]:
    """The other files that reading `path` opens: the later parts of a split FIF recording."""
    return later_parts(path) if path.is_file() and path.name.endswith((".fif", ".fif.gz")) else []


def read(
    *,
    path: Annotated[Path, companions],
    rename: dict[str, str] | None = None,
    channel_types: dict[str, ChannelType] | None = None,
    note: Note = warn,
) -> BaseRaw | BaseEpochs:
    """Read a continuous or epoched recording from an EDF or FIF file.

    EEG channels get their standard 10-05 names. Channels whose names say that they are
    something else (ECG, EOG, EMG, triggers, ear against ear) stop counting as EEG. Epochs keep
    their metadata and gain the column `trial`; if those have no `condition`, it is the
    name of their event. Their samples are read-only: change a copy.

    Parameters
    ----------
    path : Path
        An `.edf`, `.fif` or `.fif.gz` file. For a split FIF recording, the first part.
    rename : dict of str to str, optional
        New names for channels, by their names in the file, such as `{E75: Oz}`. By default
        only the spelling changes.
    channel_types : dict of str to str, optional
        Types for channels, by their names in the file, such as `{EXG1: eog}`. These override
        the default, which is the file's own type unless that is EEG and the name says otherwise.

    References
    ----------
    .. [1] Gramfort, A., Luessi, M., Larson, E., Engemann, D. A., Strohmeier, D., Brodbeck, C.,
       Goj, R., Jas, M., Brooks, T., Parkkonen, L., & Hämäläinen, M. S. (2013). MEG and EEG data
       analysis with MNE-Python. Frontiers in Neuroscience, 7, 267.
       https://doi.org/10.3389/fnins.2013.00267
    """
    recording = _load(Path(path), note)
    _label_channels(recording, rename or {}, channel_types or {}, note)
    _check_amplitude(recording, note)
    if waiting := sum(not projector["active"] for projector in recording.info["projs"]):
        note("projectors", "Projectors that the file stores as inactive were not applied.", waiting)
    if isinstance(recording, BaseEpochs):
        _label_trials(recording, note)
        # Branches share these samples, and what has been computed from them.
        recording._data.flags.writeable = False
    return recording


def _load(path: Path, note: Note) -> BaseRaw | BaseEpochs:
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise RecordingError(
            f"The file cannot be opened ({error.strerror}). Check its path and permissions."
        ) from error
    if not start:
        raise RecordingError("The file is empty. Copy or export it again.")
    if start.startswith(b"SR_RESEARCH"):
        raise RecordingError(
            "This is an EyeLink eye-tracking file, which shares only its extension with the "
            "European Data Format. Narrow the path so that it matches the EEG files alone."
        )
    if start[:8].rstrip(b" \0") == b"0":
        reader, extension, named_so = read_edf, ".edf", path.suffix.lower() == ".edf"
    elif start.startswith(_FIF_START):
        reader, extension, named_so = read_fif, ".fif", path.suffix == ".fif"
    elif start.startswith(_GZIP_START) and path.name.endswith(".fif.gz"):
        reader, extension, named_so = read_fif, ".fif.gz", True
    else:
        raise RecordingError(
            "The content is neither EDF nor FIF. Convert the recording to FIF with MNE-Python."
        )
    if not named_so:
        raise RecordingError(
            f"The content is {extension[1:].upper()}. Rename the file to end in {extension}."
        )
    try:
        return reader(path, note)
    except (RecordingError, MemoryError):
        raise
    except Exception as error:  # MNE has no one exception for a file that it cannot parse.
        raise RecordingError(
            f"MNE cannot read the file ({error!r}). It may be damaged: copy or export it again."
        ) from error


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


def _check_amplitude(recording: BaseRaw | BaseEpochs, note: Note) -> None:
    """One file in another unit would pass through every step, and move every estimate."""
    picks = pick_types(recording.info, eeg=True)
    if isinstance(recording, BaseEpochs):
        volts = recording.get_data(copy=False, verbose="error")[:: len(recording) // 5 + 1, picks]
    else:
        volts = recording.get_data(stop=min(10_000, recording.n_times), verbose="error")[picks]
    spreads = np.ptp(volts, axis=-1)
    live = spreads[np.isfinite(spreads) & (spreads > 0)]
    if live.size and not _LEAST_VOLTS < (typical := np.median(live)) < _MOST_VOLTS:
        size = "above 0.1 V" if typical > _LEAST_VOLTS else "below 0.01 µV"
        note("implausible_amplitude", f"A recording's EEG swings {size}. Check its unit.", 1)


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

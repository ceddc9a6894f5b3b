"""Re-reference EEG."""

from typing import Literal

from mne import BaseEpochs, pick_types
from mne.io import BaseRaw

from manyways_pipelines.eeg.channels import pick_channels
from manyways_pipelines.eeg.flat import goes_flat, still_steps
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.channel_names import own_reference


def reference(
    recording: BaseRaw | BaseEpochs,
    *,
    to: Literal["average", "recorded"] | list[str] = "average",
    note: Note = warn,
) -> BaseRaw | BaseEpochs:
    """Subtract a new reference from every EEG channel.

    Channels marked bad are no part of the average, and naming one is an error. They, and
    channels that are not EEG, stay as they are.

    Parameters
    ----------
    to : "average", "recorded" or list of str
        `average` is the mean of the EEG channels, and the default as in MNE. `recorded` changes
        nothing. A list is the mean of those channels, such as `[M1, M2]` for linked mastoids.
    """
    if to == "recorded":
        return recording
    if isinstance(to, str) and to != "average":
        raise RecordingError(
            f'There is no reference "{to}". Choose average, recorded, or a list such as [Cz].'
        )
    if isinstance(to, str):
        picks = pick_channels(recording.info, "all", note)
    else:
        picks = pick_channels(recording.info, to, _refuse)
    if to == "average" and len(picks) < 2:
        raise RecordingError(
            "Too few good channels are left to form this reference. Choose another, or leave "
            "this recording out."
        )
    _check_shared_reference(recording)
    names = [recording.ch_names[index] for index in picks]
    with quiet_mne(note):
        try:
            loaded = recording.copy().load_data()
            _note_flat_channels(loaded, note)
            return loaded.set_eeg_reference(names, ch_type="eeg")
        except RuntimeError as error:  # Raised for inactive projectors, with the cure.
            raise RecordingError(f"MNE cannot re-reference the recording: {error}") from error


def _refuse(code: str, message: str, count: int) -> None:
    """Linked mastoids without one mastoid would be another reference under the same name."""
    raise RecordingError(
        f"{message} The reference needs it: choose another, or leave this recording out."
    )


def _note_flat_channels(recording: BaseRaw | BaseEpochs, note: Note) -> None:
    """A flat channel takes on the reference's signal, after which no later step can find it."""
    picks = pick_types(recording.info, eeg=True, exclude="bads")
    still = still_steps(recording.get_data(picks))
    # Where every channel is flat, as in padding, the result is flat too and `spectrum` sees it.
    still &= ~still.all(axis=-2, keepdims=True)
    flat = goes_flat(still, recording.info["sfreq"]).reshape(-1, len(picks)).any(axis=0)
    for index in picks[flat]:
        note(
            "flat_before_reference",
            f"Channel {recording.ch_names[index]} goes flat, which re-referencing hides. Mark it "
            "or that span bad, unless it is the electrode that the others were recorded against.",
            1,
        )


def _check_shared_reference(recording: BaseRaw | BaseEpochs) -> None:
    """Subtracting channels cancels the old reference only if they all have the same one."""
    references = {
        name: own_reference(name)
        for name, kind in zip(recording.ch_names, recording.get_channel_types(), strict=True)
        if kind == "eeg" and name not in recording.info["bads"]
    }
    if len(set(references.values()) - {None}) > 1:
        derived = listed(name for name, against in references.items() if against)
        raise RecordingError(
            f"These channels were recorded against different references: {derived}. Keep the "
            "reference as recorded, or give them another type with `channel_types` when reading."
        )

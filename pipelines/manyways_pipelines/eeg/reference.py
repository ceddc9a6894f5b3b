"""Re-reference EEG."""

from typing import Literal

from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.eeg.channels import pick_channels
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

    Channels marked bad are no part of the reference. They, and channels that are not EEG,
    stay as they are.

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
    picks = pick_channels(recording.info, "all" if isinstance(to, str) else to, note)
    if len(picks) < (2 if to == "average" else 1):
        raise RecordingError(
            "Too few good channels are left to form this reference. Choose another, or leave "
            "this recording out."
        )
    _check_shared_reference(recording)
    names = [recording.ch_names[index] for index in picks]
    with quiet_mne(note):
        try:
            return recording.copy().load_data().set_eeg_reference(names, ch_type="eeg")
        except RuntimeError as error:  # Raised for inactive projectors, with the cure.
            raise RecordingError(f"MNE cannot re-reference the recording: {error}") from error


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

"""Re-reference EEG."""

from typing import Literal

import numpy as np
from mne import BaseEpochs, add_reference_channels, pick_types
from mne.io import BaseRaw

from manyways_pipelines.cleaning.history import history_of, remember
from manyways_pipelines.cleaning.signals import eeg_rows, samples_of, with_samples
from manyways_pipelines.eeg.channels import pick_channels
from manyways_pipelines.eeg.flat import goes_flat, still_steps
from manyways_pipelines.errors import LeftOut, RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.channel_names import (
    is_lettered_cap,
    own_reference,
    standard_name,
)

_MASTOIDS = (["M1", "M2"], ["TP9", "TP10"], ["A1", "A2"])


def reference(
    recording: BaseRaw | BaseEpochs,
    *,
    to: Literal["average", "mastoids", "recorded"] | list[str] = "average",
    note: Note = warn,
) -> BaseRaw | BaseEpochs:
    """Subtract a new reference from every EEG channel.

    Channels marked bad are no part of the average, and naming one is an error. They, and
    channels that are not EEG, stay as they are.

    Parameters
    ----------
    to : "average", "mastoids", "recorded" or list of str
        `average` is the mean of the EEG channels, and the default as in MNE. `mastoids` is that of
        M1 and M2, or else TP9 and TP10, or else A1 and A2. `recorded` changes nothing. A list is
        the mean of those channels.
    """
    if to == "recorded":
        return recording
    if to == "mastoids":
        to = _mastoids(recording.ch_names)
    if isinstance(to, str) and to != "average":
        raise RecordingError(
            f'There is no reference "{to}". Choose average, mastoids, recorded, or a list such as '
            "[Cz]."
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
            if lost := int(np.isnan(loaded.get_data(picks)).any(axis=-2).any(axis=-1).sum()):
                message = "Samples that a channel of the reference lacks are now missing in all."
                note("missing_reference", message, lost)
            remember(loaded.info, reference=tuple(names), is_average=to == "average")
            return loaded.set_eeg_reference(names, ch_type="eeg")
        except RuntimeError as error:  # Raised for inactive projectors, with the cure.
            raise RecordingError(f"MNE cannot re-reference the recording: {error}") from error


def add_reference(recording: BaseRaw | BaseEpochs, *, channel: str) -> BaseRaw | BaseEpochs:
    """Put the electrode that the others were recorded against back, as a channel of zeros.

    It then counts in an average reference, and has a signal afterwards. No step takes it for flat.

    Parameters
    ----------
    channel : str
        Its name. If the recording has this channel already, it must be constant.
    """
    result, name = with_samples(recording), standard_name(channel) or channel
    eeg_rows(result.info, with_bad=True)
    if (history := history_of(result.info)).reference or set(history.added) - {name}:
        raise RecordingError("The recording has another reference by now. Move this step up.")
    if name not in result.ch_names:
        with quiet_mne(lambda *_: None):  # It warns of a position that the name will give.
            result = add_reference_channels(result, name)
    elif np.nanmax(np.abs(np.diff(samples_of(result)[..., result.ch_names.index(name), :]))) > 0:
        raise RecordingError(
            f"The recording has a signal at {name}, so that is not its reference. Check `channel`, "
            "or remove this step."
        )
    remember(result.info, added=(name,))
    return result


def _mastoids(names: list[str]) -> list[str]:
    # On a lettered cap, A1 and A2 lie on the scalp.
    for pair in _MASTOIDS[:-1] if is_lettered_cap(names) else _MASTOIDS:
        if set(pair) <= set(names):
            return pair
    raise RecordingError(
        "The recording has no pair of mastoids: M1 and M2, TP9 and TP10, or A1 and A2 among 10-20 "
        "names. List the two channels. If one was the recording's reference, add it with "
        "`eeg.add_reference`."
    )


def _refuse(code: str, message: str, count: int) -> None:
    """Linked mastoids without one mastoid would be another reference under the same name."""
    raise LeftOut(f"{message} The reference needs it.")


def _note_flat_channels(recording: BaseRaw | BaseEpochs, note: Note) -> None:
    """A flat channel takes on the reference's signal, after which no later step can find it."""
    picks = pick_types(recording.info, eeg=True, exclude="bads")
    still = still_steps(recording.get_data(picks))
    # Where every channel is flat, as in padding, the result is flat too and `spectrum` sees it.
    still &= ~still.all(axis=-2, keepdims=True)
    flat = goes_flat(still, recording.info["sfreq"]).reshape(-1, len(picks)).any(axis=0)
    zeros = history_of(recording.info).zeros
    for index in (index for index in picks[flat] if recording.ch_names[index] not in zeros):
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

"""Choose channels of epochs, spectra or a field, and copy only what is then read."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from mne import BaseEpochs, Info, create_info

from manyways_pipelines.arrays.field import Field, bad_eeg, field_of
from manyways_pipelines.channels.positions import known_positions
from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.cleaning.signals import MICROVOLTS, ready, samples_of
from manyways_pipelines.eeg.channels import ChannelSet, pick_channels
from manyways_pipelines.eeg.flat import flat_signals
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.trials import trial_rows

Channels = ChannelSet | list[str]

_ALL = slice(None)


class Selection(NamedTuple):
    """The chosen channels are `picks` of `whole`, whose values times `scale` are in its unit."""

    whole: Field
    picks: list[int]
    scale: float = 1.0

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.whole.channels[pick] for pick in self.picks)

    def part(self, bins: slice = _ALL, span: slice = _ALL) -> Field:
        whole = self.whole
        values = whole.values[:, :, bins, span].take(self.picks, axis=1).astype(float, copy=False)
        values *= self.scale
        return replace(
            whole,
            values=values,
            channels=self.channels,
            frequencies=None if whole.frequencies is None else whole.frequencies[bins],
            times=None if whole.times is None else whole.times[span],
        )


def select(value: object, channels: Channels, note: Note) -> Selection:
    """Bad channels are left out with a note, which may leave none."""
    if isinstance(value, BaseEpochs):
        epochs = ready(value, note)
        whole = Field(
            samples_of(epochs)[:, :, np.newaxis],
            trial_rows(epochs),
            tuple(epochs.ch_names),
            known_positions(epochs.info),
            None,
            epochs.times,
            "µV",
            bad_eeg(epochs),
        )
        return Selection(whole, pick_channels(epochs.info, channels, note), MICROVOLTS)
    field = field_of(value)
    if channels == "all" or not field.channels:
        return Selection(field, list(range(len(field.channels))))
    try:
        return Selection(
            field, pick_channels(_info(field.channels, field.left_out), channels, note)
        )
    except RecordingError as error:
        raise RecordingError(f"{error} Only channels that earlier steps kept count.") from None


def select_waves(value: object, channels: Channels, note: Note) -> Selection:
    selection = select(value, channels, note)
    if selection.whole.times is None or selection.whole.frequencies is not None:
        raise RecordingError(
            "This step needs epochs or waveforms, and its input has a frequency axis or no time "
            "axis. Check `from`."
        )
    if isinstance(value, BaseEpochs):
        _note_flat(selection, value.info, note)
    return selection


def _note_flat(selection: Selection, info: Info, note: Note) -> None:
    """Nothing in an average would show that a dead channel, or padding, has shrunk it."""
    zeros = history_of(info).zeros
    picks = [pick for pick in selection.picks if info.ch_names[pick] not in zeros]
    flat = flat_signals(selection.whole.values[:, :, 0], picks, info["sfreq"])
    if count := int(flat.any(axis=1).sum()):
        message = (
            "Trials count with a channel that goes flat. Unless it is the reference, use "
            "`reject.dead_channels`."
        )
        note("flat_wave", message, count)


def present_channels(field: Field, note: Note) -> np.ndarray:
    """The values without channels that have none, which would make every mean missing."""
    present = np.isfinite(field.values).any(axis=(0, 2, 3))
    if present.all() or not present.any():
        return field.values
    for name in np.array(field.channels)[~present]:
        note("empty_channel", f"Channel {name} has no value in any row, and was left out.", 1)
    return field.values[:, present]


def channel_mean(field: Field, note: Note) -> np.ndarray:
    """Rows by frequencies by times. A gap in one channel is a gap, so all means are of one set."""
    values = present_channels(field, note)
    if not field.channels:
        return np.full((len(values), *values.shape[2:]), np.nan)
    with np.errstate(invalid="ignore"):
        return values.mean(axis=1)


def note_missing(missing: np.ndarray, note: Note) -> None:
    if count := int(missing.sum()):
        message = "Rows have no value, because a chosen channel is masked, bad or missing in them."
        note("missing_value", message, count)


@lru_cache(maxsize=64)
def _info(channels: tuple[str, ...], bad: tuple[str, ...]) -> Info:
    info = create_info(list(dict.fromkeys((*channels, *bad))), 1.0, "eeg", verbose="error")
    info["bads"] = [name for name in bad if name not in channels]
    return info

"""The labelled array behind waveforms, time-frequency maps and cluster tests."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from mne import BaseEpochs, pick_types

from manyways_pipelines.channels.positions import known_positions, template_positions
from manyways_pipelines.cleaning.signals import loaded, samples_of
from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.channel_names import is_lettered_cap
from manyways_pipelines.trials import KeyedTable, trial_rows


@dataclass(frozen=True, slots=True, eq=False)
class Field:
    """One recording's values. The arrays are read-only, since branches share them.

    Attributes
    ----------
    values : ndarray, shape (n_rows, n_channels, n_frequencies, n_times)
        An axis that does not apply has length 1. NaN is missing.
    rows : KeyedTable
        What each row is, with its metadata: a trial, or whatever trials were averaged into.
    channels : tuple of str
    positions : dict of str to ndarray
        Metres in MNE's head frame, for every EEG channel of the cap whose place is known.
    frequencies, times : ndarray or None
        In Hz, and in seconds from the event.
    unit : str
    left_out : tuple of str
        The recording's EEG channels that are not among `channels` because they are bad or flat.
    """

    is_signal: ClassVar[bool] = True

    values: np.ndarray
    rows: KeyedTable
    channels: tuple[str, ...]
    positions: dict[str, np.ndarray]
    frequencies: np.ndarray | None
    times: np.ndarray | None
    unit: str
    left_out: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        sizes = (1 if axis is None else len(axis) for axis in (self.frequencies, self.times))
        expected = (self.rows.frame.height, len(self.channels), *sizes)
        if self.values.shape != expected:
            raise ValueError(f"The values have the shape {self.values.shape}, not {expected}.")
        self.values.flags.writeable = False

    def save(self, path: Path) -> None:
        """Write waveforms as MNE's evoked responses. A spec's `exports` calls this."""
        from manyways_pipelines.arrays.evoked import save_evokeds

        save_evokeds(self, Path(path))


def field_of(value: object) -> Field:
    """Epochs as their good EEG channels in µV, or spectra, or a field as it is."""
    if isinstance(value, Field):
        return value
    if isinstance(value, Spectra):
        places = {} if is_lettered_cap(value.channels) else template_positions()
        density = value.density[..., None]
        own = {name: places[name] for name in value.channels if name in places}
        own = own if value.cap is None else known_positions(value.cap)
        return Field(density, value.rows, value.channels, own, value.frequencies, None, value.unit)
    if not isinstance(value, BaseEpochs):
        raise RecordingError(
            "This step needs epochs, spectra, waveforms or time-frequency power, and was given "
            f"{type(value).__name__}. Check `from`."
        )
    epochs = loaded(value)
    picks = pick_types(epochs.info, eeg=True, exclude="bads")
    microvolts = 1e6 * samples_of(epochs)[:, picks, None]
    names, places = tuple(epochs.ch_names[row] for row in picks), known_positions(epochs.info)
    bad = bad_eeg(epochs)
    return Field(microvolts, trial_rows(epochs), names, places, None, epochs.times, "µV", bad)


def bad_eeg(epochs: BaseEpochs) -> tuple[str, ...]:
    names = (epochs.ch_names[row] for row in pick_types(epochs.info, eeg=True, exclude=()))
    return tuple(name for name in names if name in epochs.info["bads"])

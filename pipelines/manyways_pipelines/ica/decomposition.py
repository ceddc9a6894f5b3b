"""A fitted ICA. It is small, so a run stores it."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from mne import BaseEpochs, Info
from mne.io import BaseRaw

from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.cleaning.signals import eeg_rows, samples_of
from manyways_pipelines.errors import RecordingError, listed


@dataclass(frozen=True, slots=True)
class Decomposition:
    """Components in order of variance. Each has a variance of 1 in the data it was fitted on."""

    channels: tuple[str, ...]
    reference: str
    unmixing: np.ndarray  # Components by channels, per volt.
    maps: np.ndarray  # Channels by components, in volts.
    variance: np.ndarray  # Each component's share of the data's variance.
    size: float  # The data's standard deviation in volts.
    # For each criterion, its columns with a value for each component. None where it had no data.
    scores: dict[str, dict[str, np.ndarray] | None] = field(default_factory=dict)

    def scored(self, criterion: str, columns: dict[str, np.ndarray] | None) -> Self:
        return replace(self, scores=self.scores | {criterion: columns})

    def rows_in(self, info: Info) -> np.ndarray:
        """The places of its channels in a recording, which must be of the same kind."""
        good = [info.ch_names[row] for row in eeg_rows(info)]
        if absent := [name for name in self.channels if name not in good]:
            raise RecordingError(
                f"The ICA was fitted with {listed(absent)}, which this recording lacks or has "
                "marked bad. Mark bad channels before the ICA is fitted."
            )
        if extra := [name for name in good if name not in self.channels]:
            raise RecordingError(
                f"The ICA was fitted without {listed(extra)}, which would keep their artefacts. "
                "Mark the same channels bad in both signals, and interpolate afterwards."
            )
        if (reference := reference_of(info)) != self.reference:
            raise RecordingError(
                f"The ICA was fitted against {self.reference}, and this signal is against "
                f"{reference}. Give both the same reference, and change it afterwards."
            )
        return np.array([info.ch_names.index(name) for name in self.channels])

    def sources(self, recording: BaseRaw | BaseEpochs) -> np.ndarray:
        """Components by samples, and for epochs trials before those."""
        return self.unmixing @ samples_of(recording)[..., self.rows_in(recording.info), :]


def check_inputs(recording: object, ica: object) -> None:
    if not isinstance(recording, BaseRaw | BaseEpochs) or not isinstance(ica, Decomposition):
        raise RecordingError(
            "This step takes a recording and then an ICA, as in `from: [signal, fitted]`."
        )


def reference_of(info: Info) -> str:
    history = history_of(info)
    if history.is_average:
        return f"the average of {len(history.reference)} channels"
    return " and ".join(sorted(history.reference)) or "the recorded reference"

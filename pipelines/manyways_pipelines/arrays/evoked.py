"""Waveforms as MNE's evoked responses."""

from pathlib import Path

import mne

from manyways_pipelines.arrays.axes import rate_of
from manyways_pipelines.arrays.cells import trials_behind
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.cleaning.signals import MICROVOLTS
from manyways_pipelines.errors import RecordingError


def save_evokeds(field: Field, path: Path) -> None:
    """One for each row, named by its labels as MNE's conditions are: `Low-Low/win`."""
    if field.frequencies is not None or field.times is None or field.unit != "µV":
        raise RecordingError(
            "Only waveforms in µV can be saved as FIF. Export anything else through `array.table`."
        )
    if not path.name.endswith(("-ave.fif", "_ave.fif")):
        raise RecordingError("These are averages, so the export's name must end in -ave.fif.")
    if not field.channels:
        raise RecordingError("Every chosen channel is bad, so there are no waveforms to save.")
    rows, keys = field.rows
    with mne.use_log_level("error"):
        info = mne.create_info(list(field.channels), rate_of(field.times), "eeg")
        if places := {n: field.positions[n] for n in field.channels if n in field.positions}:
            montage = mne.channels.make_dig_montage(places, coord_frame="head")
            info.set_montage(montage, on_missing="ignore")
        evokeds = [
            mne.EvokedArray(
                values[:, 0] / MICROVOLTS,
                info,
                field.times[0],
                "/".join(str(rows[key][row]) for key in keys) or "all",
                int(trials),
            )
            for row, (values, trials) in enumerate(
                zip(field.values, trials_behind(field.rows), strict=True)
            )
        ]
        mne.write_evokeds(path, evokeds)

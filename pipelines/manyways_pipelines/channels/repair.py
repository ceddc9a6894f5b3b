"""Mark channels bad, and replace the bad ones."""

import numpy as np
import polars as pl
from mne import BaseEpochs
from mne.channels.interpolation import _make_interpolation_matrix
from mne.io import BaseRaw

from manyways_pipelines.channels.positions import directions_of
from manyways_pipelines.cleaning.history import history_of, remember
from manyways_pipelines.cleaning.signals import eeg_rows, samples_of, with_samples
from manyways_pipelines.cleaning.spectra import report_change
from manyways_pipelines.errors import LeftOut, RecordingError, listed, suggest
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.recordings.channel_names import standard_name

FEWEST_GOOD = 4


def mark_bad(
    recording: BaseRaw | BaseEpochs,
    found: pl.DataFrame | None = None,
    *,
    channels: list[str] | None = None,
) -> BaseRaw | BaseEpochs:
    """Mark channels bad, so that later steps leave them out. Earlier marks stay.

    A second input is a table with the columns `channel` and `bad`, as `channels.find_bad` gives.

    Parameters
    ----------
    channels : list of str, optional
        Further channels to mark. `by: subject` gives each subject its own.
    """
    if found is None and channels is None:
        raise RecordingError("Give `channels`, or the output of `channels.find_bad` in `from`.")
    result = with_samples(recording)
    names = []
    for name in [*(channels or ()), *(() if found is None else _bad_in(found))]:
        own = name if name in result.ch_names else standard_name(name)
        if own not in result.ch_names:
            raise RecordingError(
                f'The recording has no channel "{name}". {suggest(name, result.ch_names)}'
            )
        names.append(own)
    result.info["bads"] = list(dict.fromkeys([*result.info["bads"], *names]))
    return result


def interpolate(
    recording: BaseRaw | BaseEpochs, *, note: Note = warn, report: Report = ignore
) -> BaseRaw | BaseEpochs:
    """Replace each bad EEG channel by a spherical spline through the good ones."""
    result = with_samples(recording)
    info, every = result.info, eeg_rows(result.info, with_bad=True)
    is_bad = np.isin([info.ch_names[row] for row in every], info["bads"])
    if not is_bad.any():
        return recording
    if (~is_bad).sum() < FEWEST_GOOD:
        raise LeftOut(
            f"Only {(~is_bad).sum()} of {len(every)} EEG channels are good, which is too few to "
            "interpolate the others."
        )
    directions = directions_of(info, [info.ch_names[row] for row in every])
    weights = spline_weights(directions[~is_bad], directions[is_bad])
    volts = samples_of(result).copy()
    volts[..., every[is_bad], :] = weights @ volts[..., every[~is_bad], :]
    result = with_samples(result, volts)
    names = [info.ch_names[row] for row in every[is_bad]]
    result.info["bads"] = [name for name in info["bads"] if name not in names]
    earlier = history_of(info).interpolated
    remember(result.info, interpolated=tuple(dict.fromkeys([*earlier, *names])))
    note("interpolated_channels", "Bad channels were interpolated.", len(names))
    report_change(report, recording, result)
    return result


def spline_weights(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The matrix that takes values at the `known` directions to the `wanted` ones."""
    return _make_interpolation_matrix(known, wanted)


def _bad_in(found: pl.DataFrame) -> list[str]:
    if not isinstance(found, pl.DataFrame) or not {"channel", "bad"} <= set(found.columns):
        raise RecordingError(
            "The second input must be a table with the columns `channel` and `bad`, such as the "
            "output of `channels.find_bad`."
        )
    several = [key for key in ("subject", "block", "session", "run") if key in found.columns]
    if found["channel"].is_duplicated().any() or any(found[k].n_unique() > 1 for k in several):
        raise RecordingError(
            "The table of bad channels is about several recordings. Give each its own file, with "
            "{subject} in the path, or set `channels` with `by: subject`."
        )
    bad = found["bad"]
    if bad.has_nulls() or not set(bad.unique()) <= {0, 1}:
        values = listed(map(str, bad.unique(maintain_order=True)))
        raise RecordingError(
            f"The column `bad` must be true or false, or 1 or 0. It has: {values}."
        )
    return found["channel"].filter(bad.cast(pl.Boolean)).cast(pl.String).to_list()

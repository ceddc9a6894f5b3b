"""Mark channels bad, and replace the bad ones."""

import re
from collections.abc import Mapping
from typing import Annotated

import numpy as np
import polars as pl
from mne import BaseEpochs
from mne.channels.interpolation import _make_interpolation_matrix
from mne.io import BaseRaw
from pydantic import Field

from manyways_pipelines.channels.positions import directions_of
from manyways_pipelines.cleaning.history import history_of, remember
from manyways_pipelines.cleaning.signals import eeg_rows, samples_of, with_samples
from manyways_pipelines.cleaning.spectra import report_change
from manyways_pipelines.errors import LeftOut, RecordingError, listed, suggest
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.recordings.channel_names import standard_name

FEWEST_GOOD = 4
_USUAL_KEYS = ("subject", "session", "task", "run", "block")


def mark_bad(
    recording: BaseRaw | BaseEpochs,
    found: pl.DataFrame | None = None,
    *,
    channels: list[str] | None = None,
    scope: Mapping[str, str] | None = None,
    note: Note = warn,
) -> BaseRaw | BaseEpochs:
    """Mark channels bad, so that later steps leave them out. Earlier marks stay.

    A second input is the output of `channels.find_bad`, or a table with the columns `subject` and
    `channel`, and perhaps `bad`.

    Parameters
    ----------
    channels : list of str, optional
        Further channels to mark. `by: subject` gives each subject its own.
    """
    if isinstance(recording, pl.DataFrame) or (found is None and channels is None):
        raise RecordingError(
            "Give `channels`, or a recording and a table, as in `from: [raw, bad]`."
        )
    result = with_samples(recording)
    names = []
    listed_bad = () if found is None else _bad_in(found, scope or {}, note)
    for name in [*(channels or ()), *listed_bad]:
        own = name if name in result.ch_names else standard_name(name)
        if own not in result.ch_names:
            raise RecordingError(
                f'The recording has no channel "{name}". {suggest(name, result.ch_names)}'
            )
        names.append(own)
    result.info["bads"] = list(dict.fromkeys([*result.info["bads"], *names]))
    return result


def interpolate(
    recording: BaseRaw | BaseEpochs,
    *,
    bad_channels: Annotated[float, Field(gt=0, le=1)] = 0.5,
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Replace each bad EEG channel by a spherical spline through the good ones.

    Parameters
    ----------
    bad_channels : float
        A recording with a larger share of bad channels is left out.
    """
    result = with_samples(recording)
    info, every = result.info, eeg_rows(result.info, with_bad=True)
    is_bad = np.isin([info.ch_names[row] for row in every], info["bads"])
    if not is_bad.any():
        return recording
    if (~is_bad).sum() < FEWEST_GOOD or is_bad.mean() > bad_channels:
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


def _bad_in(found: pl.DataFrame, scope: Mapping[str, str], note: Note) -> list[str]:
    if not isinstance(found, pl.DataFrame) or "channel" not in found.columns:
        has = f" It has: {listed(found.columns)}." if isinstance(found, pl.DataFrame) else ""
        raise RecordingError(f"The second input must be a table with the column `channel`.{has}")
    keys = [key for key in scope if key in found.columns]
    if scope and not keys:
        raise RecordingError(
            f"The table of bad channels does not say whose they are. Give it the column "
            f"`{next(iter(scope))}`. For the same channels in every recording, use `channels`."
        )
    for key in keys:
        if found[key].has_nulls():
            raise RecordingError(f"A row in the table of bad channels has no `{key}`.")
        own, labels = _plain(key, scope[key]), [_plain(key, cell) for cell in found[key]]
        # A recording with no row has no bad channel, so another spelling would go unnoticed.
        if own not in labels and any(_differ_by_prefix(own, label) for label in labels):
            message = (
                f"No channel was marked, as the table spells the `{key}` with other letters before "
                "its number. If it means this recording, spell it as the path does."
            )
            note("unmatched_rows", message, 1)
        found = found.filter(pl.Series([label == own for label in labels], dtype=pl.Boolean))
    for key in (key for key in _USUAL_KEYS if key in found.columns and key not in scope):
        if found[key].n_unique() > 1:
            raise RecordingError(
                f"The table of bad channels differs by `{key}`, which is no key of this recording."
            )
    if "bad" in found.columns:
        if found["bad"].has_nulls() or not set(found["bad"].unique()) <= {0, 1}:
            values = listed(map(str, found["bad"].unique(maintain_order=True)))
            raise RecordingError(f"`bad` must be true or false, or 1 or 0. It has: {values}.")
        found = found.filter(pl.col("bad").cast(pl.Int8) == 1)
    return found["channel"].drop_nulls().cast(pl.String).to_list()


def _plain(key: str, label: object) -> str:
    """A spreadsheet makes 1 of 01, and BIDS writes sub-01."""
    text = f"{label:.15g}" if isinstance(label, float) else str(label).strip().casefold()
    text = text.removeprefix(f"{key}-").removeprefix(f"{key[:3]}-")
    return str(int(text)) if text.isdecimal() else text


def _differ_by_prefix(*labels: str) -> bool:
    """As 1 and s01 do. s01 and p01 are more likely two subjects."""
    numbers = {re.sub(r"^\D*0*(?=\d)", "", label) for label in labels}
    return len(numbers) == 1 and any(label.isdecimal() for label in labels)

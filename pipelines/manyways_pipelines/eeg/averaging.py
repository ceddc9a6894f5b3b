"""Spectra averaged over trials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable


def average_trials(
    spectra: Spectra, *, per: str | Sequence[str] = ("condition",), note: Note = warn
) -> Spectra:
    """Average a recording's spectra over the trials of each condition.

    A trial that lacks a spectrum for any channel is left out, and counted.

    Parameters
    ----------
    per : str or list of str
        The metadata columns that define a group; they become the rows' keys. Default:
        `condition`. An empty list gives one average for the recording.
    """
    keys = (per,) if isinstance(per, str) else tuple(per)
    groups = grouped(spectra.rows.frame, keys)
    if unlabelled := len(spectra.density) - sum(map(len, groups.values())):
        note("no_group", f"Trials with no {' or '.join(keys)} were left out.", unlabelled)
    means = group_means(spectra.density, list(groups.values()), "an average", note)
    if keys:
        rows = spectra.rows.frame.select(keys)[[int(members[0]) for members in groups.values()]]
    else:
        rows = pl.DataFrame(height=1)
    return replace(spectra, density=means, rows=KeyedTable(rows, keys))


def grouped(rows: pl.DataFrame, keys: Sequence[str]) -> dict[tuple[object, ...], np.ndarray]:
    """The positions of each group's rows, in the groups' order. A missing key is in no group."""
    for key in keys:
        if key not in rows.columns:
            raise RecordingError(f'The trials have no column "{key}". {suggest(key, rows.columns)}')
    groups: dict[tuple[object, ...], list[int]] = {}
    for position, labels in enumerate(rows.select(keys).rows() if keys else [()] * rows.height):
        if None not in labels:
            groups.setdefault(labels, []).append(position)
    return {labels: np.array(groups[labels]) for labels in sorted(groups)}


def group_means(
    density: np.ndarray, groups: Sequence[np.ndarray], purpose: str, note: Note
) -> np.ndarray:
    """Each group's mean over its complete trials, or NaN where it has none."""
    complete = np.isfinite(density.sum(axis=(1, 2)))
    means = np.full((len(groups), *density.shape[1:]), np.nan)
    for mean, members in zip(means, groups, strict=True):
        if complete[members].any():
            mean[:] = density[members[complete[members]]].mean(axis=0)
    if lost := sum(int((~complete[members]).sum()) for members in groups):
        note(
            "not_averaged", f"Trials with an incomplete spectrum were left out of {purpose}.", lost
        )
    return means

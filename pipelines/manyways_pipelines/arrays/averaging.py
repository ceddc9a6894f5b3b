"""The mean of a field's rows."""

from dataclasses import replace

import numpy as np
from mne import BaseEpochs

from manyways_pipelines.arrays.cells import Per, cell_means, cells_of, trials_behind
from manyways_pipelines.arrays.field import Field, field_of
from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.notes import Note, warn


def average(
    field: Field | Spectra | BaseEpochs, *, per: Per = ("condition",), note: Note = warn
) -> Field:
    """Average the rows of waveforms, spectra or time-frequency maps within cells.

    Every row has the same weight, however many trials it holds. Each point is the mean of the rows
    that have it.

    Parameters
    ----------
    per : str or list of str
        The columns that define a cell; they become the rows' keys. Default: `condition`. An
        empty list gives one row.
    """
    source, field = field, field_of(field)
    cells = cells_of(field.rows, per, note, source)
    means = np.empty((len(cells.members), *field.values.shape[1:]))
    some, whole = np.zeros(len(field.values), dtype=bool), np.ones(len(field.values), dtype=bool)
    for channel in range(len(field.channels)):
        present = np.isfinite(values := field.values[:, channel])
        means[:, channel] = cell_means(values, present, cells, 1)
        some |= present.any(axis=(1, 2))
        whole &= present.all(axis=(1, 2))
    members = np.concatenate(cells.members)
    if count := int((~some)[members].sum()):
        note("not_averaged", "Rows with no value were left out of the average.", count)
    if count := int((some & ~whole)[members].sum()):
        note("partly_averaged", "Rows with gaps count only where they have a value.", count)
    if count := sum(not some[own].any() for own in cells.members):
        note("empty_cell", "Averages are missing, because no row of their cell has a value.", count)
    return replace(field, values=means, rows=cells.rows(trials_behind(field.rows) * some))

"""Power on a logarithmic scale, without a baseline."""

from dataclasses import replace

import numpy as np

from manyways_pipelines.arrays.field import Field, field_of
from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn


def decibels(power: Field | Spectra, *, note: Note = warn) -> Field:
    """Take 10 log10 of spectra or time-frequency power, so that no subject's scale dominates."""
    field = field_of(power)
    if not field.unit.startswith("µV²"):
        raise RecordingError(f"Decibels are taken of power, and these values are in {field.unit}.")
    if count := int((field.values <= 0).sum()):
        note("no_power", "Points without any power have no decibels, and are missing.", count)
    values = 10 * np.log10(np.where(field.values > 0, field.values, np.nan))
    return replace(field, values=values, unit=f"dB re 1 {field.unit}")

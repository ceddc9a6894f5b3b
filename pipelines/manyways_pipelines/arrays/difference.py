"""Difference waves and maps."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
import polars as pl
from annotated_types import Len

from manyways_pipelines.arrays.cells import TRIALS, is_averaged, trials_behind
from manyways_pipelines.arrays.field import Field, field_of
from manyways_pipelines.eeg.averaging import grouped
from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable

Compare = Annotated[dict[str, Annotated[list[str], Len(2, 2)]], Len(1)]


class Contrast(NamedTuple):
    """For each of `rows`, the old rows that it adds and subtracts. -1 is one that is absent."""

    rows: KeyedTable
    terms: np.ndarray
    signs: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        result = np.full((len(self.terms), *values.shape[1:]), np.nan)
        whole = (self.terms >= 0).all(axis=1)
        with np.errstate(invalid="ignore"):
            pairs = zip(self.signs, self.terms[whole].T, strict=True)
            result[whole] = sum(sign * values[rows] for sign, rows in pairs)
        return result


def difference(field: Field | Spectra, *, compare: Compare, note: Note = warn) -> Field:
    """Subtract one level's average from another's, within the rows' other keys.

    Parameters
    ----------
    compare : {column: [level, level]}
        The first level minus the second. A further column takes the difference of differences.
    """
    field = field_of(field)
    contrast = contrast_of(field.rows, compare, note)
    values = contrast.of(field.values)
    incomplete = ~np.isfinite(values).all(axis=(1, 2, 3)) & (contrast.terms >= 0).all(axis=1)
    if count := int(incomplete.sum()):
        note("missing_difference", "Differences are missing where either side is.", count)
    return replace(field, values=values, rows=contrast.rows, unit=unit_of_difference(field.unit))


def contrast_of(rows: KeyedTable, compare: Mapping[str, Sequence[object]], note: Note) -> Contrast:
    if not compare:
        raise RecordingError("`compare` needs a column and two levels, as in {outcome: [a, b]}.")
    frame = rows.frame
    # A row's place among the terms: one bit for each column, set for its second level.
    place, signs = np.zeros(frame.height, dtype=np.int64), np.ones(1)
    is_compared = np.ones(frame.height, dtype=bool)
    for column, levels in compare.items():
        first, second = _sides(rows, column, levels, note)
        is_compared &= first | second
        place += len(signs) * second
        signs = np.concatenate([signs, -signs])
    if count := int((~is_compared).sum()):
        note("other_level", "Rows whose level `compare` does not list were left out.", count)

    keys = tuple(key for key in rows.keys if key not in compare)
    groups = list(grouped(frame, keys).values())
    terms = np.full((len(groups), len(signs)), -1)
    for own, members in zip(terms, groups, strict=True):
        compared = members[is_compared[members]]
        own[place[compared]] = compared
    if count := int((terms < 0).any(axis=1).sum()):
        note("no_partner", "Differences are missing, because one side has no row.", count)
    labels = frame.select(keys)[[int(g[0]) for g in groups]] if keys else pl.DataFrame(height=1)
    if is_averaged(rows):
        trials = np.where(terms >= 0, trials_behind(rows)[terms], 0).sum(axis=1)
        labels = labels.with_columns(pl.Series(TRIALS, trials, pl.Int64))
    return Contrast(KeyedTable(labels, keys), terms, signs)


def _sides(rows: KeyedTable, column: str, levels: Sequence[object], note: Note) -> list[np.ndarray]:
    if column not in rows.keys:
        raise RecordingError(
            f'The rows are told apart by {listed(rows.keys) or "nothing"}, and not by "{column}". '
            f"Average them first, with `{column}` in `per`."
        )
    series = rows.frame[column]
    wanted = [_as_held(level, series.dtype) for level in levels]
    if len(wanted) != 2 or wanted[0] == wanted[1]:
        raise RecordingError(f'`compare` needs two different levels of "{column}".')
    held = [_as_held(label, series.dtype) for label in series]
    sides = [np.array([label == level for label in held], dtype=bool) for level in wanted]
    known = dict.fromkeys(map(str, series.drop_nulls()))
    # A recording may lack one level. Where it lacks both, the spec is more likely at fault.
    for level in (str(level) for level, side in zip(levels, sides, strict=True) if not side.any()):
        message = f'No row has the level "{level}" of {column}.'
        if not np.any(sides):
            raise RecordingError(f"{message} {suggest(level, known)}")
        note("no_level", f"{message} The levels are: {listed(known)}.", 1)
    return sides


def unit_of_difference(unit: str) -> str:
    """Decibels lose their reference in a difference."""
    return "dB" if unit.startswith("dB re ") else unit


def _as_held(level: object, dtype: pl.DataType) -> object:
    """In a column of numbers, 2, "2", "02" and 2.0 are one level. In text, 2 is "2"."""
    if level is None:
        return None
    if dtype.is_numeric():
        for kind in (int, float):
            with suppress(ValueError):
                return kind(str(level))
    return str(level).upper() if dtype == pl.Boolean else str(level)

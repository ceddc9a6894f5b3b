"""Permute a predictor in the same way in every table that has it, whichever rows each has."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from xxhash import xxh3_64_intdigest

from manyways.errors import CannotAnswer, suggest
from manyways.execution.scopes import Scope, spell
from manyways.hashing import mix
from manyways.inference.settings import Settings
from manyways.tables.column import Column
from manyways.tables.frames import to_polars
from manyways.tables.table import Table
from manyways.tables.units import row_space, units_of

_ID, _STRATUM = "\0id", "\0stratum"
_DIFFERENT_ROWS = (
    "The tables that have the shuffled column differ in their rows, so they cannot be shuffled "
    "alike. Under `after`, name one step that has all the rows, such as the `stack` of several "
    "data sets. Or give `unit` or the tables' `keys`."
)


class Shuffler:
    """For one recording's values, or the study's, as each universe has them.

    A value is a table, or has its trials in `metadata` and their numbers in `selection`.
    """

    def __init__(self, values: Sequence[Any], scope: Scope, settings: Settings, seed: int) -> None:
        self._values, self._columns = values, list(settings.column)
        self._identity = repr((seed, sorted(scope.items())))
        self._tables = [_as_table(value) for value in values]
        within = [name for name in settings.within if name not in scope]
        if not settings.unit and len(set(map(row_space, self._tables))) > 1:
            raise CannotAnswer(_DIFFERENT_ROWS)
        self._pools: list[pl.DataFrame] = []
        rows = [self._rows(table, settings.unit, within, scope) for table in self._tables]
        self._pool_of = [self._pool(_one_each(each, settings)) for each in rows]
        if any(not pool[_ID].equals(self._pools[0][_ID]) for pool in self._pools):
            raise CannotAnswer(_DIFFERENT_ROWS)
        ids = self._pools[0][_ID].to_numpy()
        self.units = len(ids)
        self._places = [np.searchsorted(ids, each[_ID].to_numpy()) for each in rows]
        self._absent = [~_is_complete(each) for each in rows]

    def shuffled(self, draw: int) -> list[Any]:
        salt = np.uint64(xxh3_64_intdigest(f"{self._identity}{draw}".encode()))
        permuted = []
        for pool in self._pools:
            strata, donors = pool[_STRATUM].to_numpy(), np.empty(pool.height, np.int64)
            chance = mix(mix(pool[_ID].to_numpy()) ^ salt)
            donors[np.argsort(strata, kind="stable")] = np.lexsort((chance, strata))
            permuted.append(pool[donors])
        return [
            _replaced(
                value, [_spread(permuted[at][c], places, absent, table, c) for c in self._columns]
            )
            for value, table, at, places, absent in zip(
                self._values, self._tables, self._pool_of, self._places, self._absent, strict=True
            )
        ]

    def _rows(
        self, table: Table, unit: Sequence[str], within: Sequence[str], scope: Scope
    ) -> pl.DataFrame:
        """Each row's unit, stratum and values."""
        for name in (*self._columns, *unit, *within):
            if name not in table.columns:
                where = f" of {spell(scope)}" if scope else ""
                hint = suggest(name, table.columns)
                raise CannotAnswer(f'The table{where} to shuffle has no column "{name}". {hint}')
        units, strata = units_of(table, unit), units_of(table, within)
        stratum = strata.ids[strata.codes] if within else np.zeros(table.height, np.uint64)
        own = [pl.Series(_ID, units.ids[units.codes]), pl.Series(_STRATUM, stratum)]
        return pl.DataFrame([*own, *table.frame(self._columns)])

    def _pool(self, units: pl.DataFrame) -> int:
        """Put a table's units with others that agree with them. Codings of a column do not."""
        for at, pool in enumerate(self._pools):
            if pool.schema == units.schema:
                merged = pl.concat([pool, units]).unique()
                if merged[_ID].n_unique() == merged.height:
                    self._pools[at] = merged.sort(_ID)
                    return at
        self._pools.append(units)
        return len(self._pools) - 1


def _as_table(value: Any) -> Table:
    if isinstance(value, Table):
        return value
    if getattr(value, "metadata", None) is None or not hasattr(value, "selection"):
        raise CannotAnswer(
            f"`after` gives {type(value).__name__}. Name a step that gives a table or epochs."
        )
    ids = pl.Series(np.asarray(value.selection, np.uint64))
    return Table.of(to_polars(value.metadata), origin="", ids=ids)


def _is_complete(rows: pl.DataFrame) -> np.ndarray:
    return np.all([series.is_not_null().to_numpy() for series in rows], axis=0)


def _one_each(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The units, in order. A missing value stays where it is, so the same rows are fitted."""
    units = rows.drop_nulls().unique().sort(_ID)
    if units[_ID].n_unique() < units.height:
        names = " and ".join((*settings.column, *settings.within))
        raise CannotAnswer(
            f"Some {':'.join(settings.unit)} has several values of {names}, so it is no `unit`. "
            "To permute inside each, name it under `within`."
        )
    if not units.height:
        raise CannotAnswer(f"There is no value of {settings.column[0]} to shuffle.")
    return units


def _spread(
    values: pl.Series, places: np.ndarray, absent: np.ndarray, table: Table, name: str
) -> pl.Series:
    taken = values.gather(np.minimum(places, len(values) - 1))
    return (
        table.column(name).series.zip_with(pl.Series(absent), taken).alias(name)
        if absent.any()
        else taken
    )


def _replaced(value: Any, columns: list[pl.Series]) -> Any:
    if isinstance(value, Table):
        return value.with_columns({series.name: Column.of(series) for series in columns})
    # The copy shares the samples. MNE's own setter would log a line for every draw.
    twin = copy.copy(value)
    twin._metadata = value.metadata.assign(**{s.name: s.to_numpy() for s in columns})
    return twin

"""Resample whole clusters, the same ones in every universe, under new ids."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from manyways.execution.procedures import columns_named
from manyways.execution.task import Procedure
from manyways.models.formula import parse_formula
from manyways.models.model import Model
from manyways.models.rows import standardised
from manyways.tables.column import Column
from manyways.tables.table import Table
from manyways.tables.units import is_within, units_of


class Resampler:
    """`models` are those to fit to the resampled tables, which are standardised only once."""

    def __init__(self, fits: Mapping[str, tuple[Model | Procedure, Table]], seed: int) -> None:
        self._seed, self._parts, self.models = seed, {}, {}
        for key, (model, table) in fits.items():
            if isinstance(model, Model):
                formula = parse_formula(model.formula, model.weights)
                table, model = standardised(table, formula, model), model._replace(standardize=())
                groups = [name for group in formula.predictors.groups for name in group]
            else:
                groups = columns_named(model.call.options)["paired_by"]
            units = units_of(table, model.cluster)
            # A cluster that is drawn twice is two clusters, and so is each group inside it.
            inside = [
                name
                for name in dict.fromkeys((*model.cluster, *groups))
                if is_within(table.column(name).levels.codes + 1, units.codes)
            ]
            self._parts[key], self.models[key] = (table, units, inside), model
        self._ids = np.unique(np.concatenate([units.ids for _, units, _ in self._parts.values()]))

    def table(self, key: str, draw: int) -> Table:
        table, units, inside = self._parts[key]
        picks = np.random.default_rng([self._seed, draw]).integers(
            len(self._ids), size=len(self._ids)
        )
        times = np.bincount(picks, minlength=len(self._ids))[np.searchsorted(self._ids, units.ids)]
        times = times[units.codes]
        copies = [np.flatnonzero(times > copy) for copy in range(max(times.max(initial=0), 1))]
        rows, copy = np.concatenate(copies), np.repeat(np.arange(len(copies)), [*map(len, copies)])
        drawn, renamed = table.take(pl.Series(rows)), {}
        for name in inside:
            codes, labels = table.column(name).levels
            ids = pl.Series(copy * len(labels) + codes[rows]).scatter(
                np.flatnonzero(codes[rows] < 0), None
            )
            renamed[name] = Column.of(ids.cast(pl.String))
        return drawn.with_columns(renamed)

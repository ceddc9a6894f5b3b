"""Resample whole clusters, the same ones in every universe, under new ids."""

from collections.abc import Mapping
from itertools import chain

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer
from manyways.execution.procedures import columns_named
from manyways.execution.task import Procedure
from manyways.models.formula import parse_formula
from manyways.models.model import Model
from manyways.models.rows import standardised
from manyways.tables.column import Column
from manyways.tables.table import Table
from manyways.tables.units import Units, is_within, units_of


class Resampler:
    """`models` are those to fit to the resampled tables, which are standardised only once."""

    def __init__(self, fits: Mapping[str, tuple[Model | Procedure, Table]], seed: int) -> None:
        self._seed, self._parts, self.models = seed, {}, {}
        for key, (model, table) in fits.items():
            if isinstance(model, Model):
                formula = parse_formula(model.formula, model.weights)
                table, model = standardised(table, formula, model), model._replace(standardize=())
                groups = list(formula.predictors.groups)
                fixed = {name for node in formula.predictors.variables for name in node.columns()}
            else:
                named = columns_named(model.call.options)
                groups, fixed = [tuple(named["paired_by"])], set(named["compare"])
            units = units_of(table, model.cluster)
            inside = _to_rename(table, units, [model.cluster, *groups], fixed)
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


def _to_rename(
    table: Table, units: Units, groups: list[tuple[str, ...]], fixed: set[str]
) -> list[str]:
    """A cluster that is drawn twice is two clusters, and so is each group inside it."""

    def is_inside(group: tuple[str, ...]) -> bool:
        return is_within(units_of(table, group).codes, units.codes)

    groups = [group for group in groups if group]
    names = [name for name in dict.fromkeys(chain(*groups)) if is_inside((name,))]
    taken = fixed.union(*(group for group in groups if not is_inside(group)))
    # In `site:id`, neither column need lie inside. Renaming one that has no other use will do.
    for group in (g for g in groups if is_inside(g) and set(g).isdisjoint(names)):
        if not (free := [name for name in group if name not in taken]):
            raise CannotAnswer(f"The bootstrap needs {':'.join(group)} as one column. Derive it.")
        names.append(free[-1])
    return names

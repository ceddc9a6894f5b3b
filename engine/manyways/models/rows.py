"""Which rows a model uses, and its variables on those rows.

Everything here is remembered by content, so universes that differ upstream but arrive at the same
columns share the work.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from xxhash import xxh3_128_intdigest

from manyways.errors import CannotAnswer, DataError, SpecError, suggest
from manyways.models.formula import Formula
from manyways.models.functions import Variable, bare_name, declared_levels, evaluate
from manyways.models.kernels.outcome import median_and_mad
from manyways.models.model import FEWEST_ROWS, Method, Model, Remark
from manyways.models.syntax import Node
from manyways.tables.column import Column, Levels
from manyways.tables.memo import MEMO
from manyways.tables.table import Table

Mask = NDArray[np.bool_]

_MAD_TO_SD = 1.4826
_CLIP = 3.0


class Gap(NamedTuple):
    """Rows that cannot be used for one reason."""

    code: str
    name: str
    mask: Mask
    digest: int


class Rows(NamedTuple):
    kept: NDArray[np.int64]
    dropped: NDArray[np.int64]
    digest: int


class Scaling(NamedTuple):
    centre: float = 0.0
    spread: float = 1.0
    limit: float = np.inf


class Source(NamedTuple):
    """A formula's variable on all rows of the table."""

    variable: Variable
    gaps: tuple[Gap, ...]
    digest: int


class Selected(NamedTuple):
    rows: Rows
    sources: dict[Node, Source]
    outcome_scaling: Scaling
    notes: tuple[Remark, ...]
    weights: Source | None


class UnusableRows(CannotAnswer):
    """The rows that are left cannot be fitted. Keeps their number, and why the others went."""

    def __init__(self, cause: str, rows: Rows, notes: tuple[Remark, ...]) -> None:
        super().__init__(cause)
        self.count, self.notes = len(rows.kept), notes


_REASONS = {
    "rows_missing": "Rows were dropped because {} was missing.",
    "rows_infinite": "Rows were dropped because {} was infinite.",
    "rows_undefined": "Rows were dropped because {} was undefined.",
    "rows_weightless": "Rows were dropped because their weight, {}, was 0.",
    "rows_other_level": "Rows were dropped because {} had a level that `factors` does not list.",
}


def select(table: Table, formula: Formula, model: Model) -> Selected:
    """Drop incomplete rows, then standardise on those that are left."""
    columns = {name: table.column(name) for name in formula.columns}
    factors = {name: levels for name, levels in model.factors if name in columns}
    methods = {n: method for n, method in model.standardize if method != "none" and n in columns}
    nodes = (formula.outcome, *formula.predictors.variables)
    later = [node for node in nodes if not methods.keys().isdisjoint(node.columns())]
    sources = {name: _source(Node("name", name), columns, factors) for name in columns}
    gaps = [gap for source in sources.values() for gap in source.gaps]
    weights = _weights(formula.weights, columns) if formula.weights else None
    gaps += weights.gaps if weights else ()
    found = {
        node: sources[node.value] if node.kind == "name" else _source(node, columns, factors)
        for node in nodes
        if node not in later
    }
    gaps += [gap for node, source in found.items() if node.kind != "name" for gap in source.gaps]
    rows, notes = _keep(gaps, table.height)

    scaling = Scaling()
    for name, method in methods.items():
        if isinstance(sources[name].variable, Levels):
            raise SpecError(f'"{name}" is a factor, so it cannot be standardised.')
        rescale = _scaling(columns[name], rows, method)
        if rescale.spread == 0:
            why = "is constant" if method == "z" else "has a MAD of 0"
            raise UnusableRows(f'"{name}" {why}, so it cannot be standardised.', rows, notes)
        if formula.outcome == Node("name", name) and name not in formula.predictors.columns:
            # The usual case: the solver rescales the outcome as it gathers the rows.
            scaling, found[formula.outcome] = rescale, sources[name]
        else:
            columns[name] = _rescaled(columns[name], rows, rescale)
    derived = {node: _source(node, columns, factors) for node in later if node not in found}
    if more := [g for node, source in derived.items() if node.kind != "name" for g in source.gaps]:
        more = [gap._replace(name=f"{gap.name}, once standardised,") for gap in more]
        rows, notes = _keep(gaps + more, table.height)
    return Selected(rows, found | derived, scaling, notes, weights)


def standardised(table: Table, formula: Formula, model: Model) -> Table:
    """The rows that a model uses, with its `standardize` carried out."""
    # Rows can also go once columns are standardised, and those count towards the scaling.
    rows = select(table, formula, model._replace(standardize=())).rows
    columns = {
        name: _rescaled(table.column(name), rows, _scaling(table.column(name), rows, method))
        for name, method in model.standardize
    }
    kept = select(table, formula, model).rows.kept
    return table.with_columns(columns).take(pl.Series(kept))


def _source(
    node: Node, columns: Mapping[str, Column], factors: Mapping[str, tuple[str, ...]]
) -> Source:
    names = node.columns()
    levels = factors.get(bare_name(node))
    key = ("source", node, levels, *(columns[name].digest for name in names))

    def make() -> Source:
        gaps: list[tuple[str, Any]] = []
        missing: Any
        if levels is None:
            variable = evaluate(node, columns)
        else:
            variable = _declared(names[0], columns[names[0]], levels)
            missing = columns[names[0]].levels.codes < 0
            gaps = [("rows_other_level", (variable.codes < 0) & ~missing)]
        if isinstance(variable, Levels):
            missing = variable.codes < 0
        else:
            missing = np.isnan(variable.values).any(axis=0)
            gaps = [("rows_infinite", np.isinf(variable.values).any(axis=0))]
        gaps.append(("rows_missing" if node.kind == "name" else "rows_undefined", missing))
        found = (Gap(c, str(node), m, xxh3_128_intdigest(m.data)) for c, m in gaps if m.any())
        return Source(variable, tuple(found), xxh3_128_intdigest(repr(key).encode()))

    return MEMO.get(key, make)


def _weights(node: Node, columns: Mapping[str, Column]) -> Source:
    source = _source(node, columns, {})
    if isinstance(source.variable, Levels):
        raise SpecError(f'The weights "{node}" must be numbers.')
    values = source.variable.values[0]
    if negative := int(np.count_nonzero(values < 0)):
        raise DataError(f'The weights "{node}" are negative in {negative} rows.')
    zero = values == 0
    gaps = [
        Gap("rows_weightless", str(node), zero, xxh3_128_intdigest(zero.data))
    ] * zero.any().item()
    return source._replace(gaps=(*gaps, *source.gaps))


def _declared(name: str, column: Column, declared: tuple[str, ...]) -> Levels:
    codes, found = column.levels
    labels = declared_levels(declared, column)
    if len(set(labels)) < len(labels):
        raise SpecError(f'`factors` lists a level of "{name}" twice.')
    if found and not set(labels) & set(found):
        raise CannotAnswer(f'"{name}" has no level "{labels[0]}". {suggest(labels[0], found)}')
    recode = [labels.index(label) if label in labels else -1 for label in found]
    return Levels(np.array([*recode, -1], np.int32)[codes], labels)


def _keep(gaps: Iterable[Gap], height: int) -> tuple[Rows, tuple[Remark, ...]]:
    distinct = tuple({gap.digest: gap for gap in reversed(list(gaps))}.values())[::-1]

    def make() -> tuple[Rows, list[int]]:
        lost, counts = np.zeros(height, np.bool_), [0]
        for gap in distinct:
            lost |= gap.mask
            counts.append(int(np.count_nonzero(lost)))
        rows = Rows(np.flatnonzero(~lost), np.flatnonzero(lost), xxh3_128_intdigest(lost.data))
        return rows, np.diff(counts).tolist()

    rows, counts = MEMO.get(("rows", height, *(gap.digest for gap in distinct)), make)
    notes = tuple(
        (gap.code, _REASONS[gap.code].format(gap.name), count)
        for gap, count in zip(distinct, counts, strict=True)
        if count
    )
    if len(rows.kept) < FEWEST_ROWS:
        cause = f"Only {len(rows.kept)} rows are left; a fit needs {FEWEST_ROWS}."
        raise UnusableRows(cause, rows, notes)
    return rows, notes


def _scaling(column: Column, rows: Rows, method: Method) -> Scaling:
    def make() -> Scaling:
        numbers = column.numbers
        if method == "z":
            values = numbers[rows.kept]
            spread = float(values.std(ddof=1)) if values.min() < values.max() else 0.0
            return Scaling(float(values.mean()), spread)
        ordered = MEMO.get(("sorted", column.digest), lambda: _finite_sorted(numbers))
        median, mad = median_and_mad(ordered, _finite_sorted(numbers[rows.dropped]))
        return Scaling(median, _MAD_TO_SD * mad, _CLIP)

    return MEMO.get(("scaling", column.digest, rows.digest, method), make)


def _finite_sorted(values: NDArray[np.float64]) -> NDArray[np.float64]:
    finite = values[np.isfinite(values)]
    finite.sort()
    return finite


def _rescaled(column: Column, rows: Rows, scaling: Scaling) -> Column:
    def make() -> pl.Series:
        values = (column.numbers - scaling.centre) / scaling.spread
        values = values.clip(-scaling.limit, scaling.limit)
        values[rows.dropped] = np.nan
        return pl.Series(values)

    return Column.computed(make, pl.Float64(), "rescaled", column.digest, rows.digest, str(scaling))

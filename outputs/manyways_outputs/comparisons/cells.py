"""A step's columns as text."""

import math
from typing import Any, NamedTuple

import polars as pl

from manyways_outputs.comparisons.kinds import TableOptions
from manyways_outputs.diagnostics import observations
from manyways_outputs.panel_rows import DOES_NOT_APPLY
from manyways_outputs.parts.numerals import NO_NUMBER
from manyways_outputs.signals.kinds import names_in
from manyways_outputs.step_tables import StepTables

_LONGEST = 200


class Column(NamedTuple):
    header: str
    cells: list[str]
    is_numbers: bool


def columns_of(tables: StepTables, options: TableOptions) -> list[Column]:
    """The first `rows` of each. Decisions that differ between versions come first."""
    known, labels = observations.column_names(tables), options.labels
    found, names = [], names_in(options.columns) or known
    decisions = {decision.name: decision for decision in tables.decisions}
    for name in (name for name in names if name not in known and name not in decisions):
        raise ValueError(
            f'The step "{tables.step}" has no column "{name}". Choose from: {", ".join(known)}.'
        )
    for name, decision in decisions.items():
        taken = [variant.choices.get(name, DOES_NOT_APPLY) for variant in tables.variants]
        if len(set(taken)) > 1 or (name in names and name not in known):
            sizes = (min(variant.rows.height, options.rows) for variant in tables.variants)
            cells = [label for label, size in zip(taken, sizes, strict=True) for _ in range(size)]
            found.append(Column(decision.full_label, cells[: options.rows], False))
    for name in (name for name in names if name in known):
        values = observations._stacked(tables, name).head(options.rows)
        is_numbers = values.dtype.is_numeric()
        if is_numbers and not values.dtype.is_integer():
            cells = decimals(values.cast(pl.Float64).to_list(), options.digits)
        else:
            cells = [_text(value, is_numbers) for value in values.to_list()]
        shown = [labels.get(f"{name}={cell}", cell) for cell in cells]
        found.append(Column(labels.get(name, name), shown, is_numbers))
    return found


def decimals(values: list[float | None], digits: int) -> list[str]:
    """With the decimals that give the largest its digits. Rounding never turns some into none."""
    finite = [value for value in values if value is not None and math.isfinite(value)]
    reach = max(map(abs, finite), default=0) or 1
    places = max(digits - 1 - math.floor(math.log10(reach)), 0)
    # Values that were typed, such as 0.5 or 2.0, need no more places than they had.
    places = next((n for n in range(places) if all(round(v, n) == v for v in finite)), places)

    def shown(value: float | None) -> str:
        if value is None or math.isnan(value):
            return NO_NUMBER
        if math.isinf(value):
            return "∞" if value > 0 else "-∞"
        if value and not 1e-4 <= reach < 1e9:
            return f"{value:.{digits - 1}e}"
        if abs(value) > 1e-12 * reach and not round(value, places):
            return f"{value:.{min(digits, 2)}g}"
        return f"{value:z.{places if reach >= 1e-4 else 0}f}"

    return [shown(value).replace("-", "−") for value in values]


def _text(value: Any, is_number: bool) -> str:
    if value is None:
        return NO_NUMBER
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    text = text.replace("-", "−") if is_number else text
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"

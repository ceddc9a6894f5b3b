"""A Python script that calls the user's own function."""

import math
from pathlib import Path
from typing import Any

import polars as pl

from manyways.execution.calling import supplied
from manyways.execution.task import Procedure
from manyways.results.export import script
from manyways.results.export.case import Case, NoScript, way_to
from manyways.results.export.languages import PYTHON, enclosed
from manyways.results.export.sheet import Sheet

_TOLERANCE = 1e-6


def write(case: Case, sheet: Sheet, use: str) -> str:
    question, fit = case.universe.question, case.universe.fit
    function, call = question.function, PYTHON.call
    assert function is not None and fit is not None and isinstance(fit.model, Procedure)
    pandas = function.wants_pandas(0)
    kinds = {name: _kind(name, column.dtype, pandas) for name, column in sheet.columns.items()}
    columns = call("read_cells", PYTHON.record({name: kind[0] for name, kind in kinds.items()}))
    schema = PYTHON.record({name: kind[1] for name, kind in kinds.items()})
    table = "pd.DataFrame(columns)" if pandas else call("pl.DataFrame", "columns", schema=schema)
    given = question.options | fit.model.paths
    options = {name: _literal(name, value, case.folder) for name, value in given.items()}
    if "note" in function.supplied:
        options["note"] = "note"
    if rng := supplied(fit.model.call, function, {}, lambda *_: None).get("rng"):
        options["rng"] = f"np.random.default_rng({rng.bit_generator.seed_seq.entropy})"
    file, _, name = use.rpartition(":")
    lines = [
        *("# ---- Data ----", "", f"columns = {columns}", f"table = {table}"),
        *("", "# ---- Analysis ----", ""),
        f"function = {call('load_function', PYTHON.value(file), PYTHON.value(name))}",
        f"options = {PYTHON.record(options)}",
        "rows = rows_of(function(table, **options))",
    ]
    checks = []
    for row in case.answered:
        found = call("row_named", "rows", PYTHON.value(case.asked(row)))
        quantities = ("estimate", "std_error", "p_value")
        checks.append(script.check(PYTHON, row, call("with_t_test", found), quantities))
    return script.assemble(case, PYTHON, _TOLERANCE, [*lines, *script.verdict(PYTHON, checks)])


def _kind(name: str, dtype: pl.DataType, pandas: bool) -> tuple[str, str]:
    """Code for what reads a column's cells, and for its type in polars."""
    if dtype.is_integer() or dtype.is_float() or dtype in (pl.String, pl.Null):
        read = "int" if dtype.is_integer() else "float" if dtype.is_float() else "str"
        return read, f"pl.{type(dtype).__name__}"
    if dtype == pl.Boolean:
        return "is_true", "pl.Boolean"
    if dtype == pl.Date:
        return "pd.Timestamp" if pandas else "date.fromisoformat", "pl.Date"
    if isinstance(dtype, pl.Datetime):
        parts = map(PYTHON.value, filter(None, (dtype.time_unit, dtype.time_zone)))
        return "datetime.fromisoformat", PYTHON.call("pl.Datetime", *parts)
    raise NoScript(f'The column "{name}" holds {dtype} values, which CSV does not keep.')


def _literal(option: str, value: Any, folder: Path) -> str:
    def inner(part: Any) -> str:
        return _literal(option, part, folder)

    kind = type(value)
    if value is None or kind in (bool, int):
        return repr(value)
    if kind is float:
        return repr(value) if math.isfinite(value) else PYTHON.value(value)
    if kind is str:
        return PYTHON.value(value)
    if isinstance(value, Path):
        return f"HERE / {PYTHON.value(way_to(value, folder))}"
    if kind is dict:
        return enclosed("{", (f"{inner(key)}: {inner(part)}" for key, part in value.items()), "}")
    if kind in (list, tuple, set, frozenset):
        listed = PYTHON.vector(map(inner, value))
        return listed if kind is list else f"{kind.__name__}({listed})"
    raise NoScript(f"The option `{option}` is a {kind.__name__}, which a script cannot spell out.")

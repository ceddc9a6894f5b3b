"""The `table.*` steps."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import polars as pl

from manyways.errors import DataError, ManywaysError, SpecError, suggest
from manyways.tables.centring import center
from manyways.tables.column import Column
from manyways.tables.files import read_frame
from manyways.tables.joining import join
from manyways.tables.memo import MEMO
from manyways.tables.named_values import absent_values
from manyways.tables.pivoting import pivot
from manyways.tables.sql import compile_sql, parse_sql
from manyways.tables.table import ROW_ID, Note, Table, empty_column, widened, without_nan

_CONSTANT = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?|true|false|null", re.IGNORECASE)


class OptionError(SpecError):
    """A mistake in one part of a step's options. `path` leads to it, so its line can be shown."""

    path: tuple[str | int, ...] = ()


def read(
    *,
    path: Path,
    date_format: str | None = None,
    keys: str | Sequence[str] = (),
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    sheet: str | None = None,
    object: str | None = None,
    labels: bool | list[str] = True,
    user_missing: Literal["missing", "keep"] = "missing",
    note: Note,
) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """Read a CSV, TSV, Excel, Parquet, SPSS, Stata or R file.

    Empty cells, `NA`, `n/a` and `NaN` are missing, and ISO dates are dates.

    Parameters
    ----------
    path
        The file. Each `{field}` in it matches part of a name and becomes a text column.
    date_format
        How other dates are written, such as `%d.%m.%Y`.
    keys
        The columns that identify a row. Tables are joined on them.
    delimiter
        The character between cells. By default it is told from the content.
    decimal
        The decimal mark. By default it is told from the content.
    encoding
        The text encoding. By default it is told from the content.
    missing
        Further cell values that mean missing, such as `-999`.
    text
        Columns to keep as text.
    sheet
        The name of a workbook's sheet, where several hold data.
    object
        The name of the data frame, where an R workspace has several.
    labels
        Whether a column whose values all have labels becomes those labels, as text. A list names
        the columns that do, wholly labelled or not.
    user_missing
        Whether the values that an SPSS file declares missing become missing, or are kept.
    """
    frame = read_frame(
        path,
        date_format=date_format,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        text=text,
        sheet=sheet,
        object=object,
        labels=labels,
        user_missing=user_missing,
        note=note,
    )
    return frame, (keys,) if isinstance(keys, str) else tuple(keys)


def keep_rows(table: Table, *, where: str | list[str], note: Note) -> Table:
    """Keep the rows where a condition holds.

    Parameters
    ----------
    where
        A SQL condition, or a list that must all hold. Each is judged on the unfiltered input,
        and a missing result drops the row.
    """
    conditions = [where] if isinstance(where, str) else where
    verdicts = [
        _located(("where", index), _condition, table, text) for index, text in enumerate(conditions)
    ]
    if not verdicts or not table.height:
        return table
    for name, absent in (each for text in conditions for each in absent_values(table, text)):
        note("value_absent", f"`where` names {', '.join(absent)}, which no row has as {name}.", 1)
    keep = verdicts[0].series
    for verdict in verdicts[1:]:
        keep = keep & verdict.series
    undecided, kept = keep.null_count(), int(keep.sum())
    if kept == table.height:
        return table
    if rejected := table.height - kept - undecided:
        note("rows_filtered", "Rows did not meet the condition.", rejected)
    if undecided:
        note("rows_undecided", "Rows were dropped because the condition was missing.", undecided)
    result = table.take(keep.fill_null(False).arg_true())
    if "subject" in table.columns:
        before, after = (set(t.columns["subject"].levels.labels) for t in (table, result))
        if lost := sorted(before - after):
            note(
                "subjects_filtered", f"Subjects lost all their rows: {', '.join(lost)}.", len(lost)
            )
    return result


def derive(table: Table, *, columns: dict[str, str]) -> Table:
    """Add or replace columns.

    Parameters
    ----------
    columns
        Each new column's name and SQL expression, in order: later ones see earlier ones.
    """
    for name, text in columns.items():
        column = _located(("columns", name), evaluate, table, text)
        table = table.with_columns({name: column})
    return table


def aggregate(table: Table, *, per: str | list[str], columns: dict[str, str], note: Note) -> Table:
    """Summarise each group of rows in one row.

    Parameters
    ----------
    per
        The columns that define a group. They become the table's keys.
    columns
        Each summary's name and SQL expression, such as `AVG(rt)`. Missing values are passed over.
    """
    keys = list(dict.fromkeys([per] if isinstance(per, str) else per))
    needed = dict.fromkeys(keys)
    summaries = []
    for name, text in columns.items():
        if name in keys:
            raise _at(("columns", name), f'"{name}" defines the groups, so it cannot be a summary.')
        _located(("columns", name), evaluate, table.emptied(), text)
        schema = {n: table.columns[n].dtype for n in parse_sql(text, table.columns)[1]}
        needed |= dict.fromkeys(schema)
        try:
            summaries.append(compile_sql(text, schema, keys).alias(name))
        except SpecError as error:
            raise _at(("columns", name), error.cause) from None
    if unknown := [key for key in keys if key not in table.columns]:
        cause = f'There is no column "{unknown[0]}". {suggest(unknown[0], table.columns)}'
        raise _at(("per",), cause)
    if not keys:
        raise _at(("per",), "`per` must name at least one column.")
    frame = table.frame(needed).drop_nulls(keys)
    if lost := table.height - frame.height:
        note("rows_ungrouped", f"Rows with no {' or '.join(keys)} were dropped.", lost)
    try:
        groups = frame.group_by(keys, maintain_order=True).agg(summaries).sort(keys)
    except pl.exceptions.PolarsError as error:
        raise _at(("columns",), f"Cannot summarise: {str(error).splitlines()[0]}.") from None
    for name, text in columns.items():
        if groups[name].dtype.is_nested():
            cause = f'"{text}" gives a value for each row. Summarise it, as in AVG({text}).'
            raise _at(("columns", name), cause)
    # Tables of one origin are joined by row id, and these ids follow from the keys' labels alone.
    origin = f"groups({sorted(keys)}, {table.origin})"
    return Table.of(pl.DataFrame([widened(s) for s in groups]), origin=origin, keys=keys)


def evaluate(table: Table, text: str) -> Column:
    """The column that a SQL expression gives. It is checked now and computed when needed."""
    if text in table.columns and not _CONSTANT.fullmatch(text):
        return table.columns[text]
    names = parse_sql(text, table.columns)[1]
    for name in names:
        if name not in table.columns:
            quotes = " Text goes in single quotes." if f'"{name}"' in text else ""
            raise SpecError(
                f'There is no column "{name}" for "{text}". {suggest(name, table.columns)}{quotes}'
            )
    inputs = {name: table.columns[name] for name in names}
    schema = {name: column.dtype for name, column in inputs.items()}

    def prepare() -> tuple[pl.Expr, pl.DataType]:
        expression = compile_sql(text, schema)
        return expression, _compute(expression, pl.DataFrame(schema=schema), text).dtype

    expression, dtype = MEMO.get(("sql", text, repr(schema)), prepare)
    if not table.height:
        return empty_column(dtype)
    # A constant reads no column, so the ids give it its length.
    inputs = inputs or {ROW_ID: table.ids}

    def compute() -> pl.Series:
        frame = pl.DataFrame([column.series.alias(name) for name, column in inputs.items()])
        return _compute(expression, frame, text)

    return Column.computed(compute, dtype, "sql", text, *(c.token for c in inputs.values()))


def _compute(expression: pl.Expr, frame: pl.DataFrame, text: str) -> pl.Series:
    try:
        series = frame.with_columns(expression.alias("\0"))["\0"]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).splitlines()[0]
        if "`i128` to `i64`" in reason:
            reason = "a whole number grows past 9.2e18. Write CAST(x AS DOUBLE) for its column"
        raise DataError(f'Cannot compute "{text}": {reason}.') from None
    return without_nan(widened(series)).rechunk()


def _condition(table: Table, text: str) -> Column:
    column = evaluate(table, text)
    if column.dtype != pl.Boolean:
        raise SpecError(f'"{text}" is not a condition: it gives {column.dtype}, not true or false.')
    return column


def _located(
    path: tuple[str | int, ...], compute: Callable[[Table, str], Column], table: Table, text: str
) -> Column:
    try:
        return compute(table, text)
    except ManywaysError as error:
        raise _at(path, error.cause) from None


def _at(path: tuple[str | int, ...], cause: str) -> OptionError:
    error = OptionError(cause)
    error.path = path
    return error


STEPS: dict[str, Callable[..., object]] = {
    "table.read": read,
    "table.filter": keep_rows,
    "table.derive": derive,
    "table.aggregate": aggregate,
    "table.center": center,
    "table.join": join,
    "table.pivot": pivot,
}

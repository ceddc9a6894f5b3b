"""Steps' tables as files: the exports, and what figures of steps are drawn from."""

from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from manyways.errors import DataError, suggest
from manyways.execution.executor import Work
from manyways.execution.wanted import Wanted
from manyways.results.names import file_stem
from manyways.results.notes import own_name
from manyways.tables.table import Table


def describe_exports(wanted: list[Wanted]) -> list[dict[str, Any]]:
    exports, taken = [], dict[str, set[str]]()
    for index, each in enumerate(wanted):
        if each.demand.entry.section == "exports" and not each.demand.entry.is_saved:
            path = PurePosixPath(each.demand.entry.name)
            suffix = path.suffix.lower()
            name = "_".join([*each.separate.values(), path.stem])
            file = f"exports/{file_stem(name, taken.setdefault(suffix, set()))}{suffix}"
            exports.append(
                {"name": path.name, "file": file, "separate": each.separate, "wanted": index}
            )
    return exports


def export_frame(wanted: Wanted, work: Work) -> pl.DataFrame:
    """The tables one under another. Where `at` allows several, their decisions come first."""
    chosen, tables = wanted.demand.entry.columns, list(_tables(wanted, work))
    known = dict.fromkeys(name for table in tables for name in table.columns)
    for name in (name for name in chosen if name not in known):
        raise DataError(f'There is no column "{name}". {suggest(name, known)}')
    frames = [
        table.frame(n for n in chosen or table.columns if n in table.columns) for table in tables
    ]
    frame = _stacked(frames)
    if not wanted.demand.everywhere:
        return frame
    every = [choices for choices, _ in wanted.variants]
    decisions = [d for d in wanted.demand.source.grid.applies if any(d in c for c in every)]
    which = pl.concat([pl.repeat(at, f.height, eager=True) for at, f in enumerate(frames)])
    labels = [
        pl.Series(own_name(name, frame.columns), [c.get(name) for c in every], pl.String).gather(
            which
        )
        for name in decisions
        if name not in wanted.separate
    ]
    return pl.DataFrame([*labels, *frame])


def as_text_table(frame: pl.DataFrame) -> pl.DataFrame:
    """For CSV and TSV, which hold a duration as its seconds."""
    for name, dtype in frame.schema.items():
        if dtype.is_nested() or dtype == pl.Binary:
            raise DataError(f'The column "{name}" holds {dtype}, which needs a .parquet file.')
    return frame.with_columns(pl.col(pl.Duration).dt.total_seconds(fractional=True))


def figure_frame(
    wanted: Wanted, work: Work, options: Mapping[str, Any], every_column: bool
) -> tuple[pl.DataFrame, list[dict[str, Any]]]:
    """The columns that a figure may need, and each variant's choices and number of rows."""
    by = options.get("by", ())
    named = {options.get("column") or wanted.feature, *([by] if isinstance(by, str) else by)}
    tables, kept = list(_tables(wanted, work)), {*named, "subject", wanted.feature}
    columns = {name for table in tables for name in table.columns}
    decisions = {name for choices, _ in wanted.variants for name in choices}
    # The figure's error will list the choices, so it must see them all.
    if every_column or named - columns - decisions.difference(wanted.separate):
        kept = columns
    # A table with none of them keeps one column, and so its number of rows.
    frames = [t.frame([n for n in t.columns if n in kept] or list(t.columns)[:1]) for t in tables]
    pairs = zip(wanted.variants, frames, strict=True)
    return _stacked(frames), [{"choices": c, "rows": frame.height} for (c, _), frame in pairs]


def _tables(wanted: Wanted, work: Work) -> Iterator[Table]:
    for _, stage in wanted.variants:
        table = work.tables[stage.tasks[0].key]
        if isinstance(table, str):
            raise DataError(table)
        yield table


def _stacked(frames: list[pl.DataFrame]) -> pl.DataFrame:
    try:
        return pl.concat(frames, how="diagonal_relaxed")
    except pl.exceptions.PolarsError as error:
        raise DataError(f"Its tables cannot be put together: {error}") from None

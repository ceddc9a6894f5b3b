"""What a data file holds, and how a spec would read it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from manyways.errors import DataError
from manyways.tables.files import read_frame

_MOST_LEVELS = 10


@dataclass(slots=True)
class Inspection:
    """`step` reads the file at `path`, once it has the options that `needs` asks for."""

    path: Path
    step: str
    lines: list[str] = field(default_factory=list)
    notes: list[tuple[str, str, int]] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)


def inspect(path: Path) -> Inspection:
    """Open a recording, an EyeLink `.asc` file or a table.

    Raises
    ------
    DataError : The file cannot be read, for the cause that the message gives.
    """
    from manyways_pipelines.errors import RecordingError
    from manyways_pipelines.recordings.formats import header_of, is_recording_name

    if not path.is_file():
        cause = "is a folder. Name one file in it" if path.is_dir() else "is absent. Check the path"
        raise DataError(f"{path} {cause}.")
    try:
        if path.suffix.lower() == ".asc":
            from manyways_pipelines.gaze import eyelink

            return Inspection(path, "gaze.read", eyelink.describe(path))
        if is_recording_name(path) or header_of(path):
            from manyways_pipelines.recordings.describe import describe

            found = describe(path)
            return Inspection(found.path, "recordings.read", found.lines, found.notes, found.needs)
    except RecordingError as error:
        raise DataError(f"{path}: {error}") from error
    table = Inspection(path, "table.read")
    frame = read_frame(path, note=lambda code, text, n: table.notes.append((code, text, n)))
    table.lines += _table_lines(frame)
    return table


def _table_lines(frame: pl.DataFrame) -> Iterator[str]:
    yield "Format: table"
    yield f"Rows: {frame.height:,}"
    yield f"Columns: {frame.width:,}"
    width = max(map(len, frame.columns), default=0)
    for column in frame:
        missing = f"{column.null_count():,} missing"
        yield f"  {column.name:{width}}  {_type(column.dtype):8}  {missing:>14}  {_values(column)}"


def _type(dtype: pl.DataType) -> str:
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() else "number"
    return "text" if dtype == pl.String else str(dtype.base_type()).lower()


def _values(column: pl.Series) -> str:
    present = column.drop_nulls().rename("level")
    if column.dtype.is_nested() or present.is_empty():
        return ""
    counts = present.value_counts().sort("level")
    if counts.height > _MOST_LEVELS and (column.dtype.is_numeric() or column.dtype.is_temporal()):
        low, high = (f"{v:g}" if isinstance(v, float) else v for v in counts["level"][[0, -1]])
        return f"{low} to {high}, {counts.height:,} distinct"
    shown = ", ".join(f"{level} ({n:,})" for level, n in counts.head(_MOST_LEVELS).rows())
    more = counts.height - _MOST_LEVELS
    return shown + f" and {more:,} more" * (more > 0)

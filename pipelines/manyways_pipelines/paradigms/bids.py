"""Events from a BIDS events file, which needs no signal."""

import csv
import math
from pathlib import Path

import polars as pl

from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.paradigms.events import normalised
from manyways_pipelines.trials import KeyedTable

_MISSING = (None, "", "n/a")
# In the files of `manyways present`, `trial_type` is what the experiment meant by each trigger.
_PRESENTED = {"trial_type", "value", "sent", "attempt"}
SENT_AS = "sent_as"


def events(*, path: Path, column: str | None = None, note: Note = warn) -> KeyedTable:
    """Read a BIDS events file, as a table of `event`, `onset` and `code`.

    A file from `manyways present` also gives `sent_as`, each trigger's meaning.

    Parameters
    ----------
    path : Path
        A tab-separated file with the column `onset`, in seconds.
    column : str, optional
        The column that holds the triggers. Default: `value`, or else `trial_type`.
    """
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            read = csv.reader(file, delimiter="\t", strict=True)
            lines = [line for cells in read if any(line := [cell.strip() for cell in cells])]
    except (OSError, UnicodeError, csv.Error) as error:
        raise RecordingError(f"The file cannot be read as UTF-8 with tabs ({error}).") from error
    if len(lines) < 2:
        raise RecordingError("The file holds no events. Copy or export it again.")
    header, *rows = lines
    if len(set(header)) < len(header):
        raise RecordingError("Two columns have the same name. Give each its own.")
    for number, row in enumerate(rows, 1):
        if len(row) != len(header):
            raise RecordingError(
                f"Row {number} has {len(row)} cells and the header {len(header)}. "
                "The file may be cut short: copy or export it again."
            )
    table = pl.DataFrame(rows, dict.fromkeys(header, pl.String), orient="row")
    frame = coded(table, column, note)
    if _PRESENTED.issubset(header) and column != "trial_type":
        frame = frame.with_columns(table["trial_type"].gather(frame["event"] - 1).alias(SENT_AS))
    return KeyedTable(frame, ("event",))


def coded(table: pl.DataFrame, column: str | None, note: Note) -> pl.DataFrame:
    """A table's events in the order of time, with `event` as their row in it."""
    column = column or _trigger_column(table)
    for name in ("onset", column):
        if name not in table.columns:
            raise RecordingError(f'There is no column "{name}". {suggest(name, table.columns)}')
    rows = []
    for number, (onset, code) in enumerate(zip(table["onset"], table[column], strict=True), 1):
        if code in _MISSING:
            continue
        try:
            time = math.nan if onset in _MISSING else float(onset)
        except ValueError:
            raise RecordingError(
                f'Row {number} has the onset "{onset}". Give seconds, with a decimal point.'
            ) from None
        if math.isfinite(time):
            rows.append((number, time, normalised(code)))
    if lacking := table.height - len(rows):
        note("no_event", "Rows without an onset or a trigger are no events.", lacking)
    schema = {"event": pl.Int64, "onset": pl.Float64, "code": pl.String}
    frame = pl.DataFrame(rows, schema, orient="row").sort("onset", maintain_order=True)
    frame = frame.unique(["onset", "code"], keep="first", maintain_order=True)
    if repeated := len(rows) - frame.height:
        note("repeated_event", "Rows that repeat an event's time and trigger count once.", repeated)
    return frame


def _trigger_column(table: pl.DataFrame) -> str:
    present = [name for name in ("code", "value", "trial_type") if name in table.columns]
    if present == ["value", "trial_type"]:
        # MNE-BIDS may number the events afresh in `value`, and keep the triggers in `trial_type`.
        for value, kind in table.select(present).unique(maintain_order=True).rows():
            if normalised(kind).isdecimal() and normalised(kind) != normalised(value):
                raise RecordingError(
                    f'An event has the `value` "{value}" and the `trial_type` "{kind}". Say which '
                    "holds the triggers, with the option `column` of `paradigm.events`."
                )
    return present[0] if present else "value"

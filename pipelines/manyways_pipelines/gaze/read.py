"""The source step for eye trackers, and the step that joins several of their files."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.gaze.asc import parse_asc
from manyways_pipelines.gaze.delimited import Column, TimeUnit, parse_delimited
from manyways_pipelines.gaze.eyelink import content_of, is_asc
from manyways_pipelines.gaze.tracking import TRIGGERS, Tracking
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.paradigms.events import normalised

_OFFSET = re.compile(r"(-?\d+)\s+(?=\S)")
_TABLES = ("triggers", "events", "messages", "calibrations")


def read(
    *,
    path: Path,
    trigger_pattern: str | None = None,
    message_offsets: bool | None = None,
    columns: dict[Column, str] | None = None,
    time_unit: TimeUnit | None = None,
    missing: list[float] | None = None,
    note: Note = warn,
) -> Tracking:
    """Read continuous gaze from an EyeLink `.asc` file or from delimited text.

    Parameters
    ----------
    path : Path
        An `.asc` file from edf2asc, or a table with one row for each sample.
    trigger_pattern : str, optional
        A regular expression whose one group takes a trigger's code from a message, such as
        `TRIGGER ([0-9]+)`. By default triggers are the INPUT lines, or else the input column.
    message_offsets : bool, optional
        Whether a number that opens a message is milliseconds to subtract from its time, as
        Experiment Builder writes it. Needed only if a trigger's message opens with a number.
    columns : dict of str to str, optional
        For delimited text: the names of the columns `time`, `x` and `y`, and of any `pupil`,
        `trigger` and `message`. For two eyes, `left_x`, `right_pupil` and so on.
    time_unit : "s", "ms", "us" or "ns"
        For delimited text: the unit of the time column.
    missing : list of float, optional
        For delimited text: numbers that stand for a lost sample, such as `[-1]`.
    """
    content = content_of(path)
    if not is_asc(content):
        gaze = parse_delimited(content, columns, time_unit, missing or [], note)
    elif columns or time_unit or missing:
        raise RecordingError(
            "An EyeLink file describes its own columns. Remove `columns`, `time_unit` and "
            "`missing`."
        )
    else:
        gaze = parse_asc(content)
    if message_offsets:
        offset = pl.col("text").str.extract(r"^(-?\d+)\s+\S").cast(pl.Float64).fill_null(0)
        messages = gaze.messages.with_columns(
            pl.col("time") - offset / 1000, pl.col("text").str.replace(r"^-?\d+\s+", "")
        )
        gaze = replace(gaze, messages=messages)
    if trigger_pattern is not None:
        triggers = _from_messages(gaze.messages, trigger_pattern, ask=message_offsets is None)
        gaze = replace(gaze, triggers=triggers)
    if restarts := len({block.clock for block in gaze.blocks}) - 1:
        note("clock_restart", "The tracker's clock restarts within a file.", restarts)
    return gaze


def _from_messages(messages: pl.DataFrame, pattern: str, ask: bool) -> pl.DataFrame:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise RecordingError(f"`trigger_pattern` is no regular expression: {error}.") from error
    if compiled.groups != 1:
        raise RecordingError(
            "`trigger_pattern` needs one group, around the code, as in 'TRIGGER ([0-9]+)'."
        )
    rows = []
    for clock, time, text in messages.iter_rows():
        if (found := compiled.search(text)) and found[1]:
            offset = _OFFSET.match(text)
            if ask and offset and int(offset[1]) and found.start(1) >= offset.end():
                raise RecordingError(
                    f'The message "{text}" opens with a number, which may be an offset in '
                    "milliseconds. Set `message_offsets` to true or false."
                )
            rows.append((clock, time, normalised(found[1])))
    if not rows:
        last = messages["text"].unique(maintain_order=True).tail(8)
        raise RecordingError(
            f"No message matches `trigger_pattern`. The last ones are: {listed(last) or 'none'}."
        )
    return pl.DataFrame(rows, TRIGGERS, orient="row").sort("clock", "time", maintain_order=True)


def concatenate(files: list[Tracking], *, per: list[str]) -> Tracking:
    """Join the gaze files that belong to one EEG recording. Each keeps its own clock.

    Parameters
    ----------
    per : list of str
        The keys that the files of one recording share, such as `[subject]`.
    """
    if len({(gaze.unit, gaze.pupil) for gaze in files}) > 1:
        raise RecordingError(
            "The files mix pupil area with diameter, or gaze with HREF, so their values do not "
            "compare. Join only files with the same settings."
        )
    blocks, before = [], 0
    tables: dict[str, list[pl.DataFrame]] = {name: [] for name in _TABLES}
    for gaze in files:
        blocks += [block._replace(clock=block.clock + before) for block in gaze.blocks]
        last = blocks[-1].clock
        for name, parts in tables.items():
            parts.append(getattr(gaze, name).with_columns(pl.col("clock") + before))
            last = max([last, *parts[-1]["clock"].unique()])
        before = last
    first, remote = files[0], any(gaze.remote for gaze in files)
    joined = {name: pl.concat(parts) for name, parts in tables.items()}
    return Tracking(tuple(blocks), first.unit, first.pupil, remote, **joined)

"""Gaze from delimited text: one row for each sample."""

import codecs
import csv
from itertools import pairwise
from typing import Literal

import numpy as np
import polars as pl

from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.gaze.tracking import (
    CALIBRATIONS,
    EVENTS,
    MESSAGES,
    RESTART,
    TRIGGERS,
    Block,
    Tracking,
    eye_samples,
)
from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.events import normalised

Column = Literal[
    "time",
    "x",
    "y",
    "pupil",
    "left_x",
    "left_y",
    "left_pupil",
    "right_x",
    "right_y",
    "right_pupil",
    "trigger",
    "message",
]
TimeUnit = Literal["s", "ms", "us", "ns"]

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_MISSING = ["", ".", "na", "n/a", "nan"]
_SLOWEST, _FASTEST = 10, 5000  # Hz
_PAUSE = 1.0  # Seconds without a sample that end a block.
_EXAMPLE = "`columns: {time: T, x: GX, y: GY, pupil: PA, trigger: TTL}`"


def parse_delimited(
    content: bytes,
    columns: dict[Column, str] | None,
    time_unit: TimeUnit | None,
    missing: list[float],
    note: Note,
) -> Tracking:
    """Read the named columns. Nothing in such a file says what they hold, so nothing is guessed."""
    names = {str(role): name for role, name in (columns or {}).items()}
    frame, decimal_comma = _text_columns(_as_utf8(content), names)
    eyes = _eyes(names)
    numbers = {
        role: _numbers(frame[name], decimal_comma)
        for role, name in names.items()
        if role not in ("trigger", "message")
    }
    times = _seconds(numbers.pop("time"), names["time"], time_unit)
    for values in numbers.values():
        values[np.isin(values, missing)] = np.nan
    samples: dict[tuple[str, str], np.ndarray] = {}
    for eye in eyes:
        prefix = f"{eye}_" if eye else ""
        x, y, pupil = numbers[f"{prefix}x"], numbers[f"{prefix}y"], numbers.get(f"{prefix}pupil")
        samples |= eye_samples(eye, x, y, pupil)
    clocks = 1 + np.cumsum(np.diff(times, prepend=times[0]) < -RESTART)
    stamps = pl.DataFrame({"clock": clocks, "time": times})
    triggers, messages = pl.DataFrame(schema=TRIGGERS), pl.DataFrame(schema=MESSAGES)
    is_marker = np.zeros(len(times), dtype=bool)
    if "trigger" in names:
        code = frame[names["trigger"]].fill_null("")
        code = code.replace({text: normalised(text) for text in code.unique()})
        present = ~code.str.to_lowercase().is_in([*_MISSING, "0"])
        starts = present & code.ne_missing(code.shift())
        triggers = stamps.with_columns(code=code).filter(starts)
        is_marker |= present.to_numpy()
    if "message" in names:
        text = frame[names["message"]].fill_null("")
        present = ~text.is_in(["", "."])
        messages = stamps.with_columns(text=text).filter(present)
        is_marker |= present.to_numpy()
    # Some exports give a marker a row of its own, which is not a lost eye.
    for role, name in names.items():
        if role in numbers:
            is_marker &= (frame[name].fill_null("") == "").to_numpy()
    if count := int(is_marker.sum()):
        note("marker_rows", "Rows with a marker and empty gaze were not taken as samples.", count)
    blocks = _blocks(times, clocks, samples, np.flatnonzero(~is_marker))
    events, calibrations = pl.DataFrame(schema=EVENTS), pl.DataFrame(schema=CALIBRATIONS)
    return Tracking(blocks, "px", "", False, triggers, events, messages, calibrations)


def _as_utf8(content: bytes) -> bytes:
    try:
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return content.decode("utf-16").encode()
        return content.decode("utf-8-sig").encode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace").encode()


def _text_columns(content: bytes, names: dict[str, str]) -> tuple[pl.DataFrame, bool]:
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    first = content[:65536].decode(errors="replace").splitlines()[0]
    separator = max("\t;,", key=first.count)
    header = [name.strip() for name in next(csv.reader([first], delimiter=separator), [])]
    if not names:
        raise RecordingError(
            f"The file is not an EyeLink .asc file, so name its columns, as in {_EXAMPLE}. "
            f"Its first line has: {listed(name[:40] for name in header)}."
        )
    for name in names.values():
        if name not in header:
            raise RecordingError(f'The file has no column "{name}". {suggest(name, header)}')
        if header.count(name) > 1 or list(names.values()).count(name) > 1:
            raise RecordingError(f'The column "{name}" comes twice, in the file or in `columns`.')
    last = content[-65536:].decode(errors="replace").splitlines()[-1:]
    if not content.endswith(b"\n") and len(next(csv.reader(last, delimiter=separator))) < len(
        header
    ):
        raise RecordingError("The file is truncated: its last row is cut short. Copy it again.")
    try:
        frame = pl.read_csv(content, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise RecordingError(f"The rows cannot be read ({cause}). Export them again.") from error
    is_blank = pl.all_horizontal(pl.all().str.strip_chars().fill_null("") == "")
    frame = frame.filter(~is_blank)
    cells = {name: frame[:, header.index(name)].str.strip_chars() for name in names.values()}
    return pl.DataFrame(cells), separator != ","


def _eyes(names: dict[str, str]) -> list[str]:
    roles = names.keys() - {"time", "trigger", "message"}
    eyes = sorted({role.rpartition("_")[0] for role in roles})
    needed = {f"{eye}_{axis}".lstrip("_") for eye in eyes for axis in "xy"}
    if "time" not in names or not eyes or needed - roles or ("" in eyes and len(eyes) > 1):
        raise RecordingError(
            f"`columns` needs the time, and an x and y for each eye, as in {_EXAMPLE}. For two "
            "eyes, use left_x, right_pupil and so on throughout."
        )
    return eyes


def _numbers(cells: pl.Series, decimal_comma: bool) -> np.ndarray:
    text = cells
    if decimal_comma and not cells.str.contains(r"\d\.\d").any():
        text = cells.str.replace(",", ".", literal=True)
    numbers = text.cast(pl.Float64, strict=False)
    stray = numbers.is_null() & ~cells.fill_null("").str.to_lowercase().is_in(_MISSING)
    if stray.any():
        row = stray.arg_true()[0]
        raise RecordingError(
            f'Row {row + 1} of the column "{cells.name}" holds "{cells[row]}", which is not a '
            "number. Correct it, or leave the cell empty."
        )
    return numbers.to_numpy(writable=True)


def _seconds(stamps: np.ndarray, name: str, unit: TimeUnit | None) -> np.ndarray:
    if not np.isfinite(stamps).all():
        row = np.isfinite(stamps).argmin() + 1
        raise RecordingError(f'Row {row} has no time in "{name}". Give it one, or remove it.')
    steps = np.diff(stamps)
    if not (steps > 0).any():
        raise RecordingError("The file holds no run of samples. Export it again.")
    step = np.median(steps[steps > 0])
    if unit is None:
        raise RecordingError(
            f'Give `time_unit` as s, ms, us or ns. The values of "{name}" rise by {step:.4g} '
            "with each sample."
        )
    if not _SLOWEST * 0.99 <= (rate := _PER_SECOND[unit] / step) <= _FASTEST:
        raise RecordingError(
            f"With `time_unit: {unit}` the rate would be {rate:.4g} Hz, which is no eye "
            f'tracker\'s. Check the unit of "{name}".'
        )
    return stamps / _PER_SECOND[unit]


def _blocks(
    times: np.ndarray,
    clocks: np.ndarray,
    samples: dict[tuple[str, str], np.ndarray],
    rows: np.ndarray,
) -> tuple[Block, ...]:
    if len(rows) < 2:
        raise RecordingError("The file holds no run of samples. Export it again.")
    steps = np.diff(times[rows])
    if (disordered := (steps <= 0) & (steps >= -RESTART)).any():
        raise RecordingError(
            f"Row {rows[disordered.argmax() + 1] + 1} is no later than the sample before it. Give "
            "one row for each sample, in the order of time, with enough decimals to differ."
        )
    # Rounded times make single steps uneven, as 16, 17, 17 ms at 60 Hz.
    usual = steps[(steps > 0) & (steps < 1.6 * np.median(np.abs(steps)))]
    rate = float(f"{1 / usual.mean():.6g}")
    edges = [0, *np.flatnonzero((steps < 0) | (steps > _PAUSE)) + 1, len(rows)]
    return tuple(
        Block(int(clocks[own[0]]), rate, times[own], {k: v[own] for k, v in samples.items()})
        for own in (rows[first:end] for first, end in pairwise(edges))
    )

"""Write and read a result folder. Only files that a run wrote are ever replaced or removed."""

import io
import json
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import polars as pl
from filelock import FileLock, Timeout
from xxhash import xxh3_128_hexdigest

from manyways.errors import DataError, ManywaysError
from manyways.execution.store import LEFT_ASIDE, writing, written_aside
from manyways.results.journal import BEAT_SECONDS, last_state
from manyways.results.record import FORMAT

TABLES = (
    "results", "terms", "inference", "null_band", "influence", "sensitivity", "options", "flow",
    "notes",
)  # fmt: skip
_PARQUET_ONLY = ("terms", "null_band")
_CSV = tuple(name for name in TABLES if name not in _PARQUET_ONLY)
FILES = (*(f"{n}.csv" for n in _CSV), *(f"{n}.parquet" for n in TABLES), "run.json")
_FOLDERS = ("exports", "figures", "manuscript", "quality", "steps")
_MARKER = ".manyways"
_LOCK = f"{_MARKER}.lock"
_RUNS_AS_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


class Saved(NamedTuple):
    """A file that is too large to hold beside the others, and is read when its turn comes."""

    digest: str
    read: Callable[[], bytes]


class Contents(NamedTuple):
    """`tables` has a frame for each of `TABLES`, and `step_files` those of steps, by their path."""

    tables: dict[str, pl.DataFrame]
    record: dict[str, Any]
    step_files: Mapping[str, pl.DataFrame] = {}


def check_is_ours(folder: Path, record: Mapping[str, Any]) -> None:
    """Refuse to replace anyone else's file by one that the record's run would write."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Give --out a folder.")
    paths = [path for name in _named_in(record) if (path := folder / name).exists()]
    if (earlier := _earlier_record(folder)) is not None:
        # Compared as files, since a name may differ by case alone and be the same file.
        ours = [path for name in _named_in(earlier) if (path := folder / name).exists()]
        paths = [p for p in paths if p not in ours and not any(map(p.samefile, ours))]
    elif (folder / _MARKER).exists():
        return
    else:
        paths = [*(folder / name for name in FILES), *paths]
    for path in paths:
        if path.exists():
            raise DataError(f"{path} is not from Manyways. Move it, or choose another --out.")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder, so that two runs cannot mix their files."""
    lock = FileLock(folder / _LOCK)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).touch()
        try:
            lock.acquire(timeout=0.3)  # `is_claimed` holds it for a moment.
        except Timeout:
            raise ManywaysError(f"Another run is using {folder}. Wait, or change --out.") from None
        for pattern in (LEFT_ASIDE, *(f"{name}/{LEFT_ASIDE}" for name in _FOLDERS)):
            for path in folder.glob(pattern):
                path.unlink()
    try:
        yield
    finally:
        lock.release()


def is_claimed(folder: Path) -> bool:
    try:
        with FileLock(folder / _LOCK, blocking=False):
            return False
    except Timeout:
        return True
    except OSError:  # It is another user's, so only its run's own word is left.
        return time.time() - (last_state(folder) or {"updated": 0})["updated"] < 4 * BEAT_SECONDS


def write(folder: Path, contents: Contents, saved: Mapping[str, Saved] = {}) -> None:
    """All files are written before any is replaced, so a full disk leaves the earlier results.

    The record goes first and returns last, so that a folder is never a mix of two runs.
    A figure stays if its `inputs` are as they were. So any figure that exists is up to date.
    """
    tables, record, step_files = contents
    frames = {f"{name}.parquet": tables[name] for name in TABLES}
    frames |= {f"{name}.csv": tables[name] for name in _CSV} | dict(step_files)
    files = {name: _encoded(frame, name) for name, frame in frames.items()}
    digests = {name: xxh3_128_hexdigest(data) for name, data in files.items()}
    digests |= {name: file.digest for name, file in saved.items()}
    record.update(as_stored(record), files=digests)
    files["run.json"] = json.dumps(record, indent=1, ensure_ascii=False).encode()
    earlier = _earlier_record(folder) or {}
    current = {name for name, _ in _figures_in(earlier) & _figures_in(record)}
    large = ((folder / name, [file.read()]) for name, file in saved.items())
    small = ((folder / name, [data]) for name, data in files.items())
    with written_aside(chain(large, small), durable=True), writing(folder):
        for name in {*_named_in(earlier), *_named_in(record)} - current:
            (folder / name).unlink(missing_ok=True)
        for name in reversed(FILES):
            (folder / name).unlink(missing_ok=True)


def remove(folder: Path) -> None:
    """A run's own files, and the folders that are then empty."""
    if (record := _earlier_record(folder)) is not None:
        for name in (*_named_in(record), *FILES, _MARKER, _LOCK):
            with suppress(OSError):
                (folder / name).unlink()
        for name in (*_FOLDERS, ""):
            with suppress(OSError):
                (folder / name).rmdir()


def is_replaced(folder: Path, record: Mapping[str, Any]) -> bool:
    """Whether the folder now holds other results than the record's."""
    now = _earlier_record(folder) or record
    return now["files"] != record["files"] or _figures_in(now) != _figures_in(record)


def spec_behind(folder: Path) -> Path | None:
    """The spec of the run that the folder holds."""
    record = _earlier_record(folder)
    return None if record is None else folder.resolve() / record["paths"]["spec"]


def read(folder: Path) -> Contents:
    record = _earlier_record(folder)
    if record is None:
        hint = " For an unfinished one, use `report --partial`." * bool(last_state(folder))
        raise DataError(f"{folder} holds no finished run: it has no readable run.json.{hint}")
    if record["format_version"] > FORMAT:
        raise DataError(f"{folder} is from Manyways {record['manyways']}. Upgrade to open it.")
    return Contents({name: read_table(folder, f"{name}.parquet") for name in TABLES}, record)


def read_table(folder: Path, name: str) -> pl.DataFrame:
    path = folder / inside(name)
    try:
        return pl.read_parquet(io.BytesIO(path.read_bytes()))
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise DataError(f"{path} is missing or damaged. Run the spec again.") from None


def inside(name: str) -> str:
    """A path from a record, which must not lead out of its folder."""
    parts = PureWindowsPath(name).parts
    if not parts or PureWindowsPath(name).anchor or ".." in parts:
        raise DataError(f'run.json names "{name}", which is outside its folder.')
    return name


def altered(folder: Path, record: dict[str, Any]) -> list[str]:
    """The tables that are missing, or not as the run wrote them."""
    return [
        name
        for name, hashed in record["files"].items()
        if not (folder / name).is_file()
        or xxh3_128_hexdigest((folder / name).read_bytes()) != hashed
    ]


def csv_bytes(frame: pl.DataFrame, separator: str = ",") -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    header = _defused(pl.Series(frame.columns, dtype=pl.String))
    columns = [_defused(s) if s.dtype == pl.String else s for s in frame]
    buffer = io.BytesIO()
    pl.DataFrame([s.alias(name) for s, name in zip(columns, header, strict=True)]).write_csv(
        buffer, separator=separator
    )
    return buffer.getvalue()


def _defused(text: pl.Series) -> pl.Series:
    risky = text.str.contains(_RUNS_AS_FORMULA)
    if not risky.any():
        return text
    return ("'" + text).zip_with((risky & ~text.str.contains(_NUMBER)).fill_null(False), text)


def _encoded(frame: pl.DataFrame, name: str) -> bytes:
    if not name.endswith(".parquet"):
        return csv_bytes(frame, "\t" if name.endswith(".tsv") else ",")
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def _figures_in(record: Mapping[str, Any]) -> set[tuple[str, str | None]]:
    figures = record.get("figures", ())
    return {(f"figures/{Path(n).name}", f.get("inputs")) for f in figures for n in f["files"]}


def _named_in(record: Mapping[str, Any]) -> list[str]:
    """Every file of a run beside its fixed tables."""
    names = [name for name, _ in _figures_in(record)] + [*record.get("documents", ())]
    names += [figure["table"] for figure in record.get("figures", ()) if "table" in figure]
    names += (record.get("quality") or {}).get("files", [])
    return [*map(inside, names + [export["file"] for export in record.get("exports", ())])]


def _earlier_record(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        record = json.loads((folder / "run.json").read_bytes())
        if isinstance(record, dict) and {"format_version", "manyways"} <= record.keys():
            return record
    return None


def as_stored(value: Any) -> Any:
    """A value as JSON will give it back. JSON has no infinity, which a spec may hold."""
    if isinstance(value, dict):
        return {key: as_stored(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [as_stored(part) for part in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value

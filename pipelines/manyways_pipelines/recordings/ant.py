"""Read ANT Neuro `.cnt` files in a process of their own, because their library can crash."""

import pickle
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from mne.io import read_raw_ant

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.loading import Loaded, check_companion, damaged
from manyways_pipelines.recordings.units import scale, volts_per

_UNITS_MNE_SCALES = {"uv", "\xb5v"}
_LEAST_SECONDS, _BYTES_A_SECOND = 120, 200_000  # Far slower than any sound file is read.


def side_files(path: Path) -> list[Path]:
    """The files of events and segments that the library looks for."""
    files = [path.with_suffix(suffix) for suffix in (".evt", ".trg", ".seg")]
    return [file for file in files if file.is_file()]


def read_ant(path: Path, note: Note) -> Loaded:
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(12)
    stated = int.from_bytes(start[4:12] if start.startswith(b"RF64") else start[4:8], "little")
    if size < stated:
        raise damaged(path, f"it has {size:,} bytes where its header needs {stated:,}")
    if path.with_suffix(".evt").is_file():
        check_companion(path.with_suffix(".evt"), path)
        _check_events(path.with_suffix(".evt"))
    elif not path.with_suffix(".trg").is_file():
        note("no_event_file", "An ANT recording has no .evt file, so events may be missing.", 1)
    if find_spec("antio") is None:
        raise RecordingError('ANT files need antio. In the clone: pip install ".[ant]"')
    with TemporaryDirectory() as folder:
        out = Path(folder, "recording.pickle")
        command = [sys.executable, "-P", "-m", __name__, str(path), str(out)]
        try:
            limit = _LEAST_SECONDS + size / _BYTES_A_SECOND
            failed = subprocess.run(command, capture_output=True, timeout=limit).returncode != 0
        except subprocess.TimeoutExpired:
            failed = True
        if failed:
            raise damaged(path, "the ANT library stopped on it, or on its .evt file")
        with out.open("rb") as file:
            loaded, notes = pickle.load(file)
    for each in notes:
        note(*each)
    return loaded


def _check_events(path: Path) -> None:
    """The library reads a truncated file of events as far as it goes, and says nothing."""
    # After the list's class come its name, with the length first, and the number of events.
    rest = path.read_bytes().partition(b"class dcEventsLibrary_c")[2]
    if not rest or len(rest) < rest[0] + 5:
        raise damaged(path, "it has no list of events")
    stated = int.from_bytes(rest[rest[0] + 1 : rest[0] + 5], "little")
    if (held := rest.count(b"class dc")) < stated:
        raise damaged(path, f"it holds {held:,} of {stated:,} events")


def _read_here(path: Path, out: Path) -> None:
    from antio import read_cnt  # type: ignore[import-untyped]
    from antio.parser import read_info  # type: ignore[import-untyped]

    notes: list[tuple[str, str, int]] = []
    with quiet_mne(lambda code, message, count: notes.append((code, message, count))):
        raw = read_raw_ant(path, preload=True)
    units = [unit.lower() for unit in read_info(read_cnt(path))[1]]
    for index, unit in enumerate(units):
        if unit not in _UNITS_MNE_SCALES:
            scale(raw, [index], volts_per(unit) or 1.0)
    unitless = tuple(index for index, unit in enumerate(units) if not volts_per(unit))
    with out.open("wb") as file:
        pickle.dump((Loaded(raw, unitless), notes), file, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _read_here(*map(Path, sys.argv[1:]))

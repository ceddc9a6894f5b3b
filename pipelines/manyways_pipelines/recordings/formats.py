"""Tell a file's format by its content, and hand it to that format's reader."""

from collections.abc import Callable
from pathlib import Path

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note
from manyways_pipelines.recordings.loading import Layout, Loaded

_EXTENSIONS = {
    "FIF": (".fif", ".fif.gz"),
    "EDF": (".edf",),
    "BDF": (".bdf",),
    "BrainVision": (".vhdr",),
    "ANT": (".cnt",),
    "Neuroscan": (".cnt",),
    "BIOPAC": (".acq",),
    "EEGLAB": (".set",),
    "MATLAB": (".mat",),
}
_OPTIONS = {
    "Neuroscan": {"sample_bits"},
    "FieldTrip": {"variable"},
    "MATLAB matrix": {"variable", "sampling_rate", "channels", "orientation", "start"},
}
_HEADERS = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".evt": ".cnt"}
_FIF_START = b"\x00\x00\x00\x64\x00\x00\x00\x1f"
_GZIP_START = b"\x1f\x8b"


def is_recording_name(path: Path) -> bool:
    """Whether the extension is that of a recording, or of one of its companions."""
    known = [ending for endings in _EXTENSIONS.values() for ending in endings]
    return path.name.lower().endswith((*known, ".eeg", ".vmrk", ".fdt", ".evt"))


def header_of(path: Path) -> Path | None:
    """The file through which a companion, such as `.eeg` or `.fdt`, is read."""
    suffix = _HEADERS.get(path.suffix.lower())
    if suffix is None or not path.is_file():
        return None
    if path.with_suffix(suffix).is_file():
        return path.with_suffix(suffix)
    return next((h for h in sorted(path.parent.glob(f"*{suffix}")) if path in parts_of(h)), None)


def identify(path: Path) -> str:
    """The name of the file's format. FieldTrip and plain matrices are both `MATLAB`."""
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise RecordingError(
            f"The file cannot be opened ({error.strerror}). Check its path and permissions."
        ) from error
    if not start:
        raise RecordingError("The file is empty. Copy or export it again.")
    if start.startswith(b"SR_RESEARCH"):
        raise RecordingError(
            "This is an EyeLink eye-tracking file, which shares only its extension with the "
            "European Data Format. For its gaze, convert it to .asc with SR Research's edf2asc. "
            "For EEG, narrow the path so that it matches the EEG files alone."
        )
    name = _by_content(start, path)
    if name and path.name.lower().endswith(_EXTENSIONS[name]):
        return name
    if header := header_of(path):
        raise RecordingError(f'This file is part of a recording. Name its header, "{header.name}".')
    if name:
        raise RecordingError(
            f"The content is {name}. Rename the file to end in {_EXTENSIONS[name][0]}."
        )
    if suffix := _HEADERS.get(path.suffix.lower()):
        raise RecordingError(
            f"A {path.suffix} file is read through its {suffix} file, and none is beside it. "
            "Keep a recording's files in one folder."
        )
    raise RecordingError(
        f"The content is none of {listed(_EXTENSIONS)}. If the file is truncated, copy it again. "
        "Otherwise convert the recording to FIF with MNE-Python."
    )


def _by_content(start: bytes, path: Path) -> str | None:
    suffix = path.suffix.lower()
    if start[:8].rstrip(b" \0") == b"0":
        return "EDF"
    if start.startswith(b"\xffBIOSEMI"):
        return "BDF"
    if start.startswith(_GZIP_START if path.name.endswith(".fif.gz") else _FIF_START):
        return "FIF"
    if b"Header File" in start and b"Vision" in start:
        return "BrainVision"
    if start[:4] in (b"RIFF", b"RF64") and b"CNT " in start[8:16]:
        return "ANT"
    if start.startswith(b"Version "):
        return "Neuroscan"
    if start.startswith(b"MATLAB "):
        return "EEGLAB" if suffix == ".set" else "MATLAB"
    # BIOPAC has no signature, only a small version number in either byte order.
    versions = int.from_bytes(start[2:6], "little"), int.from_bytes(start[2:6], "big")
    return "BIOPAC" if suffix == ".acq" and any(30 <= v < 1000 for v in versions) else None


def parts_of(path: Path) -> list[Path]:
    """The other files that the format's reader opens, as far as they exist."""
    try:
        match identify(path):
            case "FIF":
                from manyways_pipelines.recordings.fif import later_parts

                parts = later_parts(path)
            case "BrainVision":
                from manyways_pipelines.recordings.brainvision import named_files

                parts = named_files(path)
            case "EEGLAB":
                from manyways_pipelines.recordings.eeglab import sample_files

                parts = sample_files(path)
            case "ANT":
                from manyways_pipelines.recordings.ant import side_files

                parts = side_files(path)
            case _:
                parts = []
    except (RecordingError, OSError):
        return []  # Reading reports the damage, and can then be told to omit the recording.
    return [part for part in parts if part.is_file()]


def load(path: Path, layout: Layout, note: Note) -> tuple[str, Loaded]:
    """The name of the file's format, and all of its samples."""
    name = identify(path)
    if name != "MATLAB":
        _refuse_unused(name, layout)
    try:
        if name == "MATLAB":
            return _matlab(path, layout, note)
        if name == "Neuroscan":
            from manyways_pipelines.recordings.neuroscan import read_neuroscan

            return name, read_neuroscan(path, layout.sample_bits, note)
        return name, _reader(name)(path, note)
    except (RecordingError, MemoryError):
        raise
    except Exception as error:  # The libraries have no one exception for what they cannot parse.
        raise RecordingError(
            f"The {name} file cannot be read ({error!r}). It may be truncated or damaged: copy or "
            "export it again."
        ) from error


def _reader(name: str) -> Callable[[Path, Note], Loaded]:
    match name:
        case "FIF":
            from manyways_pipelines.recordings.fif import read_fif

            return lambda path, note: Loaded(read_fif(path, note))
        case "BrainVision":
            from manyways_pipelines.recordings.brainvision import read_brainvision

            return read_brainvision
        case "EEGLAB":
            from manyways_pipelines.recordings.eeglab import read_eeglab

            return read_eeglab
        case "ANT":
            from manyways_pipelines.recordings.ant import read_ant

            return read_ant
        case "BIOPAC":
            from manyways_pipelines.recordings.biopac import read_biopac

            return read_biopac
    from manyways_pipelines.recordings.edf import read_edf

    return read_edf


def _matlab(path: Path, layout: Layout, note: Note) -> tuple[str, Loaded]:
    from manyways_pipelines.recordings.fieldtrip import is_fieldtrip, read_fieldtrip
    from manyways_pipelines.recordings.matlab import chosen_variable
    from manyways_pipelines.recordings.matrix import read_matrix

    name, value = chosen_variable(path, layout.variable, is_fieldtrip)
    if not is_fieldtrip(value):
        _refuse_unused("MATLAB matrix", layout)
        return "MATLAB matrix", read_matrix(name, value, layout, note)
    _refuse_unused("FieldTrip", layout)
    return "FieldTrip", read_fieldtrip(value, note)


def _refuse_unused(name: str, layout: Layout) -> None:
    for option in sorted(set().union(*_OPTIONS.values()) - _OPTIONS.get(name, set())):
        if getattr(layout, option) is not None:
            raise RecordingError(f"`{option}` does not apply to {name} files. Remove that option.")

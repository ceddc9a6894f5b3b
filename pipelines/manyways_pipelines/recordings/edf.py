"""Read European Data Format files, after the checks that MNE leaves out."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from mne.io import BaseRaw, read_raw_edf

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.channel_names import other_signal

_BLOCK = 256  # The header has one block for the file and one for each signal.
_SAMPLE_BYTES = 2
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_UNITS_MNE_SCALES = {"V", "mV", "uV", "\xb5V", "\x83\xcaV"}
# MNE takes every other spelling for volts.
_VOLTS_PER_UNIT = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "\xb5v": 1e-6, "nv": 1e-9, "microv": 1e-6}


@dataclass(frozen=True, slots=True)
class _Signal:
    label: str
    unit: str
    samples_per_record: int


@dataclass(frozen=True, slots=True)
class _Header:
    signals: list[_Signal]
    n_records: int
    record_duration: float
    discontinuous: bool

    @property
    def size(self) -> int:
        return _BLOCK * (1 + len(self.signals))

    @property
    def record_size(self) -> int:
        return _SAMPLE_BYTES * sum(signal.samples_per_record for signal in self.signals)


def read_edf(path: Path, note: Note) -> BaseRaw:
    """Load a whole EDF or EDF+ file, in volts."""
    header = _read_header(path)
    n_records = _count_records(path, header, note)
    if header.discontinuous:
        _check_no_gaps(path, header, n_records)
    with quiet_mne(note):
        try:
            raw = read_raw_edf(path, preload=True)
        except Exception as error:
            # Older systems write annotations in Latin-1, against the standard.
            if not isinstance(error.__cause__, UnicodeDecodeError):
                raise
            raw = read_raw_edf(path, preload=True, encoding="latin1")
    signals = [signal for signal in header.signals if signal.label not in _ANNOTATIONS]
    fastest = max(signal.samples_per_record for signal in signals)
    unscaled, upsampled = [], []
    for index, (name, signal) in enumerate(zip(raw.ch_names, signals, strict=True)):
        if other_signal(name):
            continue
        if signal.samples_per_record < fastest:
            upsampled.append(name)
        if signal.unit in _UNITS_MNE_SCALES:
            continue
        if factor := _VOLTS_PER_UNIT.get(signal.unit.lower()):
            raw.apply_function(partial(np.multiply, factor), picks=[index], verbose="error")
        else:
            unscaled.append(name)
    if unscaled:
        note(
            "unknown_unit",
            "Channels with no known unit of voltage were taken to be in volts, so their power may "
            f"be off by a constant factor: {listed(unscaled)}.",
            len(unscaled),
        )
    if upsampled:
        note(
            "mixed_rates",
            f"Channels were upsampled to the file's highest rate: {listed(upsampled)}.",
            len(upsampled),
        )
    return raw


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        general = file.read(_BLOCK).decode("latin-1")
        try:
            n_signals = int(_text(general[252:256]))
            block = file.read(_BLOCK * max(n_signals, 0)).decode("latin-1")
            if n_signals < 1 or len(block) < _BLOCK * n_signals:
                raise ValueError("short header")

            def field(offset: int, width: int) -> list[str]:
                starts = range(offset * n_signals, (offset + width) * n_signals, width)
                return [_text(block[start : start + width]) for start in starts]

            return _Header(
                signals=list(map(_Signal, field(0, 16), field(96, 8), map(int, field(216, 8)))),
                n_records=int(_text(general[236:244])),
                record_duration=float(_text(general[244:252])),
                discontinuous=general[192:197] == "EDF+D",
            )
        except ValueError as error:
            raise RecordingError(
                "The EDF header is truncated or damaged. Copy or export the file again."
            ) from error


def _text(field: str) -> str:
    return field.partition("\0")[0].strip()


def _count_records(path: Path, header: _Header, note: Note) -> int:
    if header.record_size <= 0 or all(s.label in _ANNOTATIONS for s in header.signals):
        raise RecordingError("The EDF file holds no signals. Name the file with the recording.")
    if not header.record_duration > 0:
        raise RecordingError(
            "The EDF header gives no record duration, so the sampling rate is unknown. "
            "Export the file again."
        )
    held, rest = divmod(path.stat().st_size - header.size, header.record_size)
    length_unknown = header.n_records < 0
    if held < header.n_records or (length_unknown and rest):
        expected = "and part of another" if length_unknown else f"of {header.n_records}"
        raise RecordingError(
            f"The EDF file is truncated: it holds {held} data records {expected}. "
            "Copy or export it again."
        )
    if held == 0:
        raise RecordingError("The EDF file has a header but no data. Copy or export it again.")
    if length_unknown:
        note("unknown_length", "An EDF file was never closed, so its end may be missing.", 1)
    return held


def _check_no_gaps(path: Path, header: _Header, n_records: int) -> None:
    """EDF+D allows pauses between records. MNE would join the records and misplace every event."""
    labels = [signal.label for signal in header.signals]
    counts = [signal.samples_per_record for signal in header.signals]
    onsets = np.full(n_records, np.nan)
    if _ANNOTATIONS[0] in labels:
        first = header.size + _SAMPLE_BYTES * sum(counts[: labels.index(_ANNOTATIONS[0])])
        with path.open("rb") as file:
            for record in range(n_records):
                file.seek(first + record * header.record_size)
                if stamp := re.match(rb"[+-]\d+(\.\d*)?", file.read(32)):
                    onsets[record] = float(stamp[0])
    one_sample = header.record_duration / max(counts)
    if not np.all(np.abs(np.diff(onsets) - header.record_duration) < one_sample):
        raise RecordingError(
            "The EDF+ file has gaps in time. Export each continuous stretch as its own file."
        )

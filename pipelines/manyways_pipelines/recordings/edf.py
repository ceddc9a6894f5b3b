"""Read EDF files and their 24-bit form, BDF, after the checks that MNE leaves out."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mne.io import BaseRaw, read_raw_bdf, read_raw_edf

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.channel_names import other_signal, standard_name
from manyways_pipelines.recordings.loading import Loaded, mark_joins
from manyways_pipelines.recordings.units import is_unsaid, scale, volts_per

_BLOCK = 256  # The header has one block for the file and one for each signal.
_TRIGGER_BITS = 16  # The higher bits of BioSemi's Status channel report on the amplifier.
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_UNITS_MNE_SCALES = {"V", "mV", "uV", "\xb5V", "\x83\xcaV"}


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
    sample_bytes: int

    @property
    def size(self) -> int:
        return _BLOCK * (1 + len(self.signals))

    @property
    def record_size(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)


def read_edf(path: Path, note: Note) -> Loaded:
    """Load a whole EDF or BDF file, in volts wherever it gives a unit."""
    header = _read_header(path)
    n_records = _count_records(path, header, note)
    if header.discontinuous:
        _check_no_gaps(path, header, n_records)
    reader = read_raw_bdf if header.sample_bytes == 3 else read_raw_edf
    with quiet_mne(note):
        try:
            raw = reader(path, preload=True)
        except Exception as error:
            # Older systems write annotations in Latin-1, against the standard.
            if not isinstance(error.__cause__, UnicodeDecodeError):
                raise
            raw = reader(path, preload=True, encoding="latin1")
    signals = [signal for signal in header.signals if signal.label not in _ANNOTATIONS]
    fastest = max(signal.samples_per_record for signal in signals)
    unitless, upsampled, other = [], [], []
    kinds = raw.get_channel_types()
    for index, (name, signal) in enumerate(zip(raw.ch_names, signals, strict=True)):
        if kinds[index] == "stim":
            if header.sample_bytes == 3 and name.lower() == "status":
                _keep_triggers(raw, index)
            continue
        if signal.samples_per_record < fastest and not other_signal(name):
            upsampled.append(name)
        if signal.unit in _UNITS_MNE_SCALES:
            continue
        if factor := volts_per(signal.unit):  # MNE takes every other spelling for volts.
            scale(raw, [index], factor)
            continue
        unitless.append(index)
        if not is_unsaid(signal.unit) and not other_signal(name) and not standard_name(name):
            other.append(name)
    if other:
        raw.set_channel_types(dict.fromkeys(other, "misc"), on_unit_change="ignore")
        note("not_eeg", f"By their units, these channels are not EEG: {listed(other)}.", len(other))
    if upsampled:
        note(
            "mixed_rates",
            f"Channels were upsampled to the file's highest rate: {listed(upsampled)}.",
            len(upsampled),
        )
    return Loaded(raw, tuple(unitless))


def _keep_triggers(raw: BaseRaw, index: int) -> None:
    """MNE leaves in the bit that rises after a pause, which adds 65,536 to a trigger's code."""
    resumed, raw._data[index] = np.divmod(raw._data[index], 2**_TRIGGER_BITS)
    mark_joins(raw, (np.flatnonzero(np.diff(resumed % 2) > 0) + 1) / raw.info["sfreq"])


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
                discontinuous=general[192:197] in ("EDF+D", "BDF+D"),
                sample_bytes=3 if general.startswith("\xff") else 2,
            )
        except ValueError as error:
            raise RecordingError(
                "The header is truncated or damaged. Copy or export the file again."
            ) from error


def _text(field: str) -> str:
    return field.partition("\0")[0].strip()


def _count_records(path: Path, header: _Header, note: Note) -> int:
    if header.record_size <= 0 or all(s.label in _ANNOTATIONS for s in header.signals):
        raise RecordingError("The file holds no signals. Name the file with the recording.")
    if not header.record_duration > 0:
        raise RecordingError(
            "The header gives no record duration, so the sampling rate is unknown. "
            "Export the file again."
        )
    held, rest = divmod(path.stat().st_size - header.size, header.record_size)
    length_unknown = header.n_records < 0
    if held < header.n_records or (length_unknown and rest):
        expected = "and part of another" if length_unknown else f"of {header.n_records}"
        raise RecordingError(
            f"The file is truncated: it holds {held} data records {expected}. "
            "Copy or export it again."
        )
    if held == 0:
        raise RecordingError("The file has a header but no data. Copy or export it again.")
    if length_unknown:
        note("unknown_length", "A file was never closed, so its end may be missing.", 1)
    return held


def _check_no_gaps(path: Path, header: _Header, n_records: int) -> None:
    """EDF+D allows pauses between records. MNE would join the records and misplace every event."""
    labels = [signal.label for signal in header.signals]
    counts = [signal.samples_per_record for signal in header.signals]
    onsets = np.full(n_records, np.nan)
    if stamped := [label for label in labels if label in _ANNOTATIONS]:
        first = header.size + header.sample_bytes * sum(counts[: labels.index(stamped[0])])
        with path.open("rb") as file:
            for record in range(n_records):
                file.seek(first + record * header.record_size)
                if stamp := re.match(rb"[+-]\d+(\.\d*)?", file.read(32)):
                    onsets[record] = float(stamp[0])
    one_sample = header.record_duration / max(counts)
    if not np.all(np.abs(np.diff(onsets) - header.record_duration) < one_sample):
        raise RecordingError(
            "The file has gaps in time. Export each continuous stretch as its own file."
        )

"""Read Neuroscan `.cnt` files, whose header does not say how wide a sample is."""

import struct
from pathlib import Path
from typing import Literal

from mne.io import read_raw_cnt

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.loading import Loaded, OptionNeeded, damaged

_SETUP, _ELECTRODE = 900, 75
_CHANNELS_AT, _SAMPLES_AT, _EVENTS_AT = 370, 864, 886
_TABLE = struct.Struct("<BII")  # The kind of its events, their bytes, and an unused offset.
_EVENT_BYTES = {1: 8, 2: 19}  # The kinds that give an event's place in bytes.


def read_neuroscan(path: Path, sample_bits: int | None, note: Note) -> Loaded:
    channels, stated, size, places = _outline(path)
    # A 32-bit file has its events and its end on whole 32-bit samples.
    possible = [16] if any(at % (4 * channels) for at in (size, *places)) else [16, 32]
    possible = [bits for bits in possible if stated * channels * bits == 8 * size] or possible
    if sample_bits is None and len(possible) > 1:
        raise OptionNeeded(
            "The Neuroscan file does not say whether its samples have 16 or 32 bits. It would hold "
            f"{size // (2 * channels):,} or {size // (4 * channels):,} samples of {channels} "
            "channels. Set `sample_bits` to the one that fits the length of the recording."
        )
    bits = sample_bits or possible[0]
    if bits not in possible:
        raise RecordingError(f"The file's samples have {possible[0]} bits. Remove `sample_bits`.")
    kind: Literal["int16", "int32"] = "int16" if bits == 16 else "int32"
    with quiet_mne(note):
        raw = read_raw_cnt(path, data_format=kind, preload=True)
    if raw.n_times != 8 * size // (channels * bits):
        note("unknown_length", "A Neuroscan header and its file differ in length.", 1)
    return Loaded(raw)


def _outline(path: Path) -> tuple[int, int, int, list[int]]:
    """The channels, the stated samples, the bytes of all samples, and each event's byte."""
    with path.open("rb") as file:
        setup = file.read(_SETUP)
        if len(setup) < _SETUP:
            raise damaged(path, "its header is cut off")
        (channels,) = struct.unpack_from("<H", setup, _CHANNELS_AT)
        (stated,) = struct.unpack_from("<i", setup, _SAMPLES_AT)
        (end,) = struct.unpack_from("<I", setup, _EVENTS_AT)
        first = _SETUP + _ELECTRODE * channels
        file.seek(end)
        table = file.read(_TABLE.size)
        if not channels or end <= first or len(table) < _TABLE.size:
            raise damaged(path, "it ends before its table of events")
        kind, length, _ = _TABLE.unpack(table)
        events = file.read(length)
    if len(events) < length:
        raise damaged(path, "its table of events is cut off")
    starts = range(0, length, _EVENT_BYTES[kind]) if kind in _EVENT_BYTES else ()
    places = [struct.unpack_from("<I", events, start + 4)[0] - first for start in starts]
    return channels, stated, end - first, [at for at in places if 0 < at < end - first]

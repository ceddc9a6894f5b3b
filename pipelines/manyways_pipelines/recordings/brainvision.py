"""Read BrainVision recordings. MNE reads a truncated one short, so its files are checked first."""

import re
from pathlib import Path

from mne.io import read_raw_brainvision

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.loading import (
    Loaded,
    check_companion,
    check_own,
    damaged,
    mark_joins,
)
from manyways_pipelines.recordings.units import scale, volts_per

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_UNITS_MNE_SCALES = {"", "V", "mV", "\xb5V", "uV", "nV"}
_SIEMENS_MNE_SCALES = {"\xb5S", "uS"}


def named_files(path: Path) -> list[Path]:
    """The samples and the markers, as the header names them."""
    common = _section(_text(path), "Common Infos")
    return [path.parent / common[key] for key in ("datafile", "markerfile") if common.get(key)]


def read_brainvision(path: Path, note: Note) -> Loaded:
    text = _text(path)
    common = _section(text, "Common Infos")
    channels = _channels(path, text, common)
    if common.get("averaged", "").upper() == "YES" or "FREQ" in common.get("datatype", "").upper():
        raise RecordingError(
            "The BrainVision file holds an average or a spectrum. Export the continuous recording."
        )
    files = named_files(path)
    for file in files:
        check_companion(file, path)
        check_own(file, path)
    width = _SAMPLE_BYTES.get(_section(text, "Binary Infos").get("binaryformat", ""))
    if width and files[0].stat().st_size % (width * len(channels)):
        raise damaged(files[0], "it ends within a sample")
    markers = _markers(files[1]) if len(files) > 1 else []
    with quiet_mne(note):
        raw = read_raw_brainvision(path, eog=(), preload=True)
    # Recorders put a closing marker just past the last sample.
    needed = max([int(common.get("datapoints") or 0), *(at - 1 for _, at in markers)])
    if raw.n_times < needed:
        sign = f"it has {raw.n_times:,} samples where its header or markers need {needed:,}"
        raise damaged(files[0], sign)
    pauses = [at - 1 for kind, at in markers if kind == "New Segment" and at > 1]
    mark_joins(raw, [sample / raw.info["sfreq"] for sample in pauses])
    unitless, other = [], []
    for index, fields in enumerate(channels):
        unit, name = "".join(fields[3:4]), raw.ch_names[index]
        if unit in _UNITS_MNE_SCALES:
            continue
        if factor := volts_per(unit):  # MNE takes other spellings for no voltage.
            scale(raw, [index], factor)
            raw.set_channel_types({name: "eeg"}, on_unit_change="ignore", verbose="error")
        else:
            other.append(name)
            unitless += [index] * (unit not in _SIEMENS_MNE_SCALES)
    if other:
        note("not_eeg", f"By their units, these channels are not EEG: {listed(other)}.", len(other))
    return Loaded(raw, tuple(unitless))


def _text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _section(text: str, name: str) -> dict[str, str]:
    found = re.search(rf"^\[{name}\](.*?)(?=^\[|\Z)", text, re.I | re.M | re.S)
    entries = re.findall(r"^(\w+)[ \t]*=(.*)", found[1] if found else "", re.M)
    return {key.lower(): value.strip() for key, value in entries}


def _channels(path: Path, text: str, common: dict[str, str]) -> list[list[str]]:
    if not all(common.get(key) for key in ("datafile", "numberofchannels", "samplinginterval")):
        raise damaged(path, "it lacks the data file, the number of channels or the rate")
    entries, count = _section(text, "Channel Infos"), int(common["numberofchannels"])
    channels = [entries[key].split(",") for n in range(count) if (key := f"ch{n + 1}") in entries]
    if len(channels) < count:
        raise damaged(path, f"it describes {len(channels)} of {count} channels")
    if text.endswith(entries[f"ch{count}"]) and len(channels[-1]) < len(channels[0]):
        raise damaged(path, "its last channel is cut off")
    return channels


def _markers(path: Path) -> list[tuple[str, int]]:
    """The type and the sample, counted from 1, of each marker."""
    text = _text(path)
    if "[marker infos]" not in text.lower():
        raise damaged(path, "it has no section of markers")
    markers = [entry.split(",") for entry in _section(text, "Marker Infos").values()]
    cut_early = re.search(r"^(M(k\d*)?|;.*)\Z", text, re.M)  # Within a key, or a comment.
    if cut_early or any(len(f) < 4 or not f[2].strip().isdigit() for f in markers):
        raise damaged(path, "its markers are cut off")
    return [(fields[0], int(fields[2])) for fields in markers]

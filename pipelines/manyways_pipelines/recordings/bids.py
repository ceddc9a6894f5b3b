"""Apply the sidecars of a recording that lies in a BIDS data set, or in a derivative of one."""

import csv
import json
import re
from pathlib import Path
from typing import Any

from mne import Annotations, BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.loading import check_companion, damaged

_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_eeg\.(vhdr|edf|bdf|set|fif)")
_SIDECARS = (
    ("events", ".tsv"),
    ("events", ".json"),
    ("channels", ".tsv"),
    ("electrodes", ".tsv"),
    ("coordsystem", ".json"),
    ("eeg", ".json"),
)
_UNUSABLE = re.compile("bad.*|(edge )?boundary", re.IGNORECASE | re.DOTALL)
_REMARK = re.compile(r"participants\.tsv|Unable to map the|The unit for channel|HED annotations")
_ABSENT = ("", "n/a")
_CURE = "Correct the sidecars, or set `sidecars: false` to read the file alone."


def is_bids(path: Path) -> bool:
    """Whether name and folders follow EEG-BIDS. Derived FIF files hold all that sidecars would."""
    return _root(path) is not None


def _root(path: Path) -> Path | None:
    if not _NAME.fullmatch(path.name):
        return None
    folders = [part for part in path.name.split("_") if part.startswith(("sub-", "ses-"))]
    folders.append("eeg")
    parent = path.absolute().parent
    is_placed = list(parent.parts[-len(folders) :]) == folders
    return parent.parents[len(folders) - 1] if is_placed else None


def _bids_path(path: Path) -> Any:
    from mne_bids import get_bids_path_from_fname  # type: ignore[import-untyped]

    found = get_bids_path_from_fname(path.absolute(), check=False, verbose="error")
    return found.update(root=_root(path), datatype="eeg", check=False)


def _matching(located: Any, suffix: str, extension: str) -> Path | None:
    found = located.find_matching_sidecar(suffix, extension, on_error="ignore")
    return Path(found) if found else None


def sidecar_files(path: Path) -> list[Path]:
    """Every sidecar that mne-bids opens for this recording, inherited ones too."""
    root = _root(path)
    if root is None:
        return []
    try:
        located = _bids_path(path)
        files = [_matching(located, *sidecar) for sidecar in _SIDECARS]
    except (ValueError, KeyError, RuntimeError):
        return []  # Reading reports it.
    files += sorted(path.absolute().parents[1].glob("*_scans.tsv"))
    files += [root / "participants.tsv", root / "dataset_description.json"]
    return [file for file in files if file and file.is_file()]


def apply_sidecars(
    recording: BaseRaw | BaseEpochs, path: Path, column: str | None, note: Note
) -> None:
    """Take channel types, bad channels, positions, line frequency and events from the sidecars."""
    for file in sidecar_files(path):
        check_companion(file, path)
        parse = _rows if file.suffix == ".tsv" else _fields
        parse(file)  # mne-bids would not say which file is damaged.
    try:
        with quiet_mne(_without_remarks(note)):
            located = _bids_path(path)
            if table := _matching(located, "channels", ".tsv"):
                _check_channels(recording, table)
            _describe_channels(recording, located)
    except RecordingError:
        raise
    except Exception as error:  # mne-bids has no one exception for sidecars that do not fit.
        raise RecordingError(f"mne-bids cannot apply the sidecars ({error!r}). {_CURE}") from error
    if isinstance(recording, BaseEpochs):
        return
    if described := _matching(located, "eeg", ".json"):
        _check_timing(recording, _fields(described), note)
    if events := _matching(located, "events", ".tsv"):
        _annotate(recording, events, column, note)
    elif column:
        raise RecordingError("The recording has no events.tsv. Add it, or remove `event_column`.")


def _without_remarks(note: Note) -> Note:
    """Leave out warnings about what no step uses, and the file's name, so that notes group."""

    def filtered(code: str, message: str, count: int) -> None:
        if absent := re.search(r"Did not find any (\S+)", message):
            note("no_sidecar", f"A BIDS recording has no {absent[1]}.", count)
        elif not _REMARK.search(message):
            note(code, message, count)

    return filtered


def _check_channels(recording: BaseRaw | BaseEpochs, path: Path) -> None:
    """mne-bids passes over a table of another length, and with it every type and bad channel."""
    names = [row.get("name", "") for row in _rows(path)]
    if len(names) != len(recording.ch_names):
        unmatched = listed(sorted(set(names) ^ set(recording.ch_names)))
        raise RecordingError(
            f'"{path.name}" lists {len(names)} channels and the recording has '
            f"{len(recording.ch_names)}: see {unmatched}. If it is truncated, copy it again. "
            + _CURE
        )


def _describe_channels(recording: BaseRaw | BaseEpochs, located: Any) -> None:
    import mne_bids

    # Only the description is taken: the samples come from readers that check them.
    is_epochs = isinstance(recording, BaseEpochs)
    described = (mne_bids.read_epochs_bids if is_epochs else mne_bids.read_raw_bids)(located)
    if described.ch_names != recording.ch_names:
        raise ValueError("the channels differ from those of the file")
    if _matching(located, "channels", ".tsv"):
        kinds = dict(zip(described.ch_names, described.get_channel_types(), strict=True))
        recording.set_channel_types(kinds, on_unit_change="ignore")
    recording.info["bads"] = list(dict.fromkeys(recording.info["bads"] + described.info["bads"]))
    recording.info["line_freq"] = described.info["line_freq"]
    if _matching(located, "electrodes", ".tsv") and (montage := described.get_montage()):
        recording.set_montage(montage, on_missing="ignore")


def _check_timing(raw: BaseRaw, fields: dict[str, Any], note: Note) -> None:
    rate, stated = raw.info["sfreq"], fields.get("SamplingFrequency")
    if isinstance(stated, int | float) and abs(stated - rate) > 1e-3 * rate:
        message = f"A sidecar gives {stated:g} Hz. The file's own {rate:g} Hz was used."
        note("sidecar_differs", message, 1)
    seconds = fields.get("RecordingDuration")
    if isinstance(seconds, int | float) and raw.n_times / rate < seconds - 1:
        note("sidecar_differs", "A recording is shorter than its sidecar says. Is it whole?", 1)


def _annotate(raw: BaseRaw, path: Path, column: str | None, note: Note) -> None:
    """mne-bids drops rows with no `trial_type`, and the `value` of a type that has only one."""
    rows = _rows(path)
    for name in ("onset", column):
        if rows and name and name not in rows[0]:
            raise RecordingError(f'"{path.name}" has no column "{name}". {suggest(name, rows[0])}')
    naming = [column] if column else ["trial_type", "value"]
    timed = [row for row in rows if row["onset"] not in _ABSENT]
    if len(timed) < len(rows):
        note("unread_events", "Events with no onset were left out.", len(rows) - len(timed))
    if not timed:
        return
    try:
        onsets = [float(row["onset"]) for row in timed]
        durations = [0 if (d := row.get("duration", "")) in _ABSENT else float(d) for row in timed]
    except ValueError as error:
        raise RecordingError(f'A time in "{path.name}" is no number ({error}). {_CURE}') from error
    texts = []
    for row in timed:
        parts = (row.get(name, "") for name in naming)
        texts.append("/".join(dict.fromkeys(p for p in parts if p not in _ABSENT)) or "n/a")
    own = raw.annotations
    kept = [i for i, text in enumerate(own.description) if _UNUSABLE.fullmatch(text)]
    with quiet_mne(note):
        raw.set_annotations(Annotations(onsets, durations, texts))
    raw.annotations.append(own.onset[kept], own.duration[kept], own.description[kept])


def _rows(path: Path) -> list[dict[str, str]]:
    text = path.read_text("utf-8-sig", errors="replace")
    if "\n" not in text:
        raise damaged(path, "it ends within its header")
    rows = list(csv.DictReader(text.splitlines(), delimiter="\t"))
    if any(None in row.values() for row in rows):
        raise damaged(path, "a row has fewer cells than the header")
    return rows


def _fields(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text("utf-8-sig", errors="replace")))
    except (ValueError, TypeError) as error:
        raise damaged(path, "it is not valid JSON") from error

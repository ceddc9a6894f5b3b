"""Read FIF files. MNE reads a truncated one short, so the tags are walked first."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from mne import BaseEpochs, read_epochs
from mne.io import BaseRaw, read_raw_fif
from mne.io.constants import FIFF

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne

_TAG = struct.Struct(">iIii")  # kind, type, size of the content, position of the next tag
_CONTINUOUS = {FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA}
_STRUCTURE = {
    FIFF.FIFF_BLOCK_START,
    FIFF.FIFF_BLOCK_END,
    FIFF.FIFF_REF_ROLE,
    FIFF.FIFF_REF_FILE_NAME,
}


@dataclass(slots=True)
class _Part:
    path: Path
    blocks: set[int] = field(default_factory=set)
    continues_another: bool = False
    next_path: Path | None = None


def read_fif(path: Path, note: Note) -> BaseRaw | BaseEpochs:
    """Load a continuous or an epoched FIF file, with any further parts that it is split into."""
    first, *_ = _parts(path)
    if first.continues_another:
        note("later_part", "A FIF file is a later part of a split recording.", 1)
    with quiet_mne(note):
        if FIFF.FIFFB_MNE_EPOCHS in first.blocks:
            return _epochs(path)
        if first.blocks & _CONTINUOUS:
            return read_raw_fif(path, preload=True)
    raise RecordingError(
        "The FIF file holds neither a continuous recording nor epochs. It may be an average, an "
        "ICA or a list of events. Name the file with the recording."
    )


def _epochs(path: Path) -> BaseEpochs:
    # Preloading copies the whole file several times over. Loading epoch by epoch is four times
    # faster, but finds each epoch by its event's sample, and applies active projectors again.
    epochs = read_epochs(path, proj=False, preload=False)
    if epochs.info["projs"] or len(set(epochs.events[:, 0])) < len(epochs.events):
        return read_epochs(path, proj=False, preload=True)
    return _filled(epochs) or epochs.load_data()


def _filled(epochs: BaseEpochs) -> BaseEpochs | None:
    """Decode the samples straight into their array, where MNE passes over them four times.

    This rests on MNE's own record of where they lie. None if that is not as expected.
    """
    try:
        parts = [(p.fid, p.data_tag.pos, p.event_samps, p.fmt, p.cals) for p in epochs._raw]
    except (AttributeError, TypeError):
        return None
    in_order = np.array_equal(np.concatenate([part[2] for part in parts]), epochs.events[:, 0])
    if not in_order or any(part[3] not in (">f4", ">f8") for part in parts):
        return None
    data = np.empty((len(epochs), len(epochs.ch_names), len(epochs.times)))
    rows = iter(data)
    for file, position, samples, kind, calibration in parts:
        stored = np.empty(data.shape[1:], kind)
        file.seek(position + _TAG.size)
        for row in islice(rows, len(samples)):
            if file.readinto(stored.view(np.uint8)) < stored.nbytes:
                raise EOFError("the samples end early")
            row[:] = stored
            if (calibration != 1).any():
                row *= calibration
    # MNE makes its own record of the loading, and is handed the array that it would have read.
    epochs._get_data = lambda: data
    try:
        return epochs.load_data()
    finally:
        del epochs._get_data


def later_parts(path: Path) -> list[Path]:
    """The further files of a split recording, as far as they can be followed."""
    found = []
    try:
        for part in _parts(path):
            if part.next_path and part.next_path.is_file():
                found.append(part.next_path)
    except RecordingError:
        pass  # Reading reports the damage, and can then be told to omit the recording.
    return found


def _parts(path: Path) -> Iterator[_Part]:
    seen = {path}
    part = _scan(path)
    yield part
    while following := part.next_path:
        if following in seen or not following.is_file():
            raise RecordingError(
                f'The recording is split, and its part "{following.name}" is missing. '
                "Keep all parts in one folder, under the names they were saved with."
            )
        seen.add(following)
        part = _scan(following)
        yield part


def _scan(path: Path) -> _Part:
    part = _Part(path)
    depth = 0
    role = None
    try:
        for kind, content in _structure(path):
            if kind == FIFF.FIFF_BLOCK_START:
                depth += 1
                part.blocks.add(int.from_bytes(content, "big"))
            elif kind == FIFF.FIFF_BLOCK_END:
                depth -= 1
                role = None
            elif kind == FIFF.FIFF_REF_ROLE:
                role = int.from_bytes(content, "big")
                part.continues_another |= role == FIFF.FIFFV_ROLE_PREV_FILE
            elif role == FIFF.FIFFV_ROLE_NEXT_FILE:
                part.next_path = path.parent / content.decode("latin-1")
        if depth or not part.blocks:
            raise EOFError
    except (EOFError, struct.error, zlib.error, gzip.BadGzipFile) as error:
        raise RecordingError(
            f'The FIF file "{path.name}" is truncated or damaged. Copy or save it again.'
        ) from error
    return part


def _structure(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and content of the tags that give the file its structure."""
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        position = 0
        while header := file.read(_TAG.size):
            kind, _, size, following = _TAG.unpack(header)
            if size < 0 or 0 < following <= position:
                raise EOFError
            if kind in _STRUCTURE:
                content = file.read(size)
                if len(content) < size:
                    raise EOFError
                yield kind, content
            if following < 0:
                return
            position = following or position + _TAG.size + size
            file.seek(position)

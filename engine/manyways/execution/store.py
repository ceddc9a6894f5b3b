"""Outputs kept by their keys, many to a file.

A pack holds its values, then an index, then the index's length and checksum. It is written aside
and renamed, so that it exists whole or not at all, and workers need no lock.
"""

import os
import pickle
import struct
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from xxhash import xxh3_64_intdigest

from manyways.errors import DataError, ManywaysError

_TRAILER = struct.Struct("<QQ8s")
_MAGIC = b"manyway1"
LEFT_ASIDE = f".{'[0-9a-f]' * 32}.part"
"""The pattern of the files that a killed process leaves."""
_COMMIT_SECONDS = 1.0
_COMMIT_BYTES = 64 << 20

Notes = tuple[tuple[str, str, int, str], ...]
"""Code, message, count, and the scope that the note is about."""


class Entry(NamedTuple):
    """A finished task. One whose output is not kept has the `size` -1, and only its notes."""

    pack: str
    offset: int
    size: int
    checksum: int
    notes: Notes


class Damaged(Exception):
    """The stored value with this key is not what was written."""


class Changed(DataError):
    """A file changed during the run. That says nothing about a recording, so none is omitted."""


class CannotWrite(ManywaysError):
    """The disk is full, or the folder is not writable."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise CannotWrite(f"Cannot write {path}: {reason}.") from error


def write_aside(path: Path, *blocks: bytes) -> None:
    with written_aside([(path, blocks)]):
        pass


@contextmanager
def written_aside(
    files: Iterable[tuple[Path, Iterable[bytes]]], *, durable: bool = False
) -> Iterator[None]:
    """Write all files under other names, and after the body, rename them in order."""
    asides: dict[Path, Path] = {}
    try:
        for path, blocks in files:
            asides[path] = path.with_name(f".{uuid.uuid4().hex}.part")
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with asides[path].open("wb") as file:
                    file.writelines(blocks)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
        yield
        for path, aside in asides.items():
            with writing(path):
                aside.replace(path)
    finally:
        for aside in asides.values():
            with suppress(OSError):
                aside.unlink()


class Store:
    """The index of a cache folder. Opening it writes nothing."""

    def __init__(self, cache: Path) -> None:
        self.folder = cache / "packs"
        self.entries: dict[str, Entry] = {}
        self._seen: set[str] = set()
        self.refresh()

    def refresh(self, written: Iterable[str] = ()) -> None:
        """Take in the packs that have appeared. A network's listing may lack those `written`."""
        with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
            names = {*written, *(entry.name for entry in os.scandir(self.folder))} - self._seen
            self._seen |= names
            for name in sorted(name for name in names if name.endswith(".pack")):
                for key, *fields in read_index(self.folder / name):
                    if fields[1] >= 0 or key not in self.entries:
                        self.entries[key] = Entry(name, *fields)

    def holds(self, key: str) -> bool:
        """Whether the output itself is kept."""
        return key in self.entries and self.entries[key].size >= 0

    def discard(self, key: str) -> None:
        """Forget a damaged value and the pack around it, so that they are computed again."""
        if (entry := self.entries.get(key)) is not None:
            self.entries = {k: e for k, e in self.entries.items() if e.pack != entry.pack}
            with suppress(OSError):
                (self.folder / entry.pack).unlink()


class Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._open: tuple[str, BinaryIO] | None = None

    def load(self, key: str, entry: Entry) -> Any:
        try:
            return pickle.loads(self.read(key, entry))
        except (ImportError, AttributeError, pickle.UnpicklingError) as error:
            raise Damaged(key) from error

    def read(self, key: str, entry: Entry) -> bytes:
        try:
            if self._open is None or self._open[0] != entry.pack:
                self.close()
                self._open = entry.pack, (self._folder / entry.pack).open("rb")
            self._open[1].seek(entry.offset)
            data = self._open[1].read(entry.size)
        except OSError as error:
            raise Damaged(key) from error
        if xxh3_64_intdigest(data) != entry.checksum:
            raise Damaged(key)
        return data

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
        self._open = None


class Writer:
    """Gathers outputs, and commits them often enough that a crash loses about a second's work."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.packs: list[str] = []
        self._start()

    def add(self, key: str, data: bytes | None, notes: Notes = ()) -> None:
        if data is None:
            self._index.append((key, 0, -1, 0, notes))
            return
        self._index.append((key, self._size, len(data), xxh3_64_intdigest(data), notes))
        self._blocks.append(data)
        self._size += len(data)

    def commit_if_due(self) -> None:
        if self._size > _COMMIT_BYTES or time.monotonic() - self._since > _COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        if self._index:
            index = pickle.dumps(self._index)
            trailer = _TRAILER.pack(len(index), xxh3_64_intdigest(index), _MAGIC)
            write_aside(
                self._folder / (name := f"{uuid.uuid4().hex}.pack"), *self._blocks, index, trailer
            )
            self.packs.append(name)
        self._start()

    def _start(self) -> None:
        self._index: list[tuple[str, int, int, int, Notes]] = []
        self._blocks: list[bytes] = []
        self._size, self._since = 0, time.monotonic()


def read_index(path: Path) -> list[tuple[Any, ...]]:
    """A pack whose index is damaged holds nothing, so its tasks are due again."""
    with suppress(OSError, ValueError, OverflowError, struct.error), path.open("rb") as file:
        file.seek(-_TRAILER.size, os.SEEK_END)
        size, checksum, magic = _TRAILER.unpack(file.read())
        file.seek(-_TRAILER.size - size, os.SEEK_END)
        index = file.read(size)
        if magic == _MAGIC and xxh3_64_intdigest(index) == checksum:
            return pickle.loads(index)
    return []

"""Digests of input files' content, remembered by size and times."""

import json
import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from xxhash import xxh3_128

from manyways.errors import DataError
from manyways.execution.code import digest
from manyways.execution.store import Changed, write_aside

Stamp = tuple[int, int, int]

# A file can change again within one tick of a coarse clock, and keep its times.
_SETTLED_NS = 3_000_000_000
_MOST_THREADS = 8  # More would only contend for the disk.
_WORTH_A_THREAD_BYTES = 1 << 20


def stamp(path: Path) -> Stamp:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def check_unchanged(stamps: Mapping[Path, Stamp]) -> None:
    for path, before in stamps.items():
        if stamp(path) != before:
            raise Changed(f"{path.name} changed during the run. Run again.")


class Fingerprints:
    """`used` has the digest of every file asked about, and `stamps` its state at the time."""

    def __init__(self, cache: Path, threads: int = 1) -> None:
        self._file, self._threads = cache / "manyways-inputs.json", min(threads, _MOST_THREADS)
        self._ahead: dict[tuple[Path, Stamp], str] = {}
        self._known: dict[str, list[int | str]] = {}
        self._changed = False
        self.used: dict[Path, str] = {}
        self.stamps: dict[Path, Stamp] = {}
        with suppress(OSError, ValueError, TypeError):
            self._known = dict(json.loads(self._file.read_bytes()))

    def of(self, path: Path) -> str:
        if path not in self.used:
            try:
                now = self.stamps[path] = stamp(path)
                self.used[path] = (
                    self._of_folder(path) if path.is_dir() else self._of_file(path, now)
                )
            except OSError as error:
                raise DataError(f"Cannot read {path}: {(error.strerror or '').lower()}.") from None
        return self.used[path]

    def read_ahead(self, paths: Iterable[Path]) -> None:
        """Read large new files side by side. What goes wrong is left for `of` to report."""

        def read(path: Path) -> None:
            with suppress(OSError):
                if (now := stamp(path))[0] > _WORTH_A_THREAD_BYTES and path.is_file():
                    self._ahead[path, now] = self._of_file(path, now)

        if self._threads > 1 and len(new := {*paths} - self.used.keys()) > 1:
            threads = ThreadPoolExecutor(self._threads)
            try:
                list(threads.map(read, sorted(new)))
            finally:
                threads.shutdown(cancel_futures=True)

    def save(self) -> None:
        if self._changed:
            write_aside(self._file, json.dumps(self._known).encode())

    def _of_folder(self, path: Path) -> str:
        return digest([(child.name, self.of(child)) for child in sorted(path.iterdir())])

    def _of_file(self, path: Path, now: Stamp) -> str:
        if (path, now) in self._ahead:
            return self._ahead[path, now]
        known = self._known.get(str(path), [])
        if tuple(known[:-1]) == now:
            return str(known[-1])
        hasher = xxh3_128()
        block = memoryview(bytearray(1 << 18))  # It stays in the processor's cache.
        with path.open("rb", buffering=0) as file:
            if hasattr(os, "posix_fadvise"):
                with suppress(OSError):
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_SEQUENTIAL)
            while size := file.readinto(block):
                hasher.update(block[:size])
        if time.time_ns() - max(now[1:]) > _SETTLED_NS:
            self._known[str(path)], self._changed = [*now, hasher.hexdigest()], True
        return hasher.hexdigest()

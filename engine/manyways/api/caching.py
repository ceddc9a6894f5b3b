"""Show what a cache holds, and remove what no result folder needs."""

import shutil
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from manyways.api.watching import is_running
from manyways.errors import DataError, ManywaysError
from manyways.execution.history import ledgers, short
from manyways.execution.store import LEFT_ASIDE, Damaged, Reader, Store, Writer, read_index, writing
from manyways.results.journal import last_state

_PACK = f"{'[0-9a-f]' * 32}.pack"
_SMALL_BYTES, _MERGED_BYTES = 1 << 20, 32 << 20
_ABANDONED_SECONDS = 3600


@dataclass(frozen=True)
class CacheUse:
    """What a cache holds. Sizes are in bytes.

    Attributes
    ----------
    results : list of Path
        The result folders that use it.
    steps : dict of str to int
        What they need of it, by step.
    unused : int
        The size of the outputs that none of them needs.
    freed : int
        What pruning removed.
    """

    folder: Path
    size: int
    files: int
    results: list[Path]
    steps: dict[str, int]
    unused: int
    freed: int = 0


def cache(folder: str | PathLike[str], *, prune: bool = False) -> CacheUse:
    """Show a cache, given its folder or a result folder that uses it.

    `prune` keeps what each result folder's last whole run needed, and any run since.
    """
    root = _cache_of(Path(folder))
    before = _size(root)
    if prune and last_state(Path(folder)) and Path(folder).resolve() not in _needed(root)[1]:
        raise DataError(
            f"{folder} has moved since it used {root}, so its work would be pruned. Run its spec "
            "into it again first, which computes nothing."
        )
    if prune:
        with writing(root):
            _prune(root)
    needed, results = _needed(root)
    steps: Counter[str | None] = Counter()
    for key, entry in Store(root).entries.items():
        steps[needed.get(short(key))] += max(entry.size, 0)
    named = {step: size for step, size in steps.most_common() if step is not None and size}
    size, files = _size(root), len([*(root / "packs").glob(_PACK)])
    return CacheUse(root, size, files, results, named, steps[None], max(before - size, 0))


def _cache_of(folder: Path) -> Path:
    if state := last_state(folder):
        folder = (folder.resolve() / state["arguments"]["cache"]).resolve()
    elif (folder / "cache" / "packs").is_dir():
        folder /= "cache"
    if not any((folder / "packs").glob(_PACK)) and not any((folder / "runs").glob("*.npz")):
        raise DataError(f"{folder} is no cache, and no result folder that has one.")
    return folder


def _needed(root: Path) -> tuple[dict[int, str], list[Path]]:
    """A result folder that has been deleted needs nothing."""
    needed, results = dict[int, str](), []
    for ledger in ledgers(root).values():
        if (out := (root.resolve() / ledger.out).resolve()).is_dir():
            needed |= ledger.keys
            results.append(out)
    return needed, results


def _prune(root: Path) -> None:
    needed, results = _needed(root)
    for out in filter(is_running, results):
        raise ManywaysError(f"The run into {out} is using this cache. Prune it afterwards.")
    if not results:
        raise DataError(
            f"No result folder is known to use {root}, as after one was moved without it. Run the "
            "spec again first, which computes nothing, or delete the cache yourself."
        )
    packs = sorted((root / "packs").glob(_PACK))
    store, reader, writer = Store(root), Reader(root / "packs"), Writer(root / "packs")
    spent, pending = [], 0
    for path in packs:
        listed = [key for key, *_ in read_index(path)]
        own = {k: e for k in listed if (e := store.entries.get(k)) and e.pack == path.name}
        kept = {key: entry for key, entry in own.items() if short(key) in needed}
        if kept and len(kept) == len(listed) and path.stat().st_size > _SMALL_BYTES:
            continue
        with suppress(Damaged):  # Its tasks are then due again, with their findings and scores.
            copies = [
                (k, reader.read(k, e) if e.size >= 0 else None, e.notes) for k, e in kept.items()
            ]
            for copy in copies:
                writer.add(*copy)
        spent.append(path)
        # Old packs go only once their outputs are in a new one.
        if (pending := pending + path.stat().st_size) > _MERGED_BYTES or path == packs[-1]:
            _swap(reader, writer, spent)
            pending = 0
    _swap(reader, writer, spent)
    for path in root.rglob(LEFT_ASIDE):
        if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
            path.unlink()
    for path in (root / "code").glob("[0-9a-f]" * 32 + "*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _swap(reader: Reader, writer: Writer, spent: list[Path]) -> None:
    reader.close()
    writer.commit()
    while spent:
        spent.pop().unlink()


def _size(root: Path) -> int:
    files = (path for name in ("packs", "runs", "code") for path in (root / name).rglob("*"))
    size = 0
    for path in files:
        with suppress(OSError):  # A run may be renaming it.
            size += path.stat().st_size if path.is_file() else 0
    return size

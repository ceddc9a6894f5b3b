"""The exports that have a file for each recording. They wait in the store, one read at a time."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import PurePosixPath
from typing import Any

from manyways.errors import ManywaysError
from manyways.execution.executor import Work
from manyways.execution.plan import Plan
from manyways.execution.scopes import Scope, Scoped
from manyways.execution.store import Damaged, Reader, Store
from manyways.execution.wanted import Wanted
from manyways.results.folder import Saved
from manyways.results.names import file_stem


def saved_files(plan: Plan, store: Store, work: Work, record: dict[str, Any]) -> dict[str, Saved]:
    """Each file by its path. The record gets its entry in `exports`, or in `unmade`."""
    files, taken = dict[str, Saved](), set[str]()
    load = lru_cache(maxsize=1)(partial(_load, store))
    for wanted in (wanted for wanted in plan.wanted if wanted.demand.entry.is_saved):
        entry = {"name": wanted.demand.entry.name, "separate": wanted.separate}
        for choices, stage in wanted.variants:
            name = partial(_name, wanted, choices, taken)
            if not any(work.saved[task.key] for task in stage.tasks):
                record["unmade"][name({})] = "Nothing is left of its recordings."
            for task in stage.tasks:
                if isinstance(parts := work.saved[task.key], str):
                    record["unmade"][name(task.scope)] = parts
                    continue
                for place, (scope, digest) in enumerate(parts):
                    files[file := name(scope)] = Saved(
                        digest, partial(_part, load, task.key, place)
                    )
                    record["exports"].append(entry | {"file": file, "recording": scope})
    return files


def _name(wanted: Wanted, choices: dict[str, str], taken: set[str], scope: Scope) -> str:
    path = PurePosixPath(wanted.demand.entry.name)
    free = {
        n: k for n, k in choices.items() if wanted.demand.everywhere and n not in wanted.separate
    }
    labels = [f"{key}-{label}" for key, label in (*free.items(), *scope.items())]
    stem = file_stem("_".join([*wanted.separate.values(), *labels, path.stem]), taken)
    return f"exports/{stem}{path.suffix.lower()}"


def _part(load: Callable[[str], Scoped], key: str, place: int) -> bytes:
    return load(key)[place][1]


def _load(store: Store, key: str) -> Scoped:
    reader = Reader(store.folder)
    try:
        return reader.load(key, store.entries[key])
    except Damaged:
        raise ManywaysError(f"{store.folder} changed during the run. Run again.") from None
    finally:
        reader.close()

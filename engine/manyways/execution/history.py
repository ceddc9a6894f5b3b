"""What earlier runs planned, and how long it took. No result depends on it."""

import io
import json
import os
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from manyways.execution.code import digest, tables_digest
from manyways.execution.plan import Plan
from manyways.execution.schedule import Schedule
from manyways.execution.store import write_aside
from manyways.execution.task import FITS, TESTS, Task


@dataclass
class Ledger:
    """Of the runs into one result folder, which lies at `out` from the cache.

    `known` has digests of what keys were made from. `seconds` has a sum and a count for each step.
    `keys` has each key's step, by the key's first 64 bits.
    """

    out: str
    known: list[str] = field(default_factory=list)
    seconds: dict[str, tuple[float, int]] = field(default_factory=dict)
    keys: dict[int, str] = field(default_factory=dict)


def short(key: str) -> int:
    """Also of what is stored beside a task, such as its findings."""
    return int(key[:16], 16)


def ledgers(cache: Path) -> dict[Path, Ledger]:
    """By their files. One that cannot be read says nothing."""
    found = {}
    for path in sorted((cache / "runs").glob("*.npz")):
        with (
            suppress(OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile),
            np.load(path) as file,
        ):
            about = json.loads(file["about"].tobytes())
            steps = map(about.pop("steps").__getitem__, file["steps"].tolist())
            found[path] = Ledger(**about, keys=dict(zip(file["keys"].tolist(), steps, strict=True)))
    return found


def note_run(
    plan: Plan,
    out: Path,
    seconds: Mapping[str, tuple[float, int]],
    tests: Iterable[str] = (),
    *,
    is_whole: bool = False,
) -> None:
    """A run adds to its folder's ledger. One that finished every universe replaces its keys."""
    way = str(out.resolve())
    with suppress(ValueError):  # It is on another drive.
        way = os.path.relpath(way, plan.cache.resolve())
    path = plan.cache / "runs" / f"{digest(way)}.npz"
    before = ledgers(plan.cache).get(path, Ledger(way))
    tasks = [*plan.tasks.values(), *(task for stage in plan.stages for task in stage.omitted)]
    keys = {short(task.key): task.call.label for task in tasks}
    keys |= dict.fromkeys(map(short, plan.fits), FITS) | dict.fromkeys(map(short, tests), TESTS)
    known = {tables_digest(), *plan.fingerprints.used.values()}
    for stage in plan.stages:
        for form in (stage, *stage.forms.values()):
            known |= {form.identity, form.call.code}
    known.update(() if is_whole else before.known)
    after = Ledger(
        way, sorted(known), before.seconds | dict(seconds), keys if is_whole else before.keys | keys
    )
    if after != before:
        steps = {name: at for at, name in enumerate(dict.fromkeys(after.keys.values()))}
        about = asdict(Ledger(way, after.known, after.seconds)) | {"steps": list(steps)}
        del about["keys"]
        np.savez(
            buffer := io.BytesIO(),
            about=np.frombuffer(json.dumps(about).encode(), np.uint8),
            keys=np.fromiter(after.keys, np.uint64),
            steps=np.fromiter(map(steps.__getitem__, after.keys.values()), np.uint32),
        )
        write_aside(path, buffer.getvalue())


class Explanation:
    """Why each step's tasks are due, and how long they took before."""

    def __init__(self, plan: Plan, schedule: Schedule) -> None:
        self._plan, self._schedule = plan, schedule
        earlier = ledgers(plan.cache).values()
        self._known = {each for ledger in earlier for each in ledger.known}
        self._keys = {key: step for ledger in earlier for key, step in ledger.keys.items()}
        self._steps = set(self._keys.values())
        self._seconds = {k: v for ledger in earlier for k, v in ledger.seconds.items()}

    def reasons(self) -> dict[str, list[str]]:
        """For each step, the commonest first."""
        found: dict[str, Counter[str]] = {}
        for step, reason in self._each():
            found.setdefault(step, Counter())[reason] += 1
        return {step: [reason for reason, _ in own.most_common()] for step, own in found.items()}

    def seconds(self, due: Mapping[str, int]) -> tuple[float, list[str]]:
        """On one core, and the steps that this lacks because they never ran."""
        timed = {step: own for step in due if (own := self._seconds.get(step))}
        total = sum(due[step] * spent / count for step, (spent, count) in timed.items())
        total += self._seconds.get(TESTS, (0, 0))[0] if due.get(FITS) else 0
        views = {task.call.label for task in self._schedule.tasks if task.call.view}
        return total, [step for step, n in due.items() if n and step not in {*timed, *views}]

    def _each(self) -> Iterator[tuple[str, str]]:
        new, seen = self._schedule.new, set[str]()
        for stage in self._plan.stages:
            for task in stage.tasks:
                if task.key in new and task.key not in seen and task.key not in stage.passed:
                    seen.add(task.key)
                    identity = (stage.form_at(task.scope) or stage).identity
                    yield task.call.label, self._why(task, identity)
        for task in self._schedule.tasks:
            if task.key not in new and not task.call.view:
                yield task.call.label, "not stored, and needed again"
        for fit in self._schedule.fits:
            follows = "new inputs" if fit.table in new else "new or changed analysis"
            yield FITS, self._in_general(fit.key) or follows

    def _in_general(self, key: str) -> str:
        if not self._keys:
            return "first run"
        if short(key) in self._keys:
            return "failed, unfinished or removed"
        return "" if tables_digest() in self._known else "Manyways or polars was updated"

    def _why(self, task: Task, identity: str) -> str:
        if general := self._in_general(task.key):
            return general
        if task.call.label not in self._steps:
            return "new step"
        if task.call.code not in self._known:
            return "its code or a library changed"
        if identity not in self._known:
            return "new options"
        for path in task.stamps:
            if self._plan.fingerprints.used.get(path) not in self._known:
                return "a file is new or changed"
        behind = (self._plan.tasks[need] for need in task.needs if need in self._schedule.new)
        return next(
            (f"follows {source.call.label}" for source in behind),
            "other inputs" if task.inputs else "a file is new or changed",
        )

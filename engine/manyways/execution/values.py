"""The outputs that one job needs: loaded from the store, or computed and committed to it."""

import pickle
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from polars.exceptions import PanicException

from manyways.errors import DataError, ManywaysError
from manyways.execution.calling import perform, stored_form
from manyways.execution.code import code_digest
from manyways.execution.notebook import Findings
from manyways.execution.scopes import Scoped, spell
from manyways.execution.store import CannotWrite, Changed, Damaged, Notes, Reader, Writer
from manyways.execution.task import Call, Job, Outcome, Task
from manyways.execution.workers.child import mark
from manyways.space.catalog import registered_function, user_function
from manyways.space.signature import Function
from manyways.space.user_code import place_in
from manyways.tables.memo import MEMO
from manyways.tables.table import Table

FAULTS = (Exception, SystemExit, PanicException)
"""What a step or a fit may raise, and so fail only itself."""

COPIES: dict[Path, Path] = {}
"""Where this worker found each of the user's files."""

_recent: dict[tuple[str, str], Scoped] = {}
"""The stored tables that this process's last job of fits used. The next is likely to."""


class InputFailed(Exception):
    pass


def remember(key: str, pack: str, value: Scoped) -> None:
    _recent[key, pack] = value


def forget() -> None:
    _recent.clear()
    MEMO.clear()


class Values:
    def __init__(self, folder: Path, job: Job) -> None:
        self.job, self.outcome = job, Outcome()
        self.reader, self.writer = Reader(folder), Writer(folder)
        self.held: dict[str, Scoped] = {}
        self._functions: dict[tuple[Path, str], Function] = {}
        if job.fits:
            for unused in _recent.keys() - {(key, entry.pack) for key, entry in job.stored.items()}:
                del _recent[unused]

    def compute_tasks(self) -> None:
        """Depth first, keeping each value only until its last use."""
        needs = {key: self._behind(key) for key in self.job.order}
        uses = Counter(need for each in needs.values() for need in each)
        for key, own in needs.items():
            with suppress(InputFailed):
                self.value(key)
            uses.subtract(own)
            for done in (key, *own):
                if not uses[done]:
                    self.held.pop(done, None)
            self.writer.commit_if_due()

    def _behind(self, key: str) -> list[str]:
        """What a task needs, looking through views, which hold nothing themselves."""
        found = []
        for need in self.job.tasks[key].needs:
            is_view = need in self.job.tasks and self.job.tasks[need].call.view
            found += self._behind(need) if is_view else [need]
        return found

    def table(self, key: str) -> Table:
        return self.value(key)[0][1]

    def value(self, key: str) -> Scoped:
        if key in self.held:
            return self.held[key]
        if key in self.job.stored:
            entry = self.job.stored[key]
            value = self.held[key] = _recent.get((key, entry.pack)) or self.reader.load(key, entry)
            if self.job.fits:
                remember(key, entry.pack, value)
            return value
        if key in self.outcome.failed:
            raise InputFailed
        task = self.job.tasks[key]
        findings: Findings | None = [] if key in self.job.new else None
        try:
            if task.call.view:
                sized = MEMO.get(("view", key), lambda: _Sized(self.perform(task, self.value)))
                value, notes = sized.result
            else:
                value, notes = self.perform(task, self.value, findings)
                self.held[key] = value
            data = stored_form(task, value, key in self.job.needed)
        except (InputFailed, Damaged, CannotWrite):
            raise
        except FAULTS as error:
            self.held.pop(key, None)
            self.outcome.failed[key] = failure(task, error)
            if isinstance(error, Changed | MemoryError):
                self.outcome.passing.add(key)
            raise InputFailed from None
        if findings:
            self.writer.add(task.findings_key, pickle.dumps(findings, pickle.HIGHEST_PROTOCOL))
        if data is not None or key in self.job.new:
            self.writer.add(key, data, notes)
        if key in self.job.new or not task.call.view:
            self.outcome.computed.append(key)
        self.job.new.discard(key)
        return value

    def perform(
        self, task: Task, value_of: Callable[[str], Scoped], findings: Findings | None = None
    ) -> tuple[Scoped, Notes]:
        inputs = [[piece for key in keys for piece in value_of(key)] for keys in task.inputs]
        if inputs and not any(task.inputs):
            raise DataError("Every recording that it needs failed and was omitted.")
        function = self.function(task.call) if task.call.kind == "step" else None
        if self.job.tests:  # What happens to shuffled data is the test's fault, not the step's.
            return perform(task, function, inputs, findings)
        mark(task.key)
        started = time.perf_counter()
        result = perform(task, function, inputs, findings)
        if not task.call.view:
            self.outcome.seconds.append((task.call.label, time.perf_counter() - started, 1))
        return result

    def function(self, call: Call) -> Function:
        if call.file is None:
            return registered_function(call.function)
        key = (COPIES.get(call.file, call.file), call.function.rpartition(":")[2])
        if key not in self._functions:
            self._functions[key] = user_function(*key)
        if code_digest(self._functions[key]) != call.code:
            raise Changed(
                f"{call.file.name}, or a module of it, changed during the run. Run again."
            )
        return self._functions[key]


class _Sized:
    """A view's result, with the size by which the memo judges it."""

    def __init__(self, result: tuple[Scoped, Notes]) -> None:
        self.result, self.nbytes = result, result[0][0][1].nbytes


def failure(task: Task, error: BaseException) -> str:
    about = task.origin or spell(task.scope)
    cause = reason(error, task.call.file)
    return f'"{task.call.step}" failed{" on " + about if about else ""}: {cause}'


def reason(error: BaseException, own_file: Path | None = None) -> str:
    place = place_in(error, COPIES.get(own_file, own_file).parent) if own_file else None
    at = f" ({place.file.name}, line {place.line})" if place else ""
    if isinstance(error, ManywaysError):
        return error.cause + at
    ours = type(error).__module__.startswith("manyways")
    return (str(error) if ours else f"{type(error).__name__}: {error}".removesuffix(": ")) + at

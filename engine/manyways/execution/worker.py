"""What one process does with one job. It commits its own outputs, and lets no error escape."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from polars.exceptions import PanicException

from manyways.errors import DataError, ManywaysError
from manyways.execution.calling import perform, stored_form
from manyways.execution.code import code_digest
from manyways.execution.scopes import Scoped, spell
from manyways.execution.store import CannotWrite, Damaged, Entry, Notes, Reader, Writer
from manyways.execution.task import Call, FitTask, JointTask, Task
from manyways.inference.flips import MOST_SCORES, Member, TooLarge, flip_test, ids_of
from manyways.models.formula import parse_formula
from manyways.models.model import Model
from manyways.space.catalog import registered_function, user_function
from manyways.space.signature import Function
from manyways.space.user_code import load_module, place_in
from manyways.tables.memo import MEMO
from manyways.tables.table import Table

T = TypeVar("T")

_BATCH = 32
_PROTOCOL = pickle.HIGHEST_PROTOCOL
_recent: dict[tuple[str, str], Scoped] = {}
"""The stored tables that this process's last job of fits used. The next is likely to."""
_last_run = ""


@dataclass
class Job:
    """Compute the tasks in `order`, then the `fits` and `tests`. `tasks` also has their views."""

    tasks: dict[str, Task] = field(default_factory=dict)
    stored: dict[str, Entry] = field(default_factory=dict)
    order: list[str] = field(default_factory=list)
    new: set[str] = field(default_factory=set)
    needed: set[str] = field(default_factory=set)
    fits: list[FitTask] = field(default_factory=list)
    tests: list[JointTask] = field(default_factory=list)


@dataclass
class Outcome:
    computed: list[str] = field(default_factory=list)
    fitted: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)


class _InputFailed(Exception):
    pass


def run_packed(run: str, folder: Path, own_files: list[Path], packed: bytes) -> Outcome:
    """The job may hold objects of the user's classes, so their files are loaded before it is."""
    global _last_run
    # Workers outlive a run, and its cache may have been deleted since to have it made anew.
    if run != _last_run:
        forget()
        _last_run = run
    for file in own_files:
        load_module(file)
    return run_job(folder, pickle.loads(packed))


def run_job(folder: Path, job: Job) -> Outcome:
    worker = _Worker(folder, job)
    try:
        worker.compute_tasks()
        worker.compute_fits()
        worker.compute_tests()
    except Damaged as error:
        worker.outcome.damaged.append(error.args[0])
    finally:
        worker.reader.close()
        worker.writer.commit()
    return worker.outcome


def remember(key: str, pack: str, value: Scoped) -> None:
    _recent[key, pack] = value


def forget() -> None:
    _recent.clear()
    MEMO.clear()


class _Worker:
    def __init__(self, folder: Path, job: Job) -> None:
        self.job, self.outcome = job, Outcome()
        self.reader, self.writer = Reader(folder), Writer(folder)
        self.held: dict[str, Scoped] = {}
        self.functions: dict[tuple[Path, str], Function] = {}

    def compute_tasks(self) -> None:
        """Depth first, keeping each value only until its last use."""
        tasks = [self.job.tasks[key] for key in self.job.order]
        uses = Counter(key for task in tasks for key in task.needs)
        for task in tasks:
            with suppress(_InputFailed):
                self.value(task.key)
            uses.subtract(task.needs)
            for key in (task.key, *task.needs):
                if not uses[key]:
                    self.held.pop(key, None)
            self.writer.commit_if_due()

    def compute_fits(self) -> None:
        if not self.job.fits:
            return
        from manyways.models.linear import fit_problem

        wanted = {(key, entry.pack) for key, entry in self.job.stored.items()}
        for unused in _recent.keys() - wanted:
            del _recent[unused]
        for batch in self.batches():
            fitted = [(fit, self.attempt(fit, fit_problem, problem)) for fit, problem in batch]
            for fit, answer in fitted:
                if answer is not None:
                    if answer[1] is not None:
                        self.writer.add(fit.scores_key, pickle.dumps(answer[1], _PROTOCOL))
                    self.writer.add(fit.key, pickle.dumps(answer[0], _PROTOCOL))
            self.writer.commit_if_due()

    def compute_tests(self) -> None:
        for test in self.job.tests:
            try:
                members = (self.member(fit, position) for fit, position in test.members)
                result = flip_test(members, test.settings, test.seed)
            except _InputFailed:
                self.outcome.failed[test.key] = "Its tables could not be made again."
            except TooLarge:
                self.outcome.failed[test.key] = (
                    f"It has over {MOST_SCORES:,} scores. Name a `cluster`, or use --sample."
                )
            else:
                self.writer.add(test.key, pickle.dumps(result, _PROTOCOL))

    def member(self, fit: FitTask, position: int) -> Member:
        scores: Any
        if (entry := self.job.stored.get(fit.scores_key)) is not None:
            scores = self.reader.load(fit.scores_key, entry)
            return Member(ids_of(scores.clusters), scores.by_effect[position])
        # Each row is a cluster. Fitting again is quicker than storing a score for every row.
        from manyways.models.linear import Problem, fit_problem, set_up

        table = self.value(fit.table)[0][1]
        problem = set_up(table, _with_cluster(fit, table))
        assert isinstance(problem, Problem)
        scores = fit_problem(problem, row_scores=True)[1]
        rows = table.ids.series.to_numpy()[problem.design.rows]
        ids = ids_of(scores.clusters) if scores.clusters else rows
        return Member(ids, scores.by_effect[position])

    def batches(self) -> Iterator[list[tuple[FitTask, Any]]]:
        """Fits that share a design. Solving them in a row keeps it in the processor's cache."""
        from manyways.models.linear import set_up

        batch: list[tuple[FitTask, Any]] = []
        for fit in sorted(self.job.fits, key=self.design_of):
            with suppress(_InputFailed):
                table = self.value(fit.table)[0][1]
                self.outcome.fitted += 1
                if problem := self.attempt(fit, set_up, table, _with_cluster(fit, table)):
                    if batch and (problem[0] is not batch[0][1][0] or len(batch) == _BATCH):
                        yield batch
                        batch = []
                    batch.append((fit, problem))
        yield batch

    def attempt(self, fit: FitTask, function: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return function(*arguments)
        except (Exception, PanicException) as error:
            self.outcome.failed[fit.key] = _reason(error)
            return None

    def design_of(self, fit: FitTask) -> tuple[Any, ...]:
        """Sorts fits that share their predictors together, while their design is in memory."""
        predictors = parse_formula(fit.model.formula).predictors
        try:
            columns = self.value(fit.table)[0][1].columns
        except _InputFailed:
            return ()
        return *(str(columns[n].token) for n in predictors.columns if n in columns), predictors.text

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
            raise _InputFailed
        task = self.job.tasks[key]
        try:
            if task.call.view:
                value, notes = MEMO.get(("view", key), lambda: _Sized(self.perform(task))).result
            else:
                value, notes = self.perform(task)
                self.held[key] = value
            data = stored_form(task, value, key in self.job.needed)
        except (_InputFailed, Damaged, CannotWrite):
            raise
        except (Exception, SystemExit, PanicException) as error:
            self.held.pop(key, None)
            self.outcome.failed[key] = failure(task, error)
            raise _InputFailed from None
        if data is not None or key in self.job.new:
            self.writer.add(key, data, notes)
        if key in self.job.new or not task.call.view:
            self.outcome.computed.append(key)
        self.job.new.discard(key)
        return value

    def perform(self, task: Task) -> tuple[Scoped, Notes]:
        inputs = [[piece for key in keys for piece in self.value(key)] for keys in task.inputs]
        if inputs and not any(task.inputs):
            raise DataError("Every recording that it needs failed and was omitted.")
        return perform(task, self.function(task.call), inputs)

    def function(self, call: Call) -> Function | None:
        if call.kind != "step":
            return None
        if call.file is None:
            return registered_function(call.function)
        key = (call.file, call.function.rpartition(":")[2])
        if key not in self.functions:
            self.functions[key] = user_function(*key)
        if code_digest(self.functions[key]) != call.code:
            raise DataError(f"{call.file.name} changed during the run. Run again.")
        return self.functions[key]


class _Sized:
    """A view's result, with the size by which the memo judges it."""

    def __init__(self, result: tuple[Scoped, Notes]) -> None:
        self.result, self.nbytes = result, result[0][0][1].nbytes


def failure(task: Task, error: BaseException) -> str:
    about = task.origin or spell(task.scope)
    place = place_in(error, task.call.file.parent) if task.call.file else None
    at = f" ({place.file.name}, line {place.line})" if place else ""
    return f'"{task.call.step}" failed{" on " + about if about else ""}: {_reason(error)}{at}'


def _reason(error: BaseException) -> str:
    if isinstance(error, ManywaysError):
        return error.cause
    ours = type(error).__module__.startswith("manyways")
    return str(error) if ours else f"{type(error).__name__}: {error}"


def _with_cluster(fit: FitTask, table: Table) -> Model:
    if fit.declared:
        return fit.model
    if "subject" in table.columns:
        return fit.model._replace(cluster=("subject",))
    present = all(name in table.columns for name in fit.model.cluster)
    return fit.model if present else fit.model._replace(cluster=())

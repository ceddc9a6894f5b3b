"""Run what is due, in this process or in workers, until nothing is."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from xxhash import xxh3_128_hexdigest

from manyways.errors import ManywaysError
from manyways.execution import values
from manyways.execution.calling import stored_form
from manyways.execution.curves import Curve, curves_of
from manyways.execution.dispatch import Dispatcher
from manyways.execution.joint import CurveTest, plan_tests
from manyways.execution.notebook import Findings
from manyways.execution.plan import Plan
from manyways.execution.preflight import Preflight
from manyways.execution.schedule import Schedule
from manyways.execution.scopes import Scoped
from manyways.execution.store import Damaged, Reader, Store, Writer
from manyways.execution.task import Job, Outcome
from manyways.execution.workers.resources import Resources
from manyways.models.model import Fit, Model
from manyways.tables.table import Table

Progress = Callable[[str, int, int], None]
"""Told the phase (steps, compiling, fits, tests or figures), how much is done, and its total."""

_MOST_SAID = 5  # Failures of one job.
NOT_REACHED = "The run has not got this far."


@dataclass
class Work:
    """What a run did. `computed` counts tasks by step; `fits` has every fit, new or cached."""

    computed: Counter[str] = field(default_factory=Counter)
    fitted: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    curves: list[Curve] = field(default_factory=list)
    tests: list[CurveTest] = field(default_factory=list)
    tables: dict[str, Table | str] = field(default_factory=dict)
    """The plan's `handed_over`, each a table or the reason why it could not be made."""
    saved: dict[str, Scoped | str] = field(default_factory=dict)
    """For each task that saves signals, its files' scopes and digests, or why it has none."""
    findings: dict[str, Findings] = field(default_factory=dict)
    timed: dict[str, tuple[float, int]] = field(default_factory=dict)
    """For each step, the seconds that workers spent on it, and on how many tasks."""
    passing: set[str] = field(default_factory=set)
    """The failures for which no recording is omitted, and the tests that a crash cost."""
    is_unfinished: bool = False
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))


class Executor:
    """`say` is told what befalls the workers, and `log` what fails."""

    def __init__(
        self,
        plan: Plan,
        store: Store,
        resources: Resources,
        progress: Progress,
        say: Callable[[str], None] = lambda _: None,
        log: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.plan, self.store, self.progress = plan, store, progress
        self.dispatcher, self._log = Dispatcher(plan, resources, say), log
        self.work = Work()
        self._done = {"steps": set[str](), "fits": set[str]()}
        self._shown = (0, 0)
        self._damaged: set[str] = set()
        self._unstored: dict[str, object] = {}

    def run(self, preflight: Preflight) -> Work:
        try:
            while True:
                self._keep(preflight)
                schedule = Schedule(
                    self.plan.tasks, self.plan.fits.values(), self.store, self.work.failed
                )
                if all(task.call.view for task in schedule.tasks):
                    self._close_steps()
                if not schedule.tasks and not schedule.fits:
                    if all(step(schedule) for step in (self._collect, self._test, self._load)):
                        return self.work
                else:
                    self._wave(schedule)
        finally:
            self.dispatcher.pool.close()
            values.forget()

    def gather(self) -> Work:
        """What the store holds of an unfinished run. Nothing is computed or written."""
        plan, work = self.plan, self.work
        due = Schedule(plan.tasks, plan.fits.values(), self.store, {})
        work.failed = {
            t.key: NOT_REACHED for t in due.tasks if t.key in due.new and not t.call.view
        }
        work.fits = {fit.key: Fit("skipped", NOT_REACHED) for fit in due.fits}
        work.is_unfinished = True
        schedule = Schedule(plan.tasks, (), self.store, work.failed)
        try:
            if not (self._collect(schedule) and self._load(schedule)):
                raise ManywaysError(f"Something in {self.store.folder} is damaged. Run again.")
        finally:
            values.forget()
        work.failed, work.curves = {}, curves_of(plan, work.fits)
        return work

    def _keep(self, preflight: Preflight) -> None:
        writer, read = Writer(self.store.folder), preflight.hand_over()
        for key in read:
            task = self.plan.tasks[key]
            writer.add(key, stored_form(task, read[key][0], True), read[key][1])
            self.work.computed[task.call.label] += 1
        writer.commit()
        self.store.refresh()
        for key in read:
            values.remember(key, self.store.entries[key].pack, read[key][0])

    def _wave(self, schedule: Schedule) -> None:
        started, known = time.perf_counter(), (len(self.store.entries), len(self.work.failed))
        steps = {task.key for task in schedule.tasks if not task.call.view}
        phase = "steps" if steps else "fits"
        jobs = schedule.next_jobs(self.dispatcher.pool.size)
        due = steps or {fit.key for fit in schedule.fits}
        done, computed, damaged = self._done[phase], set[str](), set[str]()
        total = len(done | due)
        done -= due
        if not steps and any(isinstance(fit.model, Model) for fit in schedule.fits):
            # Compiled here once, and not in every worker. Loading it also loads its BLAS.
            from manyways.models.fitting import warm_up

            warm_up(lambda: self.progress("compiling", 0, 1))
            self.work.seconds["solver start"] += time.perf_counter() - started
            started = time.perf_counter()
        if due:
            self.progress(phase, len(done), total)
        crashed = False
        for job, outcome in self._outcomes(jobs):
            crashed |= outcome.crashed
            computed.update(outcome.computed)
            damaged.update(outcome.damaged)
            self.work.fitted += outcome.fitted
            if not outcome.crashed:
                done.update(job.order if steps else (fit.key for fit in job.fits))
            if due:
                self.progress(phase, len(done), total)
        if steps:
            self._shown = len(done), total
        self.work.computed.update(self.plan.tasks[key].call.label for key in computed)
        moved = crashed or known != (len(self.store.entries), len(self.work.failed))
        if not (moved or damaged or any(self.store.holds(key) for key in due)):
            raise ManywaysError(
                f"Outputs do not appear in {self.store.folder}. Do workers share it?"
            )
        self._discard(damaged)
        if known[1] < len(self.work.failed) and any(stage.omit for stage in self.plan.stages):
            self.plan.expand(self.work.failed.keys() - self.work.passing)
        self.work.seconds[phase] += time.perf_counter() - started

    def _close_steps(self) -> None:
        """The tasks behind a failure will never run, so they leave the total."""
        done, total = self._shown
        if done < total:
            self.progress("steps", done, done)
            self._shown = done, done

    def _outcomes(self, jobs: list[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Once they are all through, the store has what they wrote."""
        packs = []
        for job, outcome in self.dispatcher.outcomes(jobs):
            self.work.failed |= outcome.failed
            for key, cause in list(outcome.failed.items())[:_MOST_SAID]:
                own = key in self.plan.tasks
                self._log(cause if own else f"{self.dispatcher.describe(key)} failed: {cause}")
            self.work.passing |= outcome.passing
            self._unstored |= outcome.unstored
            packs += outcome.packs
            for label, seconds, count in outcome.seconds:
                before = self.work.timed.get(label, (0.0, 0))
                self.work.timed[label] = before[0] + seconds, before[1] + count
            yield job, outcome
        self.store.refresh(packs)

    def _collect(self, schedule: Schedule) -> bool:
        """Load every fit. False if one was damaged, and is due again."""
        reader, fits, failed = Reader(self.store.folder), self.work.fits, self.work.failed
        stored = sorted((self.store.entries[k], k) for k in self.plan.fits if self.store.holds(k))
        try:
            fits.update((key, reader.load(key, entry)) for entry, key in stored if key not in fits)
        except Damaged as error:
            reader.close()
            self._discard({error.args[0]})
            return False
        reader.close()
        for key, fit in self.plan.fits.items():
            if key not in fits:
                fits[key] = Fit("failed", failed.get(key) or self._why(schedule, fit.table))
        return True

    def _why(self, schedule: Schedule, blocked: str) -> str:
        first, *others = schedule.blocked[blocked]
        if not others or self.work.failed[first] == NOT_REACHED:
            return self.work.failed[first]
        return f"{self.work.failed[first]} {len(others)} more task{'s' * (len(others) > 1)} failed."

    def _load(self, schedule: Schedule) -> bool:
        """Load the findings, and the tables that are handed over. False if one was damaged."""
        keys = self.plan.handed_over
        job = schedule.job_for(key for key in keys if key not in schedule.blocked)
        loader = values.Values(self.store.folder, job)
        try:
            for key in keys:
                if key in schedule.blocked:
                    self.work.tables[key] = self._why(schedule, key)
                    continue
                try:
                    self.work.tables[key] = loader.table(key)
                except values.InputFailed:
                    self.work.tables[key] = next(iter(loader.outcome.failed.values()))
            for key, task in self.plan.tasks.items() if self.plan.picked is None else ():
                if task.call.kind == "save" and key in schedule.blocked:
                    self.work.saved[key] = self._why(schedule, key)
                elif task.call.kind == "save":
                    files = loader.reader.load(key, self.store.entries[key])
                    self.work.saved[key] = [(s, xxh3_128_hexdigest(data)) for s, data in files]
                if (entry := self.store.entries.get(task.findings_key)) is not None:
                    self.work.findings[key] = loader.reader.load(task.findings_key, entry)
        except Damaged as error:
            self._discard({error.args[0]})
            return False
        finally:
            loader.reader.close()
        return True

    def _test(self, schedule: Schedule) -> bool:
        """Test every curve. False if something was damaged or lost, and is due again."""
        started, work = time.perf_counter(), self.work
        work.curves = curves_of(self.plan, work.fits)
        if self.plan.picked is None:
            work.tests = plan_tests(work.curves, self.plan.spec.seed)
        tests = {task.key: task for test in work.tests for task in test.tasks}
        over = work.failed.keys() | self._unstored.keys()
        due = [test for key, test in tests.items() if not self.store.holds(key) and key not in over]
        damaged, crashed = set[str](), False
        if due:
            self.progress("tests", 0, len(due))
        for done, (_, outcome) in enumerate(self._outcomes([*map(schedule.test_job, due)]), 1):
            damaged.update(outcome.damaged)
            crashed |= outcome.crashed
            self.progress("tests", done, len(due))
        reader = Reader(self.store.folder)

        def load(key: str) -> object:
            return self._unstored.get(key) or reader.load(key, self.store.entries[key])

        try:
            for test in () if damaged or crashed else work.tests:
                test.finish(load, work.failed)
        except Damaged as error:
            damaged.add(error.args[0])
        reader.close()
        self._discard(damaged)
        work.seconds["tests"] += time.perf_counter() - started
        return not (damaged or crashed)

    def _discard(self, keys: set[str]) -> None:
        if keys & self._damaged:
            raise ManywaysError(f"What is written to {self.store.folder} cannot be read back.")
        self._damaged |= keys
        for key in keys:
            self.store.discard(key)

"""Run what is due, in this process or in workers, until nothing is."""

import pickle
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field

from xxhash import xxh3_128_hexdigest

from manyways.errors import ManywaysError
from manyways.execution import heap, values, worker
from manyways.execution.calling import Findings, stored_form
from manyways.execution.curves import Curve, curves_of
from manyways.execution.joint import CurveTest, plan_tests
from manyways.execution.plan import Plan
from manyways.execution.preflight import Preflight
from manyways.execution.schedule import Schedule
from manyways.execution.scopes import Scoped
from manyways.execution.store import Damaged, Reader, Store, Writer
from manyways.execution.task import Job, Outcome
from manyways.models.model import Fit, Model
from manyways.tables.table import Table

Progress = Callable[[str, int, int], None]
"""Told the phase (steps, compiling, fits, tests or figures), how much is done, and its total."""

# Starting workers costs about this long, so shorter work is done without them.
_WORTH_WORKERS_SECONDS = 4.0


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
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))


class Executor:
    """With `jobs` None, it uses every core, but only for work that is long enough to gain."""

    def __init__(self, plan: Plan, store: Store, jobs: int | None, progress: Progress) -> None:
        self.plan, self.store, self.jobs, self.progress = plan, store, jobs, progress
        self.work = Work()
        self._done = {"steps": set[str](), "fits": set[str]()}
        self._shown = (0, 0)
        self._damaged: set[str] = set()
        self._name = uuid.uuid4().hex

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
            values.forget()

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
        jobs = schedule.next_jobs(self._workers())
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
        for job, outcome in self._outcomes(jobs):
            computed.update(outcome.computed)
            damaged.update(outcome.damaged)
            self.work.fitted += outcome.fitted
            self.work.failed |= outcome.failed
            done.update(job.order if steps else (fit.key for fit in job.fits))
            if due:
                self.progress(phase, len(done), total)
        if steps:
            self._shown = len(done), total
        self.work.computed.update(self.plan.tasks[key].call.label for key in computed)
        self.store.refresh()
        moved = known != (len(self.store.entries), len(self.work.failed))
        if not (moved or damaged or any(self.store.holds(key) for key in due)):
            raise ManywaysError(
                f"Outputs do not appear in {self.store.folder}. Do workers share it?"
            )
        self._discard(damaged)
        if known[1] < len(self.work.failed) and any(stage.omit for stage in self.plan.stages):
            self.plan.expand(self.work.failed)
        self.work.seconds[phase] += time.perf_counter() - started

    def _close_steps(self) -> None:
        """The tasks behind a failure will never run, so they leave the total."""
        done, total = self._shown
        if done < total:
            self.progress("steps", done, done)
            self._shown = done, done

    def _workers(self) -> int:
        if self.jobs is not None:
            return self.jobs
        from joblib import cpu_count

        return int(cpu_count())

    def _outcomes(self, jobs: list[Job]) -> Iterator[tuple[Job, Outcome]]:
        from threadpoolctl import threadpool_limits

        pending, seconds = jobs[::-1], list[float]()
        with threadpool_limits(1), heap.recycling(large=any(j.reads_signals for j in jobs)):
            while pending and not self._wants_workers(pending, seconds):
                started = time.perf_counter()
                job = pending.pop()
                yield job, worker.run_job(self.store.folder, job)
                seconds.append(time.perf_counter() - started)
        if pending:
            yield from self._from_workers(pending[::-1])

    def _wants_workers(self, pending: list[Job], seconds: list[float]) -> bool:
        if self.jobs is not None or self._workers() == 1:
            return self._workers() > 1
        if pending[-1].reads_signals and len(pending) > 1:
            return True
        typical = sum(seconds) / len(seconds) if seconds else 0.0
        return len(pending) > 1 and typical * len(pending) > _WORTH_WORKERS_SECONDS

    def _from_workers(self, jobs: list[Job]) -> Iterator[tuple[Job, Outcome]]:
        from manyways.execution.pool import in_workers

        files = sorted({function.file for function in self.plan.functions if function.file})
        calls = ((self._name, self.store.folder, files, pickle.dumps(job)) for job in jobs)
        try:
            for index, outcome in in_workers(worker.run_packed, calls, self._workers()):
                yield jobs[index], outcome
        except BrokenProcessPool as error:
            raise ManywaysError(
                "A worker was killed, most often for lack of memory. Finished work is kept: "
                "run again, with fewer --jobs if it recurs."
            ) from error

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
        return self.work.failed[first] + f" {len(others)} more tasks failed." * bool(others)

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
        """Test every curve. False if something that a test needs was damaged, and is due again."""
        started, work = time.perf_counter(), self.work
        work.curves = curves_of(self.plan, work.fits)
        if self.plan.picked is None:
            work.tests = plan_tests(work.curves, self.plan.spec.seed)
        tests = {task.key: task for test in work.tests for task in test.tasks}
        due = [
            t for key, t in tests.items() if not self.store.holds(key) and key not in work.failed
        ]
        damaged = set[str]()
        if due:
            self.progress("tests", 0, len(due))
        for done, (_, outcome) in enumerate(self._outcomes([*map(schedule.test_job, due)]), 1):
            damaged.update(outcome.damaged)
            work.failed |= outcome.failed
            self.progress("tests", done, len(due))
        self.store.refresh()
        reader = Reader(self.store.folder)
        try:
            for test in () if damaged else work.tests:
                test.finish(lambda key: reader.load(key, self.store.entries[key]), work.failed)
        except Damaged as error:
            damaged.add(error.args[0])
        reader.close()
        self._discard(damaged)
        work.seconds["tests"] += time.perf_counter() - started
        return not damaged

    def _discard(self, keys: set[str]) -> None:
        if keys & self._damaged:
            raise ManywaysError(f"What is written to {self.store.folder} cannot be read back.")
        self._damaged |= keys
        for key in keys:
            self.store.discard(key)

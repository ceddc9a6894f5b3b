"""What is due, given the store, and how it divides into jobs."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping

from manyways.execution.store import Store
from manyways.execution.task import FitTask, FlipTask, Job, NullTask, Task
from manyways.models.model import Model

_MOST_FITS_IN_A_JOB, _MOST_SLOW_FITS_IN_A_JOB = 512, 32


class Schedule:
    """`tasks` must run: they are new, or they are not stored and something due needs them.

    `blocked` gives each task that cannot run the failed tasks behind it.
    """

    def __init__(
        self,
        tasks: Mapping[str, Task],
        fits: Iterable[FitTask],
        store: Store,
        failed: Mapping[str, str],
    ) -> None:
        self._all, self._store = tasks, store
        self.blocked: dict[str, dict[str, None]] = {}
        for key, task in tasks.items() if failed else ():
            causes = {cause: None for need in task.needs for cause in self.blocked.get(need, ())}
            if causes or key in failed:
                self.blocked[key] = causes or {key: None}
        self.fits = [
            fit
            for fit in fits
            if not store.holds(fit.key) and fit.key not in failed and fit.table not in self.blocked
        ]
        new = {key for key in tasks if key not in store.entries and key not in self.blocked}
        wanted = new | {fit.table for fit in self.fits if not store.holds(fit.table)}
        for key in reversed(list(tasks)):
            if key in wanted:
                wanted.update(need for need in tasks[key].needs if not store.holds(need))
        self.new = new
        self.tasks = [task for key, task in tasks.items() if key in wanted]

    def next_jobs(self, workers: int) -> list[Job]:
        """The jobs that can run now. Steps come first, and views run within their users."""
        if steps := [task for task in self.tasks if not task.call.view]:
            return self._step_jobs(steps, workers)
        if self.fits:
            return self._fit_jobs(workers)
        return [self._job(self.tasks, set())] if self.tasks else []

    def job_for(self, keys: Iterable[str]) -> Job:
        """One whose values can be asked for, each computed only then."""
        job = Job()
        for key in keys:
            self._include(job, key)
        return job

    def test_job(self, test: FlipTask | NullTask) -> Job:
        """Its tasks are computed only as they are asked for."""
        job = Job(tests=[test])
        fits = [member.fit for member in test.members]
        if test.settings.method == "shuffle":
            assert isinstance(test, NullTask)
            self._include_replayed(job, {fit.table for fit in fits}, test.shuffled)
        for fit in fits:
            has_scores = isinstance(test, FlipTask) and self._store.holds(fit.scores_key)
            self._include(job, fit.scores_key if has_scores else fit.table)
        job.order = []
        return job

    def _include_replayed(self, job: Job, tables: set[str], shuffled: frozenset[str]) -> None:
        """Every task that a shuffle may have to run again, stored or not, after its inputs."""
        behind = set(tables)
        for key in reversed(list(self._all)):
            if key in behind and key not in shuffled:
                behind.update(n for n in self._all[key].needs if shuffled or not self._all[n].scope)
        replayed = {}
        for key, task in self._all.items():
            follows = not shuffled or key in shuffled or any(n in replayed for n in task.needs)
            if key in behind and follows:
                replayed[key] = task
        for key, task in replayed.items():
            is_root = key in shuffled or not any(need in replayed for need in task.needs)
            for needed in [key] if is_root else [key, *task.needs]:
                self._include(job, needed)
        job.tasks = {k: t for k, t in self._all.items() if k in job.tasks or k in replayed}

    def _step_jobs(self, steps: list[Task], workers: int) -> list[Job]:
        """A job is one subject's tasks. A value that another job needs is stored for it."""
        waiting, needed, used = set[str](), set[str](), set[str]()
        for task in steps:
            for source in self._sources(task.needs):
                used.add(source.key)
                crosses = source.group != task.group
                if crosses:
                    needed.add(source.key)
                if crosses or source.key in waiting:
                    waiting.add(task.key)
        behind_fits = {fit.table for fit in self.fits}
        behind_views = {key for task in self.tasks if task.call.view for key in task.needs}
        needed.update(task.key for task in self._sources(behind_fits | behind_views))
        groups: dict[Hashable, list[Task]] = {}
        for task in steps:
            # A signal is made when something uses it, and not a wave earlier to be thrown away.
            for_itself = task.key in self.new and not (task.call.signal and task.key in used)
            if task.key not in waiting and (for_itself or task.key in needed):
                groups.setdefault(task.group, []).append(task)
        parts = math.ceil(2 * workers / len(groups)) if len(groups) < workers else 1
        return [job for group in groups.values() for job in self._divide(group, parts, needed)]

    def _divide(self, targets: list[Task], parts: int, needed: set[str]) -> list[Job]:
        """Split one subject's tree. Its trunk is done first, unless that is cheaper to redo."""
        targets = sorted(targets, key=self._lineage)
        size = math.ceil(len(targets) / parts)
        jobs = [self._job(targets[i : i + size], needed) for i in range(0, len(targets), size)]
        repeats = Counter(key for job in jobs for key in job.order)
        trunk = [
            self._all[key]
            for key, count in repeats.items()
            if count > 1 and (key in needed or (key in self.new and not self._all[key].call.signal))
        ]
        return [self._job(trunk, needed)] if trunk else jobs

    def _fit_jobs(self, workers: int) -> list[Job]:
        fits = sorted(self.fits, key=_right_side)
        most = _MOST_FITS_IN_A_JOB if all(map(_is_quick, fits)) else _MOST_SLOW_FITS_IN_A_JOB
        size = min(most, math.ceil(len(fits) / (4 * workers)))
        jobs = []
        for start in range(0, len(fits), size):
            job = Job(fits=fits[start : start + size])
            for fit in job.fits:
                self._include(job, fit.table)
            jobs.append(job)
        return jobs

    def _job(self, targets: list[Task], needed: set[str]) -> Job:
        job = Job()
        for task in targets:
            self._include(job, task.key)
        job.order += [task.key for task in targets if task.call.view]
        job.needed = needed.intersection(job.order)
        return job

    def _include(self, job: Job, key: str) -> None:
        if self._store.holds(key):
            job.stored[key] = self._store.entries[key]
        elif key not in job.tasks:
            task = job.tasks[key] = self._all[key]
            for need in task.needs:
                self._include(job, need)
            if not task.call.view:
                job.order.append(key)
            if key in self.new:
                job.new.add(key)

    def _sources(self, keys: Iterable[str]) -> Iterator[Task]:
        """The unstored tasks among these, looking through views."""
        for task in (self._all[key] for key in keys if not self._store.holds(key)):
            yield from self._sources(task.needs) if task.call.view else [task]

    def _lineage(self, task: Task) -> tuple[str, ...]:
        first = next((keys[0] for keys in task.inputs if keys), None)
        return (*(self._lineage(self._all[first]) if first else ()), task.key)


def _right_side(fit: FitTask) -> str:
    return fit.model.formula.partition("~")[2] if isinstance(fit.model, Model) else ""


def _is_quick(fit: FitTask) -> bool:
    return isinstance(fit.model, Model) and fit.model.backend == "native" and not fit.influence

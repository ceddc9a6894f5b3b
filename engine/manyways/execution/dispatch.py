"""Decide where jobs run, send them there, and turn a worker's end into one task's failure."""

import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial

from manyways.errors import ManywaysError
from manyways.execution import heap, worker
from manyways.execution.plan import Plan, Universe
from manyways.execution.shipping import Setting, setting_for
from manyways.execution.task import Job, Outcome, Procedure
from manyways.execution.values import failure
from manyways.execution.workers.pool import LocalPool, Order, Pool
from manyways.execution.workers.resources import Resources
from manyways.execution.workers.supervisor import Crash, packed

# Starting workers costs about this long, so shorter work is done without them.
_WORTH_WORKERS_SECONDS = 4.0
_TRIES = 2
_MOST_UNEXPLAINED = 10


class Dispatcher:
    def __init__(self, plan: Plan, resources: Resources, say: Callable[[str], None]) -> None:
        self._plan, self._resources, self._say = plan, resources, say
        self._crashes: Counter[str] = Counter()
        self._killed: set[str] = set()
        self._universes: dict[str, Universe] = {}
        self._tests: dict[str, str] = {}
        self._in_use = False
        self.pool: Pool = LocalPool(resources, say)
        if resources.is_remote:
            from manyways.execution.workers.cluster import ClusterPool

            self.pool = ClusterPool(resources, say)

    def outcomes(self, jobs: list[Job]) -> Iterator[tuple[Job, Outcome]]:
        """What a job that `crashed` had not stored is due again."""
        from threadpoolctl import threadpool_limits

        pending, seconds = jobs[::-1], list[float]()
        self._tests |= {test.key: test.members[0].fit.key for job in jobs for test in job.tests}
        is_risky = any(map(_is_risky, jobs))
        with threadpool_limits(1), heap.recycling(large=any(j.reads_signals for j in jobs)):
            while pending and not self._wants_workers(pending, seconds, is_risky):
                started = time.perf_counter()
                job = pending.pop()
                yield job, worker.run_job(self._plan.cache / "packs", job)
                seconds.append(time.perf_counter() - started)
        if pending := pending[::-1]:
            self._in_use = True
            for index, result in self.pool.run([*map(self._order, pending)]):
                if isinstance(result, Crash):
                    result = self._crashed(pending[index], result)
                else:
                    self._crashes[""] = 0
                yield pending[index], result

    def describe(self, key: str) -> str:
        """A marked key, as a user knows it."""
        if task := self._plan.tasks.get(key):
            about = task.origin or ", ".join(f"{k} {v}" for k, v in task.scope.items())
            return f'"{task.call.step}"' + (f" on {about}" if about else "")
        if key in self._tests:
            return f"The joint test of {self.describe(self._tests[key]).partition(' with ')[0]}"
        if key not in self._universes:  # Omitting a recording changes the keys.
            self._universes = {u.fit.key: u for u in reversed(self._plan.universes) if u.fit}
        if (universe := self._universes.get(key)) is None:
            return "A task"
        choices = ", ".join(f"{name}: {label}" for name, label in universe.choices.items())
        return f'"{universe.analysis.name}"' + (f" with {choices}" if choices else "")

    def _wants_workers(self, pending: list[Job], seconds: list[float], is_risky: bool) -> bool:
        given = self._resources
        if given.is_remote or given.time_limit or self._in_use or (given.isolate and is_risky):
            return True
        if given.jobs is not None or self.pool.size == 1:
            return self.pool.size > 1
        if pending[-1].reads_signals and len(pending) > 1:
            return True
        typical = sum(seconds) / len(seconds) if seconds else 0.0
        return len(pending) > 1 and typical * len(pending) > _WORTH_WORKERS_SECONDS

    @cached_property
    def _setting(self) -> Setting:
        return setting_for(self._plan, is_remote=self._resources.is_remote)

    def _order(self, job: Job) -> Order:
        sizes = {
            path: stamp[0] for task in job.tasks.values() for path, stamp in task.stamps.items()
        }
        keys = [*job.tasks, *(each.key for each in (*job.fits, *job.tests))] if self._killed else []
        # What was killed, perhaps for another job's memory, has the machine to itself next time.
        return Order(
            partial(self._pack, job), sum(sizes.values()), not self._killed.isdisjoint(keys)
        )

    def _pack(self, job: Job) -> bytes:
        return packed(worker.run_packed, self._setting, pickle.dumps(job, pickle.HIGHEST_PROTOCOL))

    def _crashed(self, job: Job, crash: Crash) -> Outcome:
        self._crashes[crash.key] += 1
        outcome, count = Outcome(crashed=True), self._crashes[crash.key]
        if not crash.key:
            if count >= _MOST_UNEXPLAINED:
                raise ManywaysError(
                    f"Workers keep ending outside any task. {crash.cause}. Finished work is kept."
                )
            self._say(f"A job was lost outside any task, and is tried again. {crash.cause}.")
            return outcome
        if crash.kind == "killed":
            self._killed.add(crash.key)
        verdict = "is tried once more" if count < _TRIES else "is given up"
        self._say(f"{self.describe(crash.key)} {verdict}. {crash.cause}.")
        if count >= _TRIES:
            cause, task = f"{crash.cause}, also when tried again.", job.tasks.get(crash.key)
            outcome.failed[crash.key] = failure(task, ManywaysError(cause)) if task else cause
            if crash.kind != "crashed" or job.tests:
                outcome.passing.add(crash.key)
        return outcome


def _is_risky(job: Job) -> bool:
    """Whether it runs a user's code, a recording's reader or R, which may take a process down."""
    models = [fit.model for fit in job.fits]
    models += [member.fit.model for test in job.tests for member in test.members]
    return any(task.call.file or task.call.signal for task in job.tasks.values()) or any(
        model.call.file if isinstance(model, Procedure) else model.backend == "pymer4"
        for model in models
    )

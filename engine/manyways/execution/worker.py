"""What one process does with one job. It commits its own outputs, and lets no error escape."""

import pickle
import time
from pathlib import Path

from manyways.errors import ManywaysError
from manyways.execution import heap
from manyways.execution.shipping import Setting, enter
from manyways.execution.store import CannotWrite, Damaged
from manyways.execution.task import FITS, TESTS, FlipTask, Job, NullTask, Outcome
from manyways.execution.values import FAULTS, InputFailed, Values, reason
from manyways.execution.workers.child import mark
from manyways.models.model import Model


def run_packed(setting: Setting, packed: bytes) -> Outcome:
    enter(setting)
    job = pickle.loads(packed)
    if any(isinstance(fit.model, Model) for fit in job.fits):
        # On another kind of processor it is compiled again, which no time limit should count.
        from manyways.models.fitting import warm_up

        warm_up(lambda: None)
    with heap.recycling(large=job.reads_signals):
        return run_job(setting.cache / "packs", job)


def run_job(folder: Path, job: Job) -> Outcome:
    values = Values(folder, job)
    try:
        values.compute_tasks()
        started = time.perf_counter()
        if job.fits:
            from manyways.execution.fits import compute_fits

            compute_fits(values)
            values.outcome.seconds.append((FITS, time.perf_counter() - started, len(job.fits)))
        for test in job.tests:
            _compute_test(values, test)
            values.outcome.seconds.append((TESTS, time.perf_counter() - started, 1))
        mark("")
    except Damaged as error:
        values.outcome.damaged.append(error.args[0])
    finally:
        values.reader.close()
        values.writer.commit()
    values.outcome.packs = values.writer.packs
    return values.outcome


def _compute_test(values: Values, test: FlipTask | NullTask) -> None:
    from manyways.execution.nulls import Drawn, flip, refit

    mark(test.key)
    try:
        result = flip(values, test) if isinstance(test, FlipTask) else refit(values, test)
    except InputFailed:
        values.outcome.failed[test.key] = "Its tables could not be made again."
    except (CannotWrite, Damaged):
        raise
    except ManywaysError as error:
        values.outcome.failed[test.key] = error.cause
    except FAULTS as error:  # It costs this test, and makes the run's exit status say so.
        values.outcome.failed[test.key] = reason(error)
        values.outcome.passing.add(test.key)
    else:
        if isinstance(result, Drawn) and result.has_failures:
            values.outcome.unstored[test.key] = result
        else:
            values.writer.add(test.key, pickle.dumps(result, pickle.HIGHEST_PROTOCOL))

"""What one process does with one job. It commits its own outputs, and lets no error escape."""

import pickle
from pathlib import Path

from manyways.errors import ManywaysError
from manyways.execution import heap
from manyways.execution.store import CannotWrite, Damaged
from manyways.execution.task import FlipTask, Job, NullTask, Outcome
from manyways.execution.values import InputFailed, Values, forget
from manyways.space.user_code import load_module

_last_run = ""


def run_packed(run: str, folder: Path, own_files: list[Path], packed: bytes) -> Outcome:
    """The job may hold objects of the user's classes, so their files are loaded before it is."""
    global _last_run
    # Workers outlive a run, and its cache may have been deleted since to have it made anew.
    if run != _last_run:
        forget()
        _last_run = run
    for file in own_files:
        load_module(file)
    job = pickle.loads(packed)
    with heap.recycling(large=job.reads_signals):
        return run_job(folder, job)


def run_job(folder: Path, job: Job) -> Outcome:
    values = Values(folder, job)
    try:
        values.compute_tasks()
        if job.fits:
            from manyways.execution.fits import compute_fits

            compute_fits(values)
        for test in job.tests:
            _compute_test(values, test)
    except Damaged as error:
        values.outcome.damaged.append(error.args[0])
    finally:
        values.reader.close()
        values.writer.commit()
    return values.outcome


def _compute_test(values: Values, test: FlipTask | NullTask) -> None:
    from manyways.execution.nulls import flip, refit

    try:
        result = flip(values, test) if isinstance(test, FlipTask) else refit(values, test)
    except InputFailed:
        values.outcome.failed[test.key] = "Its tables could not be made again."
    except CannotWrite:
        raise
    except ManywaysError as error:
        values.outcome.failed[test.key] = error.cause
    else:
        values.writer.add(test.key, pickle.dumps(result, pickle.HIGHEST_PROTOCOL))

"""Plan a spec, or run it."""

import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from manyways.api import documents
from manyways.api.figure_checks import check_fonts
from manyways.api.figure_inputs import inputs_digest, inputs_of
from manyways.api.figure_plan import plan_figures
from manyways.api.preparing import AnyPath, Overview, Prepared
from manyways.api.results import Results
from manyways.api.watching import state_in
from manyways.errors import DataError
from manyways.execution import heap
from manyways.execution.executor import Executor, Progress, Work
from manyways.execution.history import note_run
from manyways.execution.store import CannotWrite
from manyways.execution.workers.resources import Resources, bytes_in, seconds_in
from manyways.results import folder
from manyways.results.contents import contents_of
from manyways.results.journal import Journal
from manyways.results.record import describe_curves, describe_paths
from manyways.results.saved_files import saved_files
from manyways.results.step_files import describe_exports
from manyways.space.limits import Only
from manyways_outputs import explorer

_PARTIAL = "partial"


def plan(
    spec: AnyPath,
    *,
    out: AnyPath | None = None,
    data: AnyPath | None = None,
    cache: AnyPath | None = None,
    tables: Mapping[str, Any] | None = None,
    only: Only | None = None,
    sample: int | None = None,
) -> Overview:
    """Check a spec and its tables, and count the work, writing nothing. See `run` for arguments."""
    prepared = Prepared(spec, out, data, cache, tables, only, sample, may_skip_listing=True)
    check_fonts(prepared.plan.spec)
    return prepared.overview()


def run(
    spec: AnyPath,
    *,
    out: AnyPath | None = None,
    data: AnyPath | None = None,
    cache: AnyPath | None = None,
    tables: Mapping[str, Any] | None = None,
    only: Only | None = None,
    sample: int | None = None,
    jobs: int | None = None,
    memory: str | float | None = None,
    time_limit: str | float | None = None,
    scheduler: str | None = None,
    cluster: AnyPath | None = None,
    isolate: bool | None = None,
    figures: bool = True,
    progress: Progress | None = None,
    on_plan: Callable[[Overview], None] | None = None,
    on_event: Callable[[str], None] | None = None,
) -> Results:
    """Run a spec, computing only what the cache lacks, and write the result folder.

    Parameters
    ----------
    spec
        The YAML file.
    out
        The result folder. By default `results/<spec name>`.
    data
        The folder that data paths start from. By default the spec's own.
    cache
        The cache folder. By default `cache` within `out`.
    tables
        pandas or polars frames, by the name of the `table.read` step that each replaces.
    only
        Decisions, each with the label or labels to keep.
    sample
        Draw this many universes for each curve, and add the registered one.
    jobs
        Worker processes. By default one for each core, where the work is long enough to gain.
    memory
        What this machine's workers may use together: bytes, or such as "64GB".
    time_limit
        For each task and each fit: seconds, or such as "30m".
    scheduler
        The address of a running Dask cluster to work on.
    cluster
        A file that says how to ask SLURM, PBS or SGE for workers.
    isolate
        Whether your own code and recordings are always left to workers, so that a crash costs one
        task. By default they are, unless `jobs` is 1.
    figures
        Whether to draw the figures, and write the explorer and the manuscript's files.
    progress
        Called with a phase, how much of it is done, and its total.
    on_plan
        Called once the spec is checked, before the work starts.
    on_event
        Called with a sentence when a worker is lost, held back or waited for.

    Raises
    ------
    ManywaysError
        The spec or an input is wrong. A universe that fails raises nothing: see its `status`.
        Nor does a figure or an export that cannot be made: see `Results.unmade`.
    """
    started = time.perf_counter()
    resources = Resources(
        jobs,
        bytes_in(memory),
        seconds_in(time_limit),
        scheduler,
        None if cluster is None else Path(cluster),
        jobs != 1 if isolate is None else isolate,
    )
    prepared = Prepared(
        spec, out, data, cache, tables, only, sample, may_skip_listing=False, jobs=jobs
    )
    planned = prepared.plan
    if figures:
        check_fonts(planned.spec)
    other = folder.spec_behind(prepared.out) if out is None else None
    if other and other.is_file() and not other.samefile(spec):
        raise DataError(f"{prepared.out} holds the results of {other.resolve()}. Give --out.")
    foreseen = {"figures": prepared.figures, "exports": describe_exports(planned.wanted)}
    folder.check_is_ours(prepared.out, foreseen | {"documents": documents.FILES})
    journal = Journal(prepared.out, prepared.arguments())

    def show(phase: str, done: int, total: int) -> None:
        journal.progress(phase, done, total)
        if progress:
            progress(phase, done, total)

    def say(sentence: str) -> None:
        journal.say(sentence)
        journal.event = sentence
        if on_event:
            on_event(sentence)

    executor = Executor(planned, prepared.store, resources, show, say, journal.say)
    journal.details = partial(_details, executor)
    if on_plan:
        on_plan(prepared.overview())
    with folder.claimed(prepared.out), journal, heap.settled():
        journal.say(f"{Path(spec)}: {len(planned.universes):,} universes.")
        work = _compute(prepared, executor, time.perf_counter() - started)
        results = _write(prepared, work, started)
        folder.remove(prepared.out / _PARTIAL)
        if figures:
            results.save_figures(jobs, show, again=False)
            results.save_documents()
    for name, cause in results.unmade.items():
        warnings.warn(f"Could not make {name}: {cause}", stacklevel=2)
    return results


def partial_results(out: AnyPath, *, figures: bool = True) -> Results:
    """Write what an unfinished run has so far into its folder `partial`, computing nothing.

    The run may be going on. Universes that it has not reached are `skipped`, and none is tested.
    """
    started, out = time.perf_counter(), Path(out)
    if (state := state_in(out))["state"] == "finished":
        raise DataError(f"The run has finished. Its results are in {out}.")
    given = state["arguments"]
    if given["frames"]:
        raise DataError("That run was given frames from Python, which are not on disk.")
    spec, data, cache = (out.resolve() / given[key] for key in ("spec", "data", "cache"))
    limits = given["only"], given["sample"]
    prepared = Prepared(spec, out / _PARTIAL, data, cache, None, *limits, may_skip_listing=False)
    if prepared.arguments()["content"] != given["content"]:
        raise DataError(f"{spec.resolve()} has changed since the run started.")
    folder.check_is_ours(prepared.out, {})
    with folder.claimed(prepared.out):
        work = Executor(prepared.plan, prepared.store, Resources(1), lambda *_: None).gather()
        results = _write(prepared, work, started)
        if figures:
            results.save_figures(1, again=False)
            results.save_documents()
    return results


def _compute(prepared: Prepared, executor: Executor, planning: float) -> Work:
    planned, work, is_whole = prepared.plan, executor.work, False
    with suppress(CannotWrite):  # A cache that is read-only may hold all that is needed.
        planned.fingerprints.save()
        note_run(planned, prepared.out, {})
    work.seconds["plan"] = planning
    try:
        executor.run(prepared.preflight)
        is_whole = not (prepared.only or planned.sample or work.failed)
    finally:
        tests = [task.key for test in work.tests for task in test.tasks]
        with suppress(CannotWrite):
            note_run(planned, prepared.out, work.timed, tests, is_whole=is_whole)
    return work


def _write(prepared: Prepared, work: Work, started: float) -> Results:
    planned, store = prepared.plan, prepared.store
    # A function's effects, and so its figures, are known only now.
    curves = describe_curves(planned, work.curves)
    drawn = plan_figures(planned, curves, finished=True)
    contents = contents_of(planned, store, work, prepared.only, drawn)
    saved = saved_files(planned, store, work, contents.record)
    pages = [*explorer.FILES] if work.is_unfinished else documents.FILES
    pages = pages + [documents.QUALITY] * bool(contents.record["quality"])
    contents.record.update(paths=describe_paths(planned, prepared.out), documents=pages)
    folder.check_is_ours(prepared.out, contents.record)
    for figure in contents.record["figures"]:
        figure["inputs"] = inputs_digest(figure, inputs_of(prepared.out, contents, figure))
    work.seconds["total"] = time.perf_counter() - started
    folder.write(prepared.out, contents, saved)
    return Results(prepared.out, contents)


def _details(executor: Executor) -> dict[str, Any]:
    """For `status`: the failures so far, and the work that has been going on longest."""
    marked = [(key, seconds) for key, seconds in executor.dispatcher.pool.doing() if key]
    longest = sorted(marked, key=lambda each: -each[1])[:8]
    working = [(executor.dispatcher.describe(key), seconds) for key, seconds in longest]
    return {"failed": len(executor.work.failed), "working": working}

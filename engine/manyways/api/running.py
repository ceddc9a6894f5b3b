"""Plan a spec, or run it."""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from manyways.api import documents
from manyways.api.figure_inputs import inputs_digest, inputs_of
from manyways.api.figure_plan import plan_figures
from manyways.api.results import Results
from manyways.errors import SpecError
from manyways.execution import heap
from manyways.execution.curves import curves_of
from manyways.execution.executor import Executor, Progress
from manyways.execution.plan import Plan
from manyways.execution.preflight import Preflight
from manyways.execution.schedule import Schedule
from manyways.execution.store import Store
from manyways.results import folder
from manyways.results.contents import contents_of
from manyways.results.record import describe_curves, describe_paths
from manyways.results.saved_files import saved_files
from manyways.results.step_files import describe_exports
from manyways.space.limits import Only, as_labels
from manyways.space.spec import Spec

AnyPath = str | PathLike[str]


@dataclass(frozen=True)
class Overview:
    """What a run would do.

    Attributes
    ----------
    curves : list of dict
        Each curve's `analysis`, `effect`, `separate` options, number of `universes`, and how many
        would be `run`.
    tasks, due : dict of str to int
        For each step, its distinct tasks and those to compute. Both are empty where there are
        too many universes for one run.
    fits, fits_due : int
        The same for the models.
    """

    title: str
    curves: list[dict[str, Any]]
    universes: int
    tasks: dict[str, int]
    due: dict[str, int]
    fits: int
    fits_due: int
    warnings: list[str]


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
    prepared = _Prepared(spec, out, data, cache, tables, only, sample, may_skip_listing=True)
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
    figures: bool = True,
    progress: Progress | None = None,
    on_plan: Callable[[Overview], None] | None = None,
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
    figures
        Whether to draw the figures, and write the explorer and the manuscript's files.
    progress
        Called with a phase, how much of it is done, and its total.
    on_plan
        Called once the spec is checked, before the work starts.

    Raises
    ------
    ManywaysError
        The spec or an input is wrong. A universe that fails raises nothing: see its `status`.
        Nor does a figure or an export that cannot be made: see `Results.unmade`.
    """
    if jobs is not None and jobs < 1:
        raise SpecError(f"The number of jobs must be 1 or more, not {jobs}.")
    started = time.perf_counter()
    prepared = _Prepared(spec, out, data, cache, tables, only, sample, may_skip_listing=False)
    planned, store = prepared.plan, prepared.store
    foreseen = {"figures": prepared.figures, "exports": describe_exports(planned.wanted)}
    folder.check_is_ours(prepared.out, foreseen | {"documents": documents.FILES})
    if on_plan:
        on_plan(prepared.overview())
    with folder.claimed(prepared.out), heap.settled():
        planned.fingerprints.save()
        executor = Executor(planned, store, jobs, progress or (lambda *_: None))
        executor.work.seconds["plan"] = time.perf_counter() - started
        work = executor.run(prepared.preflight)
        # A function's effects, and so its figures, are known only now.
        curves = describe_curves(planned, work.curves)
        drawn = plan_figures(planned, curves, finished=True)
        contents = contents_of(planned, store, work, prepared.only, drawn)
        saved = saved_files(planned, store, work, contents.record)
        pages = documents.FILES + [documents.QUALITY] * bool(contents.record["quality"])
        contents.record.update(paths=describe_paths(planned, prepared.out), documents=pages)
        folder.check_is_ours(prepared.out, contents.record)
        for figure in contents.record["figures"]:
            figure["inputs"] = inputs_digest(figure, inputs_of(prepared.out, contents, figure))
        work.seconds["total"] = time.perf_counter() - started
        folder.write(prepared.out, contents, saved)
        results = Results(prepared.out, contents)
        if figures:
            results.save_figures(jobs, progress, again=False)
            results.save_documents()
    for name, cause in results.unmade.items() if progress is None else ():
        warnings.warn(f"Could not make {name}: {cause}", stacklevel=2)
    return results


class _Prepared:
    """A spec that has passed every check that can be made before work starts."""

    def __init__(
        self,
        spec: AnyPath,
        out: AnyPath | None,
        data: AnyPath | None,
        cache: AnyPath | None,
        tables: Mapping[str, Any] | None,
        only: Only | None,
        sample: int | None,
        *,
        may_skip_listing: bool,
    ) -> None:
        if sample is not None and sample < 1:
            raise SpecError(f"The sample must be 1 or more, not {sample}.")
        self.only = as_labels(only or {})
        self.out = Path("results", Path(spec).stem) if out is None else Path(out)
        cache = (self.out / "cache" if cache is None else Path(cache)).absolute()
        with heap.building():
            self.plan = Plan(
                Spec(Path(spec), self.only),
                data=None if data is None else Path(data),
                cache=cache,
                tables=tables or {},
                sample=sample,
                may_skip_listing=may_skip_listing,
            )
            self.curves = describe_curves(self.plan, curves_of(self.plan))
            self.figures = plan_figures(self.plan, self.curves)
            self.store = Store(cache)
            self.preflight = Preflight(self.plan, self.store)
            self.preflight.check()

    def overview(self) -> Overview:
        planned = self.plan
        schedule = Schedule(planned.tasks, planned.fits.values(), self.store, {})
        due = [task for task in schedule.tasks if task.key in schedule.new or not task.call.view]
        return Overview(
            planned.spec.title,
            self.curves,
            sum(part.grid.size for parts in planned.slices.values() for part in parts),
            dict(Counter(task.call.label for task in planned.tasks.values())),
            dict(Counter(task.call.label for task in due)),
            len(planned.fits),
            len(schedule.fits),
            list(planned.spec.warnings),
        )

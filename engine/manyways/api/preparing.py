"""Check a spec, and work out what a run of it would do."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from manyways.api.figure_plan import plan_figures
from manyways.errors import SpecError
from manyways.execution import heap
from manyways.execution.code import digest
from manyways.execution.curves import curves_of
from manyways.execution.history import Explanation
from manyways.execution.plan import Plan
from manyways.execution.preflight import Preflight
from manyways.execution.schedule import Schedule
from manyways.execution.store import Store
from manyways.execution.task import FITS
from manyways.execution.workers.machine import usable_cores
from manyways.results.record import describe_curves, describe_paths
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
    reasons : dict of str to list of str
        For each step that has work due, and for `model fits`, why.
    seconds : float
        How long that would take on one core, by the times of earlier runs. It lacks the steps that
        are `untimed`, as they never ran.
    """

    title: str
    curves: list[dict[str, Any]]
    universes: int
    tasks: dict[str, int]
    due: dict[str, int]
    fits: int
    fits_due: int
    warnings: list[str]
    reasons: dict[str, list[str]]
    seconds: float
    untimed: list[str]


class Prepared:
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
        jobs: int | None = None,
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
                threads=jobs or usable_cores(),
            )
            self.curves = describe_curves(self.plan, curves_of(self.plan))
            self.figures = plan_figures(self.plan, self.curves)
            self.store = Store(cache)
            self.preflight = Preflight(self.plan, self.store)
            self.preflight.check()

    def arguments(self) -> dict[str, Any]:
        limits = {"only": self.only, "sample": self.plan.sample, "frames": [*self.plan.given]}
        content = digest(self.plan.spec.as_plain(), self.plan.spec.recipes_as_plain())
        return describe_paths(self.plan, self.out) | limits | {"content": content}

    def overview(self) -> Overview:
        planned = self.plan
        schedule = Schedule(planned.tasks, planned.fits.values(), self.store, {})
        due = Counter(
            t.call.label for t in schedule.tasks if t.key in schedule.new or not t.call.view
        )
        explanation = Explanation(planned, schedule)
        return Overview(
            planned.spec.title,
            self.curves,
            sum(part.grid.size for parts in planned.slices.values() for part in parts),
            dict(Counter(task.call.label for task in planned.tasks.values())),
            dict(due),
            len(planned.fits),
            len(schedule.fits),
            list(planned.spec.warnings),
            explanation.reasons(),
            *explanation.seconds({**due, FITS: len(schedule.fits)}),
        )

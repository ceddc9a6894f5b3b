"""Compute some of a run's universes again, without the fast paths, and compare."""

import random
import tempfile
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from manyways.api.preparing import AnyPath
from manyways.api.reopening import choices_of, plan_again
from manyways.api.results import Results, load
from manyways.errors import SpecError
from manyways.execution.executor import Executor, Progress, Work
from manyways.execution.fits import fit_again
from manyways.execution.plan import Plan, Universe
from manyways.execution.preflight import Preflight
from manyways.execution.schedule import Schedule
from manyways.execution.store import Store
from manyways.execution.values import Values
from manyways.execution.workers.resources import Resources
from manyways.models.model import Model
from manyways.results import agreement
from manyways.results import folder as result_folder
from manyways.results.estimates import results_table
from manyways.results.record import decision_names
from manyways.space.grid import universe_id

MIXEDLM = "statsmodels' MixedLM"
_SAME_DEVIANCE = 0.01
_WORSE = "The likelihood has several optima, and the reference stopped at a worse one than ours."
_SCHEMA = {
    **dict.fromkeys(["analysis", "effect", "universe", "reference", "quantity"], pl.String),
    **dict.fromkeys(["stored", "recomputed"], pl.String),
    **dict.fromkeys(["difference", "limit"], pl.Float64),
}


@dataclass(frozen=True)
class Audit:
    """What an audit found.

    Attributes
    ----------
    differences : polars.DataFrame
        One row for each result and quantity compared: its `reference`, the `stored` and
        `recomputed` values as text, their `difference` and its `limit`.
    unchecked : dict of str to int
        The results that the reference could not compute, by reason.
    altered : list of str
        The files that are no longer as the run wrote them.
    """

    differences: pl.DataFrame
    unchecked: dict[str, int]
    altered: list[str]

    @property
    def failures(self) -> pl.DataFrame:
        return self.differences.filter(~(pl.col("difference") <= pl.col("limit")))

    @property
    def passed(self) -> bool:
        return bool(self.differences.height) and self.failures.is_empty() and not self.altered


def audit(
    folder: AnyPath,
    *,
    sample: int = 2,
    seed: int = 0,
    spec: AnyPath | None = None,
    data: AnyPath | None = None,
    tables: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Check a result folder against fooof and lme4, or statsmodels. It changes nothing there.

    Parameters
    ----------
    sample, seed
        How many universes to draw for each curve, beside the registered one, and by which seed.
    spec, data
        Where the spec and the data are, if they have moved since the run.
    tables, jobs, progress
        As for `run`.
    """
    if sample < 1 or (jobs is not None and jobs < 1):
        raise SpecError("The sample and the number of jobs must be 1 or more.")
    results = load(folder)
    with tempfile.TemporaryDirectory(prefix="manyways-audit-") as cache:
        picked = _draw(results, sample, seed)
        plan = plan_again(
            results, picked, Path(cache), spec=spec, data=data, tables=tables, audit=True
        )
        store = Store(Path(cache))
        work = Executor(plan, store, Resources(jobs), progress or (lambda *_: None)).run(
            Preflight(plan, store)
        )
        outdone = _outdone(plan, store, work)
    again = results_table(plan.universes, work.curves, decision_names(plan.spec), {})
    rows, unchecked = _compare(results.to_polars(), again, plan, outdone)
    altered = result_folder.altered(results.folder, results.record)
    return Audit(pl.DataFrame(rows, _SCHEMA, orient="row"), unchecked, altered)


def _draw(results: Results, count: int, seed: int) -> dict[str, list[dict[str, str]]]:
    drawn: dict[str, dict[str, dict[str, str]]] = {}
    for curve in results.record["curves"]:
        rows = results.rows_of(curve).filter(pl.col("status") != "failed")
        # An analysis's effects draw the same universes, and so share their fits.
        generator = random.Random(repr((seed, curve["analysis"], curve["separate"])))
        chosen = rows[generator.sample(range(rows.height), min(count, rows.height))]
        registered = rows.filter(rows["universe"] == (curve["registered"] or ""))
        for row in (*chosen.to_dicts(), *registered.to_dicts()):
            drawn.setdefault(curve["analysis"], {})[row["universe"]] = choices_of(results, row)
    return {analysis: list(universes.values()) for analysis, universes in drawn.items()}


def _outdone(plan: Plan, store: Store, work: Work) -> set[Universe]:
    """The mixed models for which our solver finds a likelier optimum than the reference did."""
    found, schedule = set(), Schedule(plan.tasks, (), store, work.failed)
    for universe in plan.universes:
        own, task = universe.question.model, universe.fit
        if not (task and own and own.backend == "native" and work.fits[task.key].components[1:]):
            continue
        values = Values(store.folder, schedule.job_for([task.table]))
        with closing(values.reader):
            ours = fit_again(values, own, values.table(task.table))[0].deviance
        if ours is not None and ours < (work.fits[task.key].deviance or ours) - _SAME_DEVIANCE:
            found.add(universe)
    return found


def _compare(
    stored: pl.DataFrame, again: pl.DataFrame, plan: Plan, outdone: set[Universe]
) -> tuple[list[tuple[Any, ...]], dict[str, int]]:
    universes = {(u.analysis.name, universe_id(u.choices)): u for u in plan.universes}
    stored = stored.filter(pl.col("universe").is_in(again["universe"].implode()))
    by_key = {(r["analysis"], r["effect"], r["universe"]): r for r in stored.to_dicts()}
    rows, unchecked = [], Counter[str]()
    for row in again.to_dicts():
        key = (row["analysis"], row["effect"], row["universe"])
        own = by_key.get(key, {"status": "absent"})
        if row["status"] in ("failed", "unconverged") and own["status"] != row["status"]:
            unchecked[row["message"] or row["status"]] += 1
            continue
        if universes[row["analysis"], row["universe"]] in outdone:
            unchecked[_WORSE] += 1
            continue
        steps, solver = _references(universes[row["analysis"], row["universe"]])
        tolerance = agreement.OTHER_FEATURES if steps else agreement.SAME_DATA
        for name, ours, theirs, *sizes in agreement.differences(own, row, tolerance):
            rows.append(
                (*key, " and ".join([*steps, solver]), name, str(ours), str(theirs), *sizes)
            )
    return rows, dict(unchecked)


def _references(universe: Universe) -> tuple[list[str], str]:
    """What stood in for the fast paths of its steps, and for the solver."""
    functions = (stage.function for stage in universe.table.lineage() if stage.function)
    steps = sorted({str(value) for f in functions for value in f.references.values()})
    assert universe.fit is not None
    if isinstance(model := universe.fit.model, Model):
        name = "lme4" if model.backend == "pymer4" else model.backend
        if (own := universe.question.model) is not None and own.backend == model.backend:
            return steps, f"{name} again"
        mixed = universe.question.formula and universe.question.formula.predictors.random
        return steps, MIXEDLM if mixed and name != "lme4" else name
    return steps, f"{model.call.function} again"

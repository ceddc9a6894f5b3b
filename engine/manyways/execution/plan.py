"""From a spec to its universes, and to the distinct tasks and fits behind them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from manyways.errors import DataError, SpecError, suggest
from manyways.execution import graph
from manyways.execution.code import digest, models_digest
from manyways.execution.fingerprints import Fingerprints
from manyways.execution.sources import Finder
from manyways.execution.stages import Stage, Stages
from manyways.execution.task import FitTask, Task
from manyways.models.formula import Formula, parse_formula
from manyways.models.model import Model
from manyways.space.analysis import Analysis, Slice
from manyways.space.entries import Question
from manyways.space.spec import Spec
from manyways.space.template import with_choices
from manyways.tables.column import Column
from manyways.tables.frames import is_frame, to_polars

MOST_UNIVERSES = 1_000_000


@dataclass(slots=True, eq=False)
class Universe:
    analysis: Analysis
    part: Slice
    choices: dict[str, str]
    question: Question
    formula: Formula
    table: Stage
    model: Model
    fit: FitTask | None = None


class Plan:
    """Where there are too many to be `listed`, it holds only enough to check every option."""

    def __init__(
        self,
        spec: Spec,
        *,
        data: Path | None,
        cache: Path,
        tables: Mapping[str, Any],
        sample: int | None,
        may_skip_listing: bool = False,
    ) -> None:
        self.spec, self.cache, self.sample = spec, cache, sample
        self.data = spec.path.parent if data is None else data.absolute()
        if not self.data.is_dir():
            raise DataError(f"The data folder {self.data} does not exist.")
        self.given = {name: _given(spec, name, frame) for name, frame in tables.items()}
        self.slices = {name: analysis.slices() for name, analysis in spec.analyses.items()}
        sizes = [part.grid.size for parts in self.slices.values() for part in parts]
        count = sum(min(size, sample or size) for size in sizes)
        self.listed = count <= MOST_UNIVERSES
        if not self.listed and not may_skip_listing:
            raise SpecError(
                f"This would run {count:,} universes, and the limit for one run is "
                f"{MOST_UNIVERSES:,}. Draw some with --sample, or fix decisions with --only."
            )
        self.given_digests = {name: _frame_digest(frame) for name, frame in self.given.items()}
        self.stages = Stages(spec, self.given_digests)
        self.universes: list[Universe] = []
        # Universes that are only checked have stages of their own, so that they demand no work.
        self.checked_stages = Stages(spec, self.given_digests)
        self.checked: list[Universe] = []
        for name, parts in self.slices.items():
            self._add(spec.analyses[name], parts)
        self._check_given()
        self.fingerprints = Fingerprints(cache)
        self.finder = Finder(self.data, self.fingerprints, self._warn)
        self.tasks: dict[str, Task] = {}
        self.fits: dict[str, FitTask] = {}
        self.expand(())

    def expand(self, failed: Collection[str]) -> None:
        """Work out the tasks and fits, without the recordings that failed and may be omitted."""
        self.tasks, self.fits = graph.expand(self.stages, self.finder, failed), {}
        solver = models_digest()
        for universe in self.universes:
            table, declared = universe.table.tasks[0].key, universe.question.cluster is not None
            key = digest(solver, table, universe.model, declared)
            universe.fit = self.fits.setdefault(key, FitTask(key, table, universe.model, declared))

    def _add(self, analysis: Analysis, parts: list[Slice]) -> None:
        added = []
        for part in parts:
            chosen = self._choose(analysis, part)
            whole = len(chosen) == part.grid.size
            run = [_universe(analysis, part, choices, self.stages) for choices in chosen]
            cover = [] if whole else part.grid.cover()
            checked = [_universe(analysis, part, choices, self.checked_stages) for choices in cover]
            shared = _shared_group([universe.formula for universe in (*checked, *run)])
            for universe in run:
                cluster = universe.question.cluster
                universe.model = universe.model._replace(cluster=(cluster,) if cluster else shared)
            added += run
            self.checked += checked
        self.universes += sorted(added, key=lambda universe: analysis.order(universe.choices))

    def _choose(self, analysis: Analysis, part: Slice) -> list[dict[str, str]]:
        if not self.listed:
            return []
        if self.sample is None:
            return list(part.grid)
        # The analysis's name is left out, so that analyses on one grid draw the same universes.
        chosen = part.grid.sample(self.sample, repr((self.spec.seed, part.separate)))
        if part.registered is not None and part.registered not in chosen:
            chosen.append(part.registered)
        return chosen

    def _check_given(self) -> None:
        for stage in (*self.stages, *self.checked_stages):
            if stage.call.kind == "given" and stage.call.function != "table.read":
                cause = f'A frame can only replace table.read, and "{stage.call.step}" is not that.'
                raise SpecError(cause, stage.source.place)

    def _warn(self, message: str) -> None:
        self.spec.warnings[message] = None


def formula_of(question: Question) -> Formula:
    try:
        return parse_formula(question.formula)
    except SpecError as error:
        raise SpecError(error.cause, question.source.key_places["formula"]) from None


def _universe(analysis: Analysis, part: Slice, choices: dict[str, str], stages: Stages) -> Universe:
    question, read = analysis.question.at(choices)
    try:
        formula = formula_of(question)
    except SpecError as error:
        raise with_choices(error, read) from None
    columns = formula.columns
    model = Model(
        question.formula,
        tuple([effect.text for effect in question.effects]),
        tuple([pair for pair in question.factors if pair[0] in columns]),
        tuple([pair for pair in question.standardize if pair[0] in columns and pair[1] != "none"]),
        question.reml,
    )
    table = stages.table_for(analysis.name, question, choices)
    return Universe(analysis, part, choices, question, formula, table, model)


def _shared_group(formulas: list[Formula]) -> tuple[str, ...]:
    """The first grouping factor that all the mixed models have."""
    groups = list(dict.fromkeys(f.predictors.groups for f in formulas if f.predictors.groups))
    return next((g for g in groups[0] if all(g in other for other in groups)), ()) if groups else ()


def _given(spec: Spec, name: str, frame: Any) -> pl.DataFrame:
    if name not in spec.steps:
        raise SpecError(f'`tables` names "{name}", which is no step. {suggest(name, spec.steps)}')
    if not is_frame(frame):
        raise DataError(f'The table "{name}" must be a pandas or polars frame.')
    return to_polars(frame)


def _frame_digest(frame: pl.DataFrame) -> str:
    return digest([(series.name, Column.of(series.rechunk()).digest) for series in frame])

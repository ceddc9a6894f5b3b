"""From a spec to its universes, and to the distinct tasks and fits behind them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from manyways.errors import DataError, ManywaysError, SpecError, suggest
from manyways.execution import graph, null_checks
from manyways.execution.code import backend_versions, code_digest, digest, models_digest
from manyways.execution.fingerprints import Fingerprints
from manyways.execution.procedures import columns_named
from manyways.execution.sources import Finder, file_options
from manyways.execution.stages import Stage, Stages, spelled
from manyways.execution.task import Call, FitTask, Procedure, Task
from manyways.execution.wanted import wanted_by
from manyways.models.model import Backend, Model
from manyways.space.analysis import Analysis, Slice
from manyways.space.question import Question
from manyways.space.signature import Function
from manyways.space.spec import Spec
from manyways.space.template import with_choices
from manyways.tables.column import Column
from manyways.tables.frames import is_frame, to_polars

MOST_UNIVERSES = 1_000_000


@dataclass(slots=True, eq=False)
class Universe:
    """`cluster` is the curve's default. `shuffled` is the stage that `after` names."""

    analysis: Analysis
    part: Slice
    choices: dict[str, str]
    question: Question
    table: Stage
    shuffled: Stage | None
    cluster: tuple[str, ...] = ()
    fit: FitTask | None = None


class Plan:
    """Where there are too many to be `listed`, it holds only enough to check every option.

    Given universes that are `picked`, by analysis, it holds their fits and nothing else. For an
    `audit`, it computes them without the fast paths.
    """

    def __init__(
        self,
        spec: Spec,
        *,
        data: Path | None,
        cache: Path,
        tables: Mapping[str, Any],
        sample: int | None,
        may_skip_listing: bool = False,
        picked: Mapping[str, Sequence[dict[str, str]]] | None = None,
        audit: bool = False,
        threads: int = 1,
    ) -> None:
        self.spec, self.cache, self.sample = spec, cache, sample
        self.picked, self.audit = picked, audit
        self.data = spec.path.parent if data is None else data.absolute()
        if not self.data.is_dir():
            raise DataError(f"The data folder {self.data} does not exist.")
        self.given = {name: _given(spec, name, frame) for name, frame in tables.items()}
        self.slices = {name: analysis.slices() for name, analysis in spec.analyses.items()}
        sizes = [part.grid.size for parts in self.slices.values() for part in parts]
        count = sum(min(size, sample or size) for size in sizes)
        self.listed = count <= MOST_UNIVERSES or picked is not None
        if not self.listed and not may_skip_listing:
            raise SpecError(
                f"This would run {count:,} universes, and the limit for one run is "
                f"{MOST_UNIVERSES:,}. Draw some with --sample, or fix decisions with --only."
            )
        self.given_digests = {name: _frame_digest(frame) for name, frame in self.given.items()}
        self.stages = Stages(spec, self.given_digests, audit=audit)
        self.universes: list[Universe] = []
        # Universes that are only checked have stages of their own, so that they demand no work.
        self.checked_stages = Stages(spec, self.given_digests)
        self.checked: list[Universe] = []
        for name, parts in self.slices.items():
            self._add(spec.analyses[name], parts)
        self.wanted = list(wanted_by(spec, self.stages)) if picked is None and self.listed else []
        self._check_given()
        self.fingerprints = Fingerprints(cache, threads)
        self.finder = Finder(self.data, self.fingerprints, self._warn)
        self.tasks: dict[str, Task] = {}
        self.fits: dict[str, FitTask] = {}
        self.libraries: dict[str, str] = {}
        self.expand(())

    def expand(self, failed: Collection[str]) -> None:
        """Work out the tasks and fits, without the recordings that failed and may be omitted."""
        self.tasks, self.fits = graph.expand(self.stages, self.finder, failed), {}
        models: dict[tuple[Question, tuple[str, ...]], tuple[Model | Procedure, str]] = {}
        for universe in self.universes:
            question, table = universe.question, universe.table.tasks[0].key
            if (question, universe.cluster) not in models:
                models[question, universe.cluster] = self._model(universe)
            model, identity = models[question, universe.cluster]
            flags = (question.cluster is not None, question.influence and self.picked is None)
            key = digest(identity, table, flags)
            universe.fit = self.fits.setdefault(key, FitTask(key, table, model, *flags))

    @property
    def typical(self) -> list[Universe]:
        """For each analysis and `separate` option, the registered universe, or else the first."""
        found: dict[int, Universe] = {}
        for universe in self.universes:
            if id(universe.part) not in found or universe.choices == universe.part.registered:
                found[id(universe.part)] = universe
        return list(found.values())

    @property
    def handed_over(self) -> list[str]:
        """The keys of the tables that the results are made from, beside the fits."""
        stages = [s for wanted in self.wanted for _, s in wanted.variants if s.call.kind != "save"]
        for universe in self.typical:
            stages += [stage for stage in universe.table.lineage() if stage.is_study_table]
        return list(dict.fromkeys(task.key for stage in stages for task in stage.tasks))

    @property
    def functions(self) -> set[Function]:
        """Those of every step and analysis."""
        stages = [form for stage in self.stages for form in (stage, *stage.forms.values())]
        found = {s.function for s in stages} | {u.question.function for u in self.universes}
        return {function for function in found if function}

    def _model(self, universe: Universe) -> tuple[Model | Procedure, str]:
        """What to fit, and a digest of all that decides the answer beside the table."""
        question, source = universe.question, universe.question.source
        cluster = (question.cluster,) if question.cluster else universe.cluster
        try:
            if question.model is not None:
                model = question.model._replace(cluster=cluster)
                if self.audit and model.backend == "native":
                    model = model._replace(backend=_reference_backend(question))
                self.libraries |= (libraries := backend_versions(model.backend))
                return model, digest(models_digest(), model, libraries)
            function = question.function
            assert function is not None
            files = self.finder.files(function, file_options(function, question.options), {})
        except ManywaysError as error:
            key = next((k for k in ("backend", "family") if source.get(k)), "")
            raise type(error)(error.cause, source.key_places.get(key, source.place)) from None
        name, seed, code = universe.analysis.name, self.spec.seed, code_digest(function)
        call = Call("step", name, source.place, function.name, function.file, code, seed=seed)
        call.options = question.options
        written = sorted(spelled(question.written_options.without(files.paths)).items())
        chance = (seed, name) if "rng" in function.supplied else None
        effects = tuple([effect.text for effect in question.effects])
        identity = digest(models_digest(), code, written, files.digests, chance, effects, cluster)
        return Procedure(call, identity, effects, files.paths, files.stamps, cluster), identity

    def _add(self, analysis: Analysis, parts: list[Slice]) -> None:
        added = []
        for part in parts:
            chosen = self._choose(analysis, part)
            whole = len(chosen) == part.grid.size
            run = [_universe(analysis, part, choices, self.stages) for choices in chosen]
            cover = [] if whole else part.grid.cover()
            checked = [_universe(analysis, part, choices, self.checked_stages) for choices in cover]
            # Neither `fix` nor --only may change a universe's own numbers.
            shared = _shared_group(_as_declared(analysis, part)) or _shared_group(
                {universe.question: None for universe in (*checked, *run)}
            )
            for universe in run:
                universe.cluster = shared
            null_checks.check_alike([universe.shuffled for universe in (*checked, *run)], analysis)
            added += run
            self.checked += checked
        self.universes += sorted(added, key=lambda universe: analysis.order(universe.choices))

    def _choose(self, analysis: Analysis, part: Slice) -> list[dict[str, str]]:
        if not self.listed:
            return []
        if self.picked is not None:
            separate = [name for name, decision in analysis.decisions.items() if decision.separate]
            return [
                choices
                for choices in self.picked.get(analysis.name, ())
                if all(choices.get(name) == part.separate.get(name) for name in separate)
            ]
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


def _universe(analysis: Analysis, part: Slice, choices: dict[str, str], stages: Stages) -> Universe:
    question, read = analysis.question.at(choices)
    table, shuffled = stages.table_for(analysis.name, question, choices), None
    try:
        null_checks.check_method(analysis, question)
        if (after := analysis.inference.after) is not None:
            stage = stages.output_of(after, question, choices)
            shuffled = null_checks.stage_to_shuffle(analysis, stage, table)
    except SpecError as error:
        raise with_choices(error, read) from None
    return Universe(analysis, part, choices, question, table, shuffled)


def _as_declared(analysis: Analysis, part: Slice) -> Iterator[Question]:
    """Questions that have each option of a curve between them, whatever is fixed."""
    grid = analysis.declared
    for name, label in part.separate.items():
        grid = grid.where(name, label)
    for choices in grid.cover():
        with suppress(SpecError):  # An option that is fixed away need not be sound.
            yield analysis.question.at(choices)[0]


def _shared_group(questions: Iterable[Question]) -> tuple[str, ...]:
    """The first grouping factor that all the mixed models have. A test's is its `paired_by`."""
    found: dict[tuple[tuple[str, ...], ...], None] = {}
    for question in questions:
        if question.formula is not None:
            found[question.formula.predictors.groups] = None
        elif question.function is not None and question.function.file is None:
            paired = tuple(columns_named(question.options)["paired_by"])
            found[(paired,) if paired else ()] = None
    groups = [each for each in found if each]
    return next((g for g in groups[0] if all(g in other for other in groups)), ()) if groups else ()


def _reference_backend(question: Question) -> Backend:
    from manyways.models.backends.r_setup import r_is_available

    mixed = question.formula is not None and question.formula.predictors.random
    return "pymer4" if mixed and r_is_available() else "statsmodels"


def _given(spec: Spec, name: str, frame: Any) -> pl.DataFrame:
    if name not in spec.steps:
        raise SpecError(f'`tables` names "{name}", which is no step. {suggest(name, spec.steps)}')
    if not is_frame(frame):
        raise DataError(f'The table "{name}" must be a pandas or polars frame.')
    return to_polars(frame)


def _frame_digest(frame: pl.DataFrame) -> str:
    return digest([(series.name, Column.of(series.rechunk()).digest) for series in frame])

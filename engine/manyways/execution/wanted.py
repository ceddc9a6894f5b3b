"""The tables that a run hands over beside its fits: for exports, and for figures of steps."""

from collections.abc import Iterator
from typing import NamedTuple

from manyways.errors import SpecError
from manyways.execution.stages import Stage, Stages
from manyways.space.demands import Demand
from manyways.space.spec import Spec

MOST_VARIANTS = 2000


class Wanted(NamedTuple):
    """One file's tables: a stage for each set of choices. `feature` is the first step's column."""

    demand: Demand
    separate: dict[str, str]
    variants: list[tuple[dict[str, str], Stage]]
    steps: tuple[str, ...]
    feature: str


def wanted_by(spec: Spec, stages: Stages) -> Iterator[Wanted]:
    for demand in spec.demands:
        source = demand.source
        for part in source.slices():
            grid = demand.universes(part)
            if grid.size > MOST_VARIANTS:
                cause = (
                    f'"{source.name}" would hold {grid.size:,} tables, and the limit is '
                    f"{MOST_VARIANTS:,}. Name options under `at`."
                )
                raise SpecError(cause, source.place)
            variants, outputs = [], []
            for choices in sorted(grid, key=source.order):
                question = source.question.at(choices)[0]
                stage_for = stages.saved_for if demand.entry.is_saved else stages.table_for
                variants.append((choices, stage_for(source.name, question, choices)))
                outputs += [stages.output_of(step, question, choices) for step in question.inputs]
            for output in outputs:
                if output and output.gives_signal and not demand.entry.is_saved:
                    cause = (
                        f'"{output.call.step}" gives a signal, and "{source.name}" needs a table.'
                    )
                    raise SpecError(cause, source.place)
            feature = outputs[0].call.column if outputs[0] else ""
            yield Wanted(demand, part.separate, variants, question.inputs, feature)

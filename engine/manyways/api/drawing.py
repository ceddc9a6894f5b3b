"""Render figures to files, in worker processes where there are enough of them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from manyways.execution.executor import Progress
from manyways.execution.store import write_aside

if TYPE_CHECKING:
    from manyways_outputs.curves import Curve

# A worker's start takes about as long as two figures.
_FIGURES_FOR_A_WORKER = 3


class Drawing(NamedTuple):
    kind: str
    curves: list["Curve"]
    options: dict[str, Any]
    files: list[Path]


def save_all(drawings: Sequence[Drawing], jobs: int | None, progress: Progress) -> None:
    from joblib import cpu_count

    from manyways.execution.pool import in_workers

    workers = jobs or int(cpu_count())
    done: Iterable[object] = map(_save, drawings)
    if workers > 1 and len(drawings) >= 2 * _FIGURES_FOR_A_WORKER:
        done = in_workers(_save, ((drawing,) for drawing in drawings), workers)
    if drawings:
        progress("figures", 0, len(drawings))
    for count, _ in enumerate(done, 1):
        progress("figures", count, len(drawings))


def _save(drawing: Drawing) -> None:
    from manyways_outputs.charts import draw
    from manyways_outputs.saving import render

    chart = draw(drawing.kind, drawing.curves, drawing.options)
    for file in drawing.files:
        suffix: Any = file.suffix[1:]
        write_aside(file, render(chart, suffix))

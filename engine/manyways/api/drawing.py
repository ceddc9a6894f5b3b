"""Render figures to files, in worker processes where there are enough of them."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from manyways.api.figure_inputs import Inputs
from manyways.execution.executor import Progress
from manyways.execution.store import write_aside
from manyways.execution.workers.pool import LocalPool, Order
from manyways.execution.workers.resources import Resources
from manyways.execution.workers.supervisor import Crash, packed

# A worker's start takes about as long as two figures.
_FIGURES_FOR_A_WORKER = 3


class Drawing(NamedTuple):
    name: str
    kind: str
    inputs: Inputs
    options: dict[str, Any]
    files: list[Path]


def save_all(
    drawings: Sequence[Drawing], resources: Resources, progress: Progress
) -> dict[str, str]:
    """A figure that cannot be drawn costs no other. Gives the reason for each such one."""
    failures = {}
    if drawings:
        progress("figures", 0, len(drawings))
    with closing(LocalPool(resources)) as pool:
        done: Iterable[tuple[int, str | Crash]] = enumerate(map(_save, drawings))
        if pool.size > 1 and len(drawings) >= 2 * _FIGURES_FOR_A_WORKER:
            done = pool.run([Order(partial(packed, _save, drawing)) for drawing in drawings])
        for count, (at, failure) in enumerate(done, 1):
            if failure:
                cause = f"{failure.cause}." if isinstance(failure, Crash) else failure
                failures[f"figures/{drawings[at].name}"] = cause
            progress("figures", count, len(drawings))
    return failures


def _save(drawing: Drawing) -> str:
    from manyways_outputs.charts import draw
    from manyways_outputs.saving import render

    try:
        chart = draw(drawing.kind, drawing.inputs, drawing.options)
        suffixes: list[Any] = [file.suffix[1:] for file in drawing.files]
        images = [render(chart, suffix) for suffix in suffixes]
    except Exception as error:
        return str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
    for file, image in zip(drawing.files, images, strict=True):
        write_aside(file, image)
    return ""

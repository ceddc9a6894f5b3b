"""A model whose rows and design are settled, and its outcome on those rows."""

from typing import NamedTuple

import numpy as np

from manyways.errors import CannotAnswer, DataError, SpecError
from manyways.models.design import Design
from manyways.models.functions import Floats
from manyways.models.kernels.outcome import gather
from manyways.models.model import Model, Remark
from manyways.models.rows import Selected
from manyways.models.syntax import Node
from manyways.tables.column import Column, Levels


class Problem(NamedTuple):
    design: Design
    selected: Selected
    model: Model
    outcome: Node
    ids: Column

    @property
    def n_clusters(self) -> int:
        return len(self.design.cluster_labels) or len(self.design.rows)


def outcome_of(problem: Problem) -> tuple[Floats, list[Remark]]:
    """The outcome in the design's order, standardised, with what should be said about it."""
    design, selected, model, node, _ = problem
    variable, notes = selected.sources[node].variable, list[Remark]()
    if isinstance(variable, Levels):
        values = _successes(node, variable, model, notes)
    elif len(variable.values) > 1:
        raise SpecError(f'The outcome "{node}" must be one column.')
    else:
        values = variable.values[0].view()
    # One kind of array for the kernel, so that it is compiled once.
    values.flags.writeable = False
    y = np.empty(len(design.rows))
    if not gather(values, design.rows, *selected.outcome_scaling, y):
        raise CannotAnswer(f'The outcome "{node}" is constant.')
    if model.family != "gaussian":
        _check_range(node, y, design.weights, model, notes)
    return y, notes


def _successes(node: Node, variable: Levels, model: Model, notes: list[Remark]) -> Floats:
    if set(variable.labels) <= {"FALSE", "TRUE"}:
        return np.array([label == "TRUE" for label in variable.labels], float)[variable.codes]
    if model.family != "binomial":
        raise SpecError(f'The outcome "{node}" is text or a factor. It must be numbers.')
    if len(variable.labels) > 2:
        raise SpecError(
            f'The outcome "{node}" has {len(variable.labels)} levels. '
            "List two under `factors`, the failure first."
        )
    notes.append(("success_level", f'A success is {node} "{variable.labels[-1]}".', 1))
    return variable.codes.astype(float)


def _check_range(
    node: Node, y: Floats, weights: Floats | None, model: Model, notes: list[Remark]
) -> None:
    family = model.family
    outside, allowed = y < 0, "0 or more"
    if family == "binomial":
        outside, allowed = outside | (y > 1), "from 0 to 1"
    elif family == "gamma":
        outside, allowed = y <= 0, "above 0"
    if outside.any():
        raise DataError(
            f'A {family} outcome must be {allowed}, but "{node}" is {y[outside][0]:g}. '
            f"That is so in {np.count_nonzero(outside)} rows."
        )
    counts = y * weights if family == "binomial" and weights is not None else y
    broken = int(np.count_nonzero(np.abs(counts - counts.round()) > 1e-3))
    if broken and family != "gamma" and model.errors == "model":
        cure = "give the trials as `weights`, or " * (family == "binomial")
        message = (
            f'"{node}" does not count whole events, so the standard errors of a {family} model '
            f"do not hold: {cure}ask for robust `errors`."
        )
        notes.append(("not_counts", message, broken))

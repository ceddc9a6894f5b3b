"""The table of joint tests, each universe's adjusted p-value, and what should qualify them."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from manyways.execution.curves import CurveRun
from manyways.execution.executor import Work
from manyways.execution.plan import Universe
from manyways.inference.flips import Flipped
from manyways.inference.tally import TESTS
from manyways.models.model import Remark

_FEW_CLUSTERS = 6
# Chance rarely takes a sound model's robust error this far above its own.
_FAR_ABOVE, _OFTEN = 1.5, 0.25


def inference_table(work: Work, separate: Sequence[str]) -> pl.DataFrame:
    """A curve that could not be tested keeps its rows, empty. The notes say why."""
    rows = []
    for curve in (c for c in work.curves if c.analysis.inference.method != "none"):
        joint = flipped.joint if (flipped := _flipped(curve, work)) else None
        labels = [curve.analysis.name, curve.effect, *map(curve.part.separate.get, separate)]
        for at, test in enumerate(TESTS):
            numbers = (joint.values[at], joint.p_values[at]) if joint else (None, None)
            rows.append((*labels, test, *numbers))
    text = dict.fromkeys(["analysis", "effect", *separate, "joint_test"], pl.String)
    return pl.DataFrame(
        rows, {**text, "joint_value": pl.Float64, "p_value": pl.Float64}, orient="row"
    )


def adjusted_p_values(work: Work) -> dict[tuple[Universe, int], float]:
    """By universe and the position of its effect."""
    return {
        (universe, position): p
        for curve in work.curves
        if (flipped := _flipped(curve, work)) and flipped.joint
        for (universe, _, position), p in zip(curve.members, flipped.joint.p_adjusted, strict=True)
    }


def remarks_on(curve: CurveRun, work: Work) -> Iterator[Remark]:
    if curve.analysis.inference.method == "none":
        return
    flipped = _flipped(curve, work)
    if flipped is None or flipped.joint is None:
        reason = work.failed.get(curve.task.key if curve.task else "", "No universe has scores.")
        yield "no_joint_test", f'"{curve.effect}" has no joint test. {reason}', 1
        return
    if left_out := int(np.isnan(flipped.robust_errors).sum()):
        yield (
            "no_scores",
            "Universes whose scores are all 0 were left out of the joint test.",
            left_out,
        )
    if (count := flipped.clusters) < _FEW_CLUSTERS:
        least = 2.0 ** (int(curve.analysis.inference.direction == "both") - count)
        yield "few_clusters", f"With {count} clusters, no joint p can be below {least:.3g}.", 1
    by_row = [fit for _, fit, _ in curve.members if fit.n_clusters == fit.n_obs]
    if mixed := sum(len(fit.components) > 1 for fit in by_row):
        message = "The joint test takes a mixed model's rows as independent. Name a `cluster`."
        yield "rows_as_clusters", message, mixed
    errors = np.array([fit.estimates[fit.answers[at].row, 1] for _, fit, at in curve.members])
    narrow = flipped.robust_errors > _FAR_ABOVE * errors
    if not by_row and flipped.clusters >= _FEW_CLUSTERS and narrow.mean() >= _OFTEN:
        message = (
            f'The standard errors of "{curve.effect}" are far below the cluster-robust ones, so '
            "those universes' own p-values are too small. The effect seems to differ between "
            "clusters: add its random slope. The joint test allows for it already."
        )
        yield "missing_slope", message, int(narrow.sum())


def _flipped(curve: CurveRun, work: Work) -> Flipped | None:
    return work.tests.get(curve.task.key) if curve.task else None

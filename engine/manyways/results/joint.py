"""The joint tests as tables: their p-values, the adjusted p-values, and the null band."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import polars as pl

from manyways.execution.curves import Cell, Curve
from manyways.execution.joint import CurveTest
from manyways.execution.plan import Universe
from manyways.inference.tally import TESTS
from manyways.results.notes import own_name
from manyways.space.grid import universe_id


def inference_table(tests: Sequence[CurveTest], separate: Sequence[str]) -> pl.DataFrame:
    """A curve that could not be tested keeps its rows, empty. The notes say why."""
    rows = []
    for test in tests:
        joint = test.result.joint if test.result else None
        for at, name in enumerate(TESTS):
            numbers = (joint.values[at], joint.p_values[at]) if joint else (None, None)
            rows.append((*_labels(test.curve, separate), name, *numbers))
    text = dict.fromkeys(["analysis", "effect", *separate, "joint_test"], pl.String)
    schema = {**text, "joint_value": pl.Float64, "p_value": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").fill_nan(None)


def null_band_table(tests: Sequence[CurveTest], separate: Sequence[str]) -> pl.DataFrame:
    """For each rank among a curve's estimates: the universe there, and what the null puts there."""
    rows = []
    for test in tests:
        if test.result is None:
            continue
        cells = list(_included(test))
        estimates = np.array([fit.numbers(position)[0] for _, fit, position in cells])
        ranked = zip(np.argsort(estimates, kind="stable"), test.result.joint.band.T, strict=False)
        labels = _labels(test.curve, separate)
        for rank, (at, band) in enumerate(ranked, 1):
            rows.append((*labels, universe_id(cells[at].universe.choices), rank, *band.tolist()))
    text = dict.fromkeys(["analysis", "effect", *separate, "universe"], pl.String)
    numbers = {own_name(f"null_{part}", separate): pl.Float64 for part in ("low", "median", "high")}
    return pl.DataFrame(
        rows, {**text, own_name("rank", separate): pl.Int64, **numbers}, orient="row"
    )


def adjusted_p_values(tests: Sequence[CurveTest]) -> dict[tuple[Universe, int], float]:
    """By universe and the position of its effect."""
    return {
        (cell.universe, cell.position): p
        for test in tests
        if test.result
        for cell, p in zip(_included(test), test.result.joint.p_adjusted.tolist(), strict=True)
        if not np.isnan(p)
    }


def _included(test: CurveTest) -> Iterator[Cell]:
    return compress(test.members, test.result.included if test.result else ())


def _labels(curve: Curve, separate: Sequence[str]) -> tuple[str | None, ...]:
    return curve.analysis.name, curve.effect, *map(curve.part.separate.get, separate)

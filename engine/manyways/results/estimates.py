"""The tables of results and of terms: one fit can stand behind many universes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from manyways.execution.curves import Cell, Curve
from manyways.execution.plan import Universe
from manyways.execution.procedures import NUMBERS
from manyways.inference.statistics import t_test
from manyways.models.model import Answer, Fit
from manyways.results.notes import own_name
from manyways.space.grid import universe_id

_NO_ANSWER = Answer(None)
_MISSING = np.full(3, np.nan)
_COUNTS = ("n_obs", "n_clusters")


def results_table(
    universes: Sequence[Universe],
    curves: Sequence[Curve],
    decisions: Sequence[str],
    adjusted: Mapping[tuple[Universe, int], float],
) -> pl.DataFrame:
    """One row for each analysis, effect and universe, in their declared order."""
    order = {universe: at for at, universe in enumerate(universes)}
    names = [universe_id(universe.choices) for universe in universes]
    by_effect: dict[tuple[str, str], list[Cell]] = {}
    for curve in curves:
        by_effect.setdefault((curve.analysis.name, curve.effect), []).extend(curve.cells)
    rows: list[tuple[Any, ...]] = []
    numbers, indices = [], []
    stated: dict[str, dict[int, Any]] = {}
    for (analysis, effect), cells in by_effect.items():
        first_with: dict[tuple[object, ...], str] = {}
        for universe, fit, position in sorted(cells, key=lambda cell: order[cell.universe]):
            name = original = names[order[universe]]
            answer = fit.answers[position] if fit.answers else _NO_ANSWER
            status = fit.status if answer.status == "ok" else answer.status
            if answer.has_numbers:
                same = (id(universe.part), fit.digest, answer.weights)
                original = first_with.setdefault(same, name)
            for column, value in (answer.stated or {}).items():
                stated.setdefault(column, {})[len(rows)] = value
            numbers.append(_MISSING if answer.row is None else fit.estimates[answer.row])
            indices.append(order[universe])
            message = f"{answer.message} {fit.message}".strip() or None
            earlier, p = original if original != name else None, adjusted.get((universe, position))
            rows.append(
                (analysis, effect, name, fit.n_obs, fit.n_clusters, status, message, earlier, p)
            )
    schema = {
        **dict.fromkeys(["analysis", "effect", "universe"], pl.String),
        **dict.fromkeys(_COUNTS, pl.Int64),
        **dict.fromkeys(["status", "message", "duplicate_of"], pl.String),
        "p_adjusted": pl.Float64,
    }
    text = pl.DataFrame(rows, schema=schema, orient="row")
    labels = [
        pl.Series(name, [u.choices.get(name) for u in universes], pl.String).gather(
            np.array(indices, np.int64)
        )
        for name in decisions
    ]
    columns = _tests(np.reshape(numbers, (-1, 3))) | {
        n: text[n].cast(pl.Float64).to_numpy() for n in _COUNTS
    }
    measured = [_measured(name, columns.get(name), stated.pop(name, {}), text) for name in NUMBERS]
    further = [_further(own_name(n, decisions), cells, text.height) for n, cells in stated.items()]
    return pl.DataFrame([*text[:, :3], *labels, *measured, *text[:, 5:], *further])


def _measured(
    name: str, computed: np.ndarray | None, stated: Mapping[int, float], table: pl.DataFrame
) -> pl.Series:
    values = np.full(table.height, np.nan) if computed is None else computed.copy()
    values[list(stated)] = list(stated.values())
    series = pl.Series(name, values, nan_to_null=True)
    return series.cast(pl.Int64, strict=False) if name in _COUNTS else series


def _further(name: str, cells: Mapping[int, Any], height: int) -> pl.Series:
    """A column of a function's own. One that mixes numbers and text is text."""
    return pl.Series(name, [cells.get(row) for row in range(height)], strict=False)


def terms_table(universes: Sequence[Universe], fits: Sequence[Fit]) -> pl.DataFrame:
    """Every coefficient of every fit, then its variances and covariances."""
    Labels = tuple[str, str | None, str | None, str | None]
    labels: list[Labels] = []
    spans: dict[tuple[object, ...], range] = {}
    positions: list[int] = []
    counts, blocks = [], [np.empty((0, 3))]
    for fit in fits:
        if (key := (fit.terms, fit.components)) not in spans:
            start = len(labels)
            labels += [("fixed", None, term, None) for term in fit.terms]
            labels += [("covariance" if c[2] else "variance", *c) for c in fit.components]
            spans[key] = range(start, len(labels))
        positions += spans[key]
        counts.append(len(spans[key]))
        block = np.full((counts[-1], 3), np.nan)
        block[: len(fit.terms)] = fit.estimates[: len(fit.terms)]
        block[len(fit.terms) :, 0] = fit.variances
        blocks.append(block)
    owners = pl.DataFrame(
        {
            "analysis": [universe.analysis.name for universe in universes],
            "universe": [universe_id(universe.choices) for universe in universes],
        },
        {"analysis": pl.String, "universe": pl.String},
    )[np.repeat(np.arange(len(fits)), np.array(counts, np.int64))]
    schema = dict.fromkeys(["kind", "group", "term", "other_term"], pl.String)
    names = pl.DataFrame(labels, schema=schema, orient="row")[np.array(positions, np.int64)]
    tests = [pl.Series(n, x, nan_to_null=True) for n, x in _tests(np.concatenate(blocks)).items()]
    return pl.DataFrame([*owners, *names, *tests]).select(
        *owners.columns, *schema, "estimate", "std_error", "statistic", "df", "p_value"
    )


def _tests(numbers: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's estimate, standard error and df, with the t test that they give."""
    estimate, error, df = numbers.T
    return {"estimate": estimate, "std_error": error, "df": df} | t_test(estimate, error, df)

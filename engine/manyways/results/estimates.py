"""The tables of results and of terms: one fit can stand behind many universes."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from manyways.execution.plan import Universe
from manyways.models.model import Answer, Fit
from manyways.space.grid import universe_id

_NO_ANSWER = Answer(None)
_MISSING = np.full(3, np.nan)


def results_table(
    universes: Sequence[Universe],
    fits: Sequence[Fit],
    decisions: Sequence[str],
    adjusted: Mapping[tuple[Universe, int], float],
) -> pl.DataFrame:
    """One row for each analysis, effect and universe, in their declared order."""
    rows, numbers, p_adjusted = [], [], []
    first_with: dict[tuple[object, ...], str] = {}
    curves: dict[tuple[str, str], int] = {}
    for index, (universe, fit) in enumerate(zip(universes, fits, strict=True)):
        analysis, name = universe.analysis.name, universe_id(universe.choices)
        for position, effect in enumerate(universe.question.effects):
            curve = curves.setdefault((analysis, effect.name), len(curves))
            answer = fit.answers[position] if fit.answers else _NO_ANSWER
            status, message, original = fit.status, fit.message, name
            if answer.row is not None:
                same = (curve, id(universe.part), fit.digest, answer.weights)
                original = first_with.setdefault(same, name)
            elif fit.answers:
                status, message = answer.status, f"{answer.message} {message}".strip()
            numbers.append(_MISSING if answer.row is None else fit.estimates[answer.row])
            p_adjusted.append(adjusted.get((universe, position), np.nan))
            counts = (fit.n_obs, fit.n_clusters)
            earlier = original if original != name else None
            rows.append(
                (
                    curve,
                    index,
                    analysis,
                    effect.name,
                    name,
                    *counts,
                    status,
                    message or None,
                    earlier,
                )
            )
    schema = {
        **dict.fromkeys(["curve", "index"], pl.Int64),
        **dict.fromkeys(["analysis", "effect", "universe"], pl.String),
        **dict.fromkeys(["n_obs", "n_clusters"], pl.Int64),
        **dict.fromkeys(["status", "message", "duplicate_of"], pl.String),
    }
    text = pl.DataFrame(rows, schema=schema, orient="row")
    labels = [
        pl.Series(name, [universe.choices.get(name) for universe in universes], pl.String)
        for name in decisions
    ]
    tests = _tests(np.array(numbers), intervals=True)
    empty = pl.repeat(None, len(rows), dtype=pl.Float64, eager=True)
    columns = [
        *text.select("analysis", "effect", "universe"),
        *(series.gather(text["index"]) for series in labels),
        *tests[:4],
        empty.alias("df_num"),
        *tests[4:],
        empty.alias("effect_size"),
        *text.select("n_obs", "n_clusters", "status", "message", "duplicate_of"),
        pl.Series("p_adjusted", np.array(p_adjusted), nan_to_null=True),
    ]
    return pl.DataFrame(columns)[np.argsort(text["curve"].to_numpy(), kind="stable")]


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
        }
    )[np.repeat(np.arange(len(fits)), counts)]
    schema = dict.fromkeys(["kind", "group", "term", "other_term"], pl.String)
    names = pl.DataFrame(labels, schema=schema, orient="row")[np.array(positions, np.int64)]
    return pl.DataFrame([*owners, *names, *_tests(np.concatenate(blocks), intervals=False)])


def _tests(numbers: NDArray[np.float64], *, intervals: bool) -> list[pl.Series]:
    """The t test, and its 95% interval, from each row's estimate, standard error and df."""
    from scipy.special import stdtr, stdtrit

    estimate, error, df = numbers.T
    with np.errstate(all="ignore"):
        statistic = estimate / error
    columns: Mapping[str, NDArray[np.float64]] = {
        "estimate": estimate,
        "std_error": error,
        "statistic": statistic,
        "df": df,
        "p_value": 2 * stdtr(df, -np.abs(statistic)),
    }
    if intervals:
        half = error * stdtrit(df, 0.975)
        columns = {**columns, "conf_low": estimate - half, "conf_high": estimate + half}
    return [pl.Series(name, values, nan_to_null=True) for name, values in columns.items()]

"""How many more deaths does a model predict for a hurricane with a female name?

A formula cannot ask this: the estimate is a difference of two predictions, and the p-value belongs
to one of the model's terms.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import polars as pl
from scipy.special import ndtr
from statsmodels.discrete.discrete_model import NegativeBinomial
from statsmodels.regression.linear_model import OLS

from manyways import CannotAnswer

Fitted = tuple[np.ndarray, np.ndarray, bool]
"""The predicted deaths, each coefficient's p-value, and whether the fit converged."""


def extra_deaths(
    storms: pl.DataFrame,
    *,
    model: Literal["log-linear", "negative binomial"],
    terms: list[str],
    controls: list[str],
    tested: str,
    male: float,
    female: float,
) -> dict[str, Any]:
    """Predicted deaths for a female name minus a male one, with other columns at their means.

    Parameters
    ----------
    model
        Least squares on log(1 + deaths), or NB2 on deaths. Both have robust standard errors.
    terms, controls
        The predictors: columns, or products of columns such as `femininity:damage`.
    tested
        The term whose p-value is reported.
    male, female
        The values of `femininity` to predict at.
    """
    terms = [*terms, *controls]
    names = list(dict.fromkeys(name for term in terms for name in term.split(":")))
    if storms.select("deaths", *names).null_count().sum_horizontal().item():
        raise CannotAnswer("Some storms have missing values. Filter them out first.")
    columns = {name: storms[name].to_numpy().astype(float) for name in names}
    means = {name: values.mean() for name, values in columns.items()}
    observed = products(columns, terms)
    typical = products(means | {"femininity": np.array([male, female])}, terms)

    # Standardising changes no prediction or p-value, but without it some fits diverge.
    centre, spread = observed.mean(axis=0), observed.std(axis=0)
    if np.linalg.matrix_rank((observed - centre) / np.where(spread, spread, 1)) < len(terms):
        raise CannotAnswer("A term is constant, or follows from the others.")
    x, at = (np.insert((each - centre) / spread, 0, 1, axis=1) for each in (observed, typical))

    deaths = storms["deaths"].to_numpy()
    fit = log_linear if model == "log-linear" else negative_binomial
    (if_male, if_female), p_values, converged = fit(deaths, x, at)
    return {
        "effect": "extra deaths",
        "estimate": if_female - if_male,
        "p_value": p_values[1 + terms.index(tested)],
        "n_obs": len(deaths),
        "status": "ok" if converged else "unconverged",
        "deaths_if_male": if_male,
    }


def products(columns: Mapping[str, Any], terms: list[str]) -> np.ndarray:
    each = [math.prod(columns[name] for name in term.split(":")) for term in terms]
    return np.column_stack(np.broadcast_arrays(*each))


def log_linear(deaths: np.ndarray, x: np.ndarray, at: np.ndarray) -> Fitted:
    fit = OLS(np.log1p(deaths), x).fit(cov_type="HC1", use_t=True)
    # exp() of a mean log falls short of the mean. The slope of deaths on it makes up for that.
    fitted = np.expm1(fit.fittedvalues)
    return np.exp(at @ fit.params) * (fitted @ deaths) / (fitted @ fitted), fit.pvalues, True


def negative_binomial(deaths: np.ndarray, x: np.ndarray, at: np.ndarray) -> Fitted:
    start = [np.log(deaths.mean()), *np.zeros(x.shape[1] - 1), 1]
    fit = NegativeBinomial(deaths, x).fit(start, maxiter=500, gtol=1e-7, disp=0, cov_type="HC0")
    z = fit.tvalues * np.sqrt((len(deaths) - 1) / len(deaths))
    return np.exp(at @ fit.params[:-1]), 2 * ndtr(-np.abs(z)), fit.mle_retvals["converged"]

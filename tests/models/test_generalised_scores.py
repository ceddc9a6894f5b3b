"""A GLM's sign-flip test, against its definition in dense matrices at statsmodels' null fit."""

from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from pytest import approx

DATA = pl.read_csv(Path(__file__).parent / "reference" / "data" / "families.csv")
LINKS = sm.families.links
FAMILIES = {
    "logit": ("hit", "binomial", sm.families.Binomial()),
    "probit": ("hit", "binomial", sm.families.Binomial(LINKS.Probit())),
    "poisson": ("count", "poisson", sm.families.Poisson()),
    "gamma": ("rt", "gamma", sm.families.Gamma(LINKS.Log())),
}


def by_definition(data, y, family, units, by_information):
    """T and the estimate, for every pattern of signs. The effect is b − 2 c in y ~ b x + c time."""
    x, time, w, offset = (data[name].to_numpy() for name in ("x", "time", "w", "shift"))
    others = np.column_stack([np.ones(len(x)), time + 2 * x])
    null = sm.GLM(y, others, family, offset=offset, var_weights=w)
    mu = null.fit(tol=1e-13, tol_criterion="params", maxiter=500).mu
    precision = np.diag(w * family.weights(mu))
    m = others.T @ precision @ others
    leaves = np.eye(len(x)) - others @ np.linalg.solve(m, others.T @ precision)
    rest, residual = (
        leaves @ x,
        leaves @ (family.link(mu) - offset + (y - mu) * family.link.deriv(mu)),
    )
    members = np.unique(units)[:, None] == units
    u = members @ (rest * (precision @ residual))
    b = members @ (others * (precision @ rest)[:, None])
    information = rest @ precision @ rest
    signs = np.array(list(product([1, -1], repeat=len(u))))
    v = 1 - np.sum(signs @ b @ np.linalg.inv(m) * (signs @ b), axis=1) / information
    s = signs @ u / np.sqrt(np.maximum(v, 1e-10))
    return s / np.sqrt(information if by_information else u @ u), s / information


@pytest.mark.parametrize("clustered", [True, False], ids=["clusters", "rows"])
@pytest.mark.parametrize("name", FAMILIES)
def test_every_pattern_of_signs(analyse, name, clustered):
    outcome, family, theirs = FAMILIES[name]
    data = DATA if clustered else DATA[3::22].drop("subject")
    analysis = {
        "formula": f"{outcome} ~ x + time + offset(shift)",
        "effect": "x - 2 * time",
        "family": family,
        "link": name if family == "binomial" else "log",
        "weights": "w",
        "cluster": "site" if clustered else None,
    }
    found = analyse(data, analysis, inference={"method": "flip", "draws": 10_000}).inference
    units = data["site"].to_numpy() if clustered else np.arange(len(data))
    rule = family == "binomial" and not clustered
    t, estimates = by_definition(data, data[outcome].to_numpy(), theirs, units, rule)
    for test, draws in (("max", np.abs(t)), ("median", np.abs(estimates))):
        row = found.filter(joint_test=test).row(0, named=True)
        assert abs(row["joint_value"]) == approx(draws[0], rel=1e-6)
        assert row["p_value"] == approx(np.mean(draws >= draws[0] * (1 - 1e-9)))

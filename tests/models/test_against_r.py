"""The solver against lmerTest and lm. `reference/make_reference.R` makes the stored values."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

from manyways.models import design
from manyways.models.fitting import fit_model
from manyways.models.model import Model
from manyways.tables.memo import MEMO
from manyways.tables.table import Table

REFERENCE = Path(__file__).parent / "reference"
CASES = {c["name"]: c for c in json.loads((REFERENCE / "lmertest.json").read_text())["cases"]}
SEVERAL_FACTORS = [n for n, c in CASES.items() if len({v["group"] for v in c["variances"]}) > 1]


def fit_case(case, *, effects=(), cluster=(), formula=None):
    frame = pl.read_csv(
        REFERENCE / "data" / case["data"], null_values="NA", infer_schema_length=None
    )
    factors = tuple((name, tuple(map(str, levels))) for name, levels in case["factors"].items())
    model = Model(formula or case["formula"], effects, factors, (), case["reml"], cluster)
    return fit_model(Table.of(frame, origin="test"), model)


def check(case):
    fit, _ = fit_case(case, effects=tuple(c["effect"] for c in case["contrasts"]))
    assert fit.status == ("singular" if case["singular"] else "ok")
    assert fit.n_obs == case["n_obs"]
    expected = [term for term in case["terms"] if term["estimate"] is not None]
    assert list(fit.terms) == [term["term"] for term in expected]
    for want, (estimate, error, df) in zip(
        expected + case["contrasts"], fit.estimates, strict=True
    ):
        assert estimate == approx(want["estimate"], abs=1e-4 * want["std_error"], rel=0)
        assert error == approx(want["std_error"], rel=1e-4, abs=0)
        assert df == approx(want["df"], rel=1e-3)
    assert np.sqrt(fit.variances[-1]) == approx(case["sigma"], rel=1e-5, abs=0)
    if case["variances"]:
        assert fit.deviance == approx(case["deviance"], abs=1e-4)
    return fit


@pytest.mark.parametrize("name", CASES)
def test_coefficients_and_variances(name):
    case = CASES[name]
    fit = check(case)
    if name == "factor_slope_uncorrelated":  # Only sums of its variances are identified.
        return
    ours = dict(zip(fit.components[:-1], fit.variances, strict=False))
    assert len(ours) == len(case["variances"])
    for want in case["variances"]:
        got = ours[want["group"], want["term"], want["term2"]]
        assert got == approx(want["value"], rel=1e-3, abs=1e-5 * case["sigma"] ** 2)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", SEVERAL_FACTORS)
def test_dense_and_sparse_blocks(name, sparse, monkeypatch):
    MEMO.clear()
    monkeypatch.setattr(design, "_is_sparse", lambda factors: sparse)
    check(CASES[name])
    if "scores" in CASES[name]:
        test_cluster_scores(name)
    MEMO.clear()


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "scores" in case])
def test_cluster_scores(name):
    want = CASES[name]["scores"]
    _, scores = fit_case(CASES[name], effects=(want["effect"],), cluster=(want["cluster"],))
    order = [scores.clusters.index(str(label)) for label in want["ids"]]
    values = scores.by_effect[0][:, order]
    size = np.abs(want["U_over_I"]).max()
    assert values[0] == approx(want["U_over_I"], abs=1e-4 * size)
    assert 1 - np.sum((values[2:] @ want["flip"]) ** 2) == approx(want["v"], abs=1e-5)


def test_a_slope_far_from_its_origin_fits_as_the_centred_one():
    case = CASES["centred_slope"]
    fit, _ = fit_case(case, formula="y_trend ~ year + (1 + year | g)")
    want = case["terms"][1]
    assert fit.estimates[1] == approx([want["estimate"], want["std_error"], want["df"]], rel=1e-3)
    assert fit.deviance == approx(case["deviance"], abs=1e-4)

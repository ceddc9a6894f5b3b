"""statsmodels and lme4 as back ends, against the values of `reference/make_backends.R`."""

import json
import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from manyways import SpecError
from manyways.models.backends import r_setup
from manyways.models.fitting import fit_model
from manyways.models.model import Model
from manyways.tables.table import Table

REFERENCE = Path(__file__).parent / "reference"
CASES = json.loads((REFERENCE / "backends.json").read_text())
DATA = pl.read_csv(REFERENCE / "data" / "families.csv")
MIXED = ["statsmodels", pytest.param("pymer4", marks=pytest.mark.needs_r)]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def r_where_needed(request):
    needed = request.node.get_closest_marker("needs_r")
    if needed and not os.environ.get("MANYWAYS_REQUIRE_R") and not r_setup.r_is_available():
        pytest.skip("R and pymer4 are not installed here: run `make test-r`")


def check(analyse, case, tolerance, *, z_tests=False, **keys):
    test = case["test"]
    effects = ["x", f"F({test['term']})", f"LRT({test['term']})"]
    results = analyse("families.csv", case["analysis"] | {"effect": effects} | keys)
    rows = {row["effect"]: row for row in results.to_polars().to_dicts()}
    slope, f, ratio = (rows[effect] for effect in effects)
    assert slope["status"] == ("singular" if case["singular"] else "ok"), slope["message"]

    fixed = results.terms.filter(kind="fixed").to_dicts()
    assert [term["term"] for term in fixed] == [term["term"] for term in case["terms"]]
    for got, want in zip(fixed, case["terms"], strict=True):
        assert got["estimate"] == approx(want["estimate"], abs=tolerance * want["std_error"])
        assert got["std_error"] == approx(want["std_error"], rel=tolerance)
        assert got["df"] == approx(np.inf if z_tests else float(want["df"]), rel=tolerance)
    want = next(term for term in case["terms"] if term["term"] == "x")
    p = 2 * stats.t.sf(abs(want["estimate"] / want["std_error"]), slope["df"])
    assert slope["p_value"] == approx(p, rel=1e3 * tolerance, abs=0)

    found, count = results.terms.filter(pl.col("kind") != "fixed"), len(case["variances"])
    assert sorted(found["estimate"][:count]) == approx(case["variances"], abs=tolerance)
    assert found["estimate"][count:].to_list() == approx(case["dispersion"], rel=tolerance)
    assert f["statistic"] == approx(test["f"], rel=10 * tolerance)
    assert f["df"] == approx(np.inf if z_tests else float(test["df"]), rel=10 * tolerance)
    assert ratio["statistic"] == approx(test["chi_squared"], abs=tolerance)


def one_row(analyse, data, formula, **keys):
    analysis = {"formula": formula, "effect": "x"} | keys
    return analyse(data, analysis).to_polars().row(0, named=True)


def stored(group, name, term="x"):
    return next(each for each in CASES[group][name]["terms"] if each["term"] == term)


@pytest.mark.parametrize("name", CASES["plain"])
def test_families_links_and_errors(analyse, name):
    check(analyse, CASES["plain"][name], 1e-7, backend="statsmodels")


@pytest.mark.parametrize("backend", MIXED)
@pytest.mark.parametrize("name", CASES["linear"])
def test_linear_mixed_models(analyse, name, backend):
    check(analyse, CASES["linear"][name], 1e-5, z_tests=backend == "statsmodels", backend=backend)


@pytest.mark.needs_r
@pytest.mark.parametrize("name", CASES["generalised"])
def test_generalised_mixed_models(analyse, name, capfd):
    check(analyse, CASES["generalised"][name], 1e-3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("group", ["plain", "linear"])
def test_the_deviance_is_that_of_loglik(group):
    table = Table.of(DATA, origin="test")
    for name, case in CASES[group].items():
        keys = case["analysis"] | {"errors": "model"}
        fit, _ = fit_model(table, Model(effects=(), backend="statsmodels", **keys), scores=False)
        assert fit.deviance == approx(case["deviance"], abs=1e-6), name


@pytest.mark.parametrize("backend", MIXED)
def test_units_and_origins_do_not_matter(analyse, backend):
    data = DATA.with_columns(pl.col("y", "shift") * 1e-12, pl.col("x") + 2000, pl.col("w") * 1e9)
    case, want = CASES["linear"]["slopes"], stored("linear", "slopes")
    results = analyse(data, case["analysis"] | {"effect": "x", "backend": backend})
    row = results.to_polars().row(0, named=True)
    assert row["status"] == "ok"
    assert 1e12 * row["estimate"] == approx(want["estimate"], rel=1e-5)
    assert 1e12 * row["std_error"] == approx(want["std_error"], rel=1e-5)
    assert 1e15 * results.terms["estimate"][-1] == approx(case["dispersion"][0], rel=1e-5)


@pytest.mark.parametrize("unit", [1e-24, 1e6])
@pytest.mark.parametrize("link", ["inverse", "log"])
def test_a_gamma_outcome_may_have_any_unit(analyse, link, unit):
    data, want = DATA.with_columns(pl.col("rt") * unit), stored("plain", f"gamma_{link}")
    row = one_row(analyse, data, "rt ~ x + cue", family="gamma", link=link)
    got = np.array([row["estimate"], row["std_error"]]) * (unit if link == "inverse" else 1)
    assert got == approx([want["estimate"], want["std_error"]])


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize(
    "outcome",
    [
        pl.col("x") > 1,
        (pl.col("hit") == 1) & (pl.col("cue") != "c"),
        (pl.col("hit") == 1) | (pl.col("cue") == "a"),
    ],
    ids=["complete", "only failures", "only successes"],
)
def test_separation_gives_no_estimate(analyse, outcome, link):
    data = DATA.with_columns(hit=outcome.cast(int))
    row = one_row(analyse, data, "hit ~ x + cue", family="binomial", link=link)
    assert (row["status"], row["estimate"]) == ("unconverged", None)
    assert row["message"].startswith("Separation")


@pytest.mark.parametrize("random", ["", pytest.param(" + (1 | item)", marks=pytest.mark.needs_r)])
@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_a_cell_of_zero_counts_gives_no_estimate(analyse, family, random):
    data = DATA.with_columns(pl.col("burst") * (pl.col("cue") != "c"))
    row = one_row(analyse, data, f"burst ~ x + cue{random}", family=family)
    assert (row["status"], row["estimate"]) == ("unconverged", None)
    assert "Every count in some level or cell is 0" in row["message"]


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_certain_row_is_not_separation(analyse, link):
    far = DATA[:2].with_columns(x=pl.Series([-5e3, 5e3]), hit=pl.Series([0, 1]))
    row = one_row(analyse, pl.concat([DATA, far]), "hit ~ x + cue", family="binomial", link=link)
    want = stored("plain", link)
    assert (row["estimate"], row["std_error"]) == approx((want["estimate"], want["std_error"]))


def test_counts_without_overdispersion_are_fitted_as_poisson(analyse):
    # For two groups, Poisson's estimate and error follow from their sums.
    data = pl.DataFrame({"x": [0] * 9 + [1] * 9, "y": [3, 4, 5] * 3 + [7, 8, 9] * 3})
    results = analyse(data, {"formula": "y ~ x", "effect": "x", "family": "negative_binomial"})
    row = results.to_polars().row(0, named=True)
    assert (row["estimate"], row["std_error"]) == approx((np.log(2), np.sqrt(1 / 36 + 1 / 72)))
    assert row["status"] == "ok" and "not overdispersed" in row["message"]
    assert results.terms["estimate"][-1] == np.inf


def test_one_large_count_does_not_hide_overdispersion(analyse):
    y = np.array([0, 0, 0, 1, 9, 14, 0, 2, 25, 0, 3, 0, 5000])
    data = pl.DataFrame({"x": (y == 5000).astype(int), "y": y})
    results = analyse(data, {"formula": "y ~ x", "effect": "x", "family": "negative_binomial"})
    mu, thetas = np.where(y == 5000, y, y[:-1].mean()), np.geomspace(0.01, 1e8, 20_000)[:, None]
    best = thetas[stats.nbinom.logpmf(y, thetas, thetas / (thetas + mu)).sum(axis=1).argmax(), 0]
    assert results.terms["estimate"][-1] == approx(best, rel=2e-3)


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("I(2 * x) ~ x", {"errors": "HC1"}, "exactly"),
        ("exp(x) ~ x", {"family": "gamma", "link": "log"}, "exactly"),
        ("I(2 * x) ~ x + (1 | subject)", {"backend": "statsmodels"}, "exactly"),
        ("y ~ x + first", {"errors": "HC3"}, "single row"),
        ("y ~ site", {"errors": "cluster", "cluster": "site", "effect": "sitet1"}, "too few"),
        ("y ~ site", {"errors": "cluster", "cluster": "site", "effect": "F(site)"}, "too few"),
        ("y ~ x", {"errors": "cluster", "where": "subject = 's01'"}, "two clusters"),
    ],
)
def test_errors_that_would_be_zero_or_undefined_are_skipped(analyse, formula, keys, message):
    row = one_row(analyse, DATA.with_columns(first=np.eye(len(DATA))[0]), formula, **keys)
    assert (row["status"], row["p_value"]) == ("skipped", None)
    assert message in row["message"]


def test_statsmodels_refuses_large_crossed_factors(analyse):
    rows = np.arange(2000)
    data = pl.DataFrame({"y": np.sin(rows), "x": np.cos(rows), "a": rows % 401, "b": rows % 307})
    row = one_row(analyse, data, "y ~ x + (1 | a) + (1 | b)", backend="statsmodels")
    assert row["status"] == "failed" and "link 708 random effects" in row["message"]


@pytest.mark.parametrize("keys", [{"family": "binomial"}, {"backend": "pymer4"}])
def test_without_r_the_error_gives_the_install_line(analyse, keys, monkeypatch, tmp_path, request):
    from manyways.execution.code import backend_versions

    monkeypatch.setenv("R_HOME", str(tmp_path))
    for cached in (r_setup._look, backend_versions):
        cached.cache_clear()
        request.addfinalizer(cached.cache_clear)
    with pytest.raises(
        SpecError, match=r"(?s)Missing here: [\w, ]*R\..*micromamba create"
    ) as caught:
        one_row(analyse, DATA, "hit ~ x + (1 | subject)", **keys)
    assert "[pymer4]" in caught.value.cause and caught.value.place.line > 1


@pytest.mark.needs_r
def test_lme4_in_workers_and_with_names_that_r_would_run(analyse):
    odd = "stop('x')"
    analysis = {"formula": f"$y ~ x + cue + (1 | `{odd}`)", "effect": "x", "family": "binomial"}
    data = DATA.with_columns(pl.col("subject").alias(odd), miss=1 - pl.col("hit"))
    results = analyse(data, analysis, decisions={"y": ["hit", "miss"]}, jobs=2).to_polars()
    want = stored("generalised", "logit")["estimate"]
    assert dict(results["y", "estimate"].rows()) == approx({"hit": want, "miss": -want}, rel=1e-3)


@pytest.mark.needs_r
def test_lme4_converges_above_ten_thousand_rows(analyse):
    rng = np.random.default_rng(1)
    x, subject = rng.normal(size=12_000), np.arange(12_000) % 40
    y = rng.normal(size=40)[subject] + rng.normal(0.3, 0.2, 40)[subject] * x
    data = pl.DataFrame({"x": x, "subject": subject, "y": y + rng.normal(size=12_000)})
    ours, theirs = (
        one_row(analyse, data, "y ~ x + (x | subject)", backend=b) for b in ("native", "pymer4")
    )
    assert theirs["status"] == "ok"
    for column in ("estimate", "std_error", "df"):
        assert theirs[column] == approx(ours[column], rel=1e-3)


@pytest.mark.needs_r
def test_a_fit_that_lme4_doubts_or_gives_up_on_has_no_estimate(analyse):
    # Each subject's outcome is constant, so no variance is large enough.
    data = DATA.with_columns(rt=pl.col("subject").str.tail(2).cast(float))
    row = one_row(analyse, data, "rt ~ x + (1 | subject)", family="gamma", link="log")
    assert (row["status"], row["estimate"]) == ("unconverged", None), row["message"]
    assert row["message"].startswith("lme4")

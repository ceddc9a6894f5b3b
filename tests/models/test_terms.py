"""Weights, contrasts and tests of whole terms, against the values of `reference/make_terms.R`."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

from manyways import SpecError

REFERENCE = Path(__file__).parent / "reference"
CASES = json.loads((REFERENCE / "terms.json").read_text())
DATA = pl.read_csv(REFERENCE / "data" / "factorial.csv")


@pytest.mark.parametrize("name", CASES)
def test_coefficients_and_whole_terms(analyse, name):
    case = CASES[name]
    effects = [f"{kind}({test['term']})" for test in case["tests"] for kind in ("F", "LRT")]
    results = analyse("factorial.csv", case["analysis"] | {"effect": effects})
    fixed = results.terms.filter(kind="fixed").to_dicts()
    assert [term["term"] for term in fixed] == [term["term"] for term in case["terms"]]
    for got, want in zip(fixed, case["terms"], strict=True):
        assert got["estimate"] == approx(want["estimate"], abs=1e-4 * want["std_error"])
        assert got["std_error"] == approx(want["std_error"], rel=1e-4)
        assert got["df"] == approx(want["df"], rel=1e-3)
    assert results.terms["estimate"][-1] == approx(case["residual"], rel=1e-4)
    rows = {row["effect"]: row for row in results.to_polars().to_dicts()}
    for want in case["tests"]:
        f, ratio = (rows[f"{kind}({want['term']})"] for kind in ("F", "LRT"))
        assert f["estimate"] is ratio["estimate"] is None
        assert f["df_num"] == ratio["df_num"] == want["df_num"]
        assert (f["statistic"], f["df"]) == approx((want["f"], want["df"]), rel=1e-3)
        assert f["p_value"] == approx(want["p"], rel=1e-2)
        assert ratio["statistic"] == approx(want["chi_squared"], abs=1e-4)
        assert ratio["p_value"] == approx(stats.chi2.sf(want["chi_squared"], want["df_num"]), 1e-2)


def test_several_terms_at_once_with_partial_eta_squared(analyse):
    full, smaller = (smf.ols(f, DATA.to_pandas()).fit() for f in ("y ~ x * cue", "y ~ x"))
    analysis = {"formula": "y ~ x * cue", "effect": "F(cue + cue:x)"}
    row = analyse(DATA, analysis).to_polars().row(0, named=True)
    assert (row["statistic"], row["p_value"], row["df_num"]) == approx(full.compare_f_test(smaller))
    assert row["effect_size"] == approx(1 - full.ssr / smaller.ssr)


def test_a_term_over_an_empty_cell_is_skipped(analyse):
    data = DATA.filter((pl.col("cue") != "a") | (pl.col("arm") != "one"))
    analysis = {"formula": "y ~ cue * arm + x", "effect": ["F(cue)", "LRT(cue:arm)", "F(x)"]}
    assert analyse(data, analysis).to_polars()["status"].to_list() == ["skipped", "skipped", "ok"]


def test_a_whole_term_declines_the_flip_test_beside_an_effect_that_takes_it(analyse):
    analysis = {"formula": "y ~ x + cue + (1 | subject)", "effect": ["F(cue)", "x"]}
    results = analyse(DATA, analysis, inference={"method": "flip"})
    assert results.inference["p_value"].is_null().to_list() == [True] * 4 + [False] * 4
    assert "no sign to flip" in results.notes.filter(code="no_joint_test")["message"].item()
    alone = analyse(DATA, analysis | {"effect": "x"}, inference={"method": "flip"})
    assert alone.inference.equals(results.inference[4:])


def test_weights_may_be_an_expression_and_rows_without_one_are_counted(analyse):
    weights = DATA["w"].to_numpy().copy()
    weights[:3], weights[3:5] = 0, np.nan
    data = DATA.with_columns(w=weights)
    analysis = {"formula": "y ~ w", "weights": "w^2", "standardize": {"w": "z"}, "effect": "w"}
    results = analyse(data, analysis)
    kept = data[5:].to_pandas()
    theirs = smf.wls("y ~ w", kept, weights=kept["w"] ** 2).fit()
    assert results.to_polars()["estimate"].item() == approx(theirs.params["w"] * kept["w"].std())
    assert dict(results.notes["code", "count"].rows()) == {"rows_weightless": 3, "rows_missing": 2}


def test_cluster_errors_need_a_cluster(analyse):
    with pytest.raises(SpecError, match="needs `cluster`"):
        analyse(DATA.drop("subject"), {"formula": "y ~ x", "errors": "cluster", "effect": "x"})


def test_negative_weights_fail(analyse):
    row = analyse(DATA, {"formula": "y ~ cue", "weights": "x", "effect": "cueb"}).to_polars()
    assert row["status"].item() == "failed"
    assert f"negative in {(DATA['x'] < 0).sum()} rows" in row["message"].item()


def test_contrasts_that_need_an_absent_level_are_skipped(analyse):
    analysis = {
        "formula": "y ~ dose",
        "where": "dose <> 'd3'",
        "factors": {"dose": ["d1", "d2", "d3", "d4"]},
        "contrasts": {"dose": "$coding"},
        "effect": "F(dose)",
    }
    results = analyse(DATA, analysis, decisions={"coding": ["treatment", "sum", "polynomial"]})
    assert results.to_polars()["status"].to_list() == ["ok", "skipped", "skipped"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"effect": "F(cu)"}, 'no term "cu". Did you mean "cue"'),
        ({"effect": "LRT(1)"}, "names no term"),
        ({"contrasts": {"cue": "summ"}}, 'Did you mean "sum"'),
        ({"contrasts": {"cues": "sum"}}, "is in no formula"),
        ({"contrasts": {"x": "sum"}}, "List its levels under `factors`"),
        ({"contrasts": {"cue": "sum"}, "effect": "cueb"}, 'no term "cueb"'),
        ({"weights": "ww"}, 'no column "ww"'),
        ({"weights": "arm"}, "`weights` needs numbers"),
        ({"family": "poisson", "link": "logit"}, "takes the link log"),
        ({"family": "poisson", "standardize": {"y": "z"}}, "cannot be standardised"),
        ({"family": "gamma", "backend": "native"}, "Use statsmodels"),
        ({"formula": "y ~ x + (1 | item)", "errors": "HC3"}, "without random terms"),
        ({"formula": "cbind(y, w) ~ x"}, "needs `family: binomial`"),
    ],
)
def test_mistakes_are_refused_with_their_line(analyse, keys, message):
    with pytest.raises(SpecError, match=message) as caught:
        analyse(DATA, {"formula": "y ~ x + cue", "effect": "x"} | keys)
    assert caught.value.place.line > 1

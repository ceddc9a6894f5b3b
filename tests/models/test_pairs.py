"""Pairwise tests and contrasts, against the values of `reference/make_pairs.R`."""

import json
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from manyways import SpecError

REFERENCE = Path(__file__).parent / "reference"
CASES = json.loads((REFERENCE / "pairs.json").read_text())
DATA = pl.read_csv(REFERENCE / "data" / "factorial.csv").with_columns(
    heavy=(pl.col("w") > 4).cast(pl.Float64)
)
DOSES = ["d1", "d2", "d3", "d4", "d5"]
BY_CUE = {"formula": "y ~ x * cue + (1 | subject)", "factors": {"cue": ["c", "a", "b"]}}


def check_contrasts(rows, wanted, correction):
    for got, want in zip(rows.to_dicts(), wanted, strict=True):
        assert got["effect"].partition(": ")[2] == want["pair"]
        assert f"{got['level']} - {got['versus']}" == want["pair"]
        for name in ("estimate", "std_error", "conf_low", "conf_high"):
            assert got[name] == approx(want[name], abs=1e-3 * want["std_error"])
        assert got["df"] == approx(want["df"] or float("inf"), rel=1e-3)
        assert got["p_value"] == approx(want["p_value"], rel=2e-3)
        assert got["p_corrected"] == approx(want[correction], rel=2e-3)
        assert got["effect_size"] == approx(want["effect_size"])


@pytest.mark.parametrize("name", CASES["models"])
def test_contrasts_are_those_of_emmeans(analyse, name):
    case = CASES["models"][name]
    [factor] = case["analysis"]["factors"]
    effects = {"bonferroni": f"pairs({factor})", "holm": f"pairs({factor}, holm)"}
    rows = analyse(DATA, case["analysis"] | {"effect": effects}).to_polars()
    for correction in effects:
        check_contrasts(rows.filter(correction=correction), case["rows"], correction)


@pytest.mark.parametrize(
    "keys",
    [
        {"contrasts": {"cue": "polynomial", "arm": "sum"}},
        {"formula": "y ~ scale(x) * cue * factor(arm) + log(w) + (1 + x | subject)"},
        {"formula": "y ~ x * cue * arm + log(w) + log(w^2) + (1 + x | subject)"},
        {"standardize": {"x": "z"}},
    ],
)
def test_contrasts_do_not_depend_on_how_the_model_is_written(analyse, keys):
    case = CASES["models"]["by_both"]
    rows = analyse(DATA, case["analysis"] | keys | {"effect": "pairs(cue)"}).to_polars()
    check_contrasts(rows, case["rows"], "bonferroni")


def test_another_back_end_gives_the_same_contrasts(analyse):
    case = CASES["models"]["no_intercept"]
    analysis = case["analysis"] | {"effect": "pairs(dose, holm)", "backend": "statsmodels"}
    check_contrasts(analyse(DATA, analysis).to_polars(), case["rows"], "holm")


def test_one_pair_alone_is_corrected_for_them_all(analyse):
    wanted = CASES["models"]["by_a_covariate"]["rows"]
    for number, want in enumerate(wanted, 1):
        row = analyse(DATA, BY_CUE | {"effect": f"pairs(cue, holm)[{number}]"}).to_polars()
        assert row["p_corrected"].item() == approx(want["holm"], rel=2e-3)


@pytest.mark.parametrize("name", CASES["tests"])
def test_pairwise_t_tests_are_those_of_r(analyse, name):
    analysis = {"use": "test.pairwise", "outcome": "y", "compare": {"dose": DOSES}}
    analysis |= {"correction": "$way"} | ({"paired_by": "subject"} if name == "paired" else {})
    results = analyse(DATA, analysis, decisions={"way": ["bonferroni", "holm", "none"]})
    assert ("rows_unpaired" in results.notes["code"]) == (name == "paired")
    for way, column in (("bonferroni", "bonferroni"), ("holm", "holm"), ("none", "p_value")):
        rows = results.to_polars().filter(way=way).to_dicts()
        for got, want in zip(rows, CASES["tests"][name], strict=True):
            assert got["effect"] == f"dose: {want['pair']}"
            assert got["p_corrected"] == approx(want[column], rel=1e-8)
            for key in want.keys() - {"pair", "bonferroni", "holm"}:
                assert got[key] == approx(want[key], rel=1e-8)


def test_a_pair_is_flipped_as_its_own_test_is(analyse):
    shared = {"outcome": "y", "paired_by": "subject"}
    every, one = (
        analyse(DATA, shared | own, inference={"method": "flip"})
        for own in (
            {"use": "test.pairwise", "compare": {"dose": DOSES}, "effect": "dose: d2 - d5"},
            {"use": "test.paired_t", "compare": {"dose": ["d2", "d5"]}},
        )
    )
    assert every.inference["p_value"].to_list() == one.inference["p_value"].to_list()
    counts = ["n_obs", "n_clusters"]
    assert every.to_polars()[counts].equals(one.to_polars()[counts])


def test_a_pair_that_cannot_be_tested_is_skipped_and_still_counts(analyse):
    data = DATA.filter((pl.col("cue") != "c") | (pl.col("subject") == "s01"))
    test = {"use": "test.pairwise", "outcome": "y", "compare": {"cue": ["a", "b", "c"]}}
    model = {"formula": "y ~ cue * arm", "factors": test["compare"], "effect": "pairs(cue)"}
    for analysis in (
        test | {"paired_by": "subject"},
        model,
        model | {"formula": "y ~ cue", "where": "cue <> 'c'"},
    ):
        rows = analyse(data, analysis).to_polars()
        assert rows["status"].to_list() == ["ok", "skipped", "skipped"]
        assert rows["p_corrected"].to_list() == [min(3 * rows["p_value"][0], 1), None, None]


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_a_level_that_a_covariate_stands_for_has_no_contrast(analyse, unit):
    data = DATA.with_columns(z=(pl.col("cue") == "b") * unit)
    analysis = BY_CUE | {"formula": "y ~ cue + z", "effect": "pairs(cue)"}
    assert analyse(data, analysis).to_polars()["status"].to_list() == ["ok", "skipped", "skipped"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ cue * log(w)", "cannot average over log(w)"),
        ("y ~ cue * I(x > 1)", "cannot average over"),
        ("y ~ cue + x:I(cue == 'a')", "cannot vary cue"),
    ],
)
def test_what_has_no_plain_marginal_mean_is_refused(analyse, formula, message):
    rows = analyse(DATA, BY_CUE | {"formula": formula, "effect": "pairs(cue)"}).to_polars()
    assert set(rows["status"]) == {"failed"} and message in rows["message"][0]
    assert rows["estimate"].is_null().all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"factors": None}, "List them under `factors`"),
        ({"effect": "pairs(cue:x)"}, "must name one factor"),
        ({"effect": "pairs(cue, hollm)"}, 'Did you mean "holm"'),
        ({"effect": "pairs(cue)[4]"}, "from 1 to 3"),
        ({"effect": ["pairs(cue)", "pairs(cue, holm)"]}, "Two effects are named"),
        ({"formula": "y ~ x + x:cue"}, 'no term "cue"'),
    ],
)
def test_mistakes_are_refused_with_their_line(analyse, keys, message):
    with pytest.raises(SpecError, match=message) as caught:
        analyse(DATA, BY_CUE | {"effect": "pairs(cue)"} | keys)
    assert caught.value.place.line > 1

"""The registered tests, against R's (`reference/make_tests.R`), on simulated data."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from manyways import SpecError
from manyways.models.tests import pairwise

FOLDER = Path(__file__).parent / "reference"
REFERENCE = json.loads((FOLDER / "tests.json").read_text())
SIMPLE = pd.read_csv(FOLDER / "data" / "simple.csv")
RTOL = 1e-9

ROWS = {"outcome": "y", "compare": {"condition": ["a", "b"]}}
TWO = ROWS | {"paired_by": "subject"}
DESIGNS = {"two": TWO, "rows": ROWS, "one": {"outcome": "y"}, "hits": {"outcome": "hit"}}
TWO_SAMPLE = ["test.paired_t", "test.welch_t", "test.wilcoxon", "test.mann_whitney"]
LEVELS = {"load": [2, 4, 6, 8], "side": ["left", "right"], "cue": ["x", "y", "z"]}


def rows_of(name):
    return SIMPLE[SIMPLE["set"] == name].reset_index(drop=True)


def means_of(rows):
    rows = rows[np.isfinite(rows["y"])]
    return rows.pivot_table("y", "subject", "condition")[["a", "b"]]


def only_row(results):
    return results.to_polars().row(0, named=True)


def counts_of(results):
    return dict(results.notes.group_by("code").agg(pl.col("count").sum()).rows())


def each_test(analyse, rows, options=TWO, tests=TWO_SAMPLE, **more):
    return analyse(rows, {"use": "$test", **options}, decisions={"test": tests}, **more)


@pytest.mark.parametrize("design", DESIGNS)
def test_every_number_is_rs(analyse, design):
    cases = [case for case in REFERENCE["tests"] if case["design"] == design]
    keys = ("test", "set", "against")
    options = {str(at): {key: case[key] for key in keys} for at, case in enumerate(cases)}
    analysis = {"use": "test.${case.test}", "where": "\"set\" = '${case.set}'"}
    analysis |= DESIGNS[design] | {"against": "$case.against"}
    rows = analyse("simple.csv", analysis, decisions={"case": options}).to_polars().to_dicts()
    assert len(rows) == len(cases)
    for row in rows:
        case = cases[int(row["case"])]
        assert (row["status"], row["effect"]) == ("ok", "difference"), row["message"]
        unit = 1e-12 if case["set"] == "tiny units" else 1
        for key in case.keys() - {"design", *keys}:
            near = 0 if key == "p_value" else 1e-10 * unit
            expected = None if case[key] is None else approx(case[key], rel=RTOL, abs=near)
            assert row[key] == expected, (key, case)


@pytest.mark.parametrize("factors", ["load", "load side", "side cue load"])
def test_the_anova_is_cars(analyse, factors):
    analysis = {"use": "test.rm_anova", "outcome": "y", "paired_by": "subject"}
    analysis |= {"compare": {name: LEVELS[name] for name in factors.split()}, "correction": "$way"}
    ways = {"default": None, "huynh_feldt": "huynh_feldt", "none": "none"}
    table = analyse("repeated.csv", analysis, decisions={"way": ways}).to_polars()
    cases = [case for case in REFERENCE["anovas"] if case["factors"] == factors]
    assert table.height == len(cases) == table["estimate"].null_count()
    for case in cases:
        way = case["correction"].replace("greenhouse_geisser", "default")
        row = table.filter(way=way, effect=case["effect"]).row(0, named=True)
        plain = next(c for c in cases if (c["effect"], c["correction"]) == (case["effect"], "none"))
        epsilon = None if way == "none" else case["df_num"] / plain["df_num"]
        assert row["epsilon"] == approx(epsilon)
        for key in case.keys() - {"factors", "correction", "effect"}:
            assert row[key] == approx(case[key], rel=RTOL, abs=0), (key, case)


def test_a_term_that_one_anova_lacks_is_skipped_there(analyse):
    analysis = {"use": "test.rm_anova", "outcome": "y", "paired_by": "subject"}
    designs = {"one": {"load": [2, 4]}, "two": {"load": [2, 4], "side": ["left", "right"]}}
    analysis |= {"compare": "$design", "effect": "load:side"}
    table = analyse("repeated.csv", analysis, decisions={"design": designs}).to_polars()
    assert table["status"].to_list() == ["skipped", "ok"]


def test_the_test_can_be_a_decision_on_one_curve(analyse):
    results = each_test(analyse, rows_of("exact"), inference={"method": "flip"})
    [curve] = results.record["curves"]
    assert (curve["effect"], curve["tested"]) == ("difference", 2)
    wide, table = means_of(rows_of("exact")), results.to_polars()
    assert table["estimate"][:2].to_list() == approx([(wide.a - wide.b).mean()] * 2)
    assert table["p_adjusted"].is_null().to_list() == [False, False, True, True]
    assert counts_of(results)["no_scores"] == 2


def flipped_z(use, rows, against, signs):
    """The score statistic for each pattern of signs over the subjects, from its definition."""
    wide = means_of(rows)
    if use != "test.welch_t":
        scores = (wide.a - wide.b if use == "test.paired_t" else wide.a) - against
        scores = scores.fillna(0).to_numpy()
        return signs @ scores / np.linalg.norm(scores)
    long = wide.assign(a=wide.a - against).reset_index(drop=True).stack().dropna()
    x = (long.index.get_level_values(1) == "a") * 1.0
    x, residual = x - x.mean(), (long - long.mean()).to_numpy()
    subject = long.index.get_level_values(0)
    flipped = signs[:, subject] * x
    variance = ((flipped - flipped.mean(axis=1, keepdims=True)) ** 2).sum(axis=1) / (x @ x)
    length = np.linalg.norm(np.bincount(subject, x * residual))
    return flipped @ residual / np.sqrt(np.maximum(variance, 1e-10)) / length


@pytest.mark.parametrize("against", [0, 0.4])
@pytest.mark.parametrize(
    ("use", "between"),
    [("paired_t", False), ("one_sample_t", False), ("welch_t", False), ("welch_t", True)],
)
def test_the_joint_p_is_that_of_every_pattern_of_signs(analyse, use, between, against):
    rows, use = rows_of("trials").query("subject <= 's12' and condition != 'c'"), f"test.{use}"
    options = TWO
    if between:
        rows = rows[(rows["subject"] <= "s05") == (rows["condition"] == "a")]
    if use == "test.one_sample_t":
        rows = rows.assign(y=rows["y"].where(rows["condition"] == "a") - 1)
        options = {"outcome": "y", "paired_by": "subject"}
    results = analyse(rows, {"use": use, **options, "against": against}, inference={"draws": 5000})
    if use == "test.one_sample_t":
        rows = pd.concat([rows, rows.assign(condition="b")])
    z = np.abs(
        flipped_z(use, rows, against, np.array([*product([1, -1], repeat=len(means_of(rows)))]))
    )
    joint = {
        name: rest
        for name, *rest in results.inference["joint_test", "joint_value", "p_value"].rows()
    }
    assert joint["max"] == approx([z[0], np.mean(z >= z[0] * (1 - 1e-9))])
    assert joint["median"][0] == approx(abs(only_row(results)["estimate"]))


def test_paired_and_unpaired_tests_share_their_signs(analyse):
    rows, tests = rows_of("trials").query("subject <= 's12'"), TWO_SAMPLE[:2]
    results = each_test(analyse, rows, TWO | {"against": 0.4}, tests, inference={"draws": 5000})
    signs = np.array([*product([1, -1], repeat=12)])
    z = np.array([flipped_z(use, rows, 0.4, signs) for use in tests])
    for name, values in (("max", np.abs(z).max(axis=0)), ("stouffer", np.abs(z.mean(axis=0)))):
        ours = results.inference.filter(joint_test=name)["joint_value", "p_value"].row(0)
        assert ours == approx((values[0], np.mean(values >= values[0] * (1 - 1e-9))))


def test_welchs_scores_are_those_of_the_formula(analyse):
    rows, flip = rows_of("gaps"), {"draws": 500}
    ours = analyse(rows, {"use": "test.welch_t", **ROWS}, inference=flip)
    assert "rows_repeat_clusters" in counts_of(ours)
    ours = ours.inference["joint_value", "p_value"].to_numpy()
    model = analyse(rows, {"formula": "y ~ condition", "effect": "conditionb"}, inference=flip)
    assert ours == approx(model.inference["joint_value", "p_value"].to_numpy())


def test_every_row_that_is_lost_or_averaged_is_counted(analyse):
    rows = pl.DataFrame(
        [(f"s{i}", level, float(i * i * (level == "a"))) for i in range(6) for level in "ab"]
        + [("s1", "a", 3.0), ("s1", "c", 1.0), ("s1", None, 1.0), (None, "a", 1.0)]
        + [("s7", "a", 1.0), ("s7", "b", None), ("s8", "a", np.inf), ("s8", "b", 2.0)],
        ["subject", "condition", "y"],
        orient="row",
    )
    lost = {"rows_missing": 3, "rows_infinite": 1, "rows_other_level": 1, "rows_averaged": 2}
    paired = analyse(rows, {"use": "test.wilcoxon", **TWO})
    assert counts_of(paired).items() >= (lost | {"rows_unpaired": 2, "zero_differences": 1}).items()
    assert paired.to_polars()["n_obs", "n_clusters"].row(0) == (13, 6)
    unpaired = analyse(rows, {"use": "test.welch_t", **TWO})
    assert counts_of(unpaired) == lost | {"units_on_both_sides": 6}
    assert unpaired.to_polars()["n_obs", "n_clusters"].row(0) == (15, 8)


def test_pairs_may_have_several_columns_and_share_a_cluster(analyse):
    rows = pd.concat([rows_of("five"), rows_of("six")])
    results = analyse(rows, {"use": "test.paired_t", **ROWS, "paired_by": ["set", "subject"]})
    wide = rows.pivot_table("y", ["set", "subject"], "condition")
    assert only_row(results)["p_value"] == approx(stats.ttest_rel(wide.a, wide.b).pvalue)
    assert "units_repeat_clusters" in counts_of(results)


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ((2, 10), [2.0, "10"]),
        ((2.0, 0.5), ["2", 0.5]),
        (("2", "10"), [2, 10]),
        (("07", "7"), ["07", 7]),
        ((True, False), [True, False]),
    ],
)
def test_levels_match_as_those_of_factors_do(analyse, values, written):
    rows = rows_of("six")
    coded = rows.assign(condition=rows["condition"].map(dict(zip("ab", values, strict=True))))
    results = analyse(coded, {"use": "test.paired_t", **TWO, "compare": {"condition": written}})
    wide = means_of(rows)
    assert only_row(results)["estimate"] == approx((wide.a - wide.b).mean())


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({"condition": lambda d: d.condition.replace("b", "B")}, "skipped", 'Did you mean "B"'),
        ({"y": 0.1}, "skipped", "constant"),
        ({"y": np.nan}, "skipped", "No "),
        ({"y": "slow"}, "failed", "needs numbers"),
    ],
)
def test_data_that_cannot_answer_give_a_reason(analyse, change, status, message):
    table = each_test(analyse, rows_of("trials").assign(**change)).to_polars()
    assert table["status"].to_list() == [status] * 4
    assert all(message in each for each in table["message"])


def test_a_constant_difference_is_not_tested_on_its_rounding_error(analyse):
    rows = rows_of("exact")
    rows["y"] = rows["subject"].str[1:].astype(int) * 1.1 + 0.3 * (rows["condition"] == "a")
    table = each_test(analyse, rows, tests=["test.paired_t", "test.rm_anova"]).to_polars()
    assert set(table["status"]) == {"skipped"}


def test_the_binomial_test_takes_only_two_values(analyse):
    rows = rows_of("exact")
    flags = analyse(rows.assign(hit=rows["hit"] == 1), {"use": "test.binomial", "outcome": "hit"})
    assert only_row(flags)["statistic"] == rows["hit"].sum()
    others = analyse(rows.assign(hit=rows["hit"] + 1), {"use": "test.binomial", "outcome": "hit"})
    assert "needs 0 or 1" in only_row(others)["message"]
    mixed = analyse(rows, {"use": "test.binomial", "outcome": "hit", "paired_by": "subject"})
    assert only_row(mixed)["status"] == "skipped"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (ROWS, "needs the option `paired_by`"),
        (TWO | {"compare": {"condition": ["a", "b", "c"]}}, "at most 2"),
        (TWO | {"outcome": "yy"}, 'Did you mean "y"'),
        (TWO | {"interval": "bootstrapped"}, 'Did you mean "bootstrap"'),
    ],
)
def test_mistakes_are_refused_before_the_run(analyse, options, message):
    with pytest.raises(SpecError, match=message):
        analyse(rows_of("six"), {"use": "test.paired_t", **options})


def walsh_median(x):
    return np.median(np.add.outer(x, x)[np.triu_indices(len(x))]) / 2


ESTIMATES = {
    "test.paired_t": lambda a, b: np.nanmean(a - b),
    "test.welch_t": lambda a, b: np.nanmean(a) - np.nanmean(b),
    "test.wilcoxon": lambda a, b: walsh_median((a - b)[~np.isnan(a - b)]),
    "test.mann_whitney": lambda a, b: np.nanmedian(np.subtract.outer(a, b)),
}


@pytest.mark.parametrize("between", [False, True])
def test_bootstrap_limits_are_those_of_a_loop_over_subjects(analyse, between):
    rows, tests, rng = rows_of("gaps"), TWO_SAMPLE, np.random.default_rng(1)
    if between:
        rows, tests = rows[(rows["subject"] <= "s14") == (rows["condition"] == "a")], tests[1::2]
    options = TWO | {"against": 2, "interval": "bootstrap", "draws": 4000}
    table = each_test(analyse, rows, options, tests).to_polars()
    for use, *ours in table["test", "conf_low", "conf_high"].rows():
        wide = means_of(rows).dropna() if use in TWO_SAMPLE[::2] else means_of(rows)
        strata = [wide.dropna(subset=side) for side in "ab"] if between else [wide]
        strata = [each.to_numpy() for each in strata]
        drawn = (np.vstack([rng.choice(each, len(each)) for each in strata]) for _ in range(4000))
        theirs = np.quantile([ESTIMATES[use](*each.T) - 2 for each in drawn], [0.025, 0.975])
        assert ours == approx(theirs, abs=0.05 * np.ptp(theirs)), use


def test_a_bootstrap_interval_is_seeded_and_changes_nothing_else(analyse):
    rows, options = rows_of("ties"), TWO | {"interval": "bootstrap"}
    plain, first = (each_test(analyse, rows, each).to_polars() for each in (TWO, options))
    again = each_test(analyse, rows[::-1], options).to_polars()
    assert first["conf_low", "conf_high"].equals(again["conf_low", "conf_high"])
    assert first["estimate", "p_value"].equals(plain["estimate", "p_value"])
    assert first["conf_low"][0] != plain["conf_low"][0]


def test_bootstrap_limits_of_a_proportion_are_binomial_quantiles(analyse):
    rows = rows_of("large ties")
    row = only_row(
        analyse(rows, {"use": "test.binomial", "outcome": "hit", "interval": "bootstrap"})
    )
    theirs = stats.binom.ppf([0.025, 0.975], len(rows), rows["hit"].mean()) / len(rows) - 0.5
    assert [row["conf_low"], row["conf_high"]] == approx(theirs, abs=1.01 / len(rows))


@pytest.mark.parametrize("digits", [0, 1, 9])
def test_pairs_too_many_to_list_are_selected_exactly(digits):
    rng = np.random.default_rng(digits)
    x, y = rng.normal(size=1500).round(digits), rng.exponential(size=900).round(digits)
    for other, pairs in (
        (y, np.subtract.outer(x, y).ravel()),
        (None, np.add.outer(x, x)[np.triu_indices(len(x))] / 2),
    ):
        ranks = np.array([1, len(pairs), *rng.integers(1, len(pairs), 8)])
        assert pairwise.ordered(x, other, ranks) == np.sort(pairs)[ranks - 1].tolist()
        drawn = pairwise.hodges_lehmann_of_draws(x[None], None if other is None else other[None])
        assert drawn == approx([np.median(pairs)])


def test_each_subject_can_be_left_out(analyse):
    rows = rows_of("exact")
    results = each_test(analyse, rows, TWO | {"influence": True})
    table = results.influence.join(results.to_polars()["universe", "test"], on="universe")
    wide = means_of(rows).drop("s04")
    p_values = [stats.ttest_rel(wide.a, wide.b), stats.ttest_ind(wide.a, wide.b, equal_var=False)]
    p_values += [stats.wilcoxon(wide.a, wide.b), stats.mannwhitneyu(wide.a, wide.b, method="exact")]
    for use, theirs in zip(TWO_SAMPLE, p_values, strict=True):
        ours = table.filter(test=use, left_out="s04")["estimate", "p_value"].row(0)
        assert ours == approx((ESTIMATES[use](*wide.to_numpy().T), theirs.pvalue))


@pytest.mark.parametrize("use", ["test.wilcoxon", "test.rm_anova"])
@pytest.mark.slow
def test_a_shuffle_within_pairs_approaches_the_exact_permutation_test(analyse, use):
    rows = rows_of("exact").query("subject <= 's10'")
    shuffle = {"method": "shuffle", "column": "condition", "within": "subject", "draws": 800}
    results = analyse(rows, {"use": use, **TWO}, inference=shuffle)
    d = (means_of(rows).a - means_of(rows).b).to_numpy()
    exact = (
        stats.wilcoxon(d)
        if use == "test.wilcoxon"
        else stats.permutation_test([d], np.mean, permutation_type="samples")
    )
    ours = results.inference.filter(joint_test="max")["p_value"].item()
    assert ours == approx(exact.pvalue, abs=3.5 * np.sqrt(exact.pvalue * (1 - exact.pvalue) / 800))


@pytest.mark.slow
def test_the_bootstrap_null_approaches_a_bootstrap_t_test(analyse):
    rows, boot = rows_of("exact"), {"method": "bootstrap", "draws": 800}
    results = analyse(rows, {"use": "test.paired_t", **TWO, "against": 0.8}, inference=boot)
    d = (means_of(rows).a - means_of(rows).b).to_numpy()
    drawn = np.random.default_rng(2).choice(d - d.mean(), (20_000, len(d)))
    theirs = np.mean(
        np.abs(stats.ttest_1samp(drawn, 0, axis=1)[0]) >= abs(stats.ttest_1samp(d, 0.8)[0])
    )
    ours = results.inference.filter(joint_test="max")["p_value"].item()
    assert ours == approx(theirs, abs=3.5 * np.sqrt(theirs * (1 - theirs) / 800))

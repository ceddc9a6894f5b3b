"""What a run prints about each curve."""

import re

import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests

TABLE = "steps: {trials: {use: table.read, path: trials.csv}}\n"
FIRST = TABLE + "decisions: {first: {options: [0, 1, 2], registered: 1}}\n"


def printed(study, spec):
    study.spec(spec)
    outcome = study.run_command()
    assert outcome.exit_code == 0
    return outcome.stdout


def test_an_unsigned_test_has_no_median_and_no_shares(study):
    text = printed(
        study,
        FIRST + "analyses: {main: {where: trial > $first, formula: y ~ block, effect: F(block)}}",
    )
    theirs = anova_lm(smf.ols("y ~ block", study.trials.query("trial > 1")).fit()).loc["block"]
    assert (
        f"registered: statistic {theirs['F']:.4g} (df 2 and 63, p {theirs['PR(>F)']:.3g})" in text
    )
    assert "% significant at 0.05" in text
    assert not re.search("median|positive|share of variance", text)


def test_a_function_with_only_estimates_says_once_why_it_has_no_joint_test(study):
    study.steps("def own(trials, *, n: int):\n    return {'effect': 'e', 'estimate': n - 0.5}")
    text = printed(study, FIRST + "analyses: {main: {use: 'steps.py:own', n: $first}}")
    assert "median 0.5, range -0.5 to 1.5; 67% positive\n" in text
    assert "registered: 0.5\n" in text
    assert text.count("no joint test") == text.count("gives no scores to flip") == 1


def test_a_shuffle_of_estimates_gives_the_median_as_a_bound(study):
    study.trials.assign(y=study.trials["x"]).to_csv(study.folder / "trials.csv", index=False)
    study.steps("""
        def own(trials: pl.DataFrame):
            return {"effect": "e", "estimate": np.corrcoef(trials["x"], trials["y"])[0, 1]}
        """)
    text = printed(
        study,
        TABLE + "inference: {method: shuffle, column: x, draws: 20}\n"
        "analyses: {main: {use: 'steps.py:own'}}",
    )
    assert "joint p <= 0.05 (of the median, as there are no p-values; shuffle, 20 draws)" in text


@pytest.mark.parametrize(
    ("direction", "expected"),
    [("both", "0.0312 (the"), ("positive", "0.0156 (one-sided, positive; the")],
)
def test_an_exact_test_at_its_floor_is_no_bound(study, direction, expected):
    study.trials.assign(y=study.trials["y"] + 50).to_csv(study.folder / "trials.csv", index=False)
    text = printed(
        study,
        TABLE + f"inference: {{direction: {direction}}}\n"
        "analyses: {main: {formula: y ~ 1, effect: (Intercept)}}",
    )
    assert f"joint p {expected} least that 6 clusters allow)\n" in text


def test_holm_is_over_the_curves_that_were_tested(study):
    text = printed(
        study,
        TABLE + "analyses:\n"
        "  main: {formula: y ~ x + block, effect: {a: x, b: blockb, c: blockc}}\n"
        "  untested: {formula: y ~ x, effect: x, inference: {method: none}}",
    )
    p_values = study.run().inference.filter(joint_test="max")["p_value"].to_list()
    expected = [f"{p:.3g}" for p in multipletests(p_values, method="holm")[1]]
    assert re.findall(r"Holm over 3 curves: (.+)", text) == expected
    assert re.search(r"^untested, x: estimate .*\)$", text, re.MULTILINE)


def test_a_test_of_part_of_a_curve_says_so(study):
    study.steps("def own(trials):\n    return {'estimate': 1}")
    text = printed(
        study,
        TABLE + "decisions:\n"
        "  how: {own: {use: 'steps.py:own', effect: x}, model: {formula: y ~ x, effect: x}}\n"
        "analyses: {main: $how}",
    )
    assert "over 1 of 2 universes" in text
    assert "% of 1 significant" in text


def test_a_registered_universe_that_was_skipped_is_named_with_its_reason(study):
    text = printed(
        study, FIRST + "analyses: {main: {where: trial < 3 - $first, formula: y ~ x, effect: x}}"
    )
    assert "3 universes (2 skipped)" in text
    assert re.search(r"registered: skipped\. .*6 rows", text)


@pytest.mark.parametrize(("standardize", "times"), [("none", 1), ("z", 0)])
def test_units_are_mentioned_once_and_only_where_outcomes_keep_theirs(study, standardize, times):
    text = printed(
        study,
        FIRST + "analyses:\n  main:\n    where: trial > $first\n    formula: y ~ x + block\n"
        f"    effect: {{a: x, b: blockb}}\n    standardize: {{y: {standardize}}}",
    )
    assert text.count("not standardised") == times


def test_a_p_value_is_not_rounded_up_to_alpha(study):
    study.steps("""
        def close(trials):
            return {"effect": "d", "estimate": 1.0, "p_value": 0.049996}
        """)
    study.spec("""
        steps: {data: {use: table.read, path: trials.csv}}
        analyses: {main: {use: steps.py:close}}
        """)
    assert "p 0.049996" in study.run_command().output

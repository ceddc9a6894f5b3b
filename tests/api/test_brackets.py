"""A raincloud's brackets are an analysis's own results, for the same options."""

import re

import pytest
from scipy import stats

from manyways import ManywaysError, SpecError, load
from manyways_outputs.saving import render

SPEC = """
decisions:
  side: {separate: true, options: {low: x < 1, high: x > -1}}
  first: {options: [1, 3], registered: 3}
  way: {options: [bonferroni, none], registered: none}
  last: [11, 12]
steps:
  data: {use: table.read, path: trials.csv}
  kept: {use: table.filter, where: [$side, trial >= $first]}
inference: {method: none}
analyses:
  pairs: {use: test.pairwise, outcome: y, compare: {block: [c, a, b]}, paired_by: subject,
          correction: $way}
  narrow: {like: pairs, where: trial < 12, fix: {side: low}}
  open: {like: pairs, where: trial <= $last}
  model: {formula: y ~ block + (1 | subject), factors: {block: [a, b, c]}, effect: pairs(block)}
  slope: {formula: y ~ x, effect: x}
figures:
  cloud: {kind: raincloud, from: kept, column: y, by: block, bracket_text: p, %s}
"""


def p_values(chart):
    """From left to right. One above .999 counts as 1."""
    svg = render(chart, "svg").decode().replace("p &gt; .999", "p = 1")
    texts = re.findall(r"translate\(([\d.]+),[^>]*>p = ([\d.]+)<", svg)
    return [float(p) for _, p in sorted(texts, key=lambda text: float(text[0]))]


def paired(rows):
    wide = rows.pivot_table("y", "subject", "block")
    return [stats.ttest_rel(*wide[[*pair]].dropna().T.values).pvalue for pair in ("ab", "ac", "bc")]


def test_brackets_follow_the_separate_options_and_the_universe(study):
    study.spec(SPEC % "brackets: pairs")
    study.run()
    results = load(study.out)
    for side, rows in (("low", "x < 1"), ("high", "x > -1")):
        wanted = paired(study.trials.query(f"{rows} and trial >= 3"))
        assert p_values(results.chart(f"{side}_cloud")) == pytest.approx(wanted, abs=6e-4)
    assert "other rows" not in results.chart("low_cloud").description
    table = results.to_polars().filter(analysis="model", side="low", first="3")
    of_model = results.chart("low_cloud", brackets="model")
    assert p_values(of_model) == pytest.approx(table["p_corrected"].to_list(), abs=6e-4)
    assert "marginal means in y ~ block + (1 | subject)" in of_model.description
    assert "the rows where trial < 12" in results.chart("low_cloud", brackets="narrow").description
    absent = results.chart("high_cloud", brackets="narrow")
    assert "was not run for these options" in absent.description and not p_values(absent)
    for options, message in (
        ({"column": "x"}, 'draws "x", but the analysis "pairs" tests "y"'),
        ({"by": "subject"}, "must be the column that"),
        ({"panels": "subject"}, "one universe's whole table"),
        ({"brackets": "open"}, "It also varies with"),
        ({"brackets": "slope"}, "It needs `use: test.pairwise`"),
    ):
        with pytest.raises(ManywaysError, match=message):
            results.chart("low_cloud", **options)


def test_each_panel_of_a_decision_has_its_own_brackets(study):
    study.spec(SPEC % "brackets: pairs, at: all, panels: first")
    chart = study.run(only={"side": "low"}).chart()
    wanted = [p for at in (1, 3) for p in paired(study.trials.query(f"x < 1 and trial >= {at}"))]
    assert p_values(chart) == pytest.approx(wanted, abs=6e-4)


def test_points_that_are_not_the_analysiss_are_said_to_be_so(study):
    study.spec(SPEC % "brackets: pairs, cluster: trial")
    assert "not those of these points" in study.run(only={"side": "low"}).chart().description


@pytest.mark.parametrize(
    ("name", "message"), [("pair", 'Did you mean "pairs"'), ("slope", "has no pairs to show")]
)
def test_a_wrong_name_is_refused_before_any_work(study, name, message):
    study.spec(SPEC % f"brackets: {name}")
    with pytest.raises(SpecError, match=message) as caught:
        study.run()
    assert caught.value.place.line == study.line_of("cloud:")


def test_many_effects_of_one_universe_get_no_curve_unasked(study):
    study.spec("""
        decisions: {first: [1, 2]}
        steps: {data: {use: table.read, path: trials.csv}}
        analyses:
          many: {where: trial >= $first, formula: y ~ x, effect: x}
          one: {formula: y ~ x * block, effect: [x, blockb, blockc, "x:blockb", "x:blockc"]}
        """)
    assert study.run().figure_names == ["many_x"]

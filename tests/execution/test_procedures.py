"""An analysis by the user's own function."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import manyways

HEAD = """
decisions: {least: [0, 6, 99]}
steps:
  data: {use: table.read, path: trials.csv}
  kept: {use: table.filter, where: trial > $least}
"""
CODE = """
from manyways import CannotAnswer

def moments(trials: pl.DataFrame, *, column: str, scale: float = 1.0):
    log(f"{trials.height}")
    if trials.is_empty():
        raise CannotAnswer("No trials.")
    values = scale * trials[column].to_numpy()
    error = values.std(ddof=1) / np.sqrt(len(values))
    return [
        {"effect": "mean", "estimate": values.mean(), "std_error": error, "df": len(values) - 1},
        {"effect": "largest", "estimate": values.max(), "p_value": 0.5, "where": "here"},
    ]
"""


def test_its_rows_become_curves_and_are_cached(study):
    study.steps(CODE)
    study.spec(HEAD + "analyses: {own: {use: steps.py:moments, column: y}}")
    assert [curve["universes"] for curve in manyways.plan(study.path).curves] == [3]
    results = study.run()
    table = results.to_polars()
    assert table["effect"].to_list() == ["mean"] * 3 + ["largest"] * 3
    assert table["status"].to_list() == ["ok", "ok", "skipped"] * 2
    assert table["message"][2] == "No trials."
    assert table["where"].to_list() == [None] * 3 + ["here", "here", None]
    theirs = stats.ttest_1samp(study.trials.query("trial > 6")["y"], 0)
    ours = table["statistic", "p_value", "conf_low", "conf_high"].row(1)
    assert ours == approx((theirs.statistic, theirs.pvalue, *theirs.confidence_interval()))
    assert table["estimate", "p_value", "conf_low"].row(3) == (study.trials["y"].max(), 0.5, None)
    assert results.figure_names == ["own_mean", "own_largest"]
    assert "method: shuffle" in results.record["curves"][0]["untested_because"]
    assert study.calls() == ["0", "36", "72"]
    study.run()
    assert study.calls() == []
    study.edit("steps.py", "values.max()", "values.min()")
    assert study.run(jobs=2).to_polars()["estimate"][3] == study.trials["y"].min()
    study.edit("spec.yaml", "column: y", "column: y, scale: 2")
    assert study.run().to_polars()["estimate"][0] == approx(2 * study.trials["y"].mean())


def test_a_function_and_a_formula_share_a_curve(study):
    study.steps(CODE)
    study.spec("""
        decisions:
          how:
            own: {use: steps.py:moments, column: y, effect: {level: mean}}
            model: {formula: y ~ 1, effect: {level: (Intercept)}}
        steps: {data: {use: table.read, path: trials.csv}}
        analyses: {main: $how}
        """)
    results = study.run()
    assert results.to_polars()["estimate"].to_list() == approx([study.trials["y"].mean()] * 2)
    assert [(c["effect"], c["tested"]) for c in results.record["curves"]] == [("level", 1)]
    assert results.notes.filter(code="no_scores")["count"].item() == 1


def test_a_file_that_it_reads_is_part_of_its_key(study):
    study.steps("""
        def read(trials, *, file: Path):
            return pd.DataFrame({"effect": ["n"], "estimate": [len(file.read_text())]})
        """)
    study.spec(HEAD + "analyses: {own: {use: steps.py:read, file: text.txt}}")
    for text in ("ab", "abc"):
        study.write("text.txt", text)
        assert study.run().to_polars()["estimate"].to_list() == [len(text)] * 3


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("None", "It returned nothing"),
        ("1 / 0", "ZeroDivisionError: division by zero (steps.py, line"),
        ("{'estimate': 1}", "needs an `effect`"),
        ("[{'effect': 'a', 'estimate': 1}] * 2", "the same `effect`"),
        ("{'effect': 'a', 'estimate': '1'}", "`estimate` is str, where a number"),
        ("{'effect': 'a', 'estimate': np.ones(2)}", "`estimate` is ndarray"),
        ("{'effect': 'a', 'estimate': 1, 'p_value': 5}", "not from 0 to 1"),
        ("{'effect': 'a', 'estimate': 1, 'std_error': 0}", "not above 0"),
        ("{'effect': 'a', 'estimate': 1, 'universe': 'u'}", "a column that Manyways fills"),
        ("{'effect': 'a', 'estimate': 1, 'status': 'fine'}", 'The status "fine" is unknown'),
    ],
)
def test_a_bad_answer_fails_its_universe(study, returned, message):
    study.steps(f"def own(trials):\n    return {returned}")
    study.spec(HEAD + "analyses: {own: {use: steps.py:own}}")
    table = study.run().to_polars()
    assert table["status"].to_list() == ["failed"] * 3
    assert message in table["message"][0]


def test_an_estimate_that_is_not_a_number_is_skipped(study):
    study.steps("def own(trials):\n    return {'effect': 'a', 'estimate': np.nan}")
    study.spec(HEAD + "analyses: {own: {use: steps.py:own}}")
    assert set(study.run().to_polars()["status"]) == {"skipped"}


def test_a_figure_of_an_effect_that_never_came_costs_no_results(study):
    study.steps(CODE)
    study.spec(
        HEAD + "analyses: {own: {use: steps.py:moments, column: y}}\n"
        "figures: {a: {effect: mean}, b: {effect: maen}}"
    )
    results = study.run()
    assert results.figure_names == ["a"]
    assert np.isfinite(results.to_polars()["estimate"][0])
    assert 'Did you mean "mean"' in results.notes.filter(code="spec_warning")["message"].item()


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ("{use: steps.py:moments}", "needs the option `column`"),
        ("{use: steps.py:moments, column: y, scales: 2}", 'Did you mean "scale"'),
        ("{use: steps.py:moments, column: y, formula: y ~ x}", "belongs to an analysis with a"),
        ("{use: table.filter}", 'The test "table.filter" is unknown'),
    ],
)
def test_mistakes_are_refused_before_the_run(study, analysis, message):
    study.steps(CODE)
    study.spec(HEAD + f"analyses: {{own: {analysis}}}")
    with pytest.raises(manyways.SpecError, match=message):
        study.run()


OWN = "steps: {data: {use: table.read, path: trials.csv}}\nanalyses: {own: {use: steps.py:own, "


def test_a_universe_that_lacks_an_effect_stays_on_its_curve_as_skipped(study):
    study.steps("""
        def own(trials, *, count):
            return [{"effect": name, "estimate": 1.0} for name in "ab"[:count]]
        """)
    study.spec("decisions: {count: [1, 2]}\n" + OWN + "count: $count}}")
    rows = study.run().to_polars().filter(effect="b").sort("count")
    assert rows["status", "message"].rows() == [
        ("skipped", 'The function returned no "b".'),
        ("ok", None),
    ]


@pytest.mark.parametrize("count", [-1, 2.5, 1e300])
def test_a_count_must_be_one(study, count):
    study.steps("def own(trials, *, n): return {'effect': 'a', 'estimate': 1.0, 'n_obs': n}")
    study.spec(OWN + f"n: {count}}}}}")
    assert "which is no count" in study.run().to_polars()["message"].item()


def test_a_file_that_changes_while_it_is_analysed_leaves_nothing_in_the_cache(study):
    study.steps("""
        def own(trials, *, file: Path):
            if (flag := file.with_name("once")).exists():
                flag.unlink()
                file.write_text("22")
            return {"effect": "a", "estimate": float(file.read_text())}
        """)
    study.spec(OWN + "file: gain.txt}}")
    study.write("gain.txt", "1"), study.write("once", "")
    assert "gain.txt changed during the run" in study.run().to_polars()["message"].item()
    study.write("gain.txt", "1")
    assert study.run().to_polars()["estimate"].item() == 1

"""The tables of ANOVAs, pairs and likelihood ratios, against SciPy and statsmodels."""

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from markdown_it import MarkdownIt
from scipy import stats
from statsmodels.stats.anova import AnovaRM

SPEC = """
decisions:
  outcome: {options: [y, x], registered: x}
  first: [1, 2]
steps: {data: {use: table.read, path: trials.csv}}
inference: {method: none}
analyses:
  anova: {use: test.rm_anova, outcome: $outcome, compare: {block: [a, b, c]}, paired_by: subject}
  "a|b & 50%": {like: anova, use: test.pairwise, outcome: x}
  model:
    formula: y ~ x * block
    factors: {block: [a, b, c]}
    effect: {blocks: pairs(block), slopes: "LRT(x:block)"}
  unregistered: {like: anova, outcome: y, where: trial >= $first}
"""


@pytest.fixture
def folder(study):
    study.spec(SPEC)
    study.run().save_documents()
    return study.out / "manuscript"


def tables(path):
    found = docx.Document(path).tables
    return [[[cell.text for cell in row.cells] for row in table.rows] for table in found]


def test_each_kind_has_a_table_with_the_registered_numbers(study, folder):
    anova, pairs, ratios = tables(folder / "tests.docx")
    wide = study.trials.pivot_table("x", "subject", "block")
    f = AnovaRM(study.trials, "x", "subject", ["block"], aggregate_func="mean").fit()
    f = f.anova_table["F Value"].item()
    centring = np.eye(3) - 1 / 3
    values = np.linalg.eigvalsh(centring @ wide.cov().to_numpy() @ centring)
    epsilon = values.sum() ** 2 / (2 * np.sum(values**2))
    assert "Repeated measures of x. Greenhouse-Geisser correction." in anova[1][0]
    p, size = stats.f.sf(f, 2 * epsilon, 10 * epsilon), f / (f + 5)
    wanted = [6, f, 2 * epsilon, 10 * epsilon, epsilon, p, size]
    assert [float(cell) for cell in anova[2][1:]] == pytest.approx(wanted, abs=0.005)

    test, change = stats.ttest_rel(wide["a"], wide["c"]), wide["a"] - wide["c"]
    row = dict(zip(pairs[0], next(r for r in pairs if r[0] == "block: a − c"), strict=True))
    got = [
        float(row[k].replace("−", "-").lstrip(">"))
        for k in ("n", "t", "df", "Corrected\xa0p", "dz")
    ]
    wanted = [6, test.statistic, 5, min(3 * test.pvalue, 1), change.mean() / change.std()]
    assert got == pytest.approx(wanted, abs=0.005)
    stored = pd.read_csv(folder / "tests.csv").set_index("effect").loc["block: a - c"]
    assert stored[["conf_low", "conf_high"]].tolist() == pytest.approx(test.confidence_interval())
    assert (stored["outcome"], stored["p_value"]) == ("x", pytest.approx(test.pvalue))

    full, less = (smf.ols(f"y ~ x {sign} block", study.trials).fit() for sign in "*+")
    chi, p, df = full.compare_lr_test(less)
    assert ratios[2] == ["slopes (x:block)", "6", f"{chi:.2f}", f"{df:.0f}", f"{p:.3f}"[1:]]

    text = (folder / "tests.md").read_text("utf-8")
    assert "so no table: **unregistered**." in text
    tokens = MarkdownIt().enable("table").parse(text)
    assert sum(token.type == "tr_open" for token in tokens) == len(anova + pairs + ratios)
    assert any("a|b & 50%" in child.content for t in tokens for child in t.children or ())


def test_analyses_of_one_universe_are_told_once_and_not_as_curves(folder):
    curves, single = tables(folder / "summary.docx")
    assert [row[0] for row in curves[1:]] == ["anova", "block", "unregistered", "block"]
    assert single[0] == ["Effect", "Estimate", "95% CI", "p", "Corrected\xa0p"]
    assert "blocks: a - b" in [row[0] for row in single]
    assert "blocks: a - b" not in str(tables(folder / "coefficients.docx"))
    (flow,) = tables(folder / "flow.docx")
    assert [row[0] for row in flow].count("data (table.read)") == 1
    assert (pd.read_csv(folder / "flow.csv")["step"] == "data").sum() == 4
    methods = (folder / "methods.md").read_text("utf-8")
    assert "From `pairs(block)`: “blocks: a - b”, “blocks: a - c” and" in methods
    assert methods.count("An F test of each") == 1


def test_the_options_of_a_separate_decision_stand_in_a_column(study):
    study.spec("""
        decisions: {variable: {separate: true, label: Variable, options: [x, y, one]}}
        steps:
          data: {use: table.read, path: trials.csv}
          more: {use: table.derive, columns: {one: 0 * x + 1}}
        analyses: {main: {formula: $variable ~ block, effect: F(block)}}
        """)
    study.run().save_documents()
    ((header, heading, *rows),) = tables(study.out / "manuscript" / "tests.docx")
    assert (header[:4], heading[0]) == (["Variable", "Term", "n", "F"], "main. outcome ~ block.")
    for name, row in zip("xy", rows, strict=False):
        assert row[:4] == [
            name,
            "block",
            "6",
            f"{smf.ols(f'{name} ~ block', study.trials).fit().fvalue:.2f}",
        ]
    assert rows[2][0] == 'one (Skipped: The outcome "one" is constant)'


def test_the_note_tells_of_clipping_and_an_outcome_brings_its_unit(study):
    spec = """
        decisions: {variable: {separate: true, options: {X: X (px), Y: Y (s)}}}
        steps:
          data: {use: table.read, path: trials.csv}
          more: {use: table.derive, columns: {X (px): x, Y (s): y}}
        analyses:
          main: {formula: "`${variable}` ~ trial", effect: LRT(trial), standardize: {trial: HOW}}
        """
    for how in ("robust", "z"):
        study.spec(spec.replace("HOW", how))
        study.run().save_documents()
        for name in ("tests", "coefficients"):
            text = (study.out / "manuscript" / f"{name}.md").read_text("utf-8")
            assert ("clipped to ±3" in text) == (how == "robust")
    ((_, _, *rows),) = tables(study.out / "manuscript" / "tests.docx")
    assert [row[0] for row in rows] == ["X (px)", "Y (s)"]


def test_a_test_that_was_skipped_says_why(study):
    study.spec(SPEC.replace("compare: {block: [a, b, c]}", "compare: {block: [a, b, d]}"))
    results = study.run()
    results.save_documents()
    assert not results.unmade
    anova, pairs, _ = tables(study.out / "manuscript" / "tests.docx")
    assert all('Skipped: No row has the level "d"' in table[1][0] for table in (anova, pairs))

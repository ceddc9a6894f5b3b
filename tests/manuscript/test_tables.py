import re

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.multitest import multipletests

from manyways_outputs.manuscript import FILES, wording
from manyways_outputs.manuscript.blocks import plain

SPEC = """
decisions:
  term: {separate: true, options: [a, b]}
  first: {options: [1, 2, 3]%s}
steps:
  data: {use: table.read, path: trials.csv}
  kept: {use: table.filter, where: [trial >= $first, "block <> '$term'"]}
analyses:
  main: {formula: y ~ x, effect: {x: x, doubled: 2 * x}}
"""


def made(study, **arguments):
    results = study.run(**arguments)
    results.save_documents()
    assert not [name for name in results.unmade if name in FILES], results.unmade
    return study.out / "manuscript"


def cells(path, at=0):
    return [[cell.text for cell in row.cells] for row in docx.Document(path).tables[at].rows]


def fit(study, block, first):
    return smf.ols("y ~ x", study.trials.query("block != @block and trial >= @first")).fit()


def test_the_summary_has_the_numbers_of_each_curve(study):
    study.spec(SPEC % "")
    folder = made(study)
    summary = pd.read_csv(folder / "summary.csv")
    fits = [fit(study, "b", first) for first in (1, 2, 3)]
    slopes = np.array([each.params["x"] for each in fits])
    row = summary.query("effect == 'x' and term == 'b'").iloc[0]
    assert row[["median", "minimum", "maximum"]].tolist() == pytest.approx(
        np.quantile(slopes, [0.5, 0, 1]), rel=1e-10
    )
    assert row["share_positive"] == np.mean(slopes > 0)
    assert row["share_significant"] == np.mean([each.pvalues["x"] < 0.05 for each in fits])
    # Block a holds the trials that `first` drops.
    assert summary.query("effect == 'x'")["duplicates"].tolist() == [2, 0]
    holm = multipletests(summary["joint_p"], method="holm")[1]
    assert summary["holm_p"].tolist() == pytest.approx(holm)
    header, heading, _, second, *_ = cells(folder / "summary.docx")
    assert heading[0] == "main: x"
    assert float(second[header.index("Median")]) == pytest.approx(np.median(slopes), rel=5e-3)
    printed = re.findall(r"joint p ([\d.]+).*Holm over 4 curves: (\S+)", study.run_command().output)
    assert printed == [
        (f"{p:.3g}", f"{h:.3g}") for p, h in zip(summary["joint_p"], holm, strict=True)
    ]


def test_coefficients_are_those_of_the_registered_universe(study):
    study.spec(SPEC % ", registered: 2")
    folder = made(study)
    rows = pd.read_csv(folder / "coefficients.csv").query("term == 'b'").set_index("term_")
    expected = fit(study, "b", 2)
    assert rows.index.tolist() == ["(Intercept)", "x", "doubled", np.nan]
    assert set(rows["basis"]) == {"registered"}
    columns = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]
    wanted = [expected.params, expected.bse, expected.pvalues, *expected.conf_int().T.values]
    np.testing.assert_allclose(rows[columns][:2].T, wanted, rtol=1e-8)
    assert rows["estimate"].iloc[-1] == pytest.approx(expected.scale)
    printed = [row for row in cells(folder / "coefficients.docx") if row[0] == "x"][1]
    assert float(printed[1]) == pytest.approx(expected.params["x"], rel=5e-3)
    assert printed[5] == f"{expected.df_resid:.0f}"


@pytest.mark.parametrize(("registered", "only"), [("", None), (", registered: 1", ["2", "3"])])
def test_no_other_universe_passes_for_the_registered_one(study, registered, only):
    study.spec(SPEC % registered)
    folder = made(study, only=only and {"first": only})
    rows = pd.read_csv(folder / "coefficients.csv")
    assert set(rows["basis"]) == {"spread"}
    assert rows["estimate"].isna().all()
    slopes = [fit(study, "b", int(first)).params["x"] for first in only or (1, 2, 3)]
    row = rows.query("term == 'b' and term_ == 'x'")[["median", "minimum", "maximum"]]
    np.testing.assert_allclose(row, [np.quantile(slopes, [0.5, 0, 1])])
    assert "First universe, as an example" in cells(folder / "flow.docx")[1][0]


def test_averages_and_joins_lose_no_rows(study):
    study.steps("""
        def by_block(trials):
            return trials.group_by("block").agg(pl.col("y").mean()), ["block"]

        def level(trials):
            return trials["x"].mean()

        def late(trials):
            return trials.filter(pl.col("trial") > 2)
        """)
    study.spec("""
        steps:
          data: {use: table.read, path: "sub-{subject}.csv"}
          late: {use: steps.py:late}
          means: {use: steps.py:by_block}
          level: {use: steps.py:level, from: data}
        analyses:
          main: {from: [level, means], where: subject <> '02', formula: y ~ level, effect: level}
        """)
    flow = pd.read_csv(made(study) / "flow.csv").fillna({"rows_lost": -1})
    assert flow[["step", "subjects", "subjects_lost", "rows", "rows_lost"]].values.tolist() == [
        ["data", 6, 0, 72, -1],
        ["level", 6, 0, 6, -1],
        ["late", 6, 0, 60, 12],
        ["means", 6, 0, 18, -1],
        ["main", 5, 1, 15, 3],
        ["main", 5, 0, 15, 0],
    ]


def test_other_clusters_are_not_counted_as_subjects(study):
    study.spec("""
        steps: {data: {use: table.read, path: "sub-{subject}.csv"}}
        analyses: {main: {formula: y ~ x, effect: x, cluster: block}}
        """)
    flow = study.run().flow
    assert flow["subjects", "subjects_lost"].rows() == [(6, 0), (None, None)]


def test_an_unsigned_test_has_no_median(study):
    study.spec("""
        steps: {data: {use: table.read, path: trials.csv}}
        analyses: {main: {formula: y ~ block, effect: F(block)}}
        """)
    folder = made(study)
    expected = smf.ols("y ~ block", study.trials).fit()
    assert cells(folder / "summary.docx")[2][1:3] == ["–", "–"]
    (row,) = [row for row in cells(folder / "coefficients.docx") if row[0] == "Effect: F(block)"]
    assert row[4:] == [f"{expected.fvalue:.2f}", "2, 69", f"{expected.f_pvalue:.3f}"[1:]]


@pytest.mark.parametrize("registered", ["", ", registered: 1"])
def test_a_run_in_which_everything_failed(study, registered):
    study.steps("def broken(trials, *, k):\n    raise ValueError('no good')")
    study.spec(f"""
        decisions: {{k: {{options: [1, 2]{registered}}}}}
        steps:
          data: {{use: table.read, path: "sub-{{subject}}.csv"}}
          broken: {{use: steps.py:broken, k: $k}}
        analyses: {{main: {{formula: y ~ x, effect: x}}}}
        """)
    folder = made(study)
    assert pd.read_csv(folder / "summary.csv")["failed"].tolist() == [2]
    said = cells(folder / "coefficients.docx")[1][0]
    assert ("no good" if registered else "none with an estimate") in said
    text = (folder / "methods.md").read_text("utf-8")
    assert "We left out 2 universes that failed" in text
    assert "Hemerik" not in text


def test_a_run_with_exports_alone(study):
    study.spec("steps: {data: {use: table.read, path: trials.csv}}\nexports: {all.csv: data}")
    folder = made(study)
    assert pd.read_csv(folder / "summary.csv").empty
    text = (folder / "methods.md").read_text("utf-8")
    assert "fitted no model" in text
    assert "`path` = `trials.csv`" in text
    assert "References" not in text


@pytest.mark.parametrize(
    ("value", "printed"),
    [(-1.234e-12, "−1.23 × 10−12"), (0.09996, "0.100"), (12345.6, "12,346"), (0.0, "0")],
)
def test_estimates_keep_three_digits(value, printed):
    assert plain(wording.number(value)).replace("\xa0", " ") == printed


@pytest.mark.parametrize(
    ("p", "alpha", "is_bound", "printed"),
    [
        (0.0009, 0.05, False, "< .001"),
        (0.04996, 0.05, False, ".04996"),
        (0.0504, 0.05, False, ".050"),
        (0.0032, 0.05, True, "≤ .004"),
        (0.0004, 0.0001, False, ".0004"),
        (0.9996, 0.05, False, "> .999"),
    ],
)
def test_a_rounded_p_value_stays_true(p, alpha, is_bound, printed):
    assert wording.p_value(p, alpha, is_bound=is_bound).replace("\xa0", " ") == printed


def test_headings_name_the_scale_and_the_statistic(study):
    study.spec("""
        steps:
          data: {use: table.read, path: trials.csv}
          more: {use: table.derive, columns: {high: CAST(y > x AS INT)}}
        analyses:
          odds: {formula: high ~ x, family: binomial, standardize: {x: z}, effect: {any: LRT(x)}}
          ranks: {use: test.wilcoxon, outcome: y, against: 2}
          share: {use: test.binomial, outcome: high}
        """)
    text = " ".join(row[0] for row in cells(made(study) / "coefficients.docx"))
    assert "Binomial family, logit link. Standardised: x (z). The statistic of “any” is χ²" in text
    assert "distance from 2. The statistic is V." in text
    assert "distance from 0.5. The statistic is the number of successes." in text


def test_an_inner_join_loses_rows_and_a_pivot_none(study):
    (study.folder / "ages.csv").write_text("subject,age\n01,20\n02,30\n09,40\n")
    study.spec("""
        steps:
          data: {use: table.read, path: trials.csv}
          ages: {use: table.read, path: ages.csv}
          known: {use: table.join, from: [data, ages], on: subject, how: inner}
          means: {use: table.aggregate, per: [subject, block], columns: {y: AVG(y)}}
          wide: {use: table.pivot, to: wide, per: subject, names: block, values: y}
        analyses: {main: {use: test.one_sample_t, outcome: y_a}}
        """)
    flow = {
        row[0]: row[1:] for row in study.run().flow["step", "subjects_lost", "rows_lost"].rows()
    }
    assert flow["known"] == (4, 48)
    assert flow["wide"] == (0, None)

import csv
import json
import re

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from filelock import FileLock
from polars.testing import assert_frame_equal
from scipy import stats

import manyways

AFTER_DECISIONS = [
    "estimate", "std_error", "statistic", "df", "df_num", "p_value", "conf_low", "conf_high",
    "effect_size", "n_obs", "n_clusters", "status", "message", "duplicate_of", "p_adjusted",
]  # fmt: skip
SPEC = """
    title: Slopes
    seed: 4
    decisions:
      rows:
        options: {all: "TRUE", trimmed: y < $cutoff}
        registered: all
      cutoff: [0.90, 007, 99]
    steps:
      trials: {use: table.read, path: trials.csv}
      kept: {use: table.filter, where: $rows}
    analyses:
      main:
        formula: y ~ x + block
        effect: {slope: x, later: blockc - blockb}
      plain: {from: trials, formula: y ~ x, effect: x}
"""
ONE_TABLE = "steps: {trials: {use: table.read, path: trials.csv}}\n"


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_results_have_their_columns_rows_and_labels_in_order(study):
    study.spec(SPEC)
    results = study.run().to_polars()
    rows = read_csv(study.out / "results.csv")
    assert list(rows[0]) == ["analysis", "effect", "universe", "rows", "cutoff", *AFTER_DECISIONS]
    labels = [("all", ""), ("trimmed", "0.90"), ("trimmed", "007"), ("trimmed", "99")]
    assert [(r["analysis"], r["effect"], r["rows"], r["cutoff"]) for r in rows] == [
        *(("main", effect, *label) for effect in ("slope", "later") for label in labels),
        ("plain", "x", "", ""),
    ]
    assert all(re.fullmatch("[0-9a-f]{16}", row["universe"]) for row in rows)
    assert len({row["universe"] for row in rows}) == 5
    assert_frame_equal(pl.read_parquet(study.out / "results.parquet"), results)
    as_csv = pl.read_csv(study.out / "results.csv", schema=results.schema)
    assert_frame_equal(as_csv, results, check_exact=True)


def test_every_number_is_that_of_statsmodels(study):
    study.spec(SPEC)
    for row in study.run().to_polars().filter(analysis="main").iter_rows(named=True):
        kept = study.trials[study.trials["y"] < float(row["cutoff"] or "inf")]
        fit = smf.ols("y ~ x + block", kept).fit()
        test = fit.t_test("x" if row["effect"] == "slope" else "block[T.c] - block[T.b]")
        low, high = test.conf_int()[0]
        expected = {
            "estimate": test.effect.item(),
            "std_error": test.sd.item(),
            "statistic": test.tvalue.item(),
            "df": fit.df_resid,
            "p_value": test.pvalue.item(),
            "conf_low": low,
            "conf_high": high,
            "n_obs": len(kept),
            "n_clusters": kept["subject"].nunique(),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_a_duplicate_names_the_first_universe_with_its_data_and_model(study):
    assert 0.9 < study.trials["y"].max() < 7
    study.spec(SPEC)
    outcome = study.run_command()
    results = manyways.load(study.out).to_polars()
    first = results["universe"][0]
    assert results["duplicate_of"].to_list() == [None, None, first, first] * 2 + [None]
    assert "4 universes (2 distinct)" in outcome.stdout


def test_universes_that_differ_only_in_effect_or_method_are_no_duplicates(study):
    study.spec(
        ONE_TABLE + "decisions: {term: [blockb, blockc], reml: [true, false]}\n"
        "analyses: {main: {formula: y ~ block + (1 | subject), effect: {e: $term}, reml: $reml}}"
    )
    results = study.run().to_polars()
    assert (results.height, results["duplicate_of"].count()) == (4, 0)


def test_every_universe_has_a_status_and_a_reason(study):
    study.trials.assign(
        flat=1.0, within=study.trials["y"] - study.trials.groupby("subject")["y"].transform("mean")
    ).to_csv(study.folder / "trials.csv", index=False)
    study.spec("""
        decisions:
          case:
            ok: {y: y, where: "TRUE"}
            singular: {y: within, where: "TRUE"}
            few: {y: y, where: trial = 1}
            none: {y: y, where: trial = 0}
            constant: {y: flat, where: "TRUE"}
            absent: {y: y, where: block <> 'c'}
        steps: {trials: {use: table.read, path: trials.csv}}
        analyses:
          main:
            where: $case.where
            formula: $case.y ~ block + (1 | subject)
            effect: blockc
    """)
    assert study.run_command().exit_code == 0
    results = manyways.load(study.out).to_polars()
    assert results["status"].to_list() == ["ok", "singular"] + ["skipped"] * 4
    assert results["message"].is_null().to_list() == [True] + [False] * 5
    assert results["estimate"].is_null().to_list() == [False] * 2 + [True] * 4
    assert results["n_obs"].to_list() == [72, 72, 6, 0, 72, 48]


def test_terms_hold_every_coefficient_and_variance(study):
    study.spec(
        ONE_TABLE + "decisions: {random: {none: '1', intercept: (1 | subject)}}\n"
        "analyses: {main: {formula: y ~ block + $random, effect: blockb}}"
    )
    plain, mixed = study.run().to_polars()["universe"]
    terms = pl.read_parquet(study.out / "terms.parquet")
    ols = smf.ols("y ~ block", study.trials).fit()
    found = terms.filter(universe=plain)
    assert found["term"].to_list()[:3] == ["(Intercept)", "blockb", "blockc"]
    assert found["estimate"].to_list() == pytest.approx([*ols.params, ols.scale])
    assert found["p_value"].to_list()[:3] == pytest.approx(list(ols.pvalues))

    # In a balanced design, REML gives the variances of the analysis of variance.
    within = smf.ols("y ~ block + subject", study.trials).fit().scale
    between = study.trials.groupby("subject")["y"].mean().var() - within / 12
    found = terms.filter(universe=mixed)
    assert found["kind"].to_list() == ["fixed"] * 3 + ["variance"] * 2
    assert found["group"][3] == "subject"
    assert found["estimate"].to_list() == pytest.approx([*ols.params, between, within], rel=1e-4)
    error = np.sqrt(within / 12)
    p_value = 2 * stats.t.sf(abs(ols.params.iloc[1]) / error, 64)
    assert found.select("std_error", "p_value").row(1) == pytest.approx((error, p_value), rel=1e-4)


def test_formulas_are_defused_in_csv_and_verbatim_in_parquet(study):
    labels = ["=1+1", "@sum", "-1 to 2 s", "+x", "-0.5", 'a, "b"', "α"]
    options = json.dumps({label: f"trial > {n}" for n, label in enumerate(labels, 1)})
    study.spec(
        ONE_TABLE + f"decisions: {{'@rows': {options}}}\n"
        "analyses: {main: {where: '${@rows}', formula: y ~ x, effect: {'=e': -1 * x}}}"
    )
    study.run()
    defused = ["'" + label for label in labels[:4]] + labels[4:]
    rows = read_csv(study.out / "results.csv")
    assert [row["'@rows"] for row in rows] == defused
    assert rows[0]["effect"] == "'=e"
    assert float(rows[0]["estimate"]) == pytest.approx(
        -study.slope(study.trials.query("trial > 1"))
    )
    assert [row["'@rows"] for row in read_csv(study.out / "notes.csv")] == defused
    assert pl.read_parquet(study.out / "results.parquet")["@rows"].to_list() == labels


def test_notes_count_what_was_lost_under_the_decisions_that_apply(study):
    study.trials.loc[[3, 40], "x"] = np.nan
    study.trials.to_csv(study.folder / "trials.csv", index=False)
    study.spec("""
        decisions:
          early: {dropped: {use: table.filter, where: trial > 1}, kept: {use: skip}}
          model: [x, "1"]
        steps:
          trials: {use: table.read, path: trials.csv}
          late: $early
          good: {use: table.filter, where: subject <> 6}
        analyses:
          main: {formula: y ~ $model, effect: (Intercept)}
    """)
    study.edit("spec.yaml", "subject <> 6", "CAST(subject AS INT) <> 6")
    study.run()
    rows = read_csv(study.out / "notes.csv")
    assert list(rows[0]) == ["step", "scope", "code", "message", "count", "early", "model"]
    assert sorted((r["step"], r["code"], r["count"], r["early"], r["model"]) for r in rows) == [
        ("good", "rows_filtered", "11", "dropped", ""),
        ("good", "rows_filtered", "12", "kept", ""),
        ("good", "subjects_filtered", "1", "dropped", ""),
        ("good", "subjects_filtered", "1", "kept", ""),
        ("late", "rows_filtered", "6", "dropped", ""),
        ("main", "few_clusters", "1", "", ""),
        ("main", "rows_missing", "2", "dropped", "x"),
        ("main", "rows_missing", "2", "kept", "x"),
    ]


def test_a_reference_level_that_shifts_between_universes_is_noted(study):
    study.spec(
        ONE_TABLE + "decisions: {first: [0, 4]}\n"
        "analyses: {main: {where: trial > $first, formula: y ~ block, effect: blockc}}"
    )
    assert "reference level of block differs between universes (a, b)" in study.run_command().stdout


def test_the_record_says_what_was_run_on_what(study):
    study.spec(SPEC)
    study.run()
    record = json.loads((study.out / "run.json").read_text(encoding="utf-8"))
    assert (record["format_version"], record["seed"], record["partial"]) == (1, 4, False)
    assert record["spec"]["analyses"]["plain"]["formula"] == "y ~ x"
    assert record["versions"]["polars"] == pl.__version__
    assert record["seconds"]["total"] >= record["seconds"]["plan"] > 0
    assert list(record["inputs"]) == ["trials.csv"]
    assert study.run().record["inputs"] == record["inputs"]
    study.edit("trials.csv", "06,12", "06,13")
    assert study.run().record["inputs"] != record["inputs"]


@pytest.mark.parametrize(
    ("columns", "analysis", "clusters"),
    [
        ({}, "formula: y ~ x + (1 | trial) + $more", 6),
        ({}, "formula: y ~ x + $more, cluster: trial", 12),
        ({"subject": "person"}, "formula: y ~ x + $more + (1 | trial)", 12),
        ({"subject": "person"}, "formula: y ~ x + $more", 3),
        ({"subject": "person"}, "formula: y ~ x + $more, fix: {more: none}", 3),
    ],
)
@pytest.mark.parametrize("sample", [None, 1])
def test_a_curve_has_one_cluster(study, columns, analysis, clusters, sample):
    study.trials.rename(columns=columns).to_csv(study.folder / "trials.csv", index=False)
    study.spec(
        ONE_TABLE + "decisions: {more: {none: '1', block: (1 | block)}}\n"
        f"analyses: {{main: {{{analysis}, effect: x}}}}"
    )
    assert set(study.run(sample=sample).to_polars()["n_clusters"]) == {clusters}


@pytest.mark.parametrize("separate", ["false", "true"])
@pytest.mark.parametrize("name", ["count", "step", "index", "curve", "rank", "^a", "*", "y"])
def test_decisions_may_be_named_like_working_columns(study, name, separate):
    study.spec(f"""
        decisions:
          '{name}': {{options: {{second on: 1, third on: 2}}, separate: {separate}}}
        steps: {{trials: {{use: table.read, path: trials.csv}}}}
        analyses: {{main: {{where: 'trial > ${{{name}}}', formula: y ~ x, effect: x}}}}
    """)
    assert study.run_command().exit_code == 0
    rows, notes = (read_csv(study.out / file) for file in ("results.csv", "notes.csv"))
    assert [row[name] for row in (*rows, *notes)] == ["second on", "third on"] * 2
    slopes = [study.slope(study.trials.query(f"trial > {first}")) for first in (1, 2)]
    assert [float(row["estimate"]) for row in rows] == pytest.approx(slopes)
    assert [note["count_" if name == "count" else "count"] for note in notes] == ["6", "12"]
    assert "second on" in manyways.load(study.out).chart().to_json(validate=False)


@pytest.mark.parametrize("name", ["^a$", "estimate"])
def test_a_decision_name_that_cannot_be_a_column_is_refused(study, name):
    study.spec(SPEC.replace("cutoff:", f"{name}:"))
    with pytest.raises(manyways.SpecError) as caught:
        study.run()
    assert caught.value.place.line == study.line_of(f"{name}:")


@pytest.mark.parametrize("name", ["results.csv", "run.json", "figures/plain_x.png"])
def test_the_files_of_others_are_never_overwritten(study, name):
    study.spec(SPEC)
    theirs = study.write(f"out/{name}", "{}")
    for _ in range(2):
        outcome = study.run_command()
        assert (outcome.exit_code, theirs.read_text()) == (2, "{}")
        assert f"{theirs} is not from Manyways" in outcome.stderr


def test_a_new_figure_does_not_replace_a_file_that_the_user_put_there(study):
    study.spec(SPEC)
    study.run()
    theirs = study.write("out/figures/final.png", "mine")
    study.run()
    study.spec(SPEC + "    figures: {final: {analysis: plain}}")
    with pytest.raises(manyways.DataError, match=r"final\.png is not from Manyways"):
        study.run()
    assert theirs.read_text() == "mine"


def test_results_and_cache_may_share_the_folder_of_the_data(study):
    study.spec(SPEC)
    before = {path: path.read_bytes() for path in study.folder.iterdir()}
    for _ in range(2):
        assert len(study.run(out=study.folder, cache=study.folder)) == 9
    assert {path: path.read_bytes() for path in before} == before


def test_a_folder_takes_one_run_at_a_time(study):
    study.spec(SPEC)
    study.run()
    with FileLock(study.out / ".manyways.lock"):
        assert "Another run is using" in study.run_command().stderr
    assert study.run_command().exit_code == 0


@pytest.mark.parametrize("name", ["run.json", "results.parquet"])
def test_a_damaged_folder_is_refused_by_report_and_mended_by_a_run(study, name):
    study.spec(SPEC)
    study.run()
    study.write(f"out/{name}", "oops")
    outcome = study.command("report", study.out)
    assert outcome.exit_code == 2
    assert name in outcome.stderr
    assert study.run().fitted == 0
    assert len(manyways.load(study.out)) == 9


def test_the_stored_spec_keeps_labels_as_typed_and_runs_again(study):
    study.spec(r"""
        title: "A \"quoted\" back\\slash, é and\ttab"
        decisions: {cut: [0.90, 007, 1e0], side: ["null", "a: b"]}
        exclude: [{cut: 007, side: "a: b"}]
        steps:
          data: {use: table.read, path: trials.csv}
        analyses: {main: {where: [trial > $cut, "block <> '$side'"], formula: y ~ x, effect: x}}
        """)
    first = study.run()
    assert "[0.90, 007, 1e0]" in first.record["spec_text"]
    (study.folder / "spec.yaml").write_text(first.record["spec_text"], encoding="utf-8")
    labels = first.to_polars()["cut", "side"].rows()
    again = study.run()
    assert again.record["spec"] == first.record["spec"]
    assert again.to_polars()["cut", "side"].rows() == labels
    assert len(labels) == 5

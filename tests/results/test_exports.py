"""Steps' tables as files, and the flow of subjects and trials."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import manyways

SPEC = """
decisions:
  half: {options: {early: trial <= 6, late: trial > 6}, separate: true}
  factor: {options: [1, 2, 3], registered: 2}
  shift: [0, 10]
steps:
  data: {use: table.read, path: "sub-{subject}.csv"}
  kept: {use: table.filter, where: $half}
  scored: {use: table.derive, columns: {z: $factor * x + $shift, text: "'=1+1'"}}
"""


def exported(study, name):
    return pl.read_csv(study.out / "exports" / name, schema_overrides={"subject": pl.String})


def test_an_export_is_the_registered_table_and_needs_no_analysis(study):
    study.spec(SPEC + "exports: {scores.csv: scored, all.parquet: data}")
    assert study.run_command().exit_code == 0
    late = exported(study, "late_scores.csv")
    assert late["z"].to_list() == approx(list(2 * study.trials.query("trial > 6")["x"]))
    assert set(late["text"]) == {"'=1+1"}
    whole = pl.read_parquet(study.out / "exports" / "all.parquet")
    assert_frame_equal(whole, pl.from_pandas(study.trials))
    study.run(only={"factor": 3, "half": "early"})
    assert {path.name for path in (study.out / "exports").iterdir()} == {
        "early_scores.csv",
        "all.parquet",
    }
    assert exported(study, "early_scores.csv")["z"][0] == approx(3 * study.trials["x"][0])


@pytest.mark.parametrize(("at", "shifts"), [("all", [0, 10]), ("{shift: 10}", [10])])
def test_several_universes_are_stacked_under_their_options(study, at, shifts):
    study.spec(
        SPEC + f"exports: {{z.csv: {{from: scored, at: {at}, where: trial = 1, columns: [x, z]}}}}"
    )
    study.run()
    table = exported(study, "early_z.csv")
    assert table.columns == ["factor", "shift", "x", "z"]
    assert table["factor", "shift"].rows()[::6] == [(f, s) for f in (1, 2, 3) for s in shifts]
    assert table["z"].to_list() == approx(list(table["factor"] * table["x"] + table["shift"]))


def test_a_step_that_fails_costs_only_its_own_export(study):
    study.steps("def broken(trials):\n    raise KeyError('gone')")
    study.spec(
        SPEC + "  own: {use: steps.py:broken, from: data}\n"
        "exports: {own.csv: own, scores.csv: scored}"
    )
    done = study.run_command()
    assert done.exit_code == 1
    assert 'Could not make exports/own.csv: "own" failed on sub-01.csv' in done.output
    assert exported(study, "early_scores.csv").height == 36
    with pytest.warns(UserWarning, match="exports/own.csv"):
        assert list(study.run().unmade) == ["exports/own.csv"]


def test_mistakes_are_refused_before_the_run(study):
    study.spec(SPEC + "exports: {a.csv: {from: scored, columns: [zz]}}")
    with pytest.raises(manyways.SpecError, match='Did you mean "z"'):
        study.run()
    study.spec(SPEC + "exports: {a.csv: scored}")
    study.write("out/exports/early_a.csv", "mine")
    with pytest.raises(manyways.DataError, match="is not from Manyways"):
        study.run()


def test_the_flow_accounts_for_every_subject_and_row(study):
    study.steps("""
        def score(trials):
            if trials["subject"][0] == "06":
                raise ValueError("noisy")
            return trials.select("trial", "x", value=pl.when(pl.col("trial") > 2).then("y"))
        """)
    study.spec("""
        decisions: {last: {options: [12, 10], registered: 10}}
        steps:
          data: {use: table.read, path: "sub-{subject}.csv", on_error: omit}
          score: {use: steps.py:score}
          kept: {use: table.filter, where: [trial <= $last, subject <> '01']}
        analyses: {main: {formula: score ~ x + (1 | subject), effect: x}}
        """)
    flow = study.run().flow
    assert flow[
        "step", "subjects", "subjects_lost", "rows", "rows_lost", "rows_missing"
    ].rows() == [
        ("data", 6, 0, 72, None, None),
        ("score", 5, 1, 60, 12, 10),
        ("kept", 4, 1, 40, 20, None),
        ("main", 4, 0, 32, 8, None),
    ]
    assert "noisy" in flow["notes"][1]
    assert "score was missing. (8)" in flow["notes"][3]
    assert study.run().flow.equals(flow)


def test_csv_holds_a_duration_as_seconds_and_refuses_a_list(study):
    study.steps("""
        def timed(trials):
            return trials.with_columns(wait=pl.duration(milliseconds="trial"), pair=[1, 2])
        """)
    study.spec("""
        steps:
          data: {use: table.read, path: trials.csv}
          timed: {use: steps.py:timed}
        exports: {waits.csv: {from: timed, columns: [subject, wait]}, pairs.csv: timed}
        """)
    with pytest.warns(UserWarning, match='"pair" holds List.*needs a .parquet file'):
        study.run()
    assert exported(study, "waits.csv")["wait"].to_list() == approx(study.trials["trial"] / 1000)

"""An audit passes on sound results, and fails on corrupted ones."""

import shutil

import polars as pl
import pytest

import manyways
from manyways.models import linear
from manyways.results import folder
from manyways_pipelines.simulators.aoc import simulate
from manyways_pipelines.specparam import native

SPEC = """
decisions:
  random: {none: "1", intercepts: (1 | subject)}
  scaling: [none, robust]
steps: {data: {use: table.read, path: trials.csv}}
analyses:
  main: {formula: y ~ x + block + $random, effect: [x, F(block)], standardize: {y: $scaling}}
"""


def audit(study, *arguments):
    return study.command("audit", study.out, "--jobs", 1, "--sample", 4, *arguments)


def rewrite(study, change):
    """Write changed results as a run would have, so that only computing them again can tell."""
    tables, record, _ = folder.read(study.out)
    folder.write(
        study.out, folder.Contents(tables | {"results": change(tables["results"])}, record)
    )


def test_sound_results_pass_after_a_move_and_are_left_alone(study):
    study.spec(SPEC)
    study.run()
    moved = shutil.move(study.folder, study.folder.with_name("moved"))
    before = {path: path.stat().st_mtime_ns for path in moved.rglob("*")}
    found = manyways.audit(moved / "out", sample=4, jobs=1)
    assert found.passed
    assert found.differences.n_unique(["effect", "universe"]) == 8
    assert before == {path: path.stat().st_mtime_ns for path in moved.rglob("*")}


@pytest.mark.parametrize(
    "column", ["estimate", "std_error", "statistic", "df", "p_value", "conf_low", "n_obs"]
)
def test_a_corrupted_number_fails(study, column):
    study.spec(SPEC)
    study.run()
    first = pl.int_range(pl.len()) == 0
    changes = {"p_value": pl.col(column) * 3, "conf_low": pl.col(column) - 0.1, "n_obs": 71}
    wrong = pl.when(first).then(changes.get(column, pl.col(column) * 1.1)).otherwise(column)
    rewrite(study, lambda results: results.with_columns(wrong.alias(column)))
    done = audit(study)
    assert done.exit_code == 1
    assert done.output.count("Failed:") == 1
    assert f"{column} is " in done.output


def test_a_fault_in_the_solver_fails(study, monkeypatch):
    solve = linear._solve

    def biased(*arguments):
        solved = solve(*arguments)
        solved.estimates[:, 0] *= 1.02
        return solved

    monkeypatch.setattr(linear, "_solve", biased)
    study.spec(SPEC)
    study.run()
    failures = manyways.audit(study.out, sample=4, jobs=1).failures
    assert failures.filter(quantity="estimate").height == 4


def test_an_edited_file_fails_wherever_the_edit_is(study):
    study.spec(SPEC)
    study.run()
    assert audit(study).exit_code == 0
    study.edit("out/inference.csv", "stouffer", "max")
    done = audit(study)
    assert (done.exit_code, done.output.count("inference.csv is not as")) == (1, 1)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("trials.csv", ",a,", ",b,", "trials.csv is not as it was"),
        ("spec.yaml", "x + block", "x * block", "`analyses` in"),
    ],
)
def test_a_changed_input_is_no_failure_of_the_results(study, name, old, new, message):
    study.spec(SPEC)
    study.run()
    study.edit(name, old, new)
    done = audit(study)
    assert done.exit_code == 2
    assert message in done.output


def test_a_run_on_a_frame_needs_that_frame(study):
    study.spec(SPEC)
    study.run(tables={"data": study.trials[3:]})
    with pytest.raises(manyways.DataError, match="Pass it as"):
        manyways.audit(study.out)
    assert manyways.audit(study.out, tables={"data": study.trials[3:]}, jobs=1).passed


def test_spectra_are_fitted_again_by_fooof(tmp_path, monkeypatch):
    simulate(tmp_path, subjects=6, trials=18, channels=8, sampling_rate=100, tasks=("sternberg",))
    (tmp_path / "spec.yaml").write_text(
        'include: "manyways:aoc"\nfix: {task: Sternberg, level: trial, latency: 0-2000 ms}'
    )
    manyways.run(tmp_path / "spec.yaml", out=tmp_path / "out", jobs=1, figures=False, sample=2)
    monkeypatch.setattr(native, "_solve", None)
    found = manyways.audit(tmp_path / "out", jobs=1)
    assert found.passed
    assert not found.unchecked
    assert found.differences["reference"].str.starts_with("fooof and").any()

"""Why work is due, how long it will take, and pruning the cache."""

import shutil

import pytest

import manyways
from manyways.errors import DataError

STEPS = """
    import time

    def scale(rows, *, k: float):
        log("scale")
        time.sleep(0.02)
        return rows.with_columns(y=pl.col("y") * k)

    def keep(rows):
        log("keep")
        return rows
"""
SPEC = """
    decisions: {k: [1, 2]}
    steps:
      trials: {use: table.read, path: "sub-{subject}.csv"}
      scaled: {use: "steps.py:scale", k: $k}
      kept: {use: "steps.py:keep"}
    analyses:
      main: {formula: y ~ x, effect: x}
"""


@pytest.fixture
def ran(study):
    study.steps(STEPS)
    study.spec(SPEC)
    assert set(map(tuple, manyways.plan(study.path, out=study.out).reasons.values())) == {
        ("first run",)
    }
    study.run()
    study.calls()
    return study


@pytest.mark.parametrize(
    ("file", "old", "new", "step", "reason"),
    [
        ("spec.yaml", "[1, 2]", "[1, 2, 3]", "scaled", "new options"),
        ("spec.yaml", "[1, 2]", "[1, 2, 3]", "kept", "follows scaled"),
        ("spec.yaml", "[1, 2]", "[1, 2, 3]", "model fits", "new inputs"),
        ("steps.py", "* k)", "* k * 1)", "scaled", "its code or a library changed"),
        ("sub-02.csv", "trial,", "number,", "trials", "a file is new or changed"),
        ("spec.yaml", "y ~ x", "y ~ x + block", "model fits", "new or changed analysis"),
        (
            "spec.yaml",
            "analyses:",
            '  again: {use: "steps.py:keep"}\nanalyses:',
            "again",
            "new step",
        ),
    ],
)
def test_plan_says_why_work_is_due(ran, file, old, new, step, reason):
    assert manyways.plan(ran.path, out=ran.out).reasons == {}
    ran.edit(file, old, new)
    assert manyways.plan(ran.path, out=ran.out).reasons[step] == [reason]
    assert reason in ran.command("plan", ran.path, "--out", ran.out).stdout


def test_the_time_is_that_of_earlier_tasks_times_those_due(ran):
    ran.edit("spec.yaml", "[1, 2]", "[1, 2, " + ", ".join(map(str, range(3, 13))) + "]")
    ran.edit("spec.yaml", "analyses:", '  again: {use: "steps.py:keep"}\nanalyses:')
    overview = manyways.plan(ran.path, out=ran.out)
    assert overview.seconds >= 60 * 0.02  # Each of them sleeps that long.
    assert overview.untimed == ["again", "again (stacked)"]


def test_pruning_keeps_all_that_any_result_folder_needs(ran, tmp_path):
    cache, other = ran.out / "cache", tmp_path / "other"
    ran.edit("spec.yaml", "[1, 2]", "[3]")
    ran.run(out=other, cache=cache)
    ran.edit("spec.yaml", "[3]", "[2, 4]")
    ran.run()
    ran.run(only={"k": "2"})
    (cache / "packs" / "mine.txt").write_text("mine")
    before = manyways.cache(ran.out)
    after = manyways.cache(cache, prune=True)
    assert before.unused > 0 == after.unused
    assert (after.files, after.steps) == (1, before.steps)
    assert (cache / "packs" / "mine.txt").exists()

    def computed(options):
        ran.spec(SPEC.replace("[1, 2]", options))
        return manyways.plan(ran.path, out=ran.out).due.get("scaled", 0)

    assert [computed(options) for options in ("[2, 3, 4]", "[1]")] == [0, 6]
    shutil.rmtree(other)
    assert "Freed" in ran.command("cache", ran.out, "--prune").stdout
    assert [computed(options) for options in ("[3]", "[2, 4]")] == [6, 0]
    ran.calls()
    results = ran.run()
    assert (ran.calls(), results.fitted) == ([], 0)
    assert results.to_polars()["estimate"].to_list() == pytest.approx(
        [2 * ran.slope(), 4 * ran.slope()]
    )


def test_a_result_folder_can_move_with_its_cache(ran, tmp_path):
    ran.out = ran.out.rename(tmp_path / "moved")
    assert manyways.cache(ran.out, prune=True).steps["scaled"] > 0
    ran.run()
    assert ran.calls() == []


def test_a_folder_that_moved_without_its_cache_is_not_pruned_away(ran, tmp_path):
    ran.run(out=tmp_path / "other", cache=ran.out / "cache")
    with pytest.raises(DataError, match="has moved"):
        manyways.cache((tmp_path / "other").rename(tmp_path / "renamed"), prune=True)


def test_what_is_no_cache_is_never_pruned(ran):
    with pytest.raises(DataError, match="is no cache"):
        manyways.cache(ran.folder, prune=True)
    assert "No run has started" in ran.command("status", ran.folder).stderr

"""Interruptions, crashes, hangs and bad disks, on the real command and real processes."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import psutil
import pytest

import manyways
from manyways.api.preparing import Prepared
from manyways.errors import ManywaysError
from manyways.execution.store import Store
from manyways.results.folder import FILES

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and /proc"),
]

STEPS = """
    import os
    import re
    import subprocess
    import time

    def slow(rows, *, k: float, pause: float = 0):
        log(f"start {rows['subject'][0]} {k:g}")
        time.sleep(pause)
        return rows.with_columns(y=pl.col("y") * k)

    def slope(rows, *, fault: str = ""):
        if fault:
            log(fault)
        if fault == "raises":
            raise ValueError("no good")
        if fault == "hangs":
            subprocess.Popen(["sleep", "100"])
            re.match("(a+)+b", "a" * 80)  # It never lets go of Python's lock.
        if fault == "segfaults":
            os.kill(os.getpid(), 11)
        if fault == "is killed" or (fault == "is killed once" and once()):
            os.kill(os.getpid(), 9)
        return {"effect": "x", "estimate": np.polyfit(rows["x"], rows["y"], 1)[0]}

    def once():
        return Path(__file__).with_name("calls.log").read_text().count("once") == 1

    def crash(rows):
        if rows["subject"][0] == "03":
            os._exit(7)
        return rows
"""
GRID = """
    decisions: {k: [1, 2, 3, 4, 5, 6, 7, 8]}
    steps:
      trials: {use: table.read, path: "sub-{subject}.csv"}
      scaled: {use: "steps.py:slow", k: $k, pause: 0.1}
    analyses:
      main: {use: "steps.py:slope", effect: x, inference: {method: none}}
"""
FAULTS = """
    decisions:
      case: {a: "", b: "", c: "", d: FIRST, e: "", f: "", g: SECOND, h: "", i: "", j: ""}
      k: [1]
    steps:
      trials: {use: table.read, path: "sub-{subject}.csv"}
      scaled: {use: "steps.py:slow", k: $k}
    analyses:
      main: {use: "steps.py:slope", fault: $case, effect: x, inference: {method: none}}
"""


@pytest.fixture
def grid(study):
    study.steps(STEPS)
    study.spec(GRID)
    return study


def start(study, *arguments, **options):
    command = [sys.executable, "-m", "manyways", "run", study.path, "--out", study.out]
    return subprocess.Popen(
        [*map(str, (*command, "--no-figures", *arguments))],
        env=os.environ | {"MANYWAYS_TEST_FOLDER": str(study.folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        **options,
    )


def finish(process):
    output, _ = process.communicate(timeout=120)
    return process.returncode, output


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def strays(study):
    """Every process that came from a run, whoever its parent is now."""
    return [
        process
        for process in psutil.process_iter(["environ"])
        if (process.info["environ"] or {}).get("MANYWAYS_TEST_FOLDER") == str(study.folder)
    ]


def has_begun(study):
    return (study.folder / "calls.log").exists()


def stored_tasks(study):
    """As the steps would log them."""

    plan = Prepared(
        study.path, study.out, None, None, None, None, None, may_skip_listing=False
    ).plan
    store = Store(study.out / "cache")
    return {
        f"start {task.scope['subject']} {task.call.options['k']:g}"
        for task in plan.tasks.values()
        if task.call.label == "scaled" and store.holds(task.key)
    }


def test_twenty_interruptions_change_no_result_and_repeat_nothing_stored(grid, tmp_path):
    """The moments fall anywhere from the start-up to the writing of the results."""
    grid.edit("spec.yaml", "pause: 0.1", "pause: 0.15")
    assert finish(start(grid, "--jobs", 2, "--out", tmp_path / "calm"))[0] == 0
    names = [name for name in FILES if name != "run.json"]
    calm = [(tmp_path / "calm" / name).read_bytes() for name in names]
    grid.calls()
    draw, stored, rounds, hits = random.Random(1), set(), 0, 0
    while hits < 20:
        number = [signal.SIGINT, signal.SIGTERM, signal.SIGKILL][hits % 3]
        process = start(grid, "--jobs", 2)
        # Most moments are counted from the first task, so that a slow machine still gets work done.
        if draw.random() < 0.75:
            wait_for(lambda: has_begun(grid) or process.poll() is not None)  # noqa: B023
        time.sleep(draw.uniform(0, 1.6))
        if process.poll() is None:
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        status, output = finish(process)
        hits += status != 0
        wait_for(lambda: not strays(grid), 10)
        if has_begun(grid) and status > 0:
            assert (status, "Traceback" in output) == (128 + number, False)
        assert not stored & set(grid.calls())
        stored = stored_tasks(grid)
        if status == 0 or hits == 20:
            assert finish(start(grid, "--jobs", 2))[0] == 0
            assert not stored & set(grid.calls())
            assert [(grid.out / name).read_bytes() for name in names] == calm
            assert not [*grid.out.glob(".*.part")]
            grid.out, stored = tmp_path / f"round {(rounds := rounds + 1)}", set()


def outcomes(study):
    frame = pl.read_parquet(study.out / "results.parquet")
    assert frame.filter(status="ok")["estimate"].to_list() == pytest.approx(
        [study.slope()] * frame.filter(status="ok").height
    )
    return frame.filter(status="ok").height, dict(
        frame.filter(status="failed")["case", "message"].rows()
    )


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_raises_and_one_hangs_among_ten(grid, jobs):
    grid.spec(FAULTS.replace("FIRST", "raises").replace("SECOND", "hangs"))
    status, output = finish(start(grid, "--jobs", jobs, "--time-limit", "2s"))
    count, reasons = outcomes(grid)
    assert (status, count, sorted(reasons)) == (1, 8, ["d", "g"])
    assert "no good" in reasons["d"] and "time limit of 2 s" in reasons["g"]
    assert grid.calls().count("hangs") == 2
    assert "case: g" in output and "no good" in (grid.out / "manyways.log").read_text()
    assert not strays(grid)


def test_a_segfault_and_a_kill_cost_only_their_own_universes(grid):
    grid.spec(
        FAULTS.replace("FIRST", "segfaults")
        .replace("SECOND", "is killed")
        .replace('b: ""', "b: is killed once")
    )
    status, _ = finish(start(grid, "--jobs", 1))
    count, reasons = outcomes(grid)
    assert (status, count) == (1, 8)
    assert "SIGSEGV" in reasons["d"] and "lack of memory" in reasons["g"]
    calls = grid.calls()
    assert [calls.count(name) for name in ("segfaults", "is killed", "is killed once")] == [2, 2, 2]


def test_a_recording_that_takes_its_worker_down_can_be_omitted(grid):
    grid.spec("""
        steps:
          trials: {use: table.read, path: "sub-{subject}.csv", on_error: omit}
          checked: {use: "steps.py:crash"}
        analyses: {main: {use: "steps.py:slope", effect: x}}
    """)
    results = grid.run(jobs=2)
    others = grid.trials[grid.trials["subject"] != "03"]
    assert results.to_polars()["estimate"].item() == pytest.approx(grid.slope(others))
    assert "exited with the status 7" in results.notes.filter(code="omitted")["message"][0]


def test_a_hung_worker_ends_with_a_run_that_is_killed(grid):
    grid.spec(FAULTS.replace("FIRST", "hangs").replace("SECOND", '""'))
    process = start(grid, "--jobs", 1)
    wait_for(lambda: has_begun(grid) and "hangs" in (grid.folder / "calls.log").read_text())
    wait_for(lambda: "case: d" in str(manyways.status(grid.out).working))
    assert manyways.status(grid.out).state == "running"
    assert "Another run is using" in grid.run_command().stderr
    with pytest.raises(ManywaysError, match="is using this cache"):
        manyways.cache(grid.out, prune=True)
    process.kill()
    finish(process)
    wait_for(lambda: not strays(grid), 10)
    assert "Killed after" in grid.command("status", grid.out).stdout


def test_an_unfinished_run_gives_partial_results_that_say_so(grid):
    grid.spec(FAULTS.replace("FIRST", '""').replace("SECOND", '""').replace('j: ""', "j: hangs"))
    grid.run(only={"case": ["a"]})
    finished = (grid.out / "results.csv").read_bytes()
    process = start(grid, "--jobs", 1)
    try:
        wait_for(lambda: has_begun(grid) and "hangs" in (grid.folder / "calls.log").read_text())
        outcome = grid.command("report", grid.out, "--partial")
    finally:
        process.terminate()
    assert finish(process)[0] == 143
    assert manyways.status(grid.out).cause == "It was interrupted."
    assert "results are partial" in outcome.stdout
    results = manyways.load(grid.out / "partial")
    frame = results.to_polars()
    assert frame.filter(status="ok")["estimate"].to_list() == pytest.approx([grid.slope()] * 9)
    assert frame.filter(status="skipped")["case", "message"].rows() == [
        ("j", "The run has not got this far.")
    ]
    assert results.record["partial"]
    assert "run is unfinished" in json.dumps(results.chart().to_dict(), ensure_ascii=False).replace(
        '", "', " "
    )
    assert [*(grid.out / "partial/figures").glob("*.png")]
    assert not (grid.out / "partial/manuscript").exists()
    assert (grid.out / "results.csv").read_bytes() == finished
    grid.run(only={"case": ["a"]})
    assert not (grid.out / "partial").exists()


def test_partial_results_before_any_fit(grid):
    process = start(grid, "--jobs", 1)
    wait_for(lambda: has_begun(grid))
    process.kill()
    finish(process)
    assert "--partial" in grid.command("report", grid.out).stderr
    assert set(manyways.partial_results(grid.out).to_polars()["status"]) == {"skipped"}


@pytest.mark.parametrize("limit", [200, 3000, 9000])
def test_a_full_disk_leaves_the_earlier_results_whole(grid, limit, monkeypatch):
    """A limit on the size of files makes writes fail part-way, as a full disk does."""
    import resource

    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python would keep it, cut short.
    grid.edit("spec.yaml", "pause: 0.1", "pause: 0")
    grid.run(only={"k": "1"})
    before = [(grid.out / name).read_bytes() for name in FILES]
    grid.edit("spec.yaml", "k: [1, 2,", "k: [1, " + ", ".join(map(str, range(10, 60))) + ", 2,")
    process = start(
        grid,
        "--jobs",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    status, output = finish(process)
    assert (status, "Cannot write" in output, "Traceback" in output) == (2, True, False)
    assert [(grid.out / name).read_bytes() for name in FILES] == before
    assert not [*grid.out.rglob("*.part")]
    frame = grid.run().to_polars()
    assert frame["estimate"].to_numpy() == pytest.approx(
        frame["k"].cast(float).to_numpy() * grid.slope()
    )


def test_two_runs_at_once_on_one_cache_both_come_out_right(grid, tmp_path):
    cache = ("--cache", tmp_path / "cache", "--jobs", 1)
    processes = [start(grid, "--out", tmp_path / name, *cache) for name in "ab"]
    with ThreadPoolExecutor() as threads:
        assert [status for status, _ in threads.map(finish, processes)] == [0, 0]
    for name in "ab":
        estimates = manyways.load(tmp_path / name).to_polars()["estimate"].to_list()
        assert estimates == pytest.approx([k * grid.slope() for k in range(1, 9)])


def test_no_recording_is_omitted_for_a_fault_of_the_machine(study):
    study.steps("""
        def check(rows):
            if rows["subject"][0] == "03":
                raise MemoryError
            return rows
    """)
    study.spec("""
        steps:
          trials: {use: table.read, path: "sub-{subject}.csv", on_error: omit}
          checked: {use: "steps.py:check"}
        analyses: {main: {formula: y ~ x, effect: x}}
    """)
    assert study.run().to_polars()["status"].to_list() == ["failed"]


SHUFFLED = """
    steps: {trials: {use: table.read, path: trials.csv}}
    analyses: {main: {use: "steps.py:slope", effect: x}}
    inference: {method: shuffle, column: x, draws: 20}
"""


def shuffled_fault(study, fault):
    study.spec(SHUFFLED)
    study.steps(f"""
        import os

        def slope(rows):
            if rows["x"][0] != {study.trials["x"][0]} and Path(__file__).with_name("ill").exists():
                {fault}
            return {{"effect": "x", "estimate": np.polyfit(rows["x"], rows["y"], 1)[0]}}
    """)
    return study.write("ill", "")


def test_a_refit_that_raises_is_not_cached(study):
    ill = shuffled_fault(study, "raise OSError")
    assert study.run().record["curves"][0]["draws"] == 0
    ill.unlink()
    assert study.run().record["curves"][0]["draws"] == 20


def test_a_joint_test_that_crashes_is_reported(study):
    shuffled_fault(study, "os._exit(3)")
    outcome = study.run_command("--isolate")
    assert outcome.exit_code == 1
    assert "Could not make the joint test of main" in outcome.stderr
    assert manyways.load(study.out).to_polars()["estimate"].item() == pytest.approx(study.slope())

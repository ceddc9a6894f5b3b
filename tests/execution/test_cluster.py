"""A real Dask scheduler and workers on loopback, and a stand-in for SLURM's commands."""

import os
import shutil
import subprocess
import sys
import threading
import time

import psutil
import pytest

import manyways
from manyways.api.preparing import Prepared
from manyways.errors import ManywaysError, SpecError
from manyways.execution import shipping
from manyways.execution.values import COPIES
from manyways.execution.workers.batch_system import read_cluster
from manyways.results.folder import FILES

distributed = pytest.importorskip("distributed")
pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and shell")

STEPS = """
    import os
    import time

    from helper import scaled

    def slow(rows, *, k: float):
        log(os.getppid())
        time.sleep(0.1)
        return scaled(rows, k)

    def slope(rows):
        return {"effect": "x", "estimate": np.polyfit(rows["x"], rows["y"], 1)[0]}
"""
SPEC = """
    decisions: {k: [1, 2, 3, 4]}
    steps:
      trials: {use: table.read, path: "sub-{subject}.csv"}
      scaled: {use: "steps.py:slow", k: $k}
    analyses:
      main: {formula: y ~ x + (1 | subject), effect: x}
"""
SLURM = """
    system: slurm
    jobs: 1
    cores: 2
    memory: 4GB
    queue: short
    walltime: "02:00:00"
    job_script_prologue: [echo ready]
"""


@pytest.fixture
def grid(study):
    study.steps(STEPS)
    study.write("helper.py", "def scaled(rows, k):\n    return rows.with_columns(y=rows['y'] * k)")
    study.spec(SPEC)
    return study


def tables(folder):
    return [(folder / name).read_bytes() for name in FILES if name != "run.json"]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(grid, tmp_path):
    grid.run(out=tmp_path / "local")
    grid.calls()
    killed = []

    def kill_one():
        log = grid.folder / "calls.log"
        while not log.exists() or len(log.read_text().split()) < 3:
            time.sleep(0.02)
        victim = psutil.Process(int(log.read_text().split()[-1]))
        killed.extend([victim, *victim.children()])
        victim.kill()

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, silence_logs=50, **settings) as cluster:
        threading.Thread(target=kill_one, daemon=True).start()
        grid.run(scheduler=cluster.scheduler_address)
        parents = set(map(int, grid.calls()))
        assert len(parents) >= 2 and os.getpid() not in parents
        for parent in filter(psutil.pid_exists, parents):
            assert not psutil.Process(parent).children()
    assert len(killed) == 2
    assert not [p for p in killed if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
    assert tables(grid.out) == tables(tmp_path / "local")


@pytest.mark.slow
def test_a_run_that_is_killed_frees_its_dask_worker(grid):
    grid.edit("steps.py", "time.sleep(0.1)", "time.sleep(100)")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, silence_logs=50, **settings) as cluster:
        arguments = ["run", grid.path, "--out", grid.out, "--scheduler", cluster.scheduler_address]
        process = subprocess.Popen([sys.executable, "-m", "manyways", *map(str, arguments)])
        while not (parents := grid.calls()):
            assert process.poll() is None
            time.sleep(0.5)
        (busy,) = psutil.Process(int(parents[0])).children()
        process.kill()
        busy.wait(20)
        assert not busy.is_running()


def test_own_files_reach_a_worker_that_cannot_see_them(grid, monkeypatch):
    from manyways.execution.values import Values

    plan = Prepared(grid.path, grid.out, None, None, None, None, None, may_skip_listing=False).plan
    setting = shipping.setting_for(plan, is_remote=True)
    call = next(task.call for task in plan.tasks.values() if task.call.file)
    for name in ("steps.py", "helper.py"):
        (grid.folder / name).unlink()
    monkeypatch.setitem(COPIES, call.file, call.file)
    shipping.enter(setting)
    function = Values(plan.cache, manyways.execution.task.Job()).function(call)
    assert function.file.is_relative_to(plan.cache)

    with pytest.raises(ManywaysError, match="another version of the engine"):
        shipping.enter(setting._replace(digests=(("the engine", "older"),)))
    with pytest.raises(ManywaysError, match="all nodes share"):
        shipping.enter(setting._replace(token=setting.token.with_name("absent")))


def test_the_slurm_script_asks_for_what_the_file_says(grid):
    outcome = grid.command("plan", grid.path, "--cluster", grid.write("slurm.yaml", SLURM))
    script = outcome.stdout[outcome.stdout.index("#!") :]
    for line in ("-p short", "--cpus-per-task=2", "--mem=4G", "-t 02:00:00", "-J manyways"):
        assert f"#SBATCH {line}\n" in script
    assert script.index("echo ready") < script.index(f"{sys.executable} -m distributed")
    assert "--nthreads 2" in script
    assert subprocess.run(["bash", "-n"], input=script, text=True).returncode == 0


@pytest.mark.parametrize(
    ("system", "directive"), [("pbs", "#PBS -q short"), ("sge", "#$ -q short")]
)
def test_the_other_systems_get_their_own_scripts(grid, system, directive):
    assert directive in read_cluster(grid.write("c.yaml", SLURM.replace("slurm", system))).script()


@pytest.fixture
def slurm(grid, monkeypatch):
    """`sbatch` runs the script here, and `scancel` ends it."""
    commands = {
        "sbatch": 'setsid bash -c "$(<"$1")" >/dev/null 2>&1 &\necho "Submitted batch job $!"',
        "scancel": 'kill -9 -- "-$1"',
    }
    for name, text in commands.items():
        grid.write(f"bin/{name}", f"#!{shutil.which('bash')}\n{text}\n").chmod(0o755)
    monkeypatch.setenv("PATH", f"{grid.folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
    loopback = """
    scheduler_options: {host: 127.0.0.1, dashboard_address: "127.0.0.1:0"}
    worker_extra_args: [--host, 127.0.0.1, --no-dashboard]
    """
    return grid.write("slurm.yaml", SLURM + loopback)


@pytest.mark.slow
def test_the_slurm_script_really_starts_a_worker(grid, slurm):
    grid.edit("spec.yaml", "formula: y ~ x + (1 | subject)", 'use: "steps.py:slope"')
    estimates = grid.run(cluster=slurm).to_polars()["estimate"].to_list()
    assert estimates == pytest.approx([k * grid.slope() for k in (1, 2, 3, 4)])
    (parent,) = set(map(int, grid.calls()))
    assert parent != os.getpid()
    grid.write("bin/sbatch", "#!/bin/sh\nexit 1")
    assert grid.run(cluster=slurm).fitted == 0  # With nothing to do, nothing is submitted.


def test_a_job_that_is_refused_is_an_error(grid, slurm):
    grid.write("bin/sbatch", "#!/bin/sh\necho 'invalid partition' >&2\nexit 1")
    with pytest.raises(ManywaysError, match="invalid partition"):
        grid.run(cluster=slurm)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("queue:", "qeue:", 'Did you mean "queue"'),
        ("slurm", "lsf", "no batch system"),
        ("4GB", "4", "needs a unit"),
        ("jobs: 1", "jobs: 0", "whole number"),
        ("cores: 2", "", "needs `cores`"),
    ],
)
def test_a_mistake_in_the_cluster_file_is_placed(grid, old, new, cause):
    with pytest.raises(SpecError, match=rf"c\.yaml:\d: .*{cause}"):
        grid.run(cluster=grid.write("c.yaml", SLURM.replace(old, new)))

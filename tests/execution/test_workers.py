"""The cores and memory that a run takes, and the limits that it is given."""

import os
import time
from functools import partial

import pytest

from manyways.errors import SpecError
from manyways.execution.workers import machine
from manyways.execution.workers.pool import LocalPool, Order
from manyways.execution.workers.resources import Resources, bytes_in, seconds_in
from manyways.execution.workers.supervisor import packed


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """A machine with 64 cores, and control groups of the test's making."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "own")
    for name in (*machine._GRANTED_CORES, "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize(
    ("files", "environment", "cores"),
    [
        ({}, {}, 64),
        ({}, {"SLURM_CPUS_PER_TASK": "6", "SLURM_CPUS_ON_NODE": "2"}, 6),
        ({}, {"NSLOTS": "200"}, 64),
        ({"own": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, {}, 3),
        (
            {
                "own": "3:cpu,cpuacct:/",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100",
            },
            {},
            64,
        ),
        (
            {
                "own": "3:cpu,cpuacct:/",
                "cpu,cpuacct/cpu.cfs_quota_us": "400",
                "cpu,cpuacct/cpu.cfs_period_us": "100",
            },
            {},
            4,
        ),
    ],
)
def test_the_cores_are_those_granted(groups, monkeypatch, files, environment, cores):
    groups(files)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert LocalPool(Resources()).size == cores


def test_the_memory_is_that_granted(groups, monkeypatch):
    groups({"own": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": "90000000"})
    assert machine.usable_memory() == 90_000_000
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "1")
    assert machine.usable_memory() == 64 << 20


@pytest.mark.parametrize(("volume", "most"), [(10**6, 2), (10**8, 1)])
def test_large_recordings_hold_back_workers(volume, most):
    said, busy = [], []
    pool = LocalPool(Resources(2, memory=2.5e9), said.append)

    def pack():
        busy.append(len(pool.doing()) + 1)
        return packed(time.sleep, 0.05)

    try:
        assert sorted(index for index, _ in pool.run([Order(pack, volume)] * 2)) == [0, 1]
    finally:
        pool.close()
    assert max(busy) == most
    assert [line[:36] for line in said] == ["Memory holds back workers: 1 of 2 fi"] * (2 - most)


def test_an_error_in_a_worker_is_raised_here_and_printing_does_no_harm():
    pool = LocalPool(Resources(1))
    assert [*pool.run([Order(partial(packed, os.write, 1, b"text\n"))])] == [(0, 5)]
    with pytest.raises(ValueError, match="invalid literal"):
        list(pool.run([Order(partial(packed, int, "x"))]))


def test_sizes_and_times_need_to_make_sense():
    assert [*map(bytes_in, ("1.5GB", "2 GiB", "500mb", 7))] == [1.5e9, 2**31, 5e8, 7]
    assert [*map(seconds_in, ("90", "30m", "2h", 0.5))] == [90, 1800, 7200, 0.5]
    for read, text in ((bytes_in, "64"), (bytes_in, "0GB"), (seconds_in, "soon"), (seconds_in, -1)):
        with pytest.raises(SpecError, match="such as"):
            read(text)

"""The cores and the memory that this process may really use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_GRANTED_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS")


def usable_cores() -> int:
    """The fewest that the affinity, a control group or a batch system allows."""
    counts = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    counts += [count for name in _GRANTED_CORES if (count := _number(os.environ.get(name)))][:1]
    for folder in _groups("cpu"):
        old = [*_words(folder / "cpu.cfs_quota_us"), *_words(folder / "cpu.cfs_period_us")]
        quota, period = map(_number, _words(folder / "cpu.max") or old or ["", ""])
        if quota and period:
            counts.append(-(-quota // period))
    return min(counts)


def usable_memory() -> int:
    """Bytes: the least of what is free, a control group's limit and what SLURM granted."""
    import psutil

    limits = [psutil.virtual_memory().available]
    for folder in _groups("memory"):
        words = _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        limits += map(_number, words)
    limits.append(_number(os.environ.get("SLURM_MEM_PER_NODE")) << 20)
    limits.append(_number(os.environ.get("SLURM_MEM_PER_CPU")) * usable_cores() << 20)
    return int(min(filter(None, limits)))


def _groups(controller: str) -> Iterator[Path]:
    """This process's control group and all above it, of version 2 or 1. Each can set a limit."""
    for line in _words(_MEMBERSHIP):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            root, own = _GROUPS / controllers, Path(group.lstrip("/"))
            yield from (root / part for part in (own, *own.parents))


def _words(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text().split()
    return []


def _number(text: str | None) -> int:
    """0 for no limit, however that is written."""
    return int(text) if text and text.isdecimal() else 0

"""What `manyways status` and `manyways cache` print."""

import time
from collections.abc import Iterator
from pathlib import Path

from manyways.api.caching import CacheUse
from manyways.api.watching import Status
from manyways.cli.progress import duration
from manyways.cli.wording import counted
from manyways.results.journal import LOG

_MOST_SHOWN = 10


def status_lines(status: Status, folder: Path) -> Iterator[str]:
    began = time.strftime("%Y-%m-%d %H:%M", time.localtime(status.started))
    spent = duration(status.updated - status.started)
    yield {
        "running": f"Running for {spent}, on {status.host} as process {status.process}.",
        "finished": f"Finished after {spent}. It started at {began}.",
        "stopped": f"Stopped after {spent}. {status.cause}",
        "killed": f"Killed after about {spent}. It started at {began}.",
    }[status.state]
    for name, phase in status.phases.items():
        done, total, left = phase["done"], phase["total"], ""
        if status.state == "running" and 0 < done < total:
            left = (
                f", about {duration((phase['at'] - phase['started']) * (total - done) / done)} left"
            )
        if name != "compiling" and status.state != "finished":
            yield f"{name}: {done:,} of {total:,}{left}"
    yield from (f"Working for {duration(seconds)}: {what}" for what, seconds in status.working)
    if status.event and status.state == "running":
        yield status.event
    if status.failed:
        yield f"Failed: {counted(status.failed, 'task')}. The log has the causes."
    yield f"Log: {folder / LOG}"
    if status.state in ("stopped", "killed"):
        yield "Finished work is kept: run again to go on."
    if status.state != "finished":
        yield f"For the results so far: manyways report {folder} --partial"


def cache_lines(use: CacheUse) -> Iterator[str]:
    if use.freed:
        yield f"Freed {_bytes(use.freed)}."
    yield f"{use.folder}: {_bytes(use.size)} in {counted(use.files, 'file')}"
    yield from (f"Used by {folder}" for folder in use.results)
    steps = list(use.steps.items())
    if rest := steps[_MOST_SHOWN:]:
        steps[_MOST_SHOWN:] = [(counted(len(rest), "other step"), sum(size for _, size in rest))]
    yield from (f"{_bytes(size):>10}  {step}" for step, size in steps)
    if use.unused:
        yield f"{_bytes(use.unused):>10}  needed by none of them: --prune removes it"


def _bytes(size: float) -> str:
    unit, factor = next((u, f) for u, f in (("GB", 1e9), ("MB", 1e6), ("kB", 0)) if size >= f)
    return f"{size / (factor or 1e3):.1f} {unit}"

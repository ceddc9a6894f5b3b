"""Look at a run from outside, while it goes on or after it has stopped."""

import socket
import time
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from manyways.errors import DataError
from manyways.results import folder as result_folder
from manyways.results.journal import BEAT_SECONDS, last_state

_BEATS_MISSED = 12


@dataclass(frozen=True)
class Status:
    """How far the latest run into a folder has got.

    Attributes
    ----------
    state : "running", "finished", "stopped" or "killed"
        One that was `stopped` has a `cause`. One that was `killed` left no word.
    started, updated : float
        Seconds since the epoch.
    phases : dict
        For each phase so far, what is `done` of its `total`, when it `started`, and `at` what time
        it last moved.
    working : list of (str, float)
        What this machine's workers are doing, each with its seconds so far.
    failed : int
        The tasks and fits that have failed.
    event : str
        What has befallen the workers since the last progress, if anything.
    """

    state: Literal["running", "finished", "stopped", "killed"]
    cause: str
    host: str
    process: int
    started: float
    updated: float
    phases: dict[str, dict[str, float]]
    working: list[tuple[str, float]]
    failed: int
    event: str


def status(folder: str | PathLike[str]) -> Status:
    """Tell how far the latest run into a result folder has got."""
    found = state_in(Path(folder))
    if found["state"] == "running" and not is_running(Path(folder)):
        found = state_in(Path(folder))  # It may just have finished.
        found["state"] = "killed" if found["state"] == "running" else found["state"]
    working = found.get("working", ()) if found["state"] == "running" else ()
    return Status(
        cause=found.get("cause", ""),
        working=[(what, seconds) for what, seconds in working],
        event=found["event"],
        failed=found.get("failed", 0),
        **{key: found[key] for key in ("state", "host", "process", "started", "updated", "phases")},
    )


def state_in(folder: Path) -> dict[str, Any]:
    if (found := last_state(folder)) is None:
        raise DataError(f"No run has started in {folder}, or could write there. Give its --out.")
    return found


def is_running(folder: Path) -> bool:
    """Locks do not reach across every network file system, so another host's word counts too."""
    found = last_state(folder)
    if found and found["state"] == "running" and found["host"] != socket.gethostname():
        return time.time() - found["updated"] < _BEATS_MISSED * BEAT_SECONDS
    return result_folder.is_claimed(folder)

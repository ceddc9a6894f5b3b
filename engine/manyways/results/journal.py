"""A run's log, and the file from which `manyways status` tells how far it is."""

import json
import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from manyways.errors import ManywaysError
from manyways.execution.store import write_aside

LOG, STATE = "manyways.log", ".manyways.json"
BEAT_SECONDS = 5.0
_SECONDS_BETWEEN_LINES = 60.0


class Journal:
    """`arguments` are what it takes to plan the run again. Failing to write stops no run."""

    def __init__(self, folder: Path, arguments: dict[str, Any]) -> None:
        self._folder, self._stop = folder, threading.Event()
        self._beat = threading.Thread(target=self._keep_writing, daemon=True)
        self._phases: dict[str, dict[str, float]] = {}
        self._said = time.monotonic()
        self._state = {
            "state": "running",
            "host": socket.gethostname(),
            "process": os.getpid(),
            "started": time.time(),
            "arguments": arguments,
        }
        self.event = ""
        self.details: Callable[[], dict[str, Any]] = dict

    def __enter__(self) -> Self:
        self.say(f"Started on {self._state['host']}, as process {os.getpid()}.")
        with suppress(OSError):  # On a full disk, the last run's word would stand for this one.
            (self._folder / STATE).unlink()
        self._write()
        self._beat.start()
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stop.set()
        self._beat.join()
        cause = "It was interrupted." if isinstance(error, KeyboardInterrupt) else str(error)
        if error is not None and not isinstance(error, KeyboardInterrupt | ManywaysError):
            cause = f"{type(error).__name__}: {error}"
        self._state |= {"state": "stopped", "cause": cause} if error else {"state": "finished"}
        self.say(f"Stopped. {cause}" if error else "Finished.")
        self._write()

    def say(self, line: str) -> None:
        stamped = f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {' '.join(line.splitlines())}\n"
        with suppress(OSError), (self._folder / LOG).open("a", encoding="utf-8") as file:
            file.write(stamped)

    def progress(self, phase: str, done: int, total: int) -> None:
        is_new = phase not in self._phases
        own = self._phases.get(phase, {"started": time.time()})
        self.event = "" if done else self.event
        self._phases = self._phases | {
            phase: own | {"done": done, "total": total, "at": time.time()}
        }
        if is_new or done == total or time.monotonic() - self._said > _SECONDS_BETWEEN_LINES:
            self._said = time.monotonic()
            self.say(f"{phase}: {done:,} of {total:,}")

    def _keep_writing(self) -> None:
        pause = BEAT_SECONDS / 5
        while not self._stop.wait(pause):
            self._write()
            pause = min(2 * pause, BEAT_SECONDS)

    def _write(self) -> None:
        # RuntimeError: the run changed a dictionary while this thread was reading it.
        with suppress(ManywaysError, RuntimeError):
            now = (
                self._state
                | self.details()
                | {"phases": self._phases, "event": self.event, "updated": time.time()}
            )
            write_aside(self._folder / STATE, json.dumps(now).encode())


def last_state(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        state = json.loads((folder / STATE).read_bytes())
        if isinstance(state, dict) and {"state", "arguments", "updated"} <= state.keys():
            return state
    return None

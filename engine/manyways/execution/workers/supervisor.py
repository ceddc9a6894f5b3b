"""The outside of a worker: start it, call it, and end it when a task takes too long."""

import json
import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from manyways.execution.workers.child import MARK, relay, send

_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")
ONE_THREAD = dict.fromkeys(
    [*(f"{name}_NUM_THREADS" for name in _THREADS), "POLARS_MAX_THREADS", "VECLIB_MAXIMUM_THREADS"],
    "1",
)
_START = (
    "import json, sys; sys.path[:], board, lifeline = json.loads(sys.argv[1]); "
    "from manyways.execution.workers.child import serve; serve(board, lifeline)"
)
_LOOK_SECONDS = 0.1


class Crash(NamedTuple):
    """A worker ended while it had `key` marked, which is empty between tasks."""

    key: str
    cause: str
    kind: Literal["crashed", "killed", "late"] = "crashed"


def packed(function: Callable[..., Any], *arguments: Any) -> bytes:
    return pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)


class Worker:
    """It ends with this process. `peak` is its last call's memory, in bytes."""

    def __init__(self) -> None:
        with tempfile.NamedTemporaryFile(prefix="manyways-", delete=False) as file:
            file.write(bytes(MARK.size))
            file.flush()
            self._path, self._board = Path(file.name), mmap.mmap(file.fileno(), MARK.size)
        watched, held = os.pipe()
        self._lifeline = os.fdopen(held, "wb")
        shared = [] if sys.platform == "win32" else [watched]
        self._process = subprocess.Popen(
            [
                sys.executable,
                "-c",
                _START,
                json.dumps([[*map(str, sys.path)], file.name, shared]),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            # Ctrl-C is then the run's alone to answer, and a step's own children end with it.
            start_new_session=True,
            pass_fds=shared,
        )
        os.close(watched)
        self._replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(
            target=relay, args=(self._process.stdout, self._replies), daemon=True
        ).start()
        self._seen, self._since = 0, time.monotonic()
        self.peak = 0

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def doing(self) -> tuple[str, float]:
        """The key that it has marked, and for how many seconds that has been seen."""
        count, key = MARK.unpack(self._board[:])
        if count != self._seen:
            self._seen, self._since = count, time.monotonic()
        return key.rstrip(b"\0").decode(errors="replace"), time.monotonic() - self._since

    def call(
        self, message: bytes, time_limit: float | None, is_wanted: Callable[[], bool] = lambda: True
    ) -> Any:
        """The function's result, or a `Crash`. What it raises is raised here."""
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            send(self._process.stdin, message)
        while (reply := self._reply()) is None:
            key, seconds = self.doing()
            if not self.is_alive:
                self.close()
                return _crash(self.doing()[0], self._process.returncode)
            if not is_wanted():
                self.close()
            elif key and time_limit is not None and seconds > time_limit:
                self.close()
                return Crash(key, f"It ran past the time limit of {time_limit:g} s", "late")
        result, error, self.peak = pickle.loads(reply)
        if error is not None:
            raise error
        return result

    def close(self) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            elif self._path.name:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._lifeline.close()
        with suppress(OSError, ValueError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        with suppress(OSError):
            self._path.unlink()
        self._path = Path()  # Its number may be another process's by the next call.

    def _reply(self) -> bytes | None:
        with suppress(queue.Empty):
            return self._replies.get(timeout=_LOOK_SECONDS)
        return None


def _crash(key: str, status: int) -> Crash:
    if status >= 0:
        return Crash(key, f"Its worker exited with the status {status}")
    name = next((each.name for each in signal.Signals if each == -status), str(-status))
    if name == "SIGKILL":
        return Crash(key, "Its worker was killed, most often for lack of memory", "killed")
    return Crash(key, f"Its worker crashed with the signal {name}")

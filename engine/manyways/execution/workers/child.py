"""The inside of a worker: it answers calls on its pipes, and marks what it is working on.

Whoever watches the mark knows which task hung or died, which a process pool cannot tell.
"""

import faulthandler
import mmap
import os
import pickle
import queue
import struct
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO

MARK = struct.Struct("<Q64s")
"""A count of the marks so far, and the key of the latest."""

_LENGTH = struct.Struct("<Q")
_IDLE_SECONDS = 1800  # Nobody may be left to close a worker on a cluster.
_board: mmap.mmap | None = None
_marks = 0


def mark(key: str) -> None:
    """Say that work on `key` starts now. An empty key is nobody's fault, and has no time limit."""
    global _marks
    if _board is not None:
        _marks += 1
        _board[:] = MARK.pack(_marks, key.encode())


def send(pipe: IO[bytes], data: bytes) -> None:
    pipe.writelines([_LENGTH.pack(len(data)), data])
    pipe.flush()


def relay(pipe: IO[bytes], inbox: queue.SimpleQueue[bytes | None]) -> None:
    """Pass each message on, and None once the pipe has closed."""
    with suppress(OSError, ValueError, struct.error), pipe:
        while True:
            (size,) = _LENGTH.unpack(pipe.read(_LENGTH.size))
            if len(data := pipe.read(size)) < size:
                break
            inbox.put(data)
    inbox.put(None)


def serve(board: str, lifeline: list[int]) -> None:
    global _board
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A step may print, or ask for input. Neither must touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    faulthandler.enable()
    for pipe in lifeline:
        # When the run is gone, a shell ends this group. A hung library could keep Python from it.
        subprocess.Popen(["/bin/sh", "-c", "read _; kill -9 0"], stdin=pipe)
        os.close(pipe)
    with Path(board).open("r+b") as file:
        _board = mmap.mmap(file.fileno(), MARK.size)
    with suppress(OSError):
        Path(board).unlink()
    inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def listen() -> None:
        relay(calls, inbox)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while (call := inbox.get(timeout=_IDLE_SECONDS)) is not None:
            reply = _answer(call)
            mark("")
            send(replies, reply)
    finally:  # Also where a step raises KeyboardInterrupt. Its mark then stays.
        os._exit(1)


def _answer(call: bytes) -> bytes:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux then counts the peak anew.
    try:
        function, arguments = pickle.loads(call)
        return pickle.dumps((function(*arguments), None, _peak_bytes()), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            pickle.loads(reply := pickle.dumps((None, error, 0)))
        except Exception:
            reply = pickle.dumps((None, RuntimeError(traceback.format_exc()), 0))
        return reply


def _peak_bytes() -> int:
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return 0

"""The `manyways` command."""

import gc
import io
import os
import signal
import sys


def main() -> None:
    # Work is shared out among processes. Threads on top of that would only contend.
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A label such as α must not stop a run whose log is in a Windows code page.
            stream.reconfigure(errors="backslashreplace")
    for name in ("SIGTERM", "SIGHUP"):
        # Under nohup, a hang-up stays ignored.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, _stop)
    from manyways.cli.commands import app

    try:
        app()
    finally:
        gc.freeze()  # Searching the libraries' objects for garbage would only delay the exit.


def _stop(number: int, frame: object) -> None:
    raise KeyboardInterrupt(number)

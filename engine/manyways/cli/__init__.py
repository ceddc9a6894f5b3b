"""The `manyways` command."""

import io
import os
import sys


def main() -> None:
    # Work is shared out among processes. Threads on top of that would only contend.
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A label such as α must not stop a run whose log is in a Windows code page.
            stream.reconfigure(errors="backslashreplace")
    from manyways.cli.commands import app

    app()

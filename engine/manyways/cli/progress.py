"""Progress with the time remaining: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from manyways.execution.executor import Progress

_SECONDS_BETWEEN_LINES = 10.0
_COMPILING = "Compiling the solver. This takes about a minute, once for each installation."


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield Lines()
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:8}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("left:"),
        progress.TimeRemainingColumn(),
    )
    bars: dict[str, progress.TaskID] = {}
    with progress.Progress(
        *columns,
        console=Console(stderr=True),
        speed_estimate_period=3600,
        redirect_stdout=sys.stdout.isatty(),
    ) as display:

        def show(phase: str, done: int, total: int) -> None:
            if phase == "compiling":
                display.print(_COMPILING)
                return
            if phase not in bars:
                bars[phase] = display.add_task(phase, total=total)
            display.update(bars[phase], completed=done, total=total)

        yield show


class Lines:
    """Says nothing about a phase that is over within a few seconds."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._started: dict[str, float] = {}
        self._said: dict[str, float] = {}

    def __call__(self, phase: str, done: int, total: int) -> None:
        if phase == "compiling":
            print(_COMPILING, file=sys.stderr, flush=True)
            return
        now = self._clock()
        elapsed = now - self._started.setdefault(phase, now)
        if done == total and elapsed > 2:
            line = f"{phase}: {total:,} done in {duration(elapsed)}"
        elif (
            0 < done < total
            and now - self._said.get(phase, now - elapsed - 8) > _SECONDS_BETWEEN_LINES
        ):
            left = duration(elapsed * (total - done) / done)
            line = f"{phase}: {done:,} of {total:,}, about {left} left"
        else:
            return
        self._said[phase] = now
        print(line, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"

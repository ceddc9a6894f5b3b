"""How a step reports warnings, losses and findings."""

import warnings
from collections.abc import Callable, Mapping

import polars as pl

# Called with a code, a message and a count. Equal messages are grouped and their counts summed,
# so a message holds neither the count nor anything that names the recording.
Note = Callable[[str, str, int], None]
# Called with the name of a table for quality control, and its rows about this recording. A function
# that gives them is called only where they are not stored yet.
Report = Callable[[str, pl.DataFrame | Callable[[], pl.DataFrame]], None]


class RecordingWarning(UserWarning):
    """A note from a step that was called as a library function."""


def warn(code: str, message: str, count: int) -> None:
    """Give a note as a Python warning. This is every step's default `note`."""
    warnings.warn(f"{message} [{code}: {count}]", RecordingWarning, stacklevel=3)


def ignore(kind: str, table: pl.DataFrame | Callable[[], pl.DataFrame]) -> None:
    """Every step's default `report`: outside a run there is nowhere to keep findings."""


def report_trials(report: Report, given: int, lost: Mapping[str, int]) -> None:
    """Report how many of the `given` trials were lost for each reason."""
    rows = [(reason, given, count) for reason, count in lost.items() if count]
    schema = pl.Schema({"reason": pl.String, "given": pl.Int64, "lost": pl.Int64})
    report("trials", pl.DataFrame(rows or [(None, given, 0)], schema, orient="row"))

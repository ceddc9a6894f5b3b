"""The error family. Bad input stops a run; a fit that cannot be made becomes a row."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

_MOST_LISTED = 12


@dataclass(frozen=True, slots=True)
class Place:
    """A line of a file, counted from 1."""

    file: Path
    line: int

    def __str__(self) -> str:
        try:
            shown = self.file.relative_to(Path.cwd())
        except ValueError:
            shown = self.file
        return f"{shown}:{self.line}"


class ManywaysError(Exception):
    """A problem that the user can put right, with its place where that is known."""

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class SpecError(ManywaysError):
    """The spec, or an argument that changes it, is wrong."""


class DataError(ManywaysError):
    """An input file or table cannot be used as it is."""


class CannotAnswer(ManywaysError):
    """The data of one universe cannot answer the question, so that universe is skipped."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Finish an error about an unknown name with the nearest valid one and the choices."""
    names = list(valid)
    if not names:
        return "There are none."
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    nearest = get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    guess = f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"{guess}Choose from: {', '.join(names[:_MOST_LISTED])}{more}."

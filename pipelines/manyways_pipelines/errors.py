"""The error that steps raise for bad input, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 12


class RecordingError(ValueError):
    """A recording, or an option applied to it, cannot be used as it is."""


class LeftOut(RecordingError):
    """The recording fails a criterion that the spec set. A run goes on without it, and says so."""

    leaves_out = True


def listed(names: Iterable[str]) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    return ", ".join(names[:_MOST_LISTED]) + (" and others" if len(names) > _MOST_LISTED else "")


def suggest(name: str, valid: Iterable[str]) -> str:
    """Finish an error about an unknown name with the nearest valid one and the choices."""
    names = list(valid)
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    nearest = get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    guess = f'Did you mean "{folded[nearest[0]]}"? ' if nearest else ""
    return f"{guess}Choose from: {listed(names)}."


def check_interval(option: str, interval: tuple[float, float]) -> None:
    """Refuse a pair of limits that is reversed, empty or not finite."""
    low, high = interval
    if not float("-inf") < low < high < float("inf"):
        raise RecordingError(
            f"`{option}` is [{low:g}, {high:g}]. Give two finite limits, the lower one first."
        )

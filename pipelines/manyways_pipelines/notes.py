"""How a step reports warnings and losses."""

import warnings
from collections.abc import Callable

# Called with a code, a message and a count. Equal messages are grouped and their counts summed,
# so a message holds neither the count nor anything that names the recording.
Note = Callable[[str, str, int], None]


class RecordingWarning(UserWarning):
    """A note from a step that was called as a library function."""


def warn(code: str, message: str, count: int) -> None:
    """Give a note as a Python warning. This is every step's default `note`."""
    warnings.warn(f"{message} [{code}: {count}]", RecordingWarning, stacklevel=3)

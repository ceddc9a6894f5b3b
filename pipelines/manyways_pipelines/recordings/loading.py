"""What the readers of all formats share: their options, their result and their refusals."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError

Axis = Literal["samples", "channels", "trials"]
# MNE's filters stop at the one, and its epochs at the other.
JOIN_MARKS = ("EDGE boundary", "BAD boundary")


@dataclass(frozen=True, slots=True)
class Layout:
    """The options of `read` that say how to take a file."""

    variable: str | None = None
    sampling_rate: float | None = None
    channels: list[str] | None = None
    orientation: list[Axis] | None = None
    start: float | None = None
    sample_bits: int | None = None
    sidecars: bool = True
    event_column: str | None = None


class Loaded(NamedTuple):
    """A recording, and the positions of the channels whose unit its file does not give."""

    recording: BaseRaw | BaseEpochs
    unitless: tuple[int, ...] = ()


class OptionNeeded(RecordingError):
    """The file is sound, but cannot be read until an option says how."""


def damaged(path: Path, sign: str) -> RecordingError:
    return RecordingError(
        f'The file "{path.name}" is truncated or damaged: {sign}. Copy or export it again.'
    )


def check_companion(path: Path, header: Path) -> None:
    """Refuse a file that a header names, if it is absent or empty."""
    if not path.is_file():
        raise RecordingError(
            f'The file "{path.name}", which "{header.name}" names, is missing. Keep a '
            "recording's files in one folder, under the names they were saved with."
        )
    if not path.stat().st_size:
        raise RecordingError(f'The file "{path.name}" is empty. Copy or export it again.')


def check_own(path: Path, header: Path) -> None:
    """A header that was copied or renamed still names the files of another recording."""
    namesake = header.with_suffix(path.suffix)
    if namesake.is_file() and path.is_file() and not namesake.samefile(path):
        raise RecordingError(
            f'"{header.name}" names "{path.name}", although "{namesake.name}" lies beside it, so '
            "another recording might be read. Correct the name in the header, or move the "
            "file that does not belong."
        )


def mark_joins(raw: BaseRaw, seconds: Iterable[float]) -> None:
    """Annotate the times, from the first sample, at which the signal jumps."""
    for second in seconds:
        raw.annotations.append([raw.first_time + second] * 2, [0, 0], list(JOIN_MARKS))

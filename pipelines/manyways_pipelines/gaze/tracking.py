"""What an eye tracker recorded, on the tracker's own clock."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import polars as pl

# Times are in seconds. They compare only within a `clock`: one for each file and each restart.
_WHEN = {"clock": pl.Int64(), "time": pl.Float64()}
_MEASURED = ("duration", "x", "y", "end_x", "end_y", "amplitude", "peak_velocity", "pupil")
TRIGGERS = pl.Schema({**_WHEN, "code": pl.String()})
MESSAGES = pl.Schema({**_WHEN, "text": pl.String()})
EVENTS = pl.Schema(
    {**_WHEN, "kind": pl.String(), "eye": pl.String(), **dict.fromkeys(_MEASURED, pl.Float64())}
)
CALIBRATIONS = pl.Schema(
    {
        **_WHEN,
        **dict.fromkeys(("kind", "eye", "layout", "result"), pl.String()),
        **dict.fromkeys(("mean_error", "max_error", "offset_error"), pl.Float64()),
    }
)
RESTART = 1.0  # Seconds that time must step back to count as a new clock.


class Block(NamedTuple):
    """One stretch of recording. Samples are NaN where the eye was lost."""

    clock: int
    rate: float
    times: np.ndarray
    # By eye ("left", "right", or "" where the file does not say) and part ("x", "y", "pupil").
    samples: dict[tuple[str, str], np.ndarray]


@dataclass(frozen=True, eq=False)
class Tracking:
    """Continuous gaze with its triggers, and the tracker's events, messages and calibrations."""

    is_signal: ClassVar[bool] = True

    blocks: tuple[Block, ...]
    unit: Literal["px", "rad"]
    pupil: str  # "area", "diameter", or "" where the file does not say.
    remote: bool
    triggers: pl.DataFrame
    events: pl.DataFrame
    messages: pl.DataFrame
    calibrations: pl.DataFrame

    @property
    def channels(self) -> list[tuple[str, str]]:
        """Every eye and part that some block holds."""
        found = {channel for block in self.blocks for channel in block.samples}
        return sorted(found, key=lambda channel: (channel[0], channel[1] == "pupil", channel[1]))


def eye_samples(
    eye: str, x: np.ndarray, y: np.ndarray, pupil: np.ndarray | None
) -> dict[tuple[str, str], np.ndarray]:
    """One eye's channels, with NaN for every mark of a lost eye, so that none is interpolated."""
    lost = ~((np.abs(x) < 32767) & (np.abs(y) < 32767)) | ((x == 0) & (y == 0))
    parts = {"x": x, "y": y}
    if pupil is not None:
        closed = ~(pupil > 0)
        if not closed.all():  # A pupil that was never measured says nothing of gaze.
            lost |= closed
        parts["pupil"] = np.where(closed, np.nan, pupil)
    return {(eye, part): np.where(lost, np.nan, values) for part, values in parts.items()}


def port_onsets(values: np.ndarray) -> np.ndarray:
    """Where a trigger port changes to a code. Its first value is a state, and not a change."""
    return np.flatnonzero((values[1:] != values[:-1]) & (values[1:] != 0)) + 1

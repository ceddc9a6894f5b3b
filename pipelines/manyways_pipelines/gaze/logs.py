"""Tables of what the tracker logged. Their times are seconds on the tracker's own clock."""

import polars as pl

from manyways_pipelines.gaze.tracking import Tracking
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable


def calibrations(gaze: Tracking, *, note: Note = warn) -> KeyedTable:
    """List each eye's calibrations, validations and drift checks, with errors in degrees."""
    return _numbered(gaze.calibrations, "check", "calibration or validation", note)


def tracker_events(gaze: Tracking, *, note: Note = warn) -> KeyedTable:
    """List the fixations, saccades and blinks that the tracker itself detected."""
    return _numbered(gaze.events, "event", "fixation, saccade or blink", note)


def messages(gaze: Tracking, *, note: Note = warn) -> KeyedTable:
    """List the messages in the tracker's file."""
    return _numbered(gaze.messages, "message", "message", note)


def _numbered(frame: pl.DataFrame, key: str, what: str, note: Note) -> KeyedTable:
    if frame.is_empty():
        note("nothing_logged", f"A tracker's file holds no {what}, so it gives no rows.", 1)
    return KeyedTable(frame.with_row_index(key, 1).cast({key: pl.Int64}), (key,))

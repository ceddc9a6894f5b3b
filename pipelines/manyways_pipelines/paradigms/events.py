"""The events of a continuous recording, with one spelling for each trigger."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl
from mne import pick_types
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note

_NUMBER = re.compile(r"(?:Stimulus/)?(?:S\s*)?([0-9]+)(?:\.0*)?")
_RESPONSE = re.compile(r"(?:Response/)?R\s*([0-9]+)")
_NO_EVENT = ("bad", "edge", "gaze/")
# Neuromag's summed channels. Where there is one, the others repeat its bits.
_SUMMED = ("STI101", "STI 014")


def normalised(text: str) -> str:
    """One spelling for a trigger.

    Examples
    --------
    >>> [normalised(text) for text in ("Stimulus/S  2", "S2", "2.0", "002", "R  2", " go ")]
    ['2', '2', '2', '2', 'R2', 'go']
    """
    text = " ".join(str(text).split())
    if number := _NUMBER.fullmatch(text):
        return str(int(number[1]))
    if number := _RESPONSE.fullmatch(text):
        return f"R{int(number[1])}"
    return text


def is_event(text: str) -> bool:
    """Whether an annotation is an event, and not a bad span, a join or an eye movement."""
    return not text.casefold().startswith(_NO_EVENT)


def events_of(
    raw: BaseRaw, *, without: Collection[str] = (), note: Note | None = None
) -> pl.DataFrame:
    """The events in the annotations and trigger channels, in the order of time.

    `onset` is in seconds and `sample` an index, both from the first sample that `raw` holds, so
    without `first_samp`. `code` is normalised text. An event that is stored twice counts once.
    The channels `without` are not read.
    """
    rate, marks = raw.info["sfreq"], raw.annotations
    found: dict[tuple[int, str], float] = {}
    # Onsets count from the start of acquisition, which precedes a cropped file's first sample.
    for onset, text in zip(marks.onset - raw.first_time, marks.description, strict=True):
        if is_event(text):
            found.setdefault((round(onset * rate), normalised(text)), float(onset))
    for name in _trigger_channels(raw, without):
        pulses = {
            (sample, code): sample / rate
            for sample, code in _pulses(raw, name, note)
            # An annotation's time may have been rounded to the neighbouring sample.
            if not any((sample + shift, code) in found for shift in (-1, 0, 1))
        }
        found |= pulses
    return pl.DataFrame(
        [(onset, sample, code) for (sample, code), onset in found.items()],
        schema={"onset": pl.Float64, "sample": pl.Int64, "code": pl.String},
        orient="row",
    ).sort("sample", maintain_order=True)


def _trigger_channels(raw: BaseRaw, without: Collection[str]) -> list[str]:
    names = [raw.ch_names[pick] for pick in pick_types(raw.info, stim=True, exclude="bads")]
    names = [name for name in names if name not in without]
    return [name for name in _SUMMED if name in names][:1] or names


def _pulses(raw: BaseRaw, name: str, note: Note | None) -> list[tuple[int, str]]:
    values = np.nan_to_num(raw.get_data([raw.ch_names.index(name)], verbose="error")[0])
    codes = np.rint(values).astype(np.int64)
    if np.abs(values - codes).max() > 1e-3:
        raise RecordingError(
            f"The trigger channel {name} holds fractions, so its codes cannot be read. If it is "
            f"analogue, read it with `channel_types: {{{name}: misc}}`. If it was filtered or "
            "resampled, take the events before that."
        )
    if name.casefold() == "status":
        codes &= 0xFFFF  # BioSemi keeps the amplifier's state in the higher bits.
        if (codes & 0xFF00 == 0xFF00).all():
            codes &= 0xFF  # Its upper eight inputs read high when nothing is plugged into them.
    starts = np.flatnonzero(np.diff(codes, prepend=0))
    # Some ports rest at a level other than 0: the one they begin at and hold most of the time.
    rest = codes[0] if 2 * np.count_nonzero(codes == codes[0]) > len(codes) else 0
    if rest > 0 and not rest & 0xFF and (codes & rest == rest).all():
        codes, rest = codes & ~rest, 0  # Upper inputs that never change are no part of a code.
    is_pulse = ~np.isin(codes[starts], (0, rest))
    passing = _are_passing(codes, starts, rest) & is_pulse
    if note is not None and passing.any():
        message = "Codes that lasted one sample while the port's bits changed were ignored."
        note("passing_code", message, int(passing.sum()))
    return [(int(at), str(codes[at])) for at in starts[is_pulse & ~passing]]


def _are_passing(codes: np.ndarray, starts: np.ndarray, rest: int) -> np.ndarray:
    """A port's bits do not all flip at once, so 26 may be sampled as 24 on its way up or down."""
    own, lengths = codes[starts], np.diff(starts, append=len(codes))
    before, after = np.r_[0, own][:-1], np.r_[own, 0][1:]
    held = np.r_[False, (lengths > 1) & (own != 0) & (own != rest), False]
    is_between = (own & ~(before | after) == 0) & (before & after & ~own == 0)
    passing: np.ndarray = (lengths == 1) & is_between & (held[:-2] | held[2:])
    return passing

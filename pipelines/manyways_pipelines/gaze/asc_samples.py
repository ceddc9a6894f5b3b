"""The sample lines of one recording block of an EyeLink `.asc` file."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.tracking import Block, eye_samples

CONVERT_AGAIN = "Convert the EyeLink file again with edf2asc, with both samples and events."
_NUMBER = re.compile(rb"-?[0-9]+(\.[0-9]*)?")
_HREF_DISTANCE = 15_000  # HREF positions lie on a plane this many units from the eye.


class Layout(NamedTuple):
    """What a block's SAMPLES line says of its columns."""

    eyes: tuple[str, ...]
    href: bool
    rate: float
    remote: bool
    width: int  # Columns of numbers before the flags.
    has_port: bool


def layout_of(words: list[str]) -> Layout:
    """Read a SAMPLES line."""
    if words[1] not in ("GAZE", "HREF"):
        raise RecordingError(
            f"The samples are of the type {words[1]}, and not gaze. Convert the EyeLink file "
            "again with `edf2asc -sg`."
        )
    eyes = tuple(eye for eye in ("left", "right") if eye.upper() in words)
    rate = float(words[words.index("RATE") + 1])
    if not eyes or not rate > 0:
        raise ValueError("no eye or no rate")
    has_port = "INPUT" in words
    width = 1 + len(eyes) * (5 if "VEL" in words else 3) + 2 * ("RES" in words) + has_port
    # Binocular files announce HTARGET without its columns. Those follow the flags, and are unused.
    return Layout(eyes, words[1] == "HREF", rate, "HTARGET" in words, width, has_port)


def parse_block(
    text: bytes, layout: Layout, clock: int, prescaler: float
) -> tuple[Block, np.ndarray | None]:
    """The samples of lines that each begin with a newline, and their input column if any."""
    if b"\t" not in text[:200]:
        text = re.sub(rb" +", b"\t", text)
    text = text.translate(None, b" \r")
    _check_width(text, layout)
    wanted = [*range(1 + 3 * len(layout.eyes)), *[layout.width - 1] * layout.has_port]
    try:
        frame = pl.read_csv(
            text,
            separator="\t",
            has_header=False,
            skip_lines=1,
            quote_char=None,
            schema={str(index): pl.Float64 for index in range(layout.width)},
            null_values=".",
            truncate_ragged_lines=True,
            extra_columns="ignore",
        )
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise RecordingError(f"A sample is not a number ({cause}). {CONVERT_AGAIN}") from error
    stamps, *columns = (frame[:, index].to_numpy() for index in wanted)
    samples: dict[tuple[str, str], np.ndarray] = {}
    for number, eye in enumerate(layout.eyes):
        x, y, pupil = columns[3 * number : 3 * number + 3]
        samples |= eye_samples(eye, x / prescaler, y / prescaler, pupil)
        if layout.href:
            for axis in "xy":
                samples[eye, axis] = np.arctan(samples[eye, axis] / _HREF_DISTANCE)
    port = np.nan_to_num(columns[-1]) if layout.has_port else None
    return Block(clock, layout.rate, _seconds(stamps, layout.rate), samples), port


def _check_width(text: bytes, layout: Layout) -> None:
    """A short line would pass as a lost eye, and an unannounced column would shift the rest."""
    lines = text[1:400].split(b"\n")[:1]
    if text.count(b"\t") != text.count(b"\n") * lines[0].count(b"\t"):
        lines = text[1:].split(b"\n")
    for line in lines:
        fields = line.split(b"\t")
        fewer = len(fields) < layout.width or b".." in b"\t".join(fields[: layout.width])
        # Only the input column comes after ones that are unused, and so could shift unnoticed.
        more = layout.has_port and _NUMBER.fullmatch(b"".join(fields[layout.width :][:1]))
        if fewer or more:
            raise RecordingError(
                f"The sample at {fields[0].decode('latin-1')} ms has "
                f"{'fewer' if fewer else 'more'} than the "
                f"{layout.width} columns that its block announces. {CONVERT_AGAIN}"
            )


def _seconds(stamps: np.ndarray, rate: float) -> np.ndarray:
    repeated = np.flatnonzero(np.diff(stamps) == 0) + 1
    if rate > 1000 and len(repeated):  # Whole milliseconds, so that two samples share each.
        stamps = stamps.copy()
        stamps[repeated] += 0.5
        if repeated[0] == 2:  # The block began with the second of a pair.
            stamps[0] += 0.5
    steps = np.diff(stamps)
    if not (steps > 0).all():
        at = stamps[1:][~(steps > 0)][0]
        raise RecordingError(f"The samples are out of order at {at:.0f} ms. {CONVERT_AGAIN}")
    if len(steps) > 10 and abs(np.median(steps) * rate / 1000 - 1) > 0.1:
        raise RecordingError(
            f"A block announces {rate:g} Hz, but its samples are {np.median(steps):g} ms apart. "
            f"{CONVERT_AGAIN}"
        )
    return stamps / 1000

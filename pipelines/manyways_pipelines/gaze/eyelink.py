"""Recognise, open and describe EyeLink files."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.gaze.asc import parse_asc
from manyways_pipelines.gaze.tracking import Tracking

_OPENING = re.compile(
    rb"^(\*\* (CONVERTED FROM|DATE:|TYPE: EDF)|(MSG|START)\s+\d+\s)", re.MULTILINE
)


def is_asc(start: bytes) -> bool:
    """Whether a file that begins so is EyeLink's text format. Other programs write `.asc` too."""
    return bool(_OPENING.search(start[:4096]))


def content_of(path: Path) -> bytes:
    """The bytes of a tracker's text file."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise RecordingError(
            f"The file cannot be opened ({error.strerror}). Check its path and permissions."
        ) from error
    if not content or content.isspace():
        raise RecordingError("The file is empty. Copy or export it again.")
    if content.startswith(b"SR_RESEARCH"):
        raise RecordingError(
            "This is EyeLink's binary format. Convert it to .asc with SR Research's edf2asc."
        )
    return content


def read_eyelink(path: Path) -> Tracking:
    """Read an EyeLink `.asc` file."""
    content = content_of(path)
    if not is_asc(content):
        raise RecordingError(
            "The content is not EyeLink's text format. For a table of samples, name its columns "
            "in `gaze.read`."
        )
    return parse_asc(content)


def describe(path: Path) -> list[str]:
    """Lines that say what an EyeLink `.asc` file holds."""
    gaze = read_eyelink(path)
    blocks = gaze.blocks
    eyes = [eye for eye, part in gaze.channels if part == "x"]
    rates = sorted({block.rate for block in blocks})
    seconds = sum(len(block.times) / block.rate for block in blocks)
    restarts = len({block.clock for block in blocks}) - 1
    unit = "gaze in pixels" if gaze.unit == "px" else "HREF in radians"
    lines = [
        f"Eyes: {' and '.join(eyes)}",
        f"Rate: {listed(f'{rate:g}' for rate in rates)} Hz",
        f"Mode: {'remote' if gaze.remote else 'head fixed'}, {unit}, pupil {gaze.pupil or 'size'}",
        f"Blocks: {len(blocks)}" + (f" (clock restarts: {restarts})" if restarts else ""),
        f"Duration: {seconds:.1f} s of samples",
        f"Missing: {listed(f'{eye} {_missing(gaze, eye):.1%}' for eye in eyes)}",
        f"Events: {_counted(gaze.events['kind'].to_list())}",
        f"Triggers: {_counted(gaze.triggers['code'].to_list())}",
        f"Messages: {gaze.messages.height}",
    ]
    for row in gaze.calibrations.iter_rows(named=True):
        if row["kind"] != "drift check":
            line = f"{row['kind'].capitalize()} at {row['time']:.1f} s: "
            line += ", ".join(filter(None, (row["eye"], row["layout"], row["result"])))
            if row["mean_error"] is not None:
                line += f", mean error {row['mean_error']}°, largest {row['max_error']}°"
            lines.append(line)
    return lines


def _missing(gaze: Tracking, eye: str) -> float:
    tracks = [block.samples[eye, "x"] for block in gaze.blocks if (eye, "x") in block.samples]
    return float(sum(np.isnan(x).sum() for x in tracks) / sum(map(len, tracks)))


def _counted(names: list[str]) -> str:
    counts = sorted(Counter(names).items(), key=lambda pair: (len(pair[0]), pair[0]))
    return listed(f"{name} ({count})" for name, count in counts) or "none"

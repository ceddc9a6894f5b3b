"""Parse the lines of an EyeLink `.asc` file."""

import re
from typing import Any

import numpy as np
import polars as pl

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.asc_samples import CONVERT_AGAIN, Layout, layout_of, parse_block
from manyways_pipelines.gaze.tracking import (
    CALIBRATIONS,
    EVENTS,
    MESSAGES,
    RESTART,
    TRIGGERS,
    Block,
    Tracking,
    port_onsets,
)

# Only these lines pass through Python. Samples, which begin with a digit, go to polars in bulk.
_NOT_A_SAMPLE = re.compile(rb"\n(?![0-9])[^\n]*")
_SAMPLE = re.compile(rb"\n[0-9.]+\t *[-0-9.]+\t *[-0-9.]+\t")
_EYES = {"L": "left", "R": "right"}
_EVENTS = {
    "EFIX": ("fixation", ("x", "y", "pupil")),
    "ESACC": ("saccade", ("x", "y", "end_x", "end_y", "amplitude", "peak_velocity")),
    "EBLINK": ("blink", ()),
}
_CHECK = re.compile(
    r"(?:!CAL (?P<kind>CALIBRATION|VALIDATION)|DRIFTCORRECT)\s+(?:(?P<layout>HV?\d+)\s+)?"
    r"(?:LR|L|R)\s+(?:(?P<eye>LEFT|RIGHT)\s+)?(?P<result>[A-Z]+)?"
)
_ERRORS = {
    "mean_error": re.compile(r"ERROR\s+([\d.]+) avg"),
    "max_error": re.compile(r"([\d.]+) max"),
    "offset_error": re.compile(r"OFFSET\s+([\d.]+) deg"),
}


def parse_asc(content: bytes) -> Tracking:
    """Read a whole file. Its triggers are the INPUT lines, or else the input column."""
    content = b"\n" + content
    parser, view = _Parser(), memoryview(content)
    # Editors may drop the last newline. That is harmless after END, of which no field is used.
    last = content[content.rfind(b"\n") + 1 :]
    cut_short = bool(last.strip()) and not last.startswith(b"END")
    end = 0
    for match in _NOT_A_SAMPLE.finditer(content):
        if match.start() > end:
            parser.take_samples(view[end : match.start()])
        end = match.end()
        if cut_short and end == len(content):
            break
        line = _decoded(match[0])
        try:
            parser.take(line)
        except RecordingError:
            raise
        except (ValueError, IndexError, KeyError) as error:
            number = content.count(b"\n", 0, end)
            raise RecordingError(
                f'Line {number} cannot be read: "{line[:80]}". {CONVERT_AGAIN}'
            ) from error
    if cut_short or parser.recording:
        where = "a recording block, with no END" if parser.recording else "a line"
        raise RecordingError(
            f"The file is truncated: it stops inside {where}. Copy it again, or convert it again "
            "with edf2asc."
        )
    return parser.finish()


def _decoded(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig").strip()
    except UnicodeDecodeError:  # Messages are in the stimulus computer's encoding.
        return line.decode("cp1252", errors="replace").strip()


class _Parser:
    def __init__(self) -> None:
        self.recording, self.clock, self.latest = False, 1, -np.inf
        self.layout: Layout | None = None
        self.prescaler, self.events_in_pixels = 1.0, True
        self.pending: list[memoryview] = []
        self.blocks: list[Block] = []
        self.layouts: list[Layout] = []
        self.pupils: set[str] = set()
        self.inputs: list[tuple[int, float, int]] = []
        self.column_triggers: list[tuple[int, float, str]] = []
        self.messages: list[tuple[int, float, str]] = []
        self.events: list[dict[str, Any]] = []
        self.checks: list[dict[str, Any]] = []

    def take_samples(self, lines: memoryview) -> None:
        if self.recording:
            self.pending.append(lines)
        elif _SAMPLE.search(lines):  # Other such lines continue a message.
            raise RecordingError(f"There are samples outside any recording block. {CONVERT_AGAIN}")

    def take(self, line: str) -> None:
        words = line.split()
        match words[0] if words else "":
            case "EFIX" | "ESACC" | "EBLINK":
                self._event(words)
            case "MSG":
                self._message(self._time(words[1]), "".join(line.split(None, 2)[2:]))
            case "INPUT":
                time = self._time(words[1])
                self.inputs.append((self.clock, time, int(words[2])))
            case "START":
                if self.recording:
                    raise RecordingError(
                        f"The file is truncated: the block before {words[1]} ms has no END. "
                        f"{CONVERT_AGAIN}"
                    )
                self._time(words[1])
                self.recording, self.layout, self.prescaler = True, None, 1.0
            case "END" if self.recording:
                self._end_block()
            case "SAMPLES" if self.recording:
                self.layout = layout_of(words)
            case "EVENTS" if self.recording:
                self.events_in_pixels = words[1] == "GAZE"
            case "PRESCALER":
                self.prescaler = float(words[1])
            case "PUPIL" if self.recording:
                self.pupils.add(words[1].lower())

    def _time(self, stamp: str) -> float:
        time = float(stamp) / 1000
        if not self.recording and time < self.latest - RESTART:
            self.clock, self.latest = self.clock + 1, time
        self.latest = max(self.latest, time)
        return time

    def _event(self, words: list[str]) -> None:
        kind, names = _EVENTS[words[0]]
        row: dict[str, Any] = {"clock": self.clock, "kind": kind, "eye": _EYES[words[1]]}
        row |= {"time": float(words[2]) / 1000, "duration": float(words[4]) / 1000}
        for name, word in zip(names, words[5 : 5 + len(names)], strict=True):
            position = name in ("x", "y", "end_x", "end_y")
            if word != "." and (self.events_in_pixels or not position):
                row[name] = float(word) / (self.prescaler if position else 1)
        self.events.append(row)

    def _message(self, time: float, text: str) -> None:
        self.messages.append((self.clock, time, text))
        if check := _CHECK.match(text):
            row: dict[str, Any] = {k: v and v.lower() for k, v in check.groupdict().items()}
            row |= {"clock": self.clock, "time": time, "layout": check["layout"]}
            row["kind"] = row["kind"] or "drift check"
            for name, pattern in _ERRORS.items():
                if found := pattern.search(text):
                    row[name] = float(found[1])
            self.checks.append(row)

    def _end_block(self) -> None:
        text, self.pending, self.recording = b"".join(self.pending), [], False
        if not text:
            return
        if self.layout is None:
            raise RecordingError(f"A block has no SAMPLES line for its columns. {CONVERT_AGAIN}")
        block, port = parse_block(text, self.layout, self.clock, self.prescaler)
        self.blocks.append(block)
        self.layouts.append(self.layout)
        self.latest = max(self.latest, block.times[-1])
        if port is not None:
            self.column_triggers += [
                (self.clock, block.times[at], f"{port[at]:.0f}") for at in port_onsets(port)
            ]

    def _input_triggers(self) -> list[tuple[int, float, str]]:
        # The tracker restates the port whenever its mode changes, and the port may idle above 0.
        codes = [code for _, _, code in self.inputs]
        before = codes[1:2] or codes
        onsets = port_onsets(np.array(before + codes)) - 1
        changes = (self.inputs[at] for at in onsets.tolist())
        return [(clock, time, str(code)) for clock, time, code in changes]

    def finish(self) -> Tracking:
        if not self.blocks:
            raise RecordingError(f"The file holds no samples. {CONVERT_AGAIN}")
        if len(self.pupils) > 1 or len({layout.href for layout in self.layouts}) > 1:
            raise RecordingError(
                "The blocks mix pupil area with diameter, or gaze with HREF, so their values do "
                "not compare. Split the file where the setting changes."
            )
        triggers = self._input_triggers() or self.column_triggers
        return Tracking(
            blocks=tuple(self.blocks),
            unit="rad" if self.layouts[0].href else "px",
            pupil="".join(self.pupils),
            remote=any(layout.remote for layout in self.layouts),
            triggers=pl.DataFrame(triggers, TRIGGERS, orient="row"),
            events=pl.DataFrame(self.events, EVENTS).sort("clock", "time", maintain_order=True),
            messages=pl.DataFrame(self.messages, MESSAGES, orient="row"),
            calibrations=pl.DataFrame(self.checks, CALIBRATIONS),
        )

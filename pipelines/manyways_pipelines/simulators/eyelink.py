"""Write simulated gaze as a binocular EyeLink `.asc` file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from manyways_pipelines.simulators.scalp.eyes import LID_SECONDS, Eyes
from manyways_pipelines.simulators.scalp.noise import between

RATE = 500
_STEP_MS = 1000 // RATE
_NOISE_PX = 0.12
_SIDES = ("LEFT", "RIGHT")

# A line, after the index of the sample that it precedes.
_Line = tuple[int, str]


@dataclass(frozen=True, slots=True)
class Tracker:
    """A screen, and a clock that reads `offset_ms` at the EEG's first sample."""

    screen: tuple[int, int]
    pixels_per_degree: float
    offset_ms: int
    drift_ppm: float

    @property
    def rate(self) -> float:
        """Samples in one second of the EEG's clock."""
        return RATE * (1 + 1e-6 * self.drift_ppm)


def write_asc(
    path: Path,
    tracker: Tracker,
    eyes: Eyes,
    pupil: np.ndarray,
    triggers: Sequence[tuple[float, str]],
    rng: np.random.Generator,
) -> None:
    """Write one recording block. `eyes` and `pupil` are sampled at the tracker's own rate."""
    samples = _samples(tracker, eyes, pupil, rng)
    size, first = len(pupil), tracker.offset_ms
    lines = list(_events(tracker, eyes, samples))
    for time, code in triggers:
        stamp = round(time * tracker.rate * _STEP_MS)
        lines += [
            (-(-at // _STEP_MS), f"INPUT\t{first + at}\t{value}")
            for at, value in ((stamp, code), (stamp + 4, "0"))
        ]
    lines.sort(key=lambda line: line[0])

    columns = {"time": first + _STEP_MS * np.arange(size)}
    columns |= {str(index): row for index, row in enumerate(samples.reshape(6, size))}
    table = pl.DataFrame(columns, nan_to_null=True).with_columns(flags=pl.lit("....."))
    rows = table.write_csv(
        separator="\t", include_header=False, float_precision=1, null_value="."
    ).splitlines()
    text, done = list(_header(tracker, rng)), 0
    for index, line in lines:
        text += [*rows[done:index], line]
        done = index
    resolution = f"{tracker.pixels_per_degree:7.2f}"
    end = f"END\t{first + _STEP_MS * size - 1} \tSAMPLES\tEVENTS\tRES\t{resolution}\t{resolution}"
    path.write_text("\n".join([*text, *rows[done:], end, ""]), encoding="ascii", newline="\n")


def _samples(
    tracker: Tracker, eyes: Eyes, pupil: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Eyes by x, y and pupil by samples."""
    size = len(pupil)
    lid, closed = np.zeros(size), np.zeros(size, dtype=bool)
    for onset, duration in eyes.blinks:
        closed[between(onset, onset + duration, size, eyes.rate)] = True
        span = between(onset - LID_SECONDS, onset + duration + LID_SECONDS, size, eyes.rate)
        away = np.abs(np.arange(span.start, span.stop) / eyes.rate - onset - duration / 2)
        lid[span] = np.clip(1 - (away - duration / 2) / LID_SECONDS, 0, 1) ** 2
    x, y = eyes.gaze * tracker.pixels_per_degree
    # A moving lid hides part of the pupil, which a tracker takes for a look downwards.
    true = [tracker.screen[0] / 2 + x, tracker.screen[1] / 2 - y + 60 * lid, pupil * (1 - lid / 2)]
    # The eyes disagree by equal and opposite amounts, so their mean is the true position.
    half_disparity = rng.uniform(-1, 1, (3, 1)) * [[3.0], [1.5], [25.0]]
    samples = np.array([true - half_disparity, true + half_disparity])
    samples += _NOISE_PX * rng.standard_normal(samples.shape, dtype=np.float32)
    samples[:, :2, closed], samples[:, 2, closed] = np.nan, 0
    return samples


def _events(tracker: Tracker, eyes: Eyes, samples: np.ndarray) -> Iterator[_Line]:
    """Fixations and saccades in turn. As on a real tracker, each blink lies within a saccade."""
    size = samples.shape[2]
    lids = eyes.blinks + np.array([-LID_SECONDS, 2 * LID_SECONDS])
    moves = [(onset, duration, False) for onset, duration in eyes.saccades]
    moves += [(onset, duration, True) for onset, duration in lids]

    def both(kind: str, span: slice, details: Sequence[str]) -> Iterator[_Line]:
        start, end = (tracker.offset_ms + _STEP_MS * at for at in (span.start, span.stop - 1))
        for side, detail in zip("LR", details, strict=True):
            yield span.start, f"S{kind} {side} {start}"
            yield span.stop, f"E{kind} {side} {start}\t{end}\t{end - start + _STEP_MS}{detail}"

    def fixation(span: slice) -> Iterator[_Line]:
        means = samples[:, :, span].mean(axis=2)
        return both("FIX", span, [f"\t{x:.1f}\t{y:.1f}\t{area:.0f}" for x, y, area in means])

    done = 0
    for onset, duration, is_blink in sorted(moves):
        span = between(onset, onset + duration, size, eyes.rate)
        yield from fixation(slice(done, span.start))
        details = [_saccade(eye[:2, span], tracker.pixels_per_degree) for eye in samples]
        yield from both("SACC", span, details)
        if is_blink:
            hidden = span.start + np.flatnonzero(np.isnan(samples[0, 0, span]))
            yield from both("BLINK", slice(hidden[0], hidden[-1] + 1), ["", ""])
        done = span.stop
    yield from fixation(slice(done, size))


def _saccade(track: np.ndarray, pixels_per_degree: float) -> str:
    (x, end_x), (y, end_y) = track[:, [0, -1]]
    amplitude = np.hypot(end_x - x, end_y - y) / pixels_per_degree
    peak = np.fmax.reduce(np.hypot(*np.diff(track))) * RATE / pixels_per_degree
    return f"\t{x:.1f}\t{y:.1f}\t{end_x:.1f}\t{end_y:.1f}\t{amplitude:.2f}\t{peak:.0f}"


def _header(tracker: Tracker, rng: np.random.Generator) -> Iterator[str]:
    start, (width, height) = tracker.offset_ms, tracker.screen
    yield "** CONVERTED FROM simulated.edf"
    yield "** DATE: Mon Jan  1 12:00:00 2024"
    yield "** TYPE: EDF_FILE BINARY EVENT SAMPLE TAGGED"
    yield "** Simulated gaze. No person was recorded."
    yield "**\n"
    yield f"MSG\t{start - 60_000} DISPLAY_COORDS 0 0 {width - 1} {height - 1}"
    for side in _SIDES:
        yield f"MSG\t{start - 40_000} !CAL CALIBRATION HV9 LR {side} GOOD"
    for side in _SIDES:
        mean = rng.uniform(0.2, 0.5)
        yield (
            f"MSG\t{start - 20_000} !CAL VALIDATION HV9 LR {side} GOOD ERROR {mean:.2f} avg. "
            f"{mean * rng.uniform(1.4, 2):.2f} max  OFFSET 0.10 deg. 3.6,2.7 pix."
        )
    yield f"MSG\t{start - 1} RECCFG CR {RATE} 2 1 LR"
    yield f"MSG\t{start - 1} GAZE_COORDS 0.00 0.00 {width - 1}.00 {height - 1}.00"
    yield f"START\t{start} \tLEFT\tRIGHT\tSAMPLES\tEVENTS"
    yield "PRESCALER\t1\nVPRESCALER\t1\nPUPIL\tAREA"
    for kind in ("EVENTS", "SAMPLES"):
        yield f"{kind}\tGAZE\tLEFT\tRIGHT\tRATE\t{RATE:7.2f}\tTRACKING\tCR\tFILTER\t2"
    yield f"INPUT\t{start}\t0"

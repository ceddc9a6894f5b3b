"""One block of face detection, in memory."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.files import load
from manyways_pipelines.presenting import tasks
from manyways_pipelines.presenting.codes import codes_of
from manyways_pipelines.simulators.anticipation import signal
from manyways_pipelines.simulators.anticipation.signal import CHANNELS, IS_SCALP, Subject
from manyways_pipelines.simulators.checks import check, switch
from manyways_pipelines.simulators.waves import bump


@cache
def _paradigm() -> Paradigm:
    return load("face-detection")


COLUMNS = (*CHANNELS, "photodiode")
_DARK = 8.0
_EDGE = 4.0  # Lets a filter settle before the first trial.
_JITTER = 0.004
_OTHER_LENGTHS = (0.1, 0.3, 0.65, 0.8)
_SHARES = {"channel": 0.04, "mastoid": 0.015, "jump": 0.015}  # Of the trials.


@dataclass(frozen=True, slots=True)
class Design:
    """The settings that all blocks share. They are described in `simulate`."""

    trials: int = 120
    sampling_rate: float = 1000
    rest: float = 5.0
    response: float = 4.0
    biphasic: float = 0.0
    anticipation: float = 0.0
    artefacts: float = 1.0

    def __post_init__(self) -> None:
        check("trials", self.trials, 2, whole=True)
        check("sampling_rate", self.sampling_rate, 250, 2000)
        check("rest", self.rest, 1, 60)
        check("response", self.response, 0, 100)
        check("anticipation", self.anticipation, 0, 100)
        switch("biphasic", self.biphasic, 1)
        switch("artefacts", self.artefacts, 10)


class Block(NamedTuple):
    data: np.ndarray  # Samples by `COLUMNS`, with the EEG in µV.
    onsets: np.ndarray  # Each trial's sample, counted from 0.
    faces: np.ndarray  # Whether it shows a face.
    other_pulses: np.ndarray  # The first samples of whole pulses that are no trials.
    artefacts: list[dict[str, Any]]  # Each one's `trial`, from 1, `kind` and `channel`.


def draw(design: Design, seed: int, subject: int) -> tuple[Subject, list[str]]:
    """A subject's traits and dead channels. Every third subject from the second has one."""
    rng = np.random.default_rng((seed, subject))
    traits, dead = signal.draw_subject(rng), CHANNELS[rng.choice(np.flatnonzero(IS_SCALP))]
    return traits, [dead] if design.artefacts and subject % 3 == 2 else []


def record(design: Design, *, seed: int = 0, subject: int = 1, block: int = 1) -> Block:
    """Simulate the block that `simulate` would write for this seed, subject and block.

    Labels, timing and noise stay the same when the responses or the artefacts change.
    """
    for name, number, least in (("seed", seed, 0), ("subject", subject, 1), ("block", block, 1)):
        check(name, number, least, whole=True)
    traits, dead = draw(design, seed, subject)
    timing, coins, noise, faults = np.random.default_rng((seed, subject, block)).spawn(4)
    rate = design.sampling_rate
    faces = coins.random(design.trials) < 0.5
    onsets, others, light = _photodiode(design, faces, timing)

    data = np.empty((len(COLUMNS), len(light)), dtype=np.float32)
    eeg = data[:-1]
    with threadpool_limits(1, "blas"):
        eeg[:] = signal.background(traits, len(light), rate, noise)
    data[-1] = light
    before = round(rate)
    times = np.arange(-before, before) / rate
    wave = design.response * signal.response_wave(traits, times, design.biphasic)
    wave += design.anticipation * signal.anticipation_wave(times)
    response = traits.noise_rms * np.outer(signal.scalp_map(traits), wave)
    for onset in onsets[faces]:
        eeg[:, onset - before : onset + before] += response

    spoiled = []
    kinds = [*_SHARES, None]
    limits = design.artefacts * np.cumsum(list(_SHARES.values()))
    for index, drawn in enumerate(np.searchsorted(limits, faults.random(len(onsets)), "right")):
        if kind := kinds[drawn]:
            rows = ((kind == "mastoid") != IS_SCALP) & ~np.isin(CHANNELS, dead)
            row, onset = faults.choice(np.flatnonzero(rows)), onsets[index]
            eeg[row, onset - before : onset + before] += _artefact(kind, times, rate, faults)
            spoiled.append({"trial": index + 1, "kind": kind, "channel": CHANNELS[row]})
    eeg[np.isin(CHANNELS, dead)] = 0
    return Block(data.T, onsets, faces, others, spoiled)


def _photodiode(
    design: Design, faces: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first samples of the trials' pulses and of the others, and the channel itself."""
    pulses = _paradigm().pulses
    assert pulses
    rate, named = design.sampling_rate, pulses.lengths
    count = len(faces) + max(len(faces) // 60, 1)
    is_trial = rng.permutation(count) < len(faces)
    lengths = rng.choice(_OTHER_LENGTHS, count)
    lengths[is_trial] = np.where(faces, named["face"], named["blank"])
    lengths += rng.uniform(-_JITTER, _JITTER, count)
    # The waits ignore the labels, or else one trial's timing would tell of its neighbour's label.
    waits = rng.uniform(0.3, 0.9, count) + _unanswered_seconds(design.rest, count, rng)
    *starts, last = np.rint((_EDGE + np.r_[0, np.cumsum(waits)]) * rate).astype(int)
    # The last pulse has the length of a trial's when the file ends, and yet is none.
    light = np.full(last + round(named["blank"] * rate), _DARK, dtype=np.float32)
    light[last:] = 0
    for start, length in zip(starts, lengths, strict=True):
        light[start : start + round(length * rate)] = 0
    return np.array(starts)[is_trial], np.array(starts)[~is_trial], light


def _unanswered_seconds(rest: float, count: int, rng: np.random.Generator) -> list[float]:
    """The lengths of the experiment's trials without the response, with `rest` as the mean rest."""
    paradigm = _paradigm()
    assert paradigm.presentation and paradigm.presentation.faces
    task = paradigm.presentation.faces
    scale = rest / np.mean(task.rest)
    task = task.model_copy(update={"rest": (scale * task.rest[0], scale * task.rest[1])})
    trials = tasks.faces(task, codes_of(paradigm, "faces").trials, {}, count, rng)
    return [sum(phase.seconds for phase in trial.whole() if not phase.listens) for trial in trials]


def _artefact(kind: str, times: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    sign = rng.choice([-1, 1])
    if kind == "jump":
        # A low-pass spreads a step over more samples at a higher rate, so it must be larger there.
        lags = times - rng.uniform(-0.9, 0.7)
        return sign * rate * rng.uniform(1.8, 2.2) * (lags >= 0) * np.exp(-np.abs(lags) / 0.03)
    # Linking the mastoids halves a fault in one of them.
    height = rng.uniform(230, 300) * (2 if kind == "mastoid" else 1)
    return sign * height * bump(times, rng.uniform(-0.7, -0.2), 0.12)

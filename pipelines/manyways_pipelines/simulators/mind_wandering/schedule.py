"""A recording's triggers, and the stretches that its paradigm's rules will label."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.files import load

_EDGE = 2.0
_UNANSWERED = 0.04


class State(NamedTuple):
    """An epoch's rule and condition, and its start and end in seconds."""

    rule: str
    condition: str
    start: float
    end: float


@dataclass(slots=True)
class Schedule:
    """Times fall on samples, and no two states overlap."""

    paradigm: Paradigm
    rate: int
    seconds: float = _EDGE
    triggers: list[tuple[int, str]] = field(default_factory=list)
    states: list[State] = field(default_factory=list)

    @property
    def length(self) -> float:
        return -self.paradigm.epochs["state"].window[0]

    def send(self, wait: float, trigger: str) -> None:
        """Wait, and send one of the paradigm's triggers."""
        sample = round((self.seconds + wait) * self.rate)
        self.seconds = sample / self.rate
        self.triggers.append((sample, self.paradigm.triggers[trigger][0]))

    def label(self, name: str) -> None:
        """Note the state that a rule finds at the last trigger."""
        rule = self.paradigm.rules[name]
        start = self.seconds if rule.mirrored else self.seconds - self.length
        self.states.append(State(name, str(rule.condition), start, start + self.length))
        self.seconds = max(self.seconds, start + self.length)


def draw_schedule(
    paradigm: str, epochs: int, gap: float, rate: int, rng: np.random.Generator
) -> Schedule:
    """`epochs` states, half of them wandering, with about `gap` seconds between events' states."""
    schedule = Schedule(load(paradigm), rate)
    wandering, focus = epochs // 2, epochs - epochs // 2
    if paradigm == "driving":
        rare, run = max(epochs // 8, 1), _drive
        counts = {"collision": rare, "false alarm": rare}
        counts |= {"missed": wandering - 2 * rare, "noticed": focus - rare}
    else:
        run = _probe
        counts = {"off task": wandering, "on task": focus, "none": int(_UNANSWERED * epochs)}
    for kind in rng.permutation(np.repeat(list(counts), list(counts.values()))).tolist():
        run(schedule, kind, gap * rng.uniform(0.5, 1.5) + schedule.length, rng)
    # A rule can be judged only if the recording goes on for as long as it looks ahead.
    reach = max(rule.within or 0 for rule in schedule.paradigm.rules.values())
    schedule.seconds = float(np.ceil(schedule.triggers[-1][0] / rate + reach + _EDGE))
    return schedule


def _drive(schedule: Schedule, kind: str, wait: float, rng: np.random.Generator) -> None:
    schedule.send(wait, "police car" if kind in ("missed", "noticed") else kind)
    for rule in ("before collision", "after collision") if kind == "collision" else (kind,):
        schedule.label(rule)
    if kind == "noticed":
        schedule.send(rng.uniform(0.5, 1.5), "response")


def _probe(schedule: Schedule, kind: str, wait: float, rng: np.random.Generator) -> None:
    schedule.send(wait, "probe")
    if kind != "none":
        schedule.label(kind)
        schedule.send(rng.uniform(0.6, 1.6), kind)

"""A lab without hardware: a screen on a virtual clock, and a participant who only reads it."""

import math
import re
from collections import Counter
from typing import NamedTuple

import polars as pl
import pytest

from manyways_pipelines.paradigms.bids import events
from manyways_pipelines.paradigms.trials import trials
from manyways_pipelines.presenting.participant import enrol
from manyways_pipelines.presenting.record import SYSTEM_SOURCE, Record
from manyways_pipelines.presenting.screen import Noise, Press
from manyways_pipelines.presenting.session import Session, Setup

SHORT = {
    "sternberg": """\
extends: sternberg
blocks: {start: [31, 32], end: [41, 42], trials: 6}
presentation: {training: {trials: 4}}
""",
    "nback": """\
extends: nback
blocks: {start: [61, 62, 63], end: [71, 72, 73], trials: 9}
presentation: {training: {trials: 6}}
""",
    "faces": """\
extends: face-detection
triggers: {block start: [31, 32], block end: [41, 42]}
presentation: {faces: {trials: 6}, training: {trials: 2}}
""",
}


class Answer(NamedTuple):
    condition: object
    asked: float
    style: str
    rt: float
    is_yes: bool


class FakeScreen:
    """`script` gives each trial's style and RT from its index. `on_flip` may disturb the run."""

    def __init__(self, rate=60, script=lambda index: ("right", 0.4), on_flip=None):
        self.rate, self.script, self.on_flip, self.time = rate, script, on_flip, 1000.0
        self.flips, self.texts, self.answers, self.port = [], [], [], []
        self.pending, self.prepared, self.memory = [], set(), []

    def prepare(self, items):
        self.prepared |= set(items)

    def flip(self, picture, lit):
        assert self.prepared.issuperset(picture)
        self.time = self.refresh()
        if picture and (not self.flips or picture != self.flips[-1][1]):
            self.look(picture)
        if len(getattr(picture and picture[0], "text", "")) > 1 and not self.pending:
            self.press("return", 0.1)
        self.flips.append((self.time, picture, lit))
        flipped = self.time
        if self.on_flip:
            self.on_flip(self)
        return flipped

    def refresh(self):
        return math.floor(self.time * self.rate + 1 + 1e-6) / self.rate

    def press(self, key, after=0):
        self.pending = sorted([*self.pending, Press(key, self.time + after)], key=lambda p: p.time)

    def presses(self):
        found = [press for press in self.pending if press.time <= self.time]
        self.pending = self.pending[len(found) :]
        return found

    def now(self):
        return self.time

    def wait(self, seconds):
        self.time += seconds

    def describe(self):
        return {}

    def send(self, code):
        self.port.append((self.time, code))

    @property
    def codes(self):
        return [code for _, code in self.port if code]

    def look(self, picture):
        first = picture[0]
        if isinstance(first, Noise):
            self.memory.append(first.face > 0)
        elif len(first.text) > 1:
            self.texts.append(first.text)
            self.memory = []
        elif len(picture) > 1:
            self.memory = [item.text for item in picture if item.text not in "+X"]
        elif first.text == "?":
            self.answer("face" if any(self.memory) else "blank", any(self.memory))
            self.memory = []
        elif first.text != "+" and (
            told := re.search(r"the one (\d) back", " ".join(self.texts[::-1]))
        ):
            back = int(told[1])
            self.answer(back, self.memory[-back:][:1] == [first.text] and len(self.memory) >= back)
            self.memory.append(first.text)
        elif first.text != "+":
            self.answer(len(self.memory), first.text in self.memory)

    def answer(self, condition, is_yes):
        told = re.search(r"(?m)^(.+) for yes, (.+) for no", self.texts[1])
        yes, no = (key.lower() for key in told.groups()) if told else ("space", None)
        style, rt = self.script(len(self.answers))
        self.answers.append(Answer(condition, self.time, style, rt, is_yes))
        right, wrong = (yes, no) if is_yes else (no, yes)
        if key := {"right": right, "wrong": wrong, "slip": "q", "silent": None}[style]:
            self.press(key, rt)


class Lab:
    Screen = FakeScreen

    def __init__(self, folder):
        self.folder, self.out, self.said, self.notes = folder, folder / "data", [], Counter()

    def paradigm(self, task, more=""):
        (self.folder / "short.yaml").write_text(SHORT[task])
        (self.folder / "own.yaml").write_text(f"extends: short.yaml\n{more}\n")
        return self.folder / "own.yaml"

    def run(self, paradigm, screen=None, *, subject="02", resume=False, seed=0, **setup):
        screen = screen or FakeScreen()
        self.record = Record(self.out, *enrol(paradigm, subject, seed=seed), SYSTEM_SOURCE)
        with self.record.opened(resume):
            setup = Setup(**{"outputs": {"port": screen.send}} | setup)
            Session(self.record, screen, setup, self.said.append).run()
        return screen

    def file(self, ending):
        (path,) = self.out.rglob(f"*_{ending}")
        return path

    def table(self, kind):
        path = self.file(f"{kind}.tsv")
        return pl.read_csv(path, separator="\t", null_values="n/a", infer_schema_length=None)

    def note(self, code, message, count):
        self.notes[code] += count

    def scored(self, paradigm):
        stream = events(path=self.file("events.tsv"), note=self.note).frame
        return trials(stream, paradigm=paradigm, note=self.note).frame


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)

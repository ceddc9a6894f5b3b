"""Each task in PsychoPy's window under Xvfb. `make test-present` runs these.

The participant hears the triggers on a pseudo-terminal, and answers through the X server. Pictures
of the screen are left in pytest's temporary folder.
"""

import importlib.util
import json
import os
import select
import shutil
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest
from PIL import ImageGrab

IS_EQUIPPED = importlib.util.find_spec("psychopy") and all(map(shutil.which, ("Xvfb", "xdotool")))
pytestmark = pytest.mark.skipif(
    not IS_EQUIPPED and not os.environ.get("MANYWAYS_REQUIRE_WINDOW"),
    reason="needs PsychoPy, Xvfb and xdotool: run `make test-present`",
)

# Pictures stay long enough to be photographed on a busy machine.
BRISK = {
    "sternberg": "{lead: 0.3, patch: {seconds: 0.7}, sternberg: "
    "{fixation: 0.2, letters: 0.8, retention: 0.2, blank: 0.2}}",
    "nback": "{lead: 0.3, patch: {seconds: 0.7}, nback: {fixation: 0.2, response: 1.2}}",
    "faces": "{lead: 0.3, faces: {frames: 3, face_in: 2, frame: 0.5, rest: 0.3, trials: 3}}",
}
STARTS, ENDS = {29, 31, 32, 60, 61, 62, 63}, {39, 41, 42, 70, 71, 72, 73}
ONSETS = {21, 22, 23, 24, 26}


@pytest.fixture(scope="module")
def display():
    assert IS_EQUIPPED, "On Debian: apt-get install xvfb xdotool libglu1-mesa libgl1-mesa-dri"
    command = "Xvfb -displayfd 1 -screen 0 800x600x24 -nolisten tcp -noreset"
    with subprocess.Popen(command.split(), stdout=subprocess.PIPE, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


class Experiment:
    """One launch of the command. Every third answer after training is wrong."""

    def __init__(self, lab, display, task, *more, main="from manyways.cli import main; main()"):
        self.lab, self.display, self.task = lab, display, task
        self.paradigm = lab.paradigm(task, f"presentation: {BRISK[task]}")
        self.env = os.environ | {"DISPLAY": display, "HOME": str(lab.folder), "LP_NUM_THREADS": "1"}
        self.port, self.far_end = os.openpty()
        self.bytes, self.planted, self.pictures, self.is_training = [], [], {}, False
        command = [sys.executable, "-c", main, "present", self.paradigm, "--subject", "02"]
        command += ["--out", lab.out, "--serial", os.ttyname(self.far_end), *more]
        self.process = subprocess.Popen(
            command, env=self.env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )

    def xdotool(self, *arguments):
        subprocess.run(["xdotool", *arguments], env=self.env, check=True)

    def photograph(self, name, after=0.2):
        if name not in self.pictures:
            time.sleep(after)
            picture = ImageGrab.grab(xdisplay=self.display)
            picture.save(self.lab.folder / f"{self.task}-{name}.png")
            self.pictures[name] = np.asarray(picture.convert("L")).astype(int)

    def take_part(self, until=lambda experiment: False):
        is_reading, pages, deadline = True, 0, time.monotonic() + 300
        try:
            while not until(self):
                assert time.monotonic() < deadline
                if select.select([self.port], [], [], 0.8)[0]:
                    self.bytes.append(code := os.read(self.port, 1)[0])
                    is_reading = code in ENDS or (is_reading and code not in STARTS)
                    self.hear(code)
                elif self.process.poll() is not None:
                    break
                elif is_reading and self.bytes:
                    self.photograph(f"text-{(pages := pages + 1)}", 0)
                    self.xdotool("key", "Return")
        finally:
            self.process.kill()
            self.output = self.process.communicate()[0]
            os.close(self.port)
            os.close(self.far_end)
        return self

    def hear(self, code):
        if code in STARTS:
            self.is_training = code in (29, 60)
        if code in ONSETS:
            self.onset = code
            if self.task != "nback" and not self.is_training:
                self.photograph(f"onset-{code}")
        if code in (4, 5, 50):
            is_right = self.is_training or len(self.planted) % 3 != 2
            is_yes = (code == 4 or (code, self.onset) == (50, 22)) == is_right
            if not self.is_training:
                self.planted.append((self.onset, is_right))
            self.photograph("prompt")
            if self.task == "faces":
                self.xdotool("click", "1" if is_yes else "3")
            elif is_yes or self.task == "sternberg":
                self.xdotool("key", "space" if self.task == "nback" else "l" if is_yes else "a")

    def check(self, planted):
        scored = self.lab.scored("face-triggers" if self.task == "faces" else self.paradigm)
        for row, (onset, is_right) in zip(scored.rows(named=True), planted, strict=True):
            load = ("blank", "face")[onset - 21] if self.task == "faces" else onset - 20
            is_scored = self.task != "nback" or row["position"] > load
            assert (row["condition"], row["correct"]) == (load, is_right if is_scored else None)


@pytest.mark.parametrize("task", list(BRISK))
def test_a_task_runs_and_its_files_are_scored(lab, display, task):
    (lab.folder / "coin.py").write_text("bits = iter([0, 1] * 9)\ndef flip(): return next(bits)")
    source = ["--source", f"{lab.folder / 'coin.py'}:flip"] if task == "faces" else []
    run = Experiment(lab, display, task, "--pace", "30", *source).take_part()
    assert run.process.returncode == 0, run.output
    events = lab.table("events")
    assert run.bytes == [0, *(level for code in events["value"] for level in (code, 0))]
    assert len(run.planted) == {"sternberg": 12, "nback": 27, "faces": 6}[task]
    run.check(run.planted)
    assert (
        json.loads(lab.file("session.json").read_text())["runs"][0]["screen"]["keyboard"]
        == "psychtoolbox"
    )
    # A key has its own time, before the frame on which it was found.
    pressed = events.filter(pl.col("trial_type").is_in(["yes", "no", "press"]))
    assert task == "faces" or (pressed["sent"] - pressed["onset"]).median() > 0.003

    text = run.pictures["text-2"]
    lit = run.pictures["prompt" if task == "nback" else "onset-22"]
    assert (text[-40:, -40:] == 0).all() and (lit[-40:, -40:] == 255).all()
    assert (text[:-50] < 60).sum() > 2000 and (lit[250:350, 300:500] < 60).sum() > 50
    assert (np.abs(text[:, [0, 20, 745]] - 128) <= 1).all() and (np.abs(text[:20] - 128) <= 1).all()
    if task == "faces":  # The mouth is below the middle, and only in a face.
        assert (
            lit[345:356, 368:432].mean() < 112 < run.pictures["onset-21"][345:356, 368:432].mean()
        )


def test_a_killed_experiment_resumes_and_escape_stops_one(lab, display):
    first = Experiment(lab, display, "sternberg", "--pace", "30", "--windowed")
    first.take_part(until=lambda run: len(run.planted) == 9)
    kept = lab.file("events.tsv").read_bytes()

    def escape(run):
        if run.bytes[-1:] == [15]:
            run.xdotool("key", "Escape")

    second = Experiment(lab, display, "sternberg", "--pace", "30", "--resume").take_part(escape)
    assert second.process.returncode == 1 and "--resume" in second.output
    # As on a computer where Psychtoolbox cannot be loaded.
    main = "import sys; sys.modules['psychtoolbox'] = None; from manyways.cli import main; main()"
    third = Experiment(lab, display, "sternberg", "--pace", "30", "--resume", main=main).take_part()
    assert third.process.returncode == 0 and "timed only to a frame" in third.output, third.output
    assert third.bytes[1] == 32 and lab.file("events.tsv").read_bytes().startswith(kept)
    third.check(first.planted[:6] + third.planted)


def test_a_screen_without_vertical_sync_is_refused(lab, display):
    run = Experiment(lab, display, "nback").take_part()
    assert run.process.returncode == 2 and "vertical sync" in run.output and not run.bytes

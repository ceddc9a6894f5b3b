import os
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import manyways
from manyways.cli.commands import app

ROOT = Path(__file__).resolve().parents[1]

PREAMBLE = """\
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl


def log(text):
    with Path(__file__).with_name("calls.log").open("a") as file:
        file.write(f"{text}\\n")

"""


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data sets are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def lacking():
    """Skip a test for want of a program, unless CI has installed them all."""
    return pytest.fail if os.environ.get("MANYWAYS_REQUIRE_PROGRAMS") else pytest.skip


class Study:
    """A folder with simulated trials: all in `trials.csv`, and each subject's in `sub-01.csv` on.

    Its steps call `log`, which tells what ran without relying on the engine's own counts.
    """

    subjects = ("01", "02", "03", "04", "05", "06")

    def __init__(self, folder):
        self.folder, self.path, self.out = folder, folder / "spec.yaml", folder / "out"
        rng = np.random.default_rng(7)
        x = rng.normal(size=72)
        y = 0.5 * x + np.repeat(rng.normal(scale=2, size=6), 12) + rng.normal(size=72)
        self.trials = pd.DataFrame(
            {
                "subject": np.repeat(self.subjects, 12),
                "trial": np.tile(np.arange(1, 13), 6),
                "block": np.tile(np.repeat(["a", "b", "c"], 4), 6),
                "x": x.round(4),
                "y": y.round(4),
            }
        )
        self.trials.to_csv(folder / "trials.csv", index=False)
        for subject, rows in self.trials.groupby("subject"):
            rows.drop(columns="subject").to_csv(folder / f"sub-{subject}.csv", index=False)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    def spec(self, text):
        self.write("spec.yaml", "version: 1\n" + textwrap.dedent(text).lstrip("\n"))

    def steps(self, code):
        self.write("steps.py", PREAMBLE + textwrap.dedent(code))

    def edit(self, name, old, new):
        path = self.folder / name
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    def line_of(self, text, name="spec.yaml"):
        lines = (self.folder / name).read_text(encoding="utf-8").splitlines()
        return next(number for number, line in enumerate(lines, 1) if text in line)

    def run(self, **arguments):
        defaults = {"out": self.out, "jobs": 1, "figures": False}
        return manyways.run(self.path, **defaults | arguments)

    def command(self, *arguments):
        return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)

    def run_command(self, *arguments):
        quick = ("--jobs", 1, "--no-isolate", "--no-figures")
        return self.command("run", self.path, "--out", self.out, *quick, *arguments)

    def calls(self):
        """What the steps have logged since the last look, sorted."""
        path = self.folder / "calls.log"
        lines = path.read_text().splitlines() if path.exists() else []
        path.unlink(missing_ok=True)
        return sorted(lines)

    def slope(self, rows=None):
        """The least-squares slope of y on x."""
        rows = self.trials if rows is None else rows
        return np.polyfit(rows["x"], rows["y"], 1)[0]


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    return Study(folder)

import random
import sys
from textwrap import dedent, indent

import pytest

from manyways.space.spec import Spec

OWN_STEPS = """\
from pathlib import Path
from typing import Literal

def source(**options): ...
def work(*inputs, **options): ...
def pair(left, right): ...
def typed(data, *, size: int = 1, name: str = "", mode: Literal["mean", "median"] = "mean"): ...
"""
MODEL = "analyses:\n  main: {formula: y ~ x, effect: x}\n"


@pytest.fixture(autouse=True)
def _own_import_path(monkeypatch):
    """Loading a user's file puts its folder on the import path."""
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def write(tmp_path):
    """Write a file beside a small table, `data.csv`, and some steps, `own.py`."""
    draw = random.Random(1).random
    rows = [f"s{i % 5},{draw():.3f},{draw():.3f},{draw():.3f}" for i in range(30)]
    (tmp_path / "data.csv").write_text("\n".join(["subject,x,y,age", *rows]))
    (tmp_path / "own.py").write_text(OWN_STEPS)

    def write(text, name="spec.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def load(write):
    """Read a spec. One without `analyses` gets the analysis `main`, on its last step."""

    def load(text, only=None):
        text = dedent(text)
        return Spec(write(text if "analyses:" in text else f"{text}\n{MODEL}"), only)

    return load


@pytest.fixture
def probe(load):
    """A spec whose one step, `probe`, has the option `value`."""

    def probe(decisions, value, rest="", only=None):
        return load(
            f"decisions:\n{indent(dedent(decisions), '  ')}\n"
            f"steps:\n  probe:\n    use: own.py:source\n    value: {value}\n{dedent(rest)}",
            only,
        )

    return probe


@pytest.fixture
def universes():
    """An analysis's universes, sorted, each spelled as "a=1 b=2"."""

    def universes(spec, analysis="main"):
        grid = spec.analyses[analysis].grid
        found = sorted(" ".join(f"{k}={v}" for k, v in sorted(u.items())) for u in grid)
        assert len(found) == grid.size
        return found

    return universes

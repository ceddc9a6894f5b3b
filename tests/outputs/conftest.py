"""Made-up curves, and a reader that measures a rendered figure as someone with a ruler would."""

import itertools
import re
import shutil
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from manyways_outputs.curves import Curve, DecisionRow
from manyways_outputs.estimate_options import CurveOptions, ForestOptions
from manyways_outputs.forest import forest
from manyways_outputs.saving import render
from manyways_outputs.specification_curve import specification_curve

NUMBER = r"-?[\d.]+(?:e[-+]?\d+)?"
RECTANGLE = re.compile(rf"M({NUMBER}),({NUMBER})h({NUMBER})v({NUMBER})h{NUMBER}Z")


@dataclass
class Mark:
    """An element of the SVG, in points from the page's top left corner."""

    role: str
    attributes: dict
    x: float
    y: float
    width: float = 0
    height: float = 0
    text: str = ""

    @property
    def fill(self):
        return self.attributes.get("fill")

    @property
    def middle(self):
        return self.y + self.height / 2

    @property
    def size(self):
        return float(self.attributes["font-size"].removesuffix("px"))


class Drawing:
    def __init__(self, svg):
        self.svg = svg
        root = ElementTree.fromstring(svg)
        self.width, self.height = map(float, root.get("viewBox").split()[2:])
        self.texts, self.rectangles, self.symbols, self.rules = [], [], [], []
        self.lines = {}
        self._read(root, 0, 0, "")
        self.words = " ".join(mark.text for mark in self.texts)

    def _read(self, element, x, y, role):
        if moved := re.match(rf"translate\(({NUMBER}),({NUMBER})\)", element.get("transform", "")):
            x, y = x + float(moved[1]), y + float(moved[2])
        tag = element.tag.partition("}")[2]
        if tag == "text":
            lines = [span.text for span in element] or [element.text]
            self.texts.append(Mark(role, element.attrib, x, y, text="\n".join(lines)))
        elif tag == "path" and "mark-rect" in role:
            left, top, width, height = map(float, RECTANGLE.fullmatch(element.get("d")).groups())
            self.rectangles.append(Mark(role, element.attrib, x + left, y + top, width, height))
        elif tag == "path" and "mark-symbol" in role:
            self.symbols.append(Mark(role, element.attrib, x, y))
        elif tag == "path" and "mark-line" in role:
            corners = re.findall(rf"({NUMBER}),({NUMBER})", element.get("d"))
            self.lines[element.get("aria-label")] = np.array(corners, float) + np.array([x, y])
        elif tag == "line":
            across, down = float(element.get("x2")), float(element.get("y2"))
            corner = x + min(across, 0), y + min(down, 0)
            self.rules.append(Mark(role, element.attrib, *corner, abs(across), abs(down)))
            if element.get("aria-label") == "zero":
                self.zero = y
        for child in element:
            self._read(child, x, y, element.get("class", role))

    def named(self, description):
        """Marks with this description, from left to right."""
        marks = [*self.symbols, *self.rectangles]
        found = [mark for mark in marks if mark.attributes.get("aria-label") == description]
        return sorted(found, key=lambda mark: mark.x)

    def ticks(self, anchor):
        """Each label of an axis by its number: "end" for the vertical one, "middle" for ranks."""
        return {
            float(mark.text.replace("−", "-").replace(",", "")): mark
            for mark in self.texts
            if "axis-label" in mark.role and mark.attributes["text-anchor"] == anchor
        }

    def value_at(self, y):
        """Read a height off the vertical axis."""
        (low, below), *_, (high, above) = sorted(self.ticks("end").items())
        return (self.zero - y) * (high - low) / (below.y - above.y)


@pytest.fixture(scope="session")
def draw():
    def draw(curve, **options):
        return Drawing(render(specification_curve(curve, CurveOptions(**options)), "svg"))

    return draw


@pytest.fixture(scope="session")
def draw_forest():
    def draw_forest(curves, **options):
        return Drawing(render(forest(curves, ForestOptions(**options)), "svg"))

    return draw_forest


@pytest.fixture(scope="session")
def make_curve():
    def make_curve(decisions, *, scale=1.0, columns=None, **fields):
        """Cross the options, with seeded estimates. `columns` replaces result columns."""
        choices = list(itertools.product(*decisions.values()))
        rng = np.random.default_rng(7)
        estimate = rng.normal(0.2, 1, len(choices)) * scale
        error = rng.uniform(0.2, 0.5, len(choices)) * scale
        table = {
            "universe": [f"{index:016x}" for index in range(len(choices))],
            **{name: [row[i] for row in choices] for i, name in enumerate(decisions)},
            "estimate": estimate,
            "std_error": error,
            "p_value": np.where(abs(estimate) > 1.96 * error, 0.01, 0.3),
            "conf_low": estimate - 1.96 * error,
            "conf_high": estimate + 1.96 * error,
            "status": ["ok"] * len(choices),
            "duplicate_of": [None] * len(choices),
            **(columns or {}),
        }
        rows = tuple(
            DecisionRow(name, name, tuple(option for option in options if option is not None))
            for name, options in decisions.items()
        )
        names = {"analysis": "coupling", "effect": "gaze", "title": "Alpha and gaze"}
        return Curve(pl.DataFrame(table), rows, **{**names, **fields})

    return make_curve


@pytest.fixture(scope="module")
def browser(lacking):
    if not (chromium := shutil.which("chromium")):
        lacking("chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        lacking("playwright is not installed")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)

"""Simulated steps' tables, and ways to read the figures of any kind."""

import itertools
import re

import numpy as np
import polars as pl
import pytest

from manyways_outputs import charts
from manyways_outputs.curves import DecisionRow
from manyways_outputs.saving import render
from manyways_outputs.step_tables import StepTables, Variant
from manyways_outputs.typesetting import text_width


def number(text):
    return float(text.replace("−", "-").replace(",", "").removesuffix("%"))


@pytest.fixture(scope="session")
def figure(draw, make_curve):
    class Figure(type(draw(make_curve({"a": ["x"]})))):
        def __init__(self, kind, inputs, **options):
            chart = charts.draw(kind, inputs, options)
            super().__init__(render(chart, "svg"))
            self.caption = chart.description

        def row(self, label):
            """The texts that stand level with a label, to its right."""
            (first,) = (mark for mark in self.texts if mark.text == label)
            level = [m for m in self.texts if abs(m.y - first.y) < 0.6 and m.x > first.x]
            return [mark.text for mark in sorted(level, key=lambda mark: mark.x)]

        def numbers(self, label):
            return [*map(number, self.row(label))]

        def level_with(self, label, description):
            (text,) = (mark for mark in self.texts if mark.text == label)
            return min(self.named(description), key=lambda mark: abs(mark.middle - text.y + 2))

        def lines_named(self, description):
            return [m for m in self.rules if m.attributes.get("aria-label") == description]

        def x_at(self, x):
            """Read a place off the horizontal axis."""
            return self._read_off(x, "middle", lambda mark: mark.x)

        def y_at(self, y):
            # A label's baseline is 2 pt under its tick.
            return self._read_off(y, "end", lambda mark: mark.y - 2)

        def _read_off(self, place, anchor, place_of):
            ticks = [
                (place_of(mark), number(mark.text))
                for mark in self.texts
                if mark.attributes["text-anchor"] == anchor
                and re.fullmatch(r"−?[\d.,]+", mark.text)
            ]
            return np.polyval(np.polyfit(*zip(*ticks, strict=True), 1), place)

        def text_boxes(self):
            for mark in self.texts:
                look = mark.attributes
                width = text_width(mark.text, mark.size, bold=look.get("font-weight") == "bold")
                start = -width * {"start": 0, "middle": 0.5, "end": 1}[look["text-anchor"]]
                top, bottom = -0.75 * mark.size, 0.2 * mark.size
                if turned := re.search(r"rotate\(270\) translate\(0,(.*)\)", look["transform"]):
                    x = mark.x + float(turned[1])
                    yield mark.text, (x + top, mark.y + start, x + bottom, mark.y - start)
                else:
                    left = mark.x + start
                    yield mark.text, (left, mark.y + top, left + width, mark.y + bottom)

        def check_print(self, width_mm):
            assert self.width / 72 * 25.4 == pytest.approx(width_mm, abs=0.2)
            assert min(mark.size for mark in self.texts) >= 6
            lines = list(self.text_boxes())
            for text, (left, top, right, bottom) in lines:
                assert 0 <= left < right <= self.width and 0 <= top < bottom <= self.height, text
            bars = [m for name in ("bars", "shares", "quartiles") for m in self.named(name)]
            marks = [("", (m.x, m.y, m.x + m.width, m.y + m.height)) for m in bars + self.rules]
            texts, others = (np.array([box for _, box in each]) for each in (lines, lines + marks))
            hits = (texts[:, None, :2] < others[:, 2:]) & (others[:, :2] < texts[:, None, 2:])
            clashes = [(a, b) for a, b in np.argwhere(hits.all(axis=2)) if a != b]
            assert [(lines[a], (lines + marks)[b]) for a, b in clashes] == []

    return Figure


@pytest.fixture(scope="session")
def make_tables():
    def make_tables(decisions, *, subjects=4, column="alpha", by="subject", scale=1.0):
        """Heavy-tailed values of 30 trials a subject, of which some are null, NaN or infinite."""
        rng, variants = np.random.default_rng(3), []
        for chosen in itertools.product(*decisions.values()):
            values = rng.standard_t(2, 30 * subjects) * rng.uniform(1, 9) * scale
            lost = rng.choice(len(values), rng.integers(3, len(values) // 4), replace=False)
            values[lost[0]], values[lost[1:]] = np.inf, np.nan
            rows = {
                by: np.repeat([f"s{at + 1}" for at in range(subjects)], 30),
                "condition": np.tile([2, 4, 10], 10 * subjects),
                column: pl.Series(values).scatter(lost[1], None),
            }
            choices = {k: o for k, o in zip(decisions, chosen, strict=True) if o is not None}
            variants.append(Variant(choices, pl.DataFrame(rows)))
        rows = tuple(DecisionRow(k, k, tuple(filter(None, o))) for k, o in decisions.items())
        return StepTables(tuple(variants), rows, "power", column, "Simulated")

    return make_tables

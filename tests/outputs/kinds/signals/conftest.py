"""Simulated long tables, and a reader of paths and pictures."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from PIL import Image

from manyways_outputs.step_tables import StepTables, Variant


@pytest.fixture(scope="session")
def long_table():
    def long_table(values, unit="µV", **keys):
        """Every combination of `keys`, with a `power` from a function of the columns."""
        frame = pl.DataFrame(height=1)
        for name, own in keys.items():
            part = own if isinstance(own, pl.DataFrame) else pl.DataFrame({name: own})
            frame = (
                frame.join(part, how="cross", maintain_order="left_right") if frame.width else part
            )
        power = values({series.name: series.to_numpy() for series in frame})
        return frame.with_columns(power=np.zeros(frame.height) + power, unit=pl.lit(unit))

    return long_table


@pytest.fixture(scope="session")
def cap():
    """A sensor at the vertex, and rings of 6 and 12."""
    rings = [r * np.exp(2j * np.pi * np.arange(n) / n) for r, n in ((0, 1), (0.5, 6), (0.95, 12))]
    places = np.concatenate(rings)
    return pl.DataFrame(
        {"channel": [f"E{n}" for n in range(19)], "x": places.real, "y": places.imag}
    )


@pytest.fixture(scope="session")
def signal(figure):
    class Signal(figure):
        def __init__(self, kind, rows, **options):
            self.paths, self.pictures = {}, {}
            if isinstance(rows, pl.DataFrame):
                rows = StepTables((Variant({}, rows),), (), "power", "power", "Simulated")
            super().__init__(kind, rows, **options)

        def _read(self, element: ElementTree.Element, x, y, role):
            super()._read(element, x, y, role)
            name = element.get("aria-label")
            if moved := re.match(r"translate\((.*?),(.*?)\)", element.get("transform", "")):
                x, y = x + float(moved[1]), y + float(moved[2])
            if element.tag.endswith("image"):
                url = next(value for key, value in element.items() if key.endswith("href"))
                image = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
                box = x, y, float(element.get("width")), float(element.get("height"))
                self.pictures.setdefault(name, []).append((np.array(image.convert("RGB")), box))
            elif "mark-symbol" in role and "A" not in (path := element.get("d", "A")):
                pieces = [re.split("[L,]", piece.rstrip("Z")) for piece in path.split("M")[1:]]
                pieces = [
                    np.array(p, float).reshape(-1, 2) + np.array([x, y])
                    for p in pieces
                    if "h" not in path
                ]
                self.paths.setdefault(name, []).append((pieces, element.attrib))

        def ticks_by(self, anchor, place_of, keep=lambda mark: True):
            marks = [m for m in self.texts if re.fullmatch(r"−?[\d.]+", m.text) and keep(m)]
            marks = [m for m in marks if m.attributes["text-anchor"] == anchor]
            return [*map(place_of, marks)], [float(m.text.replace("−", "-")) for m in marks]

        def in_data(self, points):
            """Read places off the axes of a figure of one panel."""
            foot = self.pictures["colour bar"][0][1][1] if self.pictures else np.inf
            across = self.ticks_by("middle", lambda m: m.x, lambda m: m.y < foot)
            up = self.ticks_by("end", lambda m: m.y - 2)
            fits = (np.polyfit(*ticks, 1) for ticks in (across, up))
            return np.column_stack([*map(np.polyval, fits, np.array(points).T)])

        def pieces(self, name, at=0):
            return [self.in_data(piece) for piece in self.paths[name][at][0]]

        def colour_at(self, name, at, across, down):
            """At these shares of a picture's width and height."""
            pixels, _ = self.pictures[name][at]
            return pixels[int(down * len(pixels)), int(across * pixels.shape[1])].astype(int)

        def value_of(self, colour):
            """Look a colour up on the bar."""
            ((bar, (left, top, width, _)),) = self.pictures["colour bar"]
            (same,) = np.nonzero((bar[0] == colour).all(axis=1))
            assert len(same), f"{colour} is not on the bar"
            ticks = self.ticks_by("middle", lambda m: m.x, lambda m: m.y > top)
            return np.polyval(
                np.polyfit(*ticks, 1), left + (same.mean() + 0.5) / bar.shape[1] * width
            )

        def bar_ends(self):
            ((bar, _),) = self.pictures["colour bar"]
            return self.value_of(bar[0, 0]), self.value_of(bar[0, -1])

    return Signal

"""Figures of signals keep their text whole and apart, and say when they have nothing to draw."""

import io

import numpy as np
import polars as pl
import pytest
from PIL import Image

from manyways_outputs.charts import draw
from manyways_outputs.saving import render
from manyways_outputs.step_tables import StepTables, Variant

KINDS = ["lines", "map", "scalp"]
LABELS = ["</script> & 50%", 'it\'s "x"', "α-Band, two-second windows and a Hann taper", "*"]
TITLE = "Alpha power in the task minus that at rest (V²/Hz), as first measured"


@pytest.fixture(scope="module")
def rows(long_table, cap):
    keys = {"subject": [*"ab"], "^a$": LABELS, "cap": cap, "frequency": [4, 5], "time": [-1, 0, 1]}
    return long_table(lambda c: 1e-12 * (c["x"] + c["time"] + (c["subject"] == "a")), "V", **keys)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{"width_mm": 85}, {"width_mm": 180, "font_pt": 9}])
def test_long_and_awkward_text_stays_whole_and_apart(signal, rows, kind, options):
    own = {"lines": {"color_by": "^a$", "y_label": TITLE}}.get(kind, {"color_label": TITLE})
    drawn = signal(kind, rows.rename({"power": "*"}), column="*", panels="^a$", **own, **options)
    drawn.check_print(options["width_mm"])
    assert all(text in drawn.words for text in (*LABELS, TITLE))


@pytest.mark.parametrize("kind", KINDS)
def test_the_height_is_met(signal, rows, kind):
    drawn = signal(kind, rows, width_mm=120, height_mm=90)
    drawn.check_print(120)
    assert drawn.height / 72 * 25.4 == pytest.approx(90, abs=0.4)


@pytest.mark.parametrize("kind", KINDS)
def test_a_degenerate_table_says_so(signal, rows, kind):
    for table, words in (
        (rows.clear(), "has no rows"),
        (rows.with_columns(power=None), "No row has a value"),
        (rows.head(1).with_columns(power=0.0), "1 subject."),
        (
            rows.head(2).with_columns(time=pl.Series([1, None]), channel=pl.Series(["E0", None])),
            "1 row with no",
        ),
    ):
        drawn = signal(kind, table, width_mm=85)
        drawn.check_print(85)
        assert words in drawn.caption + drawn.words


def test_pictures_reach_png_and_pdf(long_table):
    rows = long_table(lambda c: c["time"], "dB", frequency=[1, 2], time=[-1, 1])
    tables = StepTables((Variant({}, rows),), (), "power", "power", "")
    chart = draw("map", tables, {"width_mm": 70, "caption": False})
    pixels = np.array(Image.open(io.BytesIO(render(chart, "png")))).astype(int)
    cold, warm = (pixels[len(pixels) // 3, int(at * pixels.shape[1])] for at in (0.3, 0.8))
    assert cold[2] - cold[0] > 60 and warm[0] - warm[2] > 60
    assert b"/Image" in render(chart, "pdf")

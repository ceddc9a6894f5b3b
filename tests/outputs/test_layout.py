"""Text stays whole, apart and legible at print size."""

import io
import itertools
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import vl_convert
from PIL import Image

from manyways_outputs import charts
from manyways_outputs.curves import JointTest
from manyways_outputs.fonts import check_installed
from manyways_outputs.saving import render
from manyways_outputs.style import font_list
from manyways_outputs.typesetting import set_in, text_width, wrap

AWKWARD = ["a.b", "</script>", 'it\'s "x"', "α-Band", "a & b_c 50%", "=1+1", "*", "^a$", "x[0]\\"]
LONG = {
    "A decision whose name has forty letters!": [
        "Windows of two seconds, with Hann tapers",
        "W" * 40,
    ],
    "cutoff": [None, "housing_expense_ratio_after_tax_and_rent"],
}
CROWDED = {f"decision {i}": [f"option {i}.{j}" for j in range(24)] for i in range(2)}


def boxes(drawing):
    """Left, top, right and bottom of each line of text."""
    for mark in drawing.texts:
        for number, line in enumerate(mark.text.split("\n")):
            width = text_width(line, mark.size, bold=mark.attributes.get("font-weight") == "bold")
            start = -width * {"start": 0, "middle": 0.5, "end": 1}[mark.attributes["text-anchor"]]
            baseline = number * 1.25 * mark.size
            top, bottom = baseline - 0.75 * mark.size, baseline + 0.2 * mark.size
            if turned := re.search(
                r"rotate\(-90\) translate\(0,(.*)\)", mark.attributes["transform"]
            ):
                x = mark.x + float(turned[1])
                yield line, (x + top, mark.y + start, x + bottom, mark.y - start)
            else:
                yield line, (mark.x + start, mark.y + top, mark.x + start + width, mark.y + bottom)


def overlap(a, b):
    return (a[0] < b[2]) & (b[0] < a[2]) & (a[1] < b[3]) & (b[1] < a[3])


@pytest.mark.parametrize("width_mm", [70, 85, 180])
@pytest.mark.parametrize(
    ("decisions", "scale"),
    [({"a": ["x"]}, 0.003), ({"a": ["x", "y"]}, 3000), (LONG, 1e-12), (CROWDED, 1)],
    ids=["one", "thousands", "long", "crowded"],
)
def test_text_is_on_the_page_apart_and_at_least_6_pt(
    make_curve, draw, draw_forest, decisions, scale, width_mm
):
    curve = make_curve(
        decisions,
        scale=scale,
        title="Posterior alpha power and the deviation of gaze under working-memory load " * 2,
        model="alpha ~ gaze * condition + (1 + condition | subject) + (1 | item) + (1 | session)",
        registered="0" * 16,
    )
    y_label = "Alpha power in the task minus that at rest (V²/Hz)"
    check_text(draw(curve, width_mm=width_mm, y_label=y_label), width_mm)
    losing = {"hide_se_above": 0.8, "group": next(iter(decisions)), "symmetric": True}
    for options in ({"x_label": y_label}, losing):
        check_text(draw_forest([curve] * 3, width_mm=width_mm, across=3, **options), width_mm)


@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ((2, 2, 2), {"width_mm": 85, "font_pt": 10, "title_pt": 14}),
        ((2, 2, 2), {"width_mm": 180, "font_pt": 14, "height_mm": 400}),
        ((2, 2, 2), {"width_mm": 85, "font": "Courier New"}),
        ((2, 2, 2, 2, 2, 2, 3, 4), {"width_mm": 85, "font_pt": 6}),
        ((2, 2, 2, 4, 5, 5, 5, 5), {"width_mm": 180}),
    ],
    ids=["10 pt", "14 pt", "wide font", "768", "20,000"],
)
def test_text_stays_apart_with_band_strips_and_other_type(
    make_curve, draw, draw_forest, need_font, sizes, options
):
    need_font(options.get("font"))
    decisions = {
        f"Decision {at}, whose name has forty letters": [
            f"Option {option}, whose label has forty letters!" for option in range(size)
        ]
        for at, size in enumerate(sizes)
    }
    counts = {"n_obs": 1_000_000 + np.arange(np.prod(sizes))}
    curve = make_curve(decisions, columns=counts, registered="0" * 16)
    band = curve.results.select("universe", null_low=pl.lit(-1.0), null_high=pl.lit(1.0))
    curve = replace(curve, null_band=band, joint=JointTest("flip", {"max": 0.001}, 1000, 8))
    drawings = [
        draw(curve, strip=("n", "failures"), hide_se_above=0.9, **options),
        draw_forest([curve], group=next(iter(decisions)), **options),
    ]
    with set_in(font_list(options.get("font"))):
        for drawing in drawings:
            check_text(drawing, options["width_mm"])


def check_text(drawing, width_mm):
    assert drawing.width / 72 * 25.4 == pytest.approx(width_mm, abs=0.2)
    assert min(mark.size for mark in drawing.texts) >= 6
    lines = list(boxes(drawing))
    for text, (left, top, right, bottom) in lines:
        assert 0 <= left < right <= drawing.width and 0 <= top < bottom <= drawing.height, text
    bars = [
        (mark.x, mark.y, mark.x + mark.width, mark.y + mark.height)
        for mark in [*drawing.rectangles, *drawing.rules]
        if mark.attributes.get("opacity") != "0"
    ]
    pairs = itertools.combinations(lines, 2)
    assert [(a, b) for (a, box), (b, other) in pairs if overlap(box, other)] == []
    sides = np.array(bars).T
    assert [text for text, box in lines if overlap(box, sides).any()] == []


def test_long_labels_are_wrapped_and_not_cut(make_curve, draw, draw_forest):
    curve = make_curve(LONG)
    for drawing in (draw(curve, width_mm=85), draw_forest([curve], width_mm=85)):
        for label in filter(None, [*LONG, *itertools.chain(*LONG.values())]):
            assert label.replace(" ", "") in drawing.words.replace(" ", "")


@pytest.mark.parametrize("label", AWKWARD)
def test_users_text_stays_text(make_curve, draw, draw_forest, label):
    curve = make_curve({label: [label, "other"]}, title=label)
    drawing = draw(curve, y_label=label, sort=(label,), strip="failures")
    # As title, axis title, decision and option.
    assert [mark.text for mark in drawing.texts].count(label) == 4
    assert f"ordered by {label}" in drawing.words
    assert len(drawing.named("estimates")) == 2
    # As title, panel title, axis title, decision and option.
    drawing = draw_forest([replace(curve, model=label)], x_label=label, sort=label)
    assert [mark.text for mark in drawing.texts].count(label) == 5
    assert f"{label}: {label}" in draw_forest([curve], group=label).words


def test_text_given_in_labels_stays_text(make_curve):
    curve = make_curve({"a": [str(at) for at in range(len(AWKWARD))]})
    labels = {str(at): label for at, label in enumerate(AWKWARD)}
    svg = render(charts.draw("curve", [curve], {"labels": labels}), "svg")
    assert set(AWKWARD) <= set(ElementTree.fromstring(svg).itertext())


@pytest.fixture
def need_font(lacking):
    def need(font):
        try:
            check_installed(font_list(font))
        except ValueError as error:
            lacking(str(error))

    return need


def test_control_characters_become_spaces():
    assert wrap("a\tb\x00c\nd", 100, 7) == ["a b c d"]


@pytest.mark.parametrize("font", [None, "Courier New", "Times New Roman"])
@pytest.mark.parametrize("weight", ["normal", "bold"])
@pytest.mark.parametrize(
    "text",
    ["W" * 20, "illicit trial filter", "housing_expense_ratio", "α-Band Ω µV²", "0.05 (1,152)"],
)
def test_the_assumed_width_of_text_covers_its_ink(need_font, text, weight, font):
    need_font(font)
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="1000" height="60">'
        f'<text y="45" font-size="40" font-family="{font_list(font)}" font-weight="{weight}">'
        f"{text}</text></svg>"
    )
    opacity = np.asarray(Image.open(io.BytesIO(vl_convert.svg_to_png(svg))))[..., 3]
    ink = np.flatnonzero(opacity.any(axis=0)).max()
    with set_in(font_list(font)):
        assert ink <= text_width(text, 40, bold=weight == "bold") < 1.35 * ink

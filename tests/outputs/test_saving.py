"""Files have the size and resolution that a journal asks for."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageColor
from pytest import approx

from manyways_outputs.estimate_options import CurveOptions
from manyways_outputs.saving import render
from manyways_outputs.specification_curve import specification_curve

BANDS = {"band": ["wide", "narrow", "IAF"]}


@pytest.fixture
def chart(make_curve):
    return specification_curve(make_curve(BANDS), CurveOptions(width_mm=85))


@pytest.mark.parametrize("width_mm", [85, 180])
def test_a_png_is_rgb_at_600_dpi_with_its_marks_and_text(make_curve, draw, width_mm):
    curve = make_curve(BANDS)
    png = render(specification_curve(curve, CurveOptions(width_mm=width_mm)), "png")
    image = Image.open(io.BytesIO(png))
    assert image.mode == "RGB"
    assert image.info["dpi"] == approx((600, 600), abs=0.01)
    assert image.width / 600 * 25.4 == approx(width_mm, abs=0.2)

    drawing, pixels = draw(curve, width_mm=width_mm), np.asarray(image)

    def px(points):
        return round(points * 600 / 72)

    for point in drawing.named("estimates"):
        assert tuple(pixels[px(point.y), px(point.x)]) == ImageColor.getrgb(point.fill)
    # A renderer without the font draws no text and raises no error.
    for text in (mark for mark in drawing.texts if mark.attributes["text-anchor"] == "start"):
        assert pixels[px(text.y - 4) : px(text.y), px(text.x) : px(text.x + 5)].min() < 128
    edges = [pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]
    assert min(edge.min() for edge in edges) == 255


def test_an_svg_states_its_width_in_points(chart):
    width = ElementTree.fromstring(render(chart, "svg")).get("width")
    assert width.endswith("pt")
    assert float(width[:-2]) / 72 * 25.4 == approx(85, abs=0.2)


def test_a_pdf_has_the_printed_width_and_embeds_its_font(chart):
    pdf = render(chart, "pdf")
    assert float(re.search(rb"/MediaBox \[0 0 ([\d.]+)", pdf)[1]) / 72 * 25.4 == approx(85, abs=0.2)
    assert b"/FontFile" in pdf


def test_an_unknown_format_is_refused(chart):
    with pytest.raises(ValueError, match="Choose png, svg or pdf"):
        render(chart, "jpeg")

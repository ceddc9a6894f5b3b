"""The quick route to a PNG gives the picture that the plain route does."""

import io

import numpy as np
import pytest
import vl_convert
from PIL import Image
from scipy.ndimage import maximum_filter, minimum_filter

from manyways_outputs.png import drop_alpha, svg_to_rgb_png


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def encoded(array):
    file = io.BytesIO()
    Image.fromarray(array).save(file, "PNG")
    return file.getvalue()


def test_dropping_alpha_changes_no_pixel_under_any_filter():
    noise = np.random.default_rng(1).integers(0, 256, (60, 301, 4), dtype=np.uint8)
    # Rows that differ from each other by a constant look alike once filtered.
    ramp = noise[0] + np.arange(60, dtype=np.uint8)[:, None, None]
    array = np.concatenate([noise, noise[:5].repeat(4, axis=0), ramp])
    png = drop_alpha(encoded(array))
    assert Image.open(io.BytesIO(png)).mode == "RGB"
    assert np.array_equal(pixels(png), array[..., :3])


def test_a_png_of_another_layout_is_refused():
    with pytest.raises(ValueError, match="not 8-bit RGBA"):
        drop_alpha(encoded(np.zeros((4, 4), np.uint8)))


def test_no_edge_moves_by_more_than_a_pixel(make_curve, draw):
    curve = make_curve({"a": list("abcde"), "b": list("uvwxyz")}, title='<path d="M0,0h9v9h-9Z">')
    svg = draw(curve, width_mm=70).svg.decode()
    quick, plain = pixels(svg_to_rgb_png(svg, 300)), pixels(vl_convert.svg_to_png(svg, ppi=300))
    assert (minimum_filter(plain, (3, 3, 1)) <= quick).all()
    assert (quick <= maximum_filter(plain, (3, 3, 1))).all()


def test_a_mark_thinner_than_a_pixel_is_still_drawn():
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8">'
        '<rect width="8" height="8" fill="white"/><path d="M2,0h0.25v8h-0.25Z" fill="black"/></svg>'
    )
    assert pixels(svg_to_rgb_png(svg, 72))[4, 2, 0] == pytest.approx(255 * 0.75, abs=2)

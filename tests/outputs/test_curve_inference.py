"""The null band, the joint test, the strips and what stands in for an estimate."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from manyways_outputs.curves import JointTest
from manyways_outputs.estimate_options import CurveOptions
from manyways_outputs.specification_curve import specification_curve
from manyways_outputs.style import COLOURS, Verdict

SIX = {"band": ["wide", "IAF"], "window": ["2 s", "1 s", "4 s"]}
MANY = {name: [f"{name}{i}" for i in range(n)] for name, n in {"a": 3, "b": 30, "c": 30}.items()}


def with_band(curve, step=1.0):
    """The k-th estimate from the lowest, counting from 0, has the limits k - 5 and k + 1 steps."""
    universes = curve.results.sort("estimate", maintain_order=True)["universe"]
    rank = np.arange(len(universes))
    limits = {"null_low": (rank - 5) * step, "null_high": (rank + 1) * step}
    return replace(curve, null_band=pl.DataFrame({"universe": universes, **limits}))


def band_at_points(drawing, limit):
    x, y = drawing.lines[limit].T
    return [drawing.value_at(np.interp(point.x, x, y)) for point in drawing.named("estimates")]


def caption(curve, **options):
    return specification_curve(curve, CurveOptions(**options)).description.replace("\xa0", " ")


def test_a_hidden_universe_does_not_shift_the_band(make_curve, draw):
    columns = {"estimate": [3.0, 1.0, 2.0, 6.0, 5.0, 4.0], "std_error": [1, 1, 9, 1, 1, 1]}
    drawing = draw(with_band(make_curve(SIX, columns=columns)), hide_se_above=0.8)
    assert band_at_points(drawing, "null_low") == approx([-5, -3, -2, -1, 0], abs=1e-3)
    assert band_at_points(drawing, "null_high") == approx([1, 3, 4, 5, 6], abs=1e-3)
    assert "Null band (95%)" in drawing.words
    assert "at each rank among the 6 universes tested." in drawing.words


def test_the_band_rises_through_equal_estimates(make_curve, draw):
    curve = make_curve(SIX, columns={"estimate": [1.0] * 6})
    curve = with_band(replace(curve, results=curve.results.reverse()))
    assert band_at_points(draw(curve), "null_high") == approx([1, 2, 3, 4, 5, 6], abs=1e-3)


def test_a_binned_band_has_the_limits_of_each_bins_middle(make_curve, draw):
    curve = with_band(make_curve(MANY, columns={"p_value": [0.5] * 2700}), step=0.001)
    drawing = draw(curve, width_mm=85)
    size = int(drawing.words.partition("bins of ")[2].partition(".")[0])
    middles = [np.median(np.arange(at, min(at + size, 2700))) for at in range(0, 2700, size)]
    assert band_at_points(drawing, "null_high") == approx((np.array(middles) + 1) / 1e3, abs=1e-3)


def test_the_band_is_drawn_only_in_the_order_of_estimates(make_curve):
    curve = with_band(make_curve({**SIX, "eye": ["left"]}))
    for sort in ("estimate", ("estimate", "band"), ("eye", "estimate")):
        assert "Dashed lines" in caption(curve, sort=sort)
    for options in ({"sort": ("band", "estimate")}, {"sort": ()}, {"null_band": False}):
        assert "Dashed lines" not in caption(curve, **options)
    with pytest.raises(ValueError, match="needs `sort: estimate`"):
        caption(curve, sort="band", null_band=True)


@pytest.mark.parametrize(
    ("joint", "sentence"),
    [
        (
            JointTest("flip", {"median": 0.3, "max": 0.0123}, 10_000, 6),
            "(largest |z|, 10,000 sign flips): p = 0.012.",
        ),
        (
            JointTest("shuffle", {"median": 0.0499}, 10_000, 4),
            "(median estimate, 10,000 shuffles, over 4 of the 6 universes): p = 0.0499.",
        ),
        (
            JointTest("bootstrap", {"max": 1 / 300}, 300, 6),
            "(largest |z|, 300 bootstrap draws): p ≤ 0.0034, as no random draw reached it.",
        ),
        (JointTest("flip", {"max": 1e-4}, 10_000, 6), "p ≤ 0.0001, as"),
        (JointTest("flip", {"max": 1.0}, 10_000, 6), "p = 1."),
        (
            JointTest("flip", {"max": 1 / 64}, 64, 6, "negative", is_exact=True),
            "(largest z in the negative direction, 64 sign flips, exact): p = 0.016.",
        ),
    ],
)
def test_the_caption_gives_the_joint_test(make_curve, joint, sentence):
    assert sentence in caption(make_curve(SIX, joint=joint))


def test_a_forest_gives_each_panels_joint_test(make_curve, draw_forest):
    curves = [make_curve(SIX, joint=JointTest("flip", {"max": p}, 500, 6)) for p in (0.2, 0.6)]
    first, second = draw_forest(curves).words.replace("\xa0", " ").split("(B) 6 universes shown")
    assert "p = 0.2." in first and "p = 0.6." in second


def test_colour_follows_the_adjusted_p_on_request(make_curve, draw):
    columns = {
        "estimate": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
        "p_value": [0.01] * 6,
        "p_adjusted": [None, 0.3, 0.06, 0.04, 0.02, 0.01],
    }
    drawing = draw(make_curve(SIX, columns=columns), color_by="p_adjusted")
    expected = [Verdict.UNTESTED, *[Verdict.NOT_SIGNIFICANT] * 2, *[Verdict.POSITIVE] * 3]
    assert [point.fill for point in drawing.named("estimates")] == [COLOURS[v] for v in expected]
    assert "Positive, adjusted p < 0.05 (3)" in drawing.words


@pytest.mark.parametrize(
    ("sizes", "name", "heights"),
    [
        ([0.6, 0.5, 0.4, 0.3, 0.2, 0.1], "effect size", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
        ([None] * 6, "test statistic", [1, 2, 3, 4, 5, 6]),
    ],
)
def test_an_unsigned_test_draws_what_it_has(make_curve, draw, draw_forest, sizes, name, heights):
    columns = dict.fromkeys(["estimate", "std_error", "conf_low", "conf_high"], [None] * 6)
    columns |= {"effect_size": sizes, "statistic": [6, 5, 4, 3, 2, 1], "p_value": [0.01] * 6}
    curve = make_curve(SIX, columns=columns)
    drawing = draw(curve)
    assert [drawing.value_at(point.y) for point in drawing.named("estimates")] == approx(heights)
    for words in (drawing.words, draw_forest([curve]).words):
        assert f"each point is its {name}." in words and name.capitalize() in words
        assert "Significant, p < 0.05 (6)" in words and "Estimate" not in words


def test_an_effect_size_never_joins_estimates_on_their_axis(make_curve):
    columns = {"estimate": [1.0, *[None] * 5], "effect_size": [0.2] * 6}
    assert "Left off: 5 without an estimate." in caption(make_curve(SIX, columns=columns))


def test_a_strip_has_each_universes_count_under_its_point(make_curve, draw):
    columns = {"estimate": [6.0, 5, 4, 3, 2, 1], "n_obs": [1000, 1100, 1200, 1300, 1400, 1050]}
    drawing = draw(make_curve(SIX, columns=columns), strip="n")
    dashes, text = drawing.named("observations"), {mark.text: mark for mark in drawing.texts}
    assert [d.x + d.width / 2 for d in dashes] == approx([p.x for p in drawing.named("estimates")])
    per_point = 400 / (text["1,000"].y - text["1,400"].y)
    counts = [1000 + (dashes[-1].middle - dash.middle) * per_point for dash in dashes]
    assert counts == approx([1050, 1400, 1300, 1200, 1100, 1000])
    assert "Clusters not recorded" in drawing.words


def test_failures_are_counted_beside_each_option(make_curve, draw):
    status = ["failed", "ok", "ok", "skipped", "failed", "ok"]
    drawing = draw(make_curve(SIX, columns={"status": status}), strip="failures")
    counts = [mark for mark in drawing.texts if "/" in mark.text]
    beside = {
        label.text: min(counts, key=lambda count: abs(count.y - label.y)).text
        for label in drawing.texts
        if label.text in (*SIX["band"], *SIX["window"])
    }
    assert beside == {"wide": "1/3", "IAF": "2/3", "2 s": "2/2", "1 s": "1/2", "4 s": "0/2"}
    widths = np.array([bar.width for bar in sorted(drawing.named("left off"), key=lambda b: b.y)])
    assert widths / widths.max() == approx([1 / 3, 2 / 3, 1, 1 / 2])


def test_significant_points_are_drawn_over_grey_ones(make_curve, draw):
    columns = {"estimate": [1.0, 2, 3, 4, 5, 6], "p_value": [0.01, *[0.5] * 5]}
    drawing = draw(make_curve(SIX, columns=columns))
    assert drawing.symbols[-1] == drawing.named("estimates")[0]


def test_an_own_x_label_still_shows_the_loss(make_curve, draw):
    curve = make_curve(SIX, columns={"status": ["failed", *["ok"] * 5]})
    assert "Pipelines (5 of 6)" in draw(curve, x_label="Pipelines", caption=False).words

"""What a reader takes from the rendered marks must be what the results say."""

import itertools
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from manyways_outputs.curves import DecisionRow
from manyways_outputs.style import COLOURS, ROW_SHADE, TINTS, Verdict

SMALL = {"band": ["wide", "IAF"], "window": ["2 s", "1 s", "4 s"]}
LARGE = {name: [f"{name}{i}" for i in range(n)] for name, n in {"a": 8, "b": 9, "c": 16}.items()}


def verdict(row):
    if row["p_value"] >= 0.05:
        return Verdict.NOT_SIGNIFICANT
    return Verdict.POSITIVE if row["estimate"] > 0 else Verdict.NEGATIVE


def ranked(curve):
    return sorted(curve.results.to_dicts(), key=lambda row: row["estimate"])


def panel_rows(drawing):
    """Each row's shaded strip, by the label printed beside it."""
    return {
        min(
            (t for t in drawing.texts if t.x < strip.x), key=lambda t: abs(t.y - strip.middle)
        ).text: strip
        for strip in drawing.rectangles
        if strip.fill == ROW_SHADE or "stroke-dasharray" in strip.attributes
    }


def marks_in(drawing, strip):
    return [
        mark
        for mark in drawing.rectangles
        if mark.fill in COLOURS.values() and strip.y < mark.middle < strip.y + strip.height
    ]


def read_panel(drawing):
    """For each point of the curve, the colour of each mark straight below it, by row."""
    places = np.array([point.x for point in drawing.named("estimates")])
    universes = [{} for _ in places]
    for label, strip in panel_rows(drawing).items():
        for mark in marks_in(drawing, strip):
            for index in np.flatnonzero((mark.x < places) & (places < mark.x + mark.width)):
                universes[index][label] = mark.fill
    return universes


@pytest.mark.parametrize("decisions", [SMALL, LARGE], ids=["6", "1152"])
def test_every_universe_has_its_estimate_interval_colour_and_options(make_curve, draw, decisions):
    curve = make_curve(decisions)
    drawing, rows = draw(curve), ranked(curve)
    marks = zip(rows, drawing.named("estimates"), drawing.named("intervals"), strict=True)
    for row, point, bar in marks:
        assert drawing.value_at(point.y) == approx(row["estimate"], abs=1e-6)
        assert drawing.value_at(bar.y) == approx(row["conf_high"], abs=1e-6)
        assert drawing.value_at(bar.y + bar.height) == approx(row["conf_low"], abs=1e-6)
        assert bar.x + bar.width / 2 == approx(point.x)
        assert (point.fill, bar.fill) == (COLOURS[verdict(row)], TINTS[verdict(row)])
    assert read_panel(drawing) == [
        {row[name]: COLOURS[verdict(row)] for name in decisions} for row in rows
    ]
    for rank, label in drawing.ticks("middle").items():
        assert label.x == approx(drawing.named("estimates")[int(rank) - 1].x, abs=0.01)


def test_rows_keep_the_declared_order(make_curve, draw):
    assert list(panel_rows(draw(make_curve(SMALL)))) == ["wide", "IAF", "2 s", "1 s", "4 s"]


def test_sorting_by_a_decision_then_by_estimate(make_curve, draw):
    curve = make_curve(SMALL)
    drawing = draw(curve, sort=("window", "estimate"))
    rows = sorted(ranked(curve), key=lambda row: SMALL["window"].index(row["window"]))
    assert [set(u) for u in read_panel(drawing)] == [{row["band"], row["window"]} for row in rows]
    assert "ordered by window, then estimate" in drawing.words


@pytest.mark.parametrize(("sort", "order"), [((), "abc"), (("b",), "bac"), (("c", "b"), "cba")])
def test_ties_go_on_down_the_decisions(make_curve, draw, sort, order):
    decisions = {name: [f"{name}2", f"{name}1"] for name in "abc"}
    curve = make_curve(decisions)
    drawing = draw(replace(curve, results=curve.results.sort("estimate")), sort=sort)
    expected = itertools.product(*(decisions[name] for name in order))
    assert [set(u) for u in read_panel(drawing)] == [set(options) for options in expected]


def test_a_nested_decision_is_marked_where_it_does_not_apply(make_curve, draw):
    curve = make_curve({"band": ["wide", "IAF"], "cutoff": [None, "2", "3"]})
    assert [set(u) for u in read_panel(draw(curve))] == [
        {row["band"], row["cutoff"] or "does not apply"} for row in ranked(curve)
    ]
    rows = panel_rows(draw(curve))
    assert (rows["3"].fill, rows["does not apply"].fill) == (ROW_SHADE, "white")


def test_a_subset_has_one_row_for_each_term(make_curve, draw):
    terms = ["age", "sex", "site"]
    curve = make_curve({f"controls.{term}": ["no", "yes"] for term in terms})
    rows = tuple(DecisionRow(f"controls.{t}", t, ("no", "yes"), "Covariates") for t in terms)
    drawing = draw(replace(curve, decisions=rows))
    assert [set(u) for u in read_panel(drawing)] == [
        {term for term in terms if row[f"controls.{term}"] == "yes"} for row in ranked(curve)
    ]
    assert [mark.text for mark in drawing.texts].count("Covariates") == 1
    assert "Under Covariates, a mark means that the term is included." in drawing.words


def test_the_registered_universe_is_marked_on_the_curve_and_in_its_rows(make_curve, draw):
    curve = make_curve(SMALL)
    drawing = draw(replace(curve, registered=ranked(curve)[4]["universe"]))
    point, (diamond,) = drawing.named("estimates")[4], drawing.named("registered")
    assert (diamond.x, diamond.y) == approx((point.x, point.y))
    strips = [panel_rows(drawing)[ranked(curve)[4][name]] for name in SMALL]
    marks = drawing.named("registered choices")
    assert [mark.x for mark in marks] == approx([point.x] * 2)
    assert sorted(mark.y for mark in marks) == approx([strip.middle for strip in strips])


def test_the_key_counts_verdicts_at_the_curves_alpha(make_curve, draw):
    columns = {
        "estimate": [-3.0, -2.0, 1.0, 2.0, 3.0, 4.0],
        "p_value": [0.001, 0.01, 0.04, 0.009, 0.002, None],
    }
    words = draw(make_curve(SMALL, columns=columns, alpha=0.01)).words
    assert "Negative, p < 0.01 (1) Not significant (2) Positive, p < 0.01 (2)" in words
    assert "No p-value (1)" in words


def test_tiny_estimates_are_read_off_an_axis_with_a_multiplier(make_curve, draw):
    curve = make_curve(SMALL, scale=1e-12)
    drawing = draw(curve)
    assert "×10 −12" in drawing.words
    heights = [drawing.value_at(point.y) for point in drawing.named("estimates")]
    assert heights == approx([row["estimate"] * 1e12 for row in ranked(curve)])


def test_the_axis_holds_zero_and_is_symmetric_on_request(make_curve, draw):
    estimate = np.arange(50.0, 56.0)
    columns = {"estimate": estimate, "conf_low": estimate - 1, "conf_high": estimate + 1}
    curve = make_curve(SMALL, columns=columns)
    assert min(draw(curve).ticks("end")) == 0
    ticks = draw(curve, symmetric=True).ticks("end")
    assert min(ticks) == -max(ticks) < 0


def test_estimates_that_are_all_zero_still_have_an_axis(make_curve, draw):
    columns = dict.fromkeys(["estimate", "conf_low", "conf_high"], [0.0] * 6)
    drawing = draw(make_curve(SMALL, columns=columns))
    assert [drawing.value_at(point.y) for point in drawing.named("estimates")] == approx([0] * 6)


def test_missing_and_unbounded_intervals_keep_their_points(make_curve, draw):
    columns = {
        "estimate": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
        "conf_low": [None, float("nan"), 2.0, 3.0, 4.0, 5.0],
        "conf_high": [None, float("nan"), float("inf"), 5.0, 6.0, 7.0],
    }
    drawing = draw(make_curve(SMALL, columns=columns))
    assert len(drawing.named("estimates")) == 6
    unbounded, *others = drawing.named("intervals")
    assert len(others) == 3
    assert 0 < unbounded.y < min(bar.y for bar in others)
    assert "(2 without an interval)" in drawing.words


def test_unusable_universes_are_off_the_curve_and_counted_even_without_a_caption(make_curve, draw):
    status = ["ok", "singular", "ok", "failed", "skipped", "unconverged"]
    curve = make_curve(SMALL, columns={"status": status})
    drawing = draw(curve, caption=False)
    assert [set(u) for u in read_panel(drawing)] == [
        {"wide", row["window"]} for row in ranked(curve) if row["band"] == "wide"
    ]
    assert "IAF" in panel_rows(drawing)
    assert "Universes (3 of 6)" in drawing.words
    assert "Left off" not in drawing.words


def test_a_curve_with_nothing_to_draw_says_why(make_curve, draw):
    columns = {"status": ["failed"] * 2 + ["skipped"] * 4, "estimate": [None] * 6}
    drawing = draw(make_curve(SMALL, columns=columns))
    assert not drawing.symbols
    assert "0 of 6 universes shown. Left off: 2 failed, 4 skipped." in drawing.words


def test_the_order_of_result_rows_does_not_change_the_figure(make_curve, draw):
    curve = make_curve(SMALL, columns={"estimate": [1.0, 1.0, 1.0, 2.0, 2.0, 2.0]})
    assert draw(replace(curve, results=curve.results.reverse())).svg == draw(curve).svg


def test_bins_keep_the_number_of_universes_of_each_option_and_colour(make_curve, draw):
    curve = make_curve({**LARGE, "d": ["d0", "d1", "d2"]})
    drawing, rows = draw(curve, width_mm=85), ranked(curve)
    assert "3,456 universes shown. Universes are pooled in bins of" in drawing.words
    for option, strip in panel_rows(drawing).items():
        for kind, colour in COLOURS.items():
            area = sum(m.width * m.height for m in marks_in(drawing, strip) if m.fill == colour)
            count = sum(row[option[0]] == option and verdict(row) == kind for row in rows)
            assert area / (strip.width * strip.height) * len(rows) == approx(count, abs=2)
    size = int(drawing.words.partition("bins of ")[2].partition(".")[0])
    lowest = curve.results.select(pl.col("estimate").bottom_k(size).median()).item()
    assert drawing.value_at(drawing.named("estimates")[0].y) == approx(lowest)

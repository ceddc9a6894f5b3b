"""What a reader takes from a forest plot must be what the results say."""

from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

from manyways_outputs.curves import DecisionRow
from manyways_outputs.estimate_options import ForestOptions
from manyways_outputs.forest import forest
from manyways_outputs.style import COLOURS, ROW_SHADE, TINTS, Verdict

FEW = {"latency": ["early", "late", "both", "all"], "electrodes": ["posterior", "occipital"]}
MANY = {**FEW, "measure": ["velocity", "BCEA", "path", "deviation"], "baseline": ["raw", "dB", "%"]}


def verdict(row):
    if row["p_value"] >= 0.05:
        return Verdict.NOT_SIGNIFICANT
    return Verdict.POSITIVE if row["estimate"] > 0 else Verdict.NEGATIVE


def ranked(curve):
    return sorted(curve.results.to_dicts(), key=lambda row: row["estimate"])


def downwards(marks):
    return sorted(marks, key=lambda mark: mark.middle)


def panel(drawing, letter):
    """The marks of a panel, each kind from the top down, and a ruler for its axis."""
    title = next(text for text in drawing.texts if text.text.startswith(f"({letter}) "))
    left = title.x - 1
    right = min([t.x - 1 for t in drawing.texts if t.y == title.y and t.x > title.x] or [1e9])
    bottom = min(
        t.y for t in drawing.texts if t.text == "Estimate" and left < t.x < right and t.y > title.y
    )

    def inside(marks):
        return downwards(m for m in marks if left < m.x < right and title.y < m.y < bottom)

    ticks = [t for t in inside(drawing.texts) if t.attributes["text-anchor"] == "middle"]
    (low, start), *_, (high, end) = sorted((float(t.text.replace("−", "-")), t.x) for t in ticks)
    return inside, lambda x: low + (x - start) * (high - low) / (end - start)


def label_beside(drawing, mark):
    return min(drawing.texts, key=lambda text: abs(text.y - 2 - mark.y)).text


@pytest.fixture(scope="module")
def curves(make_curve):
    return [
        make_curve(decisions, scale=scale, model=f"y{index} ~ x", separate={"task": "N-back"})
        for index, (decisions, scale) in enumerate([(MANY, 1), (MANY, -30), (FEW, 0.1), (FEW, 5)])
    ]


def test_every_universe_has_its_estimate_interval_colour_and_block(curves, draw_forest):
    drawing = draw_forest(curves, group="measure")
    for letter, curve in zip("ABCD", curves, strict=True):
        inside, value_at = panel(drawing, letter)
        rows = ranked(curve)
        if "measure" in rows[0]:
            rows.sort(key=lambda row: MANY["measure"].index(row["measure"]))
        points, bars = inside(drawing.named("estimates")), inside(drawing.named("intervals"))
        for row, point, bar in zip(rows, points, bars, strict=True):
            assert value_at(point.x) == approx(row["estimate"])
            ends = [value_at(bar.x), value_at(bar.x + bar.width)]
            assert ends == approx(sorted([row["conf_low"], row["conf_high"]]))
            assert bar.middle == approx(point.y)
            assert (point.fill, bar.fill) == (COLOURS[verdict(row)], TINTS[verdict(row)])
            if "measure" in row:
                heading = [text for text in inside(drawing.texts) if text.y < point.y][-1]
                assert heading.text == f"measure: {row['measure']}"
        zeros = [r for r in inside(drawing.rules) if r.attributes.get("aria-label") == "zero"]
        assert [value_at(line.x) for line in zeros] == approx([0] * len(zeros), abs=1e-9)
        assert all(any(z.y < point.y < z.y + z.height for z in zeros) for point in points)


@pytest.mark.parametrize(
    ("options", "shape"),
    [({}, (2, 2)), ({"across": 1}, (1, 4)), ({"across": 3}, (3, 2)), ({"width_mm": 85}, (1, 4))],
)
def test_panels_fill_a_grid_in_order_under_their_models(curves, draw_forest, options, shape):
    drawing = draw_forest(curves, **options)
    titles = sorted((t for t in drawing.texts if "~" in t.text), key=lambda t: (t.y, t.x))
    assert [t.text for t in titles] == ["(A) y0 ~ x", "(B) y1 ~ x", "(C) y2 ~ x", "(D) y3 ~ x"]
    assert (len({t.x for t in titles}), len({t.y for t in titles})) == shape
    assert drawing.words.count("task: N-back") == 1


@pytest.mark.parametrize("sort", ["estimate", ()])
def test_few_universes_are_labelled_with_their_options(make_curve, draw_forest, sort):
    curve = make_curve(FEW, registered=f"{3:016x}")
    drawing = draw_forest([curve], sort=sort)
    rows = ranked(curve) if sort else curve.results.to_dicts()
    points = downwards(drawing.named("estimates"))
    labels = [label_beside(drawing, point) for point in points]
    assert labels == [f"{row['latency']}, {row['electrodes']}" for row in rows]
    (diamond,), point = drawing.named("registered"), points[labels.index("late, occipital")]
    assert (diamond.x, diamond.y) == approx((point.x, point.y))


def test_labels_name_subsets_and_nested_decisions(make_curve, draw_forest):
    curve = make_curve({"c.age": ["no", "yes"], "c.sex": ["no", "yes"], "cut": [None, "2", "3"]})
    terms = [DecisionRow(f"c.{term}", term, ("no", "yes"), "Controls") for term in ("age", "sex")]
    drawing = draw_forest([replace(curve, decisions=(*terms, curve.decisions[2]))], sort=())
    assert [label_beside(drawing, point) for point in downwards(drawing.named("estimates"))] == [
        f"{controls}, {cut}"
        for controls in ("none", "sex", "age", "age + sex")
        for cut in ("2", "3", "does not apply")
    ]
    assert "Controls, cut" in drawing.words


def test_a_labelled_universe_that_is_left_off_keeps_its_row(make_curve, draw_forest):
    columns = {
        "status": ["failed", *["ok"] * 7],
        "estimate": [None, float("nan"), *[1.0] * 6],
        "std_error": [None, None, 9.0, *[1.0] * 5],
    }
    drawing = draw_forest([make_curve(FEW, columns=columns)], hide_se_above=0.95)
    assert len(drawing.named("estimates")) == 5
    reasons = {
        next(t.text for t in drawing.texts if t.y == remark.y and t.x < remark.x): remark.text
        for remark in drawing.texts
        if remark.text.startswith("left off")
    }
    assert reasons == {
        "early, posterior": "left off: failed",
        "early, occipital": "left off: no estimate",
        "late, posterior": "left off: large standard error",
    }


def test_losses_are_counted_for_each_panel_and_block(curves, draw_forest):
    status = pl.when(measure="BCEA").then(pl.lit("skipped")).otherwise("status")
    skipped = replace(curves[0], results=curves[0].results.with_columns(status=status))
    panels = [skipped, *curves[2:]]
    caption = forest(panels, ForestOptions(hide_se_above=0.95)).description
    assert caption.startswith(
        "(A) 68 of 96 universes shown. Left off: 24 skipped, 4 with a standard error above the "
        "0.95 quantile. (B, C, each) 7 of 8 universes shown. Left off: 1 with a standard error"
    )
    drawing = draw_forest(panels, group="measure", caption=False)
    assert "(72 of 96 universes)" in drawing.words and "measure: BCEA (0 of 24)" in drawing.words
    assert len(drawing.named("estimates")) == 72 + 8 + 8


def test_curves_with_nothing_to_draw_keep_their_panels(curves, draw_forest):
    few = curves[2]
    failed = replace(few, results=few.results.with_columns(status=pl.lit("failed")))
    empty = replace(few, results=few.results.clear())
    drawing = draw_forest([failed, empty, few], group="latency")
    assert drawing.words.count("No universe has an estimate to draw") == 2
    assert "(A) 0 of 8 universes shown. Left off: 8 failed." in drawing.words
    assert len(drawing.named("estimates")) == 8
    assert not draw_forest([failed, empty]).symbols


def test_symmetric_puts_zero_in_the_middle_and_an_unbounded_bar_ends_at_the_edge(
    make_curve, draw_forest
):
    columns = {"estimate": [5.0, 6.0], "conf_low": [None, 4.0], "conf_high": [None, float("inf")]}
    drawing = draw_forest([make_curve({"a": ["x", "y"]}, columns=columns)], symmetric=True)
    strip = next(mark for mark in drawing.rectangles if mark.fill == ROW_SHADE)
    zero = next(rule for rule in drawing.rules if rule.attributes.get("aria-label") == "zero")
    (bar,) = drawing.named("intervals")
    assert zero.x == approx(strip.x + strip.width / 2)
    assert bar.x + bar.width == approx(strip.x + strip.width)
    assert len(drawing.named("estimates")) == 2 and "(1 without an interval)" in drawing.words


def test_tiny_estimates_are_read_with_a_multiplier(make_curve, draw_forest):
    curve = make_curve(FEW, scale=1e-12)
    drawing = draw_forest([curve, make_curve(FEW)])
    inside, value_at = panel(drawing, "A")
    assert drawing.words.count("×10 −12") == 1
    read = [value_at(point.x) for point in inside(drawing.named("estimates"))]
    assert read == approx([row["estimate"] * 1e12 for row in ranked(curve)])


def test_thousands_are_pooled_and_each_colour_keeps_its_share(make_curve, draw_forest):
    curve = make_curve({name: [f"{name}{i}" for i in range(15)] for name in "abc"})
    drawing = draw_forest([curve], group="a")
    assert "3,375 universes shown. Universes are pooled in bins of" in drawing.words
    bars = drawing.named("intervals")
    for kind, tint in TINTS.items():
        share = sum(b.height for b in bars if b.fill == tint) / sum(b.height for b in bars)
        assert share * 3375 == approx(sum(verdict(row) == kind for row in ranked(curve)))


def test_what_cannot_be_drawn_is_refused(curves):
    for panels, options, message in [
        ([], {}, "at least one curve"),
        ([curves[0], replace(curves[1], alpha=0.01)], {}, "same alpha"),
        (curves, {"group": "mesure"}, 'group by "mesure". Choose from: latency, electrodes, m'),
        (curves, {"sort": "mesure"}, 'sort by "mesure". Choose from: estimate, latency'),
    ]:
        with pytest.raises(ValueError, match=message):
            forest(panels, ForestOptions(**options))

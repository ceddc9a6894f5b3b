"""The options that every kind shares: size, type, colours and labels."""

import itertools
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from manyways_outputs import charts
from manyways_outputs.curves import DecisionRow
from manyways_outputs.labels import relabel_tables
from manyways_outputs.page_height import hold_to, printed_height
from manyways_outputs.saving import render
from manyways_outputs.step_tables import StepTables, Variant
from manyways_outputs.style import COLOURS, TINTS, Verdict

SIX = {"band": ["wide", "IAF"], "window": ["2 s", "1 s", "4 s"]}
MM = 72 / 25.4
# On linear RGB. The three dichromacies are those of Machado, Oliveira and Fernandes (2009).
VISION = {
    "typical": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colour, vision="typical"):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = TO_XYZ @ np.clip(np.array(VISION[vision]) @ linear, 0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    for palette, least in ((COLOURS, 30), (TINTS, 15)):
        for a, b in itertools.combinations([*palette.values()], 2):
            assert np.linalg.norm(lab(a, vision) - lab(b, vision)) > least, (a, b)


def test_colours_stay_apart_in_greyscale_and_from_their_intervals():
    assert np.diff(sorted(lab(c)[0] for c in [*COLOURS.values(), "#ffffff"])).min() > 15
    assert min(lab(TINTS[verdict])[0] - lab(COLOURS[verdict])[0] for verdict in Verdict) > 15


def test_own_colours_reach_points_intervals_and_key(make_curve, draw, draw_forest):
    curve = make_curve(SIX, columns={"estimate": [1.0] * 6, "p_value": [0.01] * 6})
    colors = {"positive": "#080"}
    for drawing in (draw(curve, colors=colors), draw_forest([curve], colors=colors)):
        assert {mark.fill for mark in drawing.symbols} == {"#008800"}
        assert {mark.fill for mark in drawing.named("intervals")} == {"#94cd94"}
        assert COLOURS[Verdict.POSITIVE].encode() not in drawing.svg


def test_presets_and_type_sizes(make_curve, draw, draw_forest):
    curve, options = make_curve(SIX, scale=1e-9), {"width_mm": "one-column", "font_pt": 9}
    for drawing in (draw(curve, **options), draw_forest([curve], **options)):
        assert drawing.width / MM == approx(85, abs=0.2)
        assert {mark.size for mark in drawing.texts} == {8, 9, 11}
    assert {mark.size for mark in draw(curve, font_pt=6, title_pt=12).texts} == {6, 12}


@pytest.mark.parametrize("kind", ["curve", "forest"])
def test_the_height_is_met_or_the_least_one_is_given(make_curve, kind):
    def drawn(height_mm):
        return charts.draw(kind, [make_curve(SIX)], {"height_mm": height_mm})

    with pytest.raises(ValueError, match="must be at least") as refusal:
        drawn(20)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    for height_mm in (least, 150):
        chart = drawn(height_mm)
        assert printed_height(chart) / MM == approx(height_mm, abs=0.2)
        # The plot takes the room, and not the margin.
        assert chart.padding == 2 or chart.padding["bottom"] < 6
    with pytest.raises(ValueError, match=f"at least {least}"):
        drawn(least - 2)


def test_a_chart_that_cannot_stretch_is_padded(make_curve):
    chart = hold_to(charts.draw("curve", [make_curve(SIX)], {}), 200)
    assert printed_height(chart) / MM == approx(200, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"font": "No Such Sans"}, '"No Such Sans" is not installed'),
        ({"font": "a', b"}, "the name of one font"),
        ({"font_pt": 5.5}, "font_pt"),
        ({"title_pt": 5}, "title_pt"),
        ({"colors": {"positive": "bleu"}}, "hex colour"),
        ({"colors": {"good": "#000"}}, "not_significant"),
        ({"labels": {"wide": "IAF"}}, '"wide" and "IAF" of "band" both as "IAF"'),
    ],
)
def test_a_wrong_look_is_refused(make_curve, options, message):
    with pytest.raises(ValueError, match=message):
        charts.draw("curve", [make_curve(SIX)], options)


@pytest.mark.parametrize(("kind", "own"), [("curve", {}), ("forest", {"group": "window"})])
def test_labels_change_the_words_and_nothing_else(make_curve, kind, own):
    plain = make_curve(
        {"*": ["a", "b", None], "window": ["a", "c"]}, separate={"task": "N"}, effect="e"
    )
    labels = {"*": "Band", "a": "b", "b": "a", "window=a": "z", "coupling": "C", "e": "E"}
    labels |= {"task": "Task", "N": "N-back", "elsewhere": "unused"}
    named = make_curve(
        {"*": ["b", "a", None], "window": ["z", "c"]},
        separate={"Task": "N-back"},
        analysis="C",
        effect="E",
    )
    named = replace(
        named, decisions=(replace(named.decisions[0], label="Band"), named.decisions[1])
    )
    options = {"sort": ["*", "window"], **own}
    relabelled = charts.draw(kind, [plain], options | {"labels": labels})
    assert render(relabelled, "svg") == render(charts.draw(kind, [named], options), "svg")


def test_labels_reach_a_steps_tables_but_not_the_answers_of_a_subset():
    rows = pl.DataFrame({"subject": ["yes"]})
    decisions = (
        DecisionRow("clean", "clean", ("yes", "no")),
        DecisionRow("controls.age", "age", ("no", "yes"), "Covariates"),
    )
    variant = Variant({"clean": "yes", "controls.age": "yes"}, rows)
    labels = {"yes": "ICA", "controls": "Adjusted for", "controls.age": "Age"}
    shown = relabel_tables(StepTables((variant,), decisions, "alpha", "alpha", ""), labels)
    assert shown.variants[0].choices == {"clean": "ICA", "controls.age": "yes"}
    assert shown.variants[0].rows.equals(rows)
    assert shown.decisions == (
        DecisionRow("clean", "clean", ("ICA", "no")),
        DecisionRow("controls.age", "Age", ("no", "yes"), "Adjusted for"),
    )

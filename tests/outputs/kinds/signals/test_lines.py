"""Traces and bands, measured on the page against NumPy and SciPy. All data are simulated."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from manyways_outputs.curves import DecisionRow
from manyways_outputs.signals.colours import TRACE_COLOURS
from manyways_outputs.step_tables import StepTables, Variant

TIMES = np.arange(-2, 9) / 10
RNG = np.random.default_rng(1)
# Subjects, conditions and times. Subjects differ much more than conditions do.
VALUES = RNG.normal(0, 1, (6, 3, 11)) + RNG.normal(0, 4, (6, 1, 1))


@pytest.fixture(scope="module")
def waves(long_table):
    return long_table(lambda _: VALUES.ravel(), subject=[*"abcdef"], load=[2, 4, 10], time=TIMES)


def half_widths(drawn, at=0):
    (band,) = drawn.pieces("bands", at)
    low, high = np.split(band[:, 1], 2)
    return (high[::-1] - low) / 2


@pytest.mark.parametrize(
    ("band", "words"), [("se", "±1 standard error"), ("ci", "the 95% confidence interval (t)")]
)
def test_a_trace_is_the_mean_of_subjects_in_its_band(signal, waves, band, words):
    drawn = signal("lines", waves, color_by="load", interval=band)
    factor = stats.t.ppf(0.975, 5) if band == "ci" else 1
    for at in range(3):
        expected = np.column_stack([TIMES, VALUES[:, at].mean(axis=0)])
        assert drawn.pieces("traces", at)[0] == approx(expected, abs=0.005)
        assert half_widths(drawn, at) == approx(factor * stats.sem(VALUES[:, at]), abs=0.005)
    assert f"Bands: {words} of the mean of 6 subjects." in drawn.caption
    assert "load: 2 load: 4 load: 10" in drawn.words
    assert "Time (s)" in drawn.words and "power (µV)" in drawn.words
    assert drawn.lines_named("zero") and drawn.lines_named("onset")


def test_the_within_band_of_two_traces_is_their_paired_interval_over_root_two(signal, waves):
    rows = waves.filter(pl.col("load") < 10, (pl.col("subject") != "a") | (pl.col("load") == 2))
    drawn = signal("lines", rows, dash_by="load", interval="within")
    low, high = stats.ttest_rel(VALUES[1:, 0], VALUES[1:, 1]).confidence_interval()
    assert half_widths(drawn) == approx((high - low) / 2 / np.sqrt(2), abs=0.005)
    assert drawn.pieces("traces")[0][:, 1] == approx(VALUES[:, 0].mean(axis=0), abs=0.005)
    assert "Mean of 5 to 6 subjects" in drawn.caption
    assert "of 5 subjects with every trace" in drawn.caption


def test_the_within_band_of_three_traces_pools_to_the_anovas_error(signal, waves):
    drawn = signal("lines", waves, color_by="load", interval="within")
    centred = VALUES - VALUES.mean(axis=0)
    error = ((centred - centred.mean(axis=1, keepdims=True)) ** 2).sum(axis=(0, 1)) / (5 * 2)
    pooled = np.sqrt(np.mean([half_widths(drawn, at) ** 2 for at in range(3)], axis=0))
    assert pooled == approx(stats.t.ppf(0.975, 5) * np.sqrt(error / 6), abs=0.005)


def test_a_subject_with_many_trials_counts_once(signal, long_table):
    rows = long_table(
        lambda c: np.where(c["who"] == "a", 9.0, 1.0) + c["time"],
        who=["a", "b"], trial=range(5), channel=["Cz", "Pz"], time=TIMES,
    ).filter((pl.col("who") == "a") | (pl.col("trial") == 0))  # fmt: skip
    drawn = signal("lines", rows, cluster="who", negative_up=True, x_range=[0, 0.5])
    assert drawn.pieces("traces")[0][:, 1] == approx(5 + np.arange(6) / 10, abs=0.01)
    assert half_widths(drawn) == approx(4, abs=0.01)
    assert "2 levels of who, each first averaged over 2 channels and trial." in drawn.caption
    assert drawn.in_data([(0, 0)])[0, 1] < drawn.in_data([(0, 100)])[0, 1]


def test_no_line_crosses_a_gap_or_runs_along_the_edge(signal, long_table):
    rows = long_table(lambda c: c["time"], subject=["a"], time=np.arange(12.0))
    rows = rows.filter(pl.col("time") != 3).with_columns(
        pl.col("power").replace({6: np.inf, 8: None})
    )
    drawn = signal("lines", rows, y_range=[0.5, 12])
    ends = [piece[[0, -1], 0] for piece in drawn.pieces("traces")]
    assert np.array(ends) == approx(np.array([[0.5, 2], [4, 5], [9, 11]]), abs=0.01)
    assert len(drawn.named("points")) == 1 and "bands" not in drawn.paths
    for words in ("1 subject.", "2 missing or infinite values", "No error band", "beyond the axis"):
        assert words in drawn.caption


def test_a_spectrum_on_a_logarithmic_axis_with_shade_and_bars(signal, long_table):
    rows = long_table(lambda c: 10 ** (2 - c["frequency"] / 5), "µV²/Hz", frequency=range(21))
    rows = rows.with_columns(hit=pl.col("frequency").is_between(3, 5))
    drawn = signal("lines", rows, log_y=True, shade=[8, 14], mark="hit")
    (trace,), _ = drawn.paths["traces"][0]
    places, values = drawn.ticks_by("end", lambda mark: mark.y - 2)
    read = np.polyval(np.polyfit(places, np.log10(values), 1), trace[:, 1])
    assert read == approx(2 - np.arange(21) / 5, abs=0.005)
    (shade,) = drawn.named("shades")
    assert [drawn.x_at(shade.x), drawn.x_at(shade.x + shade.width)] == approx([8, 14], abs=0.01)
    assert drawn.pieces("marks")[0][:, 0] == approx([2.5, 5.5], abs=0.01)
    assert "Shaded: 8 to 14 Hz." in drawn.caption and not drawn.lines_named("zero")


def test_versions_in_different_units_get_their_own_axes_and_are_never_averaged(signal, waves):
    scaled = waves.with_columns(pl.col("power") * 100, unit=pl.lit("%"))
    variants = (Variant({"mode": "raw"}, waves), Variant({"mode": "percent"}, scaled))
    tables = StepTables(
        variants, (DecisionRow("mode", "mode", ("raw", "percent")),), "p", "power", ""
    )
    drawn = signal("lines", tables, panels="mode")
    assert "raw (µV) percent (%)" in drawn.words
    first, second = (pieces[0][:, 1] for pieces, _ in drawn.paths["traces"])
    assert first == approx(second, abs=0.02)
    with pytest.raises(ValueError, match=r"different units \(%, µV\)"):
        signal("lines", tables)


def test_order_labels_and_palette(signal, waves):
    labels = {"load": "Set size", "load=10": "Most"}
    palette = ["#100", "#200", "#300"]
    drawn = signal("lines", waves, color_by="load", order=[10], labels=labels, palette=palette)
    assert "Most Set size: 2 Set size: 4" in drawn.words
    assert drawn.pieces("traces")[0][:, 1] == approx(VALUES[:, 2].mean(axis=0), abs=0.005)
    assert [look["stroke"] for _, look in drawn.paths["traces"]] == [
        "#110000",
        "#220000",
        "#330000",
    ]


def test_eight_traces_stay_apart_for_colour_blind_readers(signal, long_table):
    look = runpy.run_path(str(Path(__file__).parents[2] / "test_look.py"))
    drawn = signal("lines", long_table(lambda c: c["k"], k=range(8), time=TIMES), color_by="k")
    pens = [(a["stroke"], a.get("stroke-dasharray")) for _, a in drawn.paths["traces"]]
    assert [colour for colour, _ in pens] == list(TRACE_COLOURS)
    for vision, (a, b) in itertools.product(look["VISION"], itertools.combinations(pens, 2)):
        apart = np.linalg.norm(look["lab"](a[0], vision) - look["lab"](b[0], vision))
        least = 30 if not a[1] and not b[1] else 20
        assert a[1] != b[1] or apart > least, (vision, a, b)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "lag"}, 'no column "lag". Set `x` to one of: subject, load, time'),
        ({"x": "subject"}, '"subject" does not hold numbers'),
        ({"cluster": "id"}, "Set `cluster`"),
        ({"color_by": "lod"}, 'Cannot group by "lod"'),
        ({"dash_by": "subject"}, "`dash_by` makes 6 groups, and at most 4"),
        ({"interval": "within"}, "two or more traces in a panel"),
        ({"log_y": True, "color_by": "subject"}, "`log_y` needs values above 0"),
        ({"mark": "load"}, "true and false"),
        ({"shade": [0.3, 0.1]}, "first number should be below"),
        ({"color_by": "load", "palette": ["#000"]}, "`palette` has only 1"),
        ({"color_by": "load", "labels": {"load=2": "A", "load=4": "A"}}, 'both be shown as "A"'),
        ({"panels": "time", "across": 11, "width_mm": 85}, "too narrow"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_cause(signal, waves, options, words):
    with pytest.raises(ValueError, match=words):
        signal("lines", waves, **options)

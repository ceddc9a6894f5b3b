"""Rainclouds, bars, scatter plots and tables, held to SciPy and statsmodels."""

import itertools

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

from manyways_outputs.comparisons.association import association
from manyways_outputs.comparisons.cells import decimals
from manyways_outputs.curves import DecisionRow
from manyways_outputs.step_tables import StepTables, Variant

LABELS = ["</script> & 50%", 'it\'s "x"', "α-Band, two-second windows and a Hann taper", "*"]


def simulated(subjects=12, levels=("a", "b", "c"), trials=2):
    """The first subject has one trial more, and lacks the second level."""
    rng = np.random.default_rng(5)
    rows = [
        (f"s{s}", level, own + 0.5 * at + (x := rng.normal()) * 0.5 + rng.normal() * 0.4, x - own)
        for s, own in enumerate(rng.normal(size=subjects))
        for at, level in enumerate(levels)
        for _ in range(trials + (s == 0))
        if (s, at) != (0, 1)
    ]
    return pl.DataFrame(rows, ["subject", "load", "power", "gaze"], orient="row")


ROWS = simulated()
WIDE = ROWS.to_pandas().pivot_table("power", "subject", "load")


def heights(drawn, places):
    return drawn.y_at(np.array(list(places)))


def test_a_raincloud_shows_each_subjects_mean_and_their_quartiles(signal):
    drawn = signal("raincloud", ROWS, by="load", order=["c"])
    points, boxes = drawn.named("points"), drawn.named("boxes")
    for level, box in zip("cab", boxes, strict=True):
        values = WIDE[level].dropna()
        own, points = points[: len(values)], points[len(values) :]
        assert sorted(heights(drawn, (p.y for p in own))) == approx(sorted(values), abs=0.01)
        ends = heights(drawn, (box.y + box.height, box.y))
        assert ends == approx(values.quantile([0.25, 0.75]), abs=0.01)
    assert len(drawn.paths["joins"][0][0]) == 12 + 11
    assert "11 to 12 subjects at each level, each the mean of 2 to 3 rows" in drawn.caption
    (outline,), values = drawn.paths["clouds"][0][0], WIDE["c"]
    width = 0.9 * min(values.std(), stats.iqr(values) / 1.34) * 12**-0.2
    wanted = stats.gaussian_kde(values, width / values.std())(heights(drawn, outline[1:-1, 1]))
    reach = outline[0, 0] - outline[1:-1, 0]
    assert reach / reach.max() == approx(wanted / wanted.max(), abs=0.02)


def test_brackets_are_paired_t_tests_with_bonferronis_correction(signal):
    rows = ROWS.with_columns(pl.col("power") - 0.15 * pl.col("load").rank("dense"))
    wide = rows.to_pandas().pivot_table("power", "subject", "load")
    drawn = signal("raincloud", rows, by="load", brackets="paired_t", bracket_text="p")
    shown = sorted((m for m in drawn.texts if m.text[:3] in ("p =", "p >")), key=lambda m: m.x)
    tests = (stats.ttest_rel(*wide[[*pair]].dropna().T.values) for pair in ("ab", "ac", "bc"))
    wanted = [min(3 * test.pvalue, 1) for test in tests]
    assert (wanted[0], shown[0].text.split()) == (1, ["p", ">", ".999"])
    assert [float(mark.text[4:]) for mark in shown[1:]] == approx(wanted[1:], abs=6e-4)
    assert "(n = 11 to 12), Bonferroni-corrected for 3 pairs" in drawn.caption
    starred = signal("raincloud", rows, by="load", brackets="paired_t", significant_only=True)
    stars = ["*" * sum(p < each for each in (0.05, 0.01, 0.001)) for p in wanted if p < 0.05]
    assert 0 < len(stars) < 3
    assert sorted(m.text for m in starred.texts if set(m.text) == {"*"}) == sorted(stars)


def test_brackets_meet_neither_each_other_nor_text_nor_data(signal):
    rows = simulated(8, range(7), 1)
    drawn = signal("raincloud", rows, by="load", brackets="paired_t", bracket_text="p", width_mm=70)
    drawn.check_print(70)
    brackets = [(*piece.min(axis=0), *piece.max(axis=0)) for (piece,), _ in drawn.paths["brackets"]]
    assert len(brackets) == 21
    for a, b in itertools.combinations([*brackets, *(box for _, box in drawn.text_boxes())], 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
    assert max(box[3] for box in brackets) < min(point.y for point in drawn.named("points"))


@pytest.mark.parametrize("band", ["se", "ci", "within"])
def test_bars_stand_on_zero_with_their_error(signal, band):
    drawn = signal("bars", ROWS, by="load", interval=band)
    whole = WIDE.dropna()
    spread = whole.sub(whole.mean(axis=1), axis=0) * np.sqrt(3 / 2) if band == "within" else WIDE
    half = spread.sem() * (1 if band == "se" else stats.t.ppf(0.975, spread.count() - 1))
    for level, bar, (error, _) in zip(
        "abc", drawn.named("bars"), drawn.paths["errors"], strict=True
    ):
        mean = WIDE[level].mean()
        assert heights(drawn, (bar.y + bar.height, bar.y)) == approx(sorted([0, mean]), abs=0.01)
        wanted = [mean - half[level], mean + half[level]]
        assert heights(drawn, error[0][:, 1]) == approx(wanted, abs=0.01)
    assert ("11 subjects with every bar" in drawn.caption) == (band == "within")


def test_independent_points_get_pearsons_r_and_a_band(signal):
    drawn = signal("scatter", ROWS, x="gaze", average=True)
    means = ROWS.to_pandas().groupby("subject")[["gaze", "power"]].mean()
    test = stats.pearsonr(means["gaze"], means["power"])
    text = f"r(10) = {test.statistic:.2f}, p = {test.pvalue:.3f}"
    assert text.replace("0.", ".").replace("-", "−") in drawn.words
    (outline,) = drawn.pieces("bands")
    lower, upper = np.split(outline, 2)
    along = pl.DataFrame({"gaze": lower[:, 0]}).to_pandas()
    band = smf.ols("power ~ gaze", means).fit().get_prediction(along).conf_int()
    assert np.column_stack([lower[:, 1], upper[::-1, 1]]) == approx(band, abs=0.01)


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_the_repeated_measures_correlation_is_that_of_an_ancova(unit):
    rows = pl.concat([ROWS, ROWS.head(1).with_columns(subject=pl.lit("alone"))])
    fit = smf.ols("power ~ subject + gaze", rows.to_pandas()).fit()
    found = association(*(rows[n].to_numpy() * unit for n in ("gaze", "power")), rows["subject"])
    t = fit.tvalues["gaze"]
    wanted = (
        fit.df_resid,
        t / np.sqrt(t**2 + fit.df_resid),
        fit.pvalues["gaze"],
        fit.params["gaze"],
    )
    assert (found.df, found.r, found.p, found.slope) == approx(wanted, rel=1e-8, abs=0)


def test_subjects_with_several_points_are_not_taken_as_independent(signal):
    drawn = signal("scatter", ROWS, x="gaze")
    slope = smf.ols("power ~ subject + gaze", ROWS.to_pandas()).fit().params["gaze"]
    assert slope > 0 > np.polyfit(ROWS["gaze"], ROWS["power"], 1)[0]
    assert np.polyfit(*drawn.pieces("fits")[0].T, 1)[0] == approx(slope, abs=0.01)
    assert f"Within: r({ROWS.height - 13})" in drawn.words and "bands" not in drawn.paths
    assert "repeated-measures correlation" in drawn.caption


def test_many_points_are_pooled(signal):
    drawn = signal("scatter", simulated(10, trials=400), x="gaze", width_mm=85)
    assert not drawn.named("points") and len(drawn.paths["cells"]) <= 6
    assert "pooled in squares" in drawn.caption


def test_a_table_shows_its_first_rows_and_counts_the_rest(figure):
    rows = pl.DataFrame({"id": ["p", "q", "r"], "n": [1990, None, 3], "v": [12.345, -0.004, 1.0]})
    tables = StepTables((Variant({}, rows),), (), "step", "", "")
    drawn = figure("table", tables, columns=["id", "v", "n"], rows=2, labels={"v": "Value"})
    assert [drawn.row(label) for label in ("id", "p", "q")] == [
        ["Value", "n"],
        ["12.3", "1990"],
        ["−0.004", "–"],
    ]
    assert "… and 1 more row" in drawn.words and "r" not in [m.text for m in drawn.texts]


@pytest.mark.parametrize(
    ("values", "printed"),
    [
        ([2.0, 40.0, None], ["2", "40", "–"]),
        ([0.5, 0.25], ["0.50", "0.25"]),
        ([1.23456e-12, 0.0, float("inf")], ["1.23e−12", "0", "∞"]),
        ([0.87654, 3.21e-9], ["0.877", "3.2e−09"]),
    ],
)
def test_a_column_keeps_its_digits(values, printed):
    assert decimals(values, 3) == printed


@pytest.mark.parametrize("width", [85, 180])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("raincloud", {"column": "*", "by": "^a$", "brackets": "paired_t", "panels": "half"}),
        ("bars", {"column": "*", "by": "^a$", "color_by": "half", "font_pt": 9}),
        ("scatter", {"y": "*", "x": "gaze", "color_by": "^a$", "panels": "half"}),
        ("table", {"font_pt": 12}),
    ],
)
def test_long_and_awkward_text_stays_whole_and_apart(signal, kind, options, width):
    rows = simulated(8, LABELS, 1).with_columns(
        pl.col("power") * 1e-12, half=pl.col("subject") < "s4"
    )
    drawn = signal(kind, rows.rename({"power": "*", "load": "^a$"}), width_mm=width, **options)
    drawn.check_print(width)
    assert all(label.replace(" ", "") in drawn.words.replace(" ", "") for label in LABELS)


@pytest.mark.parametrize("kind", ["raincloud", "bars", "scatter", "table"])
def test_a_degenerate_table_says_so(signal, kind):
    options = {"scatter": {"x": "gaze"}, "table": {}}.get(kind, {"by": "load"})
    for rows, words in (
        (ROWS.clear(), "has no rows"),
        (ROWS.with_columns(power=None), "missing value" if kind == "table" else "No row has"),
        (ROWS.head(1), "1 row" if kind == "table" else "1 subject"),
        (ROWS.drop("subject").with_columns(power=1.0), "point" if kind == "scatter" else "rows"),
    ):
        drawn = signal(kind, rows, width_mm=85, **options)
        drawn.check_print(85)
        assert words in drawn.caption + drawn.words


def test_what_would_mislead_is_refused(signal):
    variants = tuple(Variant({"cut": label}, ROWS.drop("subject")) for label in "12")
    both = StepTables(variants, (DecisionRow("cut", "cut", ("1", "2")),), "step", "power", "")
    between = ROWS.with_columns(group=pl.col("subject") < "s4")
    for kind, rows, options, message in (
        ("scatter", both, {"x": "gaze"}, "once in every universe"),
        ("bars", both, {"by": "load"}, "once in every universe"),
        ("bars", between, {"by": "group", "interval": "within"}, "Choose `interval: ci`"),
        ("raincloud", between, {"by": "group", "brackets": "paired_t"}, "For separate groups"),
        ("scatter", ROWS, {"x": "gazes"}, "Set `x` to one of"),
        ("table", ROWS, {"columns": "gazes"}, 'no column "gazes"'),
    ):
        with pytest.raises(ValueError, match=message):
            signal(kind, rows, **options)

"""Figures of signals and of influence, from a spec to the page. All data are simulated."""

import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from scipy import stats

import manyways
from manyways.errors import ManywaysError, SpecError

# Some subjects decide whether the mean of `near` is significant. That of `far` always is.
NEAR = np.array([0.9, -0.8, 1.4, 0.2, 1.1, -0.3, 0.8, 0.7, 1.3, -0.4, 0.1, 0.6])
SUBJECTS = [f"s{at + 1}" for at in range(12)]
SPEC = """
decisions:
  outcome: {options: [far, near], registered: near}
  rows: {options: {all: near > -9, some: near > -0.5}, registered: all}
steps:
  waves: {use: table.read, path: waves.csv}
  means: {use: table.read, path: means.csv}
analyses:
  mean: {where: $rows, formula: "${outcome} ~ 1", effect: (Intercept), influence: true}
  plain: {formula: near ~ 1, effect: (Intercept)}
exports: {waves.csv: waves}
figures:
"""


@pytest.fixture
def spec(tmp_path):
    means = pl.DataFrame({"subject": SUBJECTS, "near": NEAR, "far": NEAR + 5})
    means.write_csv(tmp_path / "means.csv")
    waves = means.select("subject", erp="near", unit=pl.lit("µV"))
    for axis in ({"load": [2, 6]}, {"channel": ["Cz", "Pz"]}, {"time": [0.0, 0.1, 0.2]}):
        waves = waves.join(pl.DataFrame(axis), how="cross")
    waves.write_csv(tmp_path / "waves.csv")

    def spec(figure):
        (path := tmp_path / "spec.yaml").write_text(f"{SPEC}  it: {figure}\n", encoding="utf-8")
        return path

    return spec


def marks(chart):
    from manyways_outputs.saving import render

    return list(ElementTree.fromstring(render(chart, "svg")).iter())


def test_a_figure_sees_the_whole_table_and_can_be_drawn_again(spec, tmp_path):
    figure = "{kind: lines, from: waves, color_by: load, labels: {load=6: Hard}, shade: [0, 0.1]}"
    manyways.run(spec(figure), out=tmp_path / "out", jobs=1, figures=False)
    chart = manyways.load(tmp_path / "out").chart(interval="ci")
    assert chart.description.startswith("Mean of 12 subjects, each first averaged over 2 channels.")
    assert {"Hard", "load: 2", "erp (µV)"} <= {mark.text for mark in marks(chart)}


def test_influence_equals_t_tests_without_each_subject(spec, tmp_path):
    results = manyways.run(
        spec("{kind: influence, analysis: mean}"), out=tmp_path / "out", jobs=1, figures=False
    )

    def turning(values, names):
        full = stats.ttest_1samp(values, 0).pvalue < 0.05
        without = [stats.ttest_1samp(np.delete(values, at), 0).pvalue for at in range(len(values))]
        return [name for name, p in zip(names, without, strict=True) if (p < 0.05) != full]

    expected, kept = turning(NEAR, SUBJECTS), NEAR > -0.5
    chart = results.chart()
    drawn = marks(chart)
    assert 0 < len(expected) < 12
    bold = {m.text for m in drawn if m.get("font-weight") == "bold"} & {*SUBJECTS}
    assert bold == {*expected}
    assert sum(m.get("aria-label") == "turns" for m in drawn) == 2 * len(expected)
    whole = f"estimate = {NEAR.mean():.3g}, p = {stats.ttest_1samp(NEAR, 0).pvalue:.3g}"
    assert whole in chart.description and "of 2 to 4 universes" in chart.description

    # Rows run from the least estimate to the greatest, which is without the least value.
    order = np.argsort(-NEAR)
    assert [m.text for m in drawn if m.text in SUBJECTS and m.get("font-weight")] == [
        SUBJECTS[at] for at in order if SUBJECTS[at] in expected
    ]
    places = [
        re.match(r"translate\((.*?),(.*?)\)", m.get("transform")).groups()
        for m in drawn
        if m.get("aria-label") == "estimate"
    ]
    x, y = np.array(places, float).T
    assert np.corrcoef(x[np.argsort(y)], (NEAR.sum() - NEAR[order]) / 11)[0, 1] > 0.99999
    also = turning(NEAR[kept], np.array(SUBJECTS)[kept])
    shares = [
        f"{((SUBJECTS[at] in expected) + (SUBJECTS[at] in also)) / (4 if kept[at] else 2):.0%}"
        for at in order
    ]
    assert [m.text for m in drawn if re.fullmatch(r"\d+%", m.text or "")] == shares

    other = results.chart(at={"outcome": "far"}, labels={"far": "Far"}, rows=3, width_mm=85)
    assert "(outcome = Far; rows = all)" in other.description
    assert "No refit changes the verdict" in other.description
    assert "9 others" in {mark.text for mark in marks(other)}
    with pytest.raises(ManywaysError, match='has "wide" for "outcome"'):
        results.chart(at={"outcome": "wide"})


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        ("{kind: influence}", '"plain" needs `influence: true`'),
        ("{kind: influence, analysis: mean, at: {outcom: far}}", '`at` names "outcom"'),
        ("{kind: influence, analysis: mean, at: {outcome: fra}}", 'no option "fra"'),
        ("{kind: lines, from: waves, color_by: load, labels: {lod=2: A}}", 'renames "lod=2"'),
        ("{kind: map, from: waves, limits: [2, 1]}", "first number should be below"),
        ("{kind: scalp}", "needs `from`"),
    ],
)
def test_a_wrong_figure_is_refused_before_the_run(spec, tmp_path, figure, words):
    with pytest.raises(SpecError, match=words):
        manyways.plan(spec(figure), out=tmp_path / "out")

"""Figures of pairs of curves and of steps, from a spec to the page."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import manyways
from manyways.api.figure_plan import kinds

GALLERY = Path(__file__).parents[2] / "docs" / "gallery"
SPEC = """
    decisions:
      half: {options: {early: trial <= 6, late: trial > 6}, separate: true}
      low: {label: Lowest x, options: [-9, -1, -0.5], registered: -1}
      high: [9, 1]
    steps:
      trials: {use: table.read, path: trials.csv}
      kept: {use: table.filter, where: [$half, x > $low, x < $high]}
    analyses:
      main: {formula: y ~ x, effect: x}
      adjusted: {formula: y ~ x + trial, effect: x}
      plain: {from: trials, formula: y ~ x, effect: x}
    figures:
"""


def drawn(study, *figures):
    """The run's results, and the texts of each figure's file."""
    study.spec(SPEC + "".join(f"      {line[:-1]}, formats: [svg]}}\n" for line in figures))
    results = study.run(figures=True)
    return results, {
        path.stem: [e.text for e in ElementTree.parse(path).iter() if e.tag.endswith("}text")]
        for path in (study.out / "figures").glob("*.svg")
    }


def test_agreement_between_the_options_of_a_separate_decision(study):
    _, texts = drawn(study, "halves: {kind: agreement, analysis: main, between: half}")
    early, late = (
        [
            study.slope(study.trials.query(f"{half} and {low} < x < {high}"))
            for low in (-9, -1, -0.5)
            for high in (9, 1)
        ]
        for half in ("trial <= 6", "trial > 6")
    )
    r = np.corrcoef(early, late)[0, 1]
    assert f"Pearson r = {r:.3f}".replace("-", "−") in texts["halves"]
    assert {"Estimate (half: early)", "Estimate (half: late)"} <= set(texts["halves"])


def test_a_value_that_a_figure_s_where_names_in_vain_is_noted(study):
    where = "block IN ('a', 'z')"
    results, _ = drawn(study, f'some: {{kind: bars, from: trials, column: y, where: "{where}"}}')
    step, message = results.notes.filter(code="value_absent").select("step", "message").row(0)
    assert "some" in step and message == "`where` names 'z', which no row has as block."


def test_agreement_between_two_analyses(study):
    _, texts = drawn(study, "both: {kind: agreement, analysis: [main, adjusted]}")
    assert sorted(texts) == ["early_both", "late_both"]
    assert any(text.endswith("of 6 pairs") for text in texts["late_both"])


def test_figures_of_one_curve_show_the_stored_tables(study):
    results, texts = drawn(
        study,
        *(f"{kind}: {{kind: {kind}, analysis: main}}" for kind in ("options", "variance", "tree")),
    )
    slopes = np.array(
        [
            [
                study.slope(study.trials.query(f"trial > 6 and {low} < x < {high}"))
                for high in (9, 1)
            ]
            for low in (-9, -1, -0.5)
        ]
    )
    assert f"{slopes.mean(axis=1).var() / slopes.var():.1%}" in texts["late_variance"]
    numbers = [
        float(t.replace("−", "-"))
        for t in texts["late_options"]
        if t[-1].isdigit() and t[0] != "p" and " " not in t
    ]
    for median in np.median(slopes, axis=1):
        assert min(abs(median - number) for number in numbers) < 0.005
    assert {"6 universes", "Lowest x"} <= set(texts["late_tree"])
    assert not results.unmade


def test_a_steps_figure_follows_at_and_where_and_can_be_drawn_again(study):
    _, texts = drawn(
        study,
        "n: {kind: counts, from: kept, column: y, by: block, where: y > -1}",
        "y: {kind: distribution, from: kept, column: y, by: low, at: {high: 1}}",
    )
    late = study.trials.query("trial > 6")
    counts = late.query("x > -1 and y > -1").groupby("block").size()
    assert [text for text in texts["late_n"] if text.isdigit()] == [*map(str, counts)]
    assert "Lowest x = -1; high = 9" in " ".join(texts["late_n"])
    assert {str(len(late.query(f"{low} < x < 1"))) for low in (-9, -1, -0.5)} <= {*texts["late_y"]}
    again = manyways.load(study.out).chart("late_n")
    assert again.description.startswith(f"{counts.sum()} rows.")


@pytest.mark.parametrize("keys", ["column: yy", "column: y, by: blok", "by: block"])
def test_a_wrong_name_lists_every_column_and_costs_no_other_figure(study, keys):
    wrong, right = (
        f"m: {{kind: missing, from: kept, {keys}}}",
        "v: {kind: volcano, analysis: plain}",
    )
    with pytest.warns(UserWarning, match="Could not make"):
        results, texts = drawn(study, wrong, right)
    assert "subject, trial, block, x, y" in results.unmade["figures/late_m"]
    assert list(texts) == ["v"]


def test_the_gallery_shows_every_kind_with_its_keys_and_its_own_yaml():
    page = GALLERY.with_suffix(".md").read_text(encoding="utf-8")
    spec = re.sub(r"^  ", "", (GALLERY / "gallery.yaml").read_text(encoding="utf-8"), flags=re.M)
    sections = dict(re.findall(r"^## `(\w+)`(.*?)(?=^## |\Z)", page, re.M | re.S))
    assert sections.keys() == kinds().keys()
    common = set.intersection(*map(set, kinds().values()))
    for kind, section in sections.items():
        blocks = re.findall(r"```yaml\n(.*?)```", section, re.S)
        assert blocks and all(block in spec and f"kind: {kind}" in block for block in blocks)
        images = re.findall(r"\]\((images/.*?)\)", section)
        assert images and all((GALLERY.parent / image).exists() for image in images)
        if kind not in ("curve", "forest"):
            keys = re.findall(r"^\| `(\w+)` \|", section, re.M)
            assert set(keys) - {"between"} == kinds()[kind].keys() - common


def test_agreement_passes_over_curves_that_lack_the_decision(study):
    study.spec("""
        decisions:
          rows: {separate: true, options: {all: trial > 0, half: $half}}
          half: {separate: true, options: {early: trial <= 6, late: trial > 6}}
          low: [-9, -1]
        steps: {data: {use: table.read, path: trials.csv}}
        analyses:
          main: {where: [$rows, x > $low], formula: y ~ x, effect: x}
        figures: {halves: {kind: agreement, between: half}}
        """)
    (figure,) = study.run().record["figures"]
    assert figure["name"] == "half_halves"

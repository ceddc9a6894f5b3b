import base64
import io
import shutil
from xml.etree.ElementTree import fromstring

import altair
import pytest
from PIL import Image

import manyways

SPEC = """
    decisions:
      half: {options: {early: trial <= 6, late/last: trial > 6}, separate: true}
      low: {label: Lowest x, options: [-9, -1]}
    steps:
      trials: {use: table.read, path: trials.csv}
      kept: {use: table.filter, where: [$half, x > $low]}
    analyses:
      main: {formula: y ~ x + trial, effect: {slope: x, drift: trial}}
      plain: {from: trials, formula: y ~ x, effect: x}
"""
FIGURE = """
    figures:
      curve: {analysis: main, effect: slope, sort: [half, low], formats: [svg]}
"""


def files(study):
    return {path.name: path.read_bytes() for path in (study.out / "figures").iterdir()}


def test_each_effect_and_separate_option_gets_its_own_curve(study):
    study.spec(SPEC)
    results = study.run()
    assert results.figure_names == [
        "early_main_slope", "early_main_drift", "late-last_main_slope", "late-last_main_drift",
        "plain_x",
    ]  # fmt: skip
    assert not (study.out / "figures").exists()
    late = results.rows_of(results.record["curves"][2])
    assert late.select("effect", "half", "low").rows() == [
        ("slope", "late/last", "-9"),
        ("slope", "late/last", "-1"),
    ]


def test_a_chart_holds_the_estimates_of_its_own_curve(study):
    study.spec(SPEC.replace("x + trial, effect: {slope: x, drift: trial}", "x, effect: x"))
    results = study.run()
    chart = results.chart("late-last_main_x", y_label="Slope of y")
    assert isinstance(chart, altair.TopLevelMixin)
    text = chart.to_json(validate=False)
    early, late = (study.slope(study.trials.query(q)) for q in ("trial <= 6", "trial > 6"))
    assert str(late)[:6] in text
    assert str(early)[:6] not in text
    assert "Slope of y" in text
    assert "Lowest x" in text
    with pytest.raises(manyways.ManywaysError, match='Did you mean "plain_x"'):
        results.chart("plain")


def test_labels_that_make_the_same_file_name_get_distinct_files(study):
    study.spec(SPEC.replace("early:", "Late last:") + FIGURE)
    assert study.run().figure_names == ["Late-last_curve", "late-last_curve-2"]


def test_report_draws_again_without_the_spec_data_or_cache(study, tmp_path):
    study.spec(SPEC + FIGURE)
    study.run(figures=True)
    drawn = files(study)
    assert sorted(drawn) == ["early_curve.svg", "late-last_curve.svg"]
    ignore = shutil.ignore_patterns("cache", "figures")
    study.out = shutil.copytree(study.out, tmp_path / "copy", ignore=ignore)
    shutil.rmtree(study.folder)
    assert study.command("report", study.out).exit_code == 0
    assert files(study) == drawn
    assert not (study.out / "cache").exists()


def test_figures_of_an_earlier_run_are_removed_and_others_stay(study):
    study.spec(SPEC + FIGURE)
    study.run(figures=True)
    study.write("out/figures/sketch.svg", "mine")
    study.run(figures=True, only={"half": "early"})
    assert sorted(files(study)) == ["early_curve.svg", "sketch.svg"]
    study.run()
    assert files(study) == {"sketch.svg": b"mine"}


def test_a_curve_on_which_every_universe_failed_is_still_drawn_at_600_dpi(study):
    study.steps("def load(): raise OSError('no disk')")
    study.spec("""
        steps: {trials: {use: steps.py:load}}
        analyses: {main: {formula: y ~ x, effect: x}}
    """)
    assert study.command("run", study.path, "--out", study.out).exit_code == 1
    with Image.open(study.out / "figures" / "main_x.png") as image:
        assert image.info["dpi"] == pytest.approx((600, 600), abs=0.1)


def test_a_figure_is_drawn_again_only_when_its_inputs_change(study):
    def drawn(**arguments):
        before = {path: path.stat().st_mtime_ns for path in study.out.glob("figures/*")}
        study.run(**arguments)
        after = {path: path.stat().st_mtime_ns for path in study.out.glob("figures/*")}
        return {path.name for path in after if after[path] != before.get(path)}, len(after)

    study.spec(SPEC + FIGURE + "      other: {analysis: plain, formats: [svg]}\n")
    assert drawn(figures=True) == ({"early_curve.svg", "late-last_curve.svg", "other.svg"}, 3)
    assert drawn(figures=True) == (set(), 3)
    study.edit("spec.yaml", "analysis: plain,", "analysis: plain, title: New,")
    assert drawn(figures=True) == ({"other.svg"}, 3)
    study.edit("spec.yaml", "trial > 6", "trial > 5")
    assert drawn(figures=False) == (set(), 2)
    assert drawn(figures=True) == ({"late-last_curve.svg"}, 3)


LABELLED = """
    figures:
      curve:
        analysis: main
        effect: slope
        width_mm: one-column
        colors: {positive: "#080"}
        labels: {half: Part, half=early: First, low: Floor, -9: none, slope: Slope of x}
"""


def test_labels_in_a_spec_rename_separate_decisions_too(study):
    study.spec(SPEC.replace("separate: true", "separate: true, label: Half") + LABELLED)
    text = study.run().chart("early_curve").to_json(validate=False)
    assert "main: Slope of x (Part: First)" in text
    assert '"Floor"' in text and '"none"' in text and "Lowest x" not in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("low: Floor", "lwo: Floor", 'renames "lwo".*Did you mean "low"'),
        ("half=early", "low=early", 'renames "low=early"'),
        ("-9: none", "-9: '-1'", 'both as "-1"'),
        ('"#080"', "green", "hex colour"),
        ("one-column", "one-colum", "one-column"),
    ],
)
def test_a_wrong_look_stops_the_run_before_it_starts(study, old, new, message):
    study.spec(SPEC + LABELLED.replace(old, new))
    with pytest.raises(manyways.ManywaysError, match=message):
        study.run()


def test_a_missing_font_stops_only_a_run_that_would_draw(study):
    study.spec(SPEC + "    figures: {first: {font: null}, second: {font: No Such Sans}}")
    for start in (manyways.plan, manyways.run):
        with pytest.raises(manyways.ManywaysError, match=r'yaml:\d+.*"No Such Sans" is not inst'):
            start(study.path, out=study.out)
    assert not study.out.exists() and len(study.run())


def test_wrong_options_of_a_chart_are_explained(study):
    study.spec(SPEC)
    results = study.run()
    for options, message in [
        ({"ylabel": "y"}, 'no option "ylabel". .*"y_label"'),
        ({"font_pt": 4}, "`font_pt` cannot be 4: it should be greater than or equal to 6"),
        ({"sort": "lwo"}, 'no decision "lwo"'),
        ({"labels": {"slop": "x"}}, 'Did you mean "slope"'),
        ({"height_mm": 30}, r"must be at least \d+"),
    ]:
        with pytest.raises(manyways.ManywaysError, match=message):
            results.chart(**options)


def test_results_and_charts_show_themselves_in_a_notebook(study):
    study.spec(SPEC.replace("drift:", '"</table><b>":'))
    results = study.run()
    cells = [[cell.text for cell in row] for row in fromstring(results._repr_html_()).iter("tr")]
    assert len(cells) == 6
    assert cells[2][:3] == ["main (half: early)", "</table><b>", "2"]
    plain = results.to_polars().filter(analysis="plain")
    assert float(cells[5][3]) == pytest.approx(plain["estimate"].item(), rel=5e-3)

    chart = results.chart("plain_x")
    data, sizes = chart._repr_mimebundle_(include=None, exclude=None)
    with Image.open(io.BytesIO(base64.b64decode(data["image/png"]))) as image:
        assert image.width // 2 == sizes["image/png"]["width"]
    p = results.inference.filter(analysis="plain", joint_test="max")["p_value"].item()
    assert float(cells[5][5].split()[-1]) == pytest.approx(p, rel=0.05)
    assert cells[5][5] in data["text/plain"]

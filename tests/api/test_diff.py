"""Each change is planted, so that its cause and its effect on the slope are known."""

import json
import shutil

import polars as pl
import pytest
from scipy.stats import linregress

import manyways
from manyways.results.causes import Cause

SPEC = """
decisions:
  scale: {options: {once: 1, twice: 2}, registered: once}
  rows: {options: {all: "TRUE", early: trial <= $last}, registered: all}
  last: [6, 9]
steps:
  trials: {use: table.read, path: trials.csv}
  scaled: {use: table.derive, columns: {y: y * $scale}}
analyses:
  main: {where: $rows, formula: y ~ x, effect: x}
inference: {method: none}
"""


@pytest.fixture
def compare(study):
    """Run the spec, make edits to it or call functions, run again, and compare."""

    def compare(*edits, spec=SPEC, first=None, second=None, options=()):
        study.spec(spec)
        shared = {"cache": study.folder / "cache"}
        study.run(out=study.folder / "a", **shared, **first or {})
        for edit in edits:
            edit() if callable(edit) else study.edit("spec.yaml", *edit)
        study.run(out=study.folder / "b", **shared, **second or {})
        folders = study.folder / "a", study.folder / "b"
        shown = study.command("diff", *folders, *options)
        found = manyways.diff(*folders)
        assert options or shown.exit_code == (0 if found.same else 1)
        return found, shown

    return compare


def changes(found):
    return dict(found.rows["change"].value_counts().rows())


def test_equal_runs_need_only_their_own_files(study, compare, tmp_path):
    compare()
    for name in "ab":
        shutil.move(study.folder / name, tmp_path / name)
    shutil.rmtree(study.folder)
    shown = study.command("diff", tmp_path / "a", tmp_path / "b")
    assert shown.exit_code == 0
    assert shown.output.split("\n\n") == [
        "The spec, inputs, code and libraries are the same.",
        "The results are the same: 6 rows on 1 curve.\n",
    ]


def test_a_changed_option_moves_its_estimates(study, compare):
    found, shown = compare(("twice: 2", "twice: 3"), ("[6, 9]", "[6, 9, 09.0]"), ("[6, ", "["))
    assert found.causes == [
        Cause("spec", "decisions.scale.options.twice", "2", "3"),
        Cause("spec", "decisions.last.options", "6", None),
        Cause("spec", "decisions.last.options", None, "09.0"),
    ]
    assert changes(found) == {"same": 2, "changed": 2, "added": 2, "removed": 2}
    slopes = [study.slope(), study.slope(study.trials.query("trial <= 9"))]
    assert found.rows.filter(change="changed")["difference"].to_list() == pytest.approx(slopes)
    largest = max(slopes, key=abs)
    assert "6 universes (2 added, 2 removed)\n  estimates moved: 2 of 4 matched" in shown.output
    assert f"largest: {2 * largest:.4g} -> {3 * largest:.4g}" in shown.output
    assert found.curves[0].registered is None
    assert not found.matchings


def test_changed_data_turn_verdicts_the_registered_universe_and_the_joint_p(study, compare):
    def plant(slope):
        rows = study.trials.assign(y=study.trials["y"] + slope * study.trials["x"])
        rows.to_csv(study.folder / "trials.csv", index=False)
        return linregress(rows["x"], rows["y"])

    before, after = plant(-study.slope() + 0.01), []
    spec = SPEC.replace("inference: {method: none}", "").replace("x}", "x, cluster: subject}")
    found, shown = compare(lambda: after.append(plant(-9)), spec=spec)
    assert [cause[:2] for cause in found.causes] == [("input", "trials.csv")]
    assert "verdict: 6 not significant -> significantly negative" in shown.output
    numbers = f"0.01 -> {after[0].slope:.4g}, p {before.pvalue:.3g} -> {after[0].pvalue:.3g}"
    assert f"registered: estimate {numbers}" in shown.output
    assert found.curves[0].joint["max"][1] == 2 / 2**6  # Six subjects agree in sign.
    assert "-> 0.0312\n" in shown.output


@pytest.mark.parametrize(("share", "status"), [(0.99, 1), (1.01, 0)])
def test_the_tolerance_is_in_standard_errors(study, compare, share, status):
    fit = linregress(study.trials["x"], study.trials["y"])
    spec = SPEC + "fix: registered\n"
    shift = f"y * $scale - {0.2 * fit.stderr} * x"
    _, shown = compare(("y * $scale", shift), spec=spec, options=["--tolerance", 0.2 * share])
    assert ("(0.2 SE)" in shown.output) == bool(status)
    assert shown.exit_code == status


ADDED = [
    ("  last:", "  sign: {options: [1, -1], registered: 1}\n  last:"),
    ("y * ", "$sign * y * "),
]


def test_an_added_or_removed_decision_is_matched_on_the_others(study, compare):
    found, shown = compare(*ADDED)
    assert "on the decisions that both runs have: only B has sign." in shown.output
    assert "6 -> 12 universes\n  estimates moved: 6 of 12 matched" in shown.output
    back = manyways.diff(study.folder / "b", study.folder / "a")
    assert back.matchings[0].removed == ["sign"]
    for each in (found, back):
        assert set(each.rows.select("sign", "change").rows()) == {("1", "same"), ("-1", "changed")}
        turned = each.rows.filter(sign="-1")
        assert turned["estimate_b"].to_list() == pytest.approx((-turned["estimate_a"]).to_list())
        assert each.curves[0].registered is None


def test_a_new_separate_decision_makes_new_curves_of_matched_universes(compare):
    found, shown = compare(*ADDED, ("registered: 1}", "separate: true}"))
    assert [(bool(c.a), bool(c.b), c.rows.height) for c in found.curves] == [
        (False, True, 6),
        (False, True, 6),
        (True, False, 0),
    ]
    assert "[1]: only in B, with 6 universes\n  estimates moved: none of 6" in shown.output


def test_a_renamed_decision_leaves_the_results_the_same(compare):
    spec = SPEC.replace("registered: once", "separate: true")
    found, shown = compare(("  scale:", "  change:"), ("$scale", "$change"), spec=spec)
    assert found.same
    assert "scale is taken to be change" in shown.output
    assert set(found.rows["change_"]) == {"once", "twice"}


def test_rows_that_fit_several_are_not_paired(compare):
    found, shown = compare(("  scale:", "  size:"), ("$scale", "$size"), ("twice:", "double:"))
    assert changes(found) == {"added": 6, "removed": 6}
    assert "12 rows fit several" in shown.output


def test_a_partial_run_is_named_and_claims_no_lost_decision(compare):
    found, shown = compare(second={"only": {"rows": "all"}})
    assert "run extent: whole -> --only rows=all" in shown.output
    assert (changes(found), found.matchings) == ({"same": 2, "removed": 4}, [])


def test_statuses_and_another_registered_universe(compare):
    edits = ("trial <= $last", "trial <= $last - 5"), ("registered: once", "registered: twice")
    _, shown = compare(*edits)
    assert "status: 2 ok -> skipped" in shown.output
    assert "registered, another universe: estimate" in shown.output


def test_code_recipes_and_the_order_of_steps_are_causes(study, compare):
    study.steps("def keep(rows):\n    return rows")
    study.write("r.yaml", "steps: {a: {use: table.filter, where: x < 99}}")
    lines = "  own: {use: 'steps.py:keep'}\n", "  clean: {use: r.yaml}\n"
    found, _ = compare(
        ("".join(lines), "".join(lines[::-1])),
        ("version: 1", "seed: 4"),
        lambda: study.edit("steps.py", "return rows", "return rows.clone()"),
        lambda: study.edit("r.yaml", "99", "98"),
        spec=SPEC.replace("analyses:", "".join(lines) + "analyses:"),
    )
    assert {cause[:2] for cause in found.causes} == {
        ("spec", "steps (order)"),
        ("spec", "seed"),
        ("recipe", "r.yaml.steps.a.where"),
        ("code", "steps.py:keep"),
    }
    assert found.same


def test_a_library_and_a_renamed_file_are_causes(study, compare):
    rename = (study.folder / "trials.csv").rename
    compare(lambda: rename(study.folder / "new.csv"), ("trials.csv", "new.csv"))
    path = study.folder / "a" / "run.json"
    record = json.loads(path.read_text())
    record["versions"]["polars"] = "0.1"
    path.write_text(json.dumps(record))
    shown = study.command("diff", path.parent, study.folder / "b")
    assert "input renamed: trials.csv -> new.csv" in shown.output
    assert f"library polars: 0.1 -> {pl.__version__}" in shown.output


def test_a_result_without_an_estimate_and_a_functions_own_columns(study, compare):
    study.steps(
        "def test(rows, *, p: float):\n    return {'effect': 'e', 'p_value': p, 'verdict': f'{p}'}"
    )
    spec = SPEC.replace("formula: y ~ x, effect: x", "use: 'steps.py:test', p: 1e-20")
    found, shown = compare(("1e-20", "1e-30"), spec=spec)
    assert set(found.rows["changed"]) == {"p_value, verdict_"}
    assert "changed where no estimate did: p_value in 6" in shown.output


def test_runs_with_exports_alone(compare):
    spec = SPEC[: SPEC.index("analyses")] + "exports: {a.csv: {from: scaled, where: $rows}}"
    assert compare(spec=spec)[0].same
    found, shown = compare(("once: 1", "once: 5"), spec=spec)
    assert (found.exports, shown.exit_code) == ({"exports/a.csv": "changed"}, 1)


def test_the_csv_has_every_row_with_labels_defused(study, compare):
    path = study.folder / "rows.csv"
    compare(("twice: 2", "=twice: 2"), options=["--csv", path])
    rows = pl.read_csv(path).select("scale", "change")
    assert rows.height == 9
    assert set(rows.rows()) == {("once", "same"), ("'=twice", "added"), ("twice", "removed")}


def test_bad_input_exits_with_2(study, compare):
    compare()
    a, b = study.folder / "a", study.folder / "b"
    kept = (a / "results.csv").read_bytes()

    def refusal(*arguments):
        shown = study.command("diff", *arguments)
        assert shown.exit_code == 2
        return shown.output

    assert "holds no finished run" in refusal(a, study.folder / "absent")
    assert "holds no finished run" in refusal(a / "results.csv", b)
    assert all("0 or more" in refusal(a, b, "--tolerance", x) for x in ("-1", "nan"))
    assert "Cannot write" in refusal(a, b, "--csv", a)
    assert "is a file of the run" in refusal(a, b, "--csv", a / "results.csv")
    assert (a / "results.csv").read_bytes() == kept
    pl.read_parquet(b / "results.parquet").head(2).write_parquet(b / "results.parquet")
    assert "not as the run wrote it" in refusal(a, b)
    (a / "run.json").write_text('{"format_version": 1, "manyways": "0", "unmade": {}}')
    assert 'has no "spec"' in refusal(a, b)

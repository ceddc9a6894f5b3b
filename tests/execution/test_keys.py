"""Steps that differ by a key, recordings left out by name, and stacked data sets."""

import polars as pl
import pytest
from pytest import approx

import manyways

STEPS = """
class Signal:
    is_signal = True

    def __init__(self, rows):
        self.rows = rows

def load(*, path: Path) -> Signal:
    log(f"load {path.name}")
    return Signal(pl.read_csv(path))

def rows(signal) -> pl.DataFrame:
    return signal.rows

def scale(trials, *, by_factor: float = 1.0, shift: float = 0.0):
    log(f"scale {trials['subject'][0]}")
    return trials.with_columns(y=pl.col("y") * by_factor + shift)

def negate(trials):
    return trials.with_columns(y=-pl.col("y"))
"""
READ = 'steps:\n  data: {use: table.read, path: "sub-{subject}.csv"}\n'
EXPORT = "\nexports: {out.parquet: out}"


def exported(study, **arguments):
    study.results = study.run(**arguments)
    return pl.read_parquet(study.out / "exports" / "out.parquet")


def y_of(table, subject):
    return table.filter(subject=subject)["y"].to_numpy()


def truth(study, subject):
    return study.trials.query("subject == @subject")["y"].to_numpy()


def test_an_option_differs_by_subject_and_only_that_subject_is_recomputed(study):
    study.steps(STEPS)
    study.spec(
        READ + "  out: {use: steps.py:scale, shift: {by: subject, cases: {'03': 5}},\n"
        "    by_factor: {by: subject, cases: {01: 2, '03': 3}, default: 10}}" + EXPORT
    )
    table = exported(study, jobs=2)
    for subject, factor, shift in (("01", 2, 0), ("02", 10, 0), ("03", 3, 5)):
        assert y_of(table, subject) == approx(truth(study, subject) * factor + shift)
    study.calls()
    study.edit("spec.yaml", "01: 2", "01: 4, 1: 7")
    assert y_of(exported(study), "01") == approx(truth(study, "01") * 4)
    assert study.calls() == ["scale 01"]
    assert 'case for subject "1", but there is none' in study.results.notes["message"][0]


def test_a_whole_step_differs_by_subject_and_may_read_a_decision(study):
    study.steps(STEPS)
    study.spec(
        "decisions: {size: [2, 3]}\n" + READ + "  out:\n    by: subject\n"
        "    cases: {'01': {use: skip}, '02': {use: steps.py:negate}}\n"
        "    default: {use: steps.py:scale, by_factor: $size}\n"
        "exports: {out.parquet: {from: out, at: {size: 3}}}"
    )
    table = exported(study)
    for subject, factor in (("01", 1), ("02", -1), ("03", 3)):
        assert y_of(table, subject) == approx(truth(study, subject) * factor)


def test_a_source_may_have_another_file_for_one_subject_and_leave_others_out(study):
    (study.folder / "sub-02.csv").rename(study.folder / "second try.csv")
    (study.folder / "sub-02.csv").write_text("broken")
    study.spec(
        "steps:\n  out:\n    use: table.read\n    leave_out: {subject: [04, 05]}\n"
        "    path: {by: subject, cases: {'02': second try.csv}, default: 'sub-{subject}.csv'}"
        + EXPORT
    )
    table = exported(study)
    assert set(table["subject"]) == {"01", "02", "03", "06"}
    assert y_of(table, "02") == approx(truth(study, "02"))
    assert study.results.notes["code", "scope"].rows() == [
        ("left_out", "subject 04"),
        ("left_out", "subject 05"),
    ]


@pytest.mark.parametrize(("same", "clusters"), [("false", 7), ("true", 6)])
def test_stacked_recordings_keep_their_subjects_apart_and_are_not_stored(study, same, clusters):
    study.steps(STEPS)
    (study.folder / "other-01-rest.csv").write_bytes((study.folder / "sub-03.csv").read_bytes())
    study.spec(f"""
        steps:
          a: {{use: steps.py:load, path: "sub-{{subject}}.csv"}}
          b: {{use: steps.py:load, path: "other-{{subject}}-{{task}}.csv"}}
          both: {{use: stack, from: {{lab: a, home: b}}, same_subjects: {same}}}
          rows: {{use: steps.py:rows}}
          out: {{use: steps.py:scale, shift: {{by: dataset, cases: {{home: 100}}}}}}
        analyses: {{main: {{formula: y ~ x + dataset, effect: x}}}}
        exports: {{out.parquet: out}}
        """)
    table = exported(study)
    home = table.filter(dataset="home")
    assert home["subject", "task"].unique().rows() == [
        ("01" if same == "true" else "home:01", "rest")
    ]
    assert home["y"].to_numpy() == approx(truth(study, "03") + 100)
    assert table.filter(dataset="lab")["y"].to_numpy() == approx(study.trials["y"])
    assert study.results.to_polars()["n_obs", "n_clusters"].row(0) == (84, clusters)
    assert sum(call.startswith("load") for call in study.calls()) == 7
    assert not any(b"Signal" in pack.read_bytes() for pack in study.out.rglob("*.pack"))


def test_a_table_stacks_with_recordings(study):
    study.spec(
        READ + "  whole: {use: table.read, path: trials.csv, keys: [subject, trial]}\n"
        "  out: {use: stack, from: {files: data, table: whole}}" + EXPORT
    )
    table = exported(study)
    assert table["subject"].n_unique() == 12
    assert y_of(table, "table:04") == approx(y_of(table, "files:04"))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{use: steps.py:scale, shift: {by: task, cases: {a: 1}}}", 'cannot differ by "task"'),
        ("{use: steps.py:scale, shift: {by: subject, cases: {'01': x}}}", "`shift` of"),
        ("{by: subject, cases: {'01': {use: steps.py:negate}}}", "no case for subject 02"),
        ("{use: table.filter, where: {by: subject, cases: {'01': x > 0}}}", "use CASE WHEN"),
        ("{use: steps.py:negate, leave_out: {subject: '01'}}", "belongs to the source"),
        ("{use: stack, from: [data]}", "map labels to steps"),
    ],
)
def test_mistakes_are_refused(study, step, message):
    study.steps(STEPS)
    study.spec(f"{READ}  out: {step}{EXPORT}")
    with pytest.raises(manyways.SpecError, match=message):
        study.run()


def test_an_exported_spec_and_the_methods_keep_every_case(study):
    study.steps(STEPS)
    study.spec("""
        decisions: {size: [2, 3]}
        steps:
          a: {use: table.read, path: "sub-{subject}.csv", leave_out: {subject: "06"}}
          b:
            by: subject
            cases: {"01": {use: skip}, "02": {use: steps.py:negate}}
            default: {use: steps.py:scale, by_factor: $size}
          both: {use: stack, from: {plain: a, scaled: b}}
        analyses: {main: {formula: y ~ x, effect: x}}
        """)
    results = study.run()
    universe, estimate = results.to_polars()["universe", "estimate"].row(1)
    factor = study.trials["subject"].map({"01": 1, "02": -1}).fillna(3)
    rows = study.trials.assign(y=study.trials["y"] * (1 + factor) / 2).query("subject != '06'")
    assert estimate == approx(study.slope(rows))
    assert results.flow["subjects", "subjects_lost"].rows() == [(5, 1), (5, 0), (10, 0), (10, 0)]
    (export,) = manyways.export(study.out, universe, jobs=1)
    options = {"out": study.folder / "again", "data": study.folder, "figures": False, "jobs": 1}
    again = manyways.run(export.folder / "spec.yaml", **options)
    assert again.to_polars()["estimate"].item() == approx(estimate)
    results.save_documents()
    methods = (study.out / "manuscript" / "methods.md").read_text(encoding="utf-8")
    for text in ("02: {use: steps.py:negate}", "by_factor: 3", "scaled: b", "subject: [06]"):
        assert text in methods


def test_a_key_that_one_data_set_has_as_a_column_is_not_overwritten(study):
    study.trials.query("subject == '01'").assign(visit=2).to_csv(study.folder / "a-01.csv")
    study.trials.query("subject == '02'").to_csv(study.folder / "b-02-1.csv")
    study.spec("""
        steps:
          a: {use: table.read, path: "a-{subject}.csv"}
          b: {use: table.read, path: "b-{subject}-{visit}.csv"}
          both: {use: stack, from: {a: a, b: b}}
        analyses: {main: {formula: y ~ x, effect: x}}
        """)
    results = study.run().to_polars()
    assert results["status"].item() == "failed"
    assert '"visit" is a column in the data set "a"' in results["message"].item()


def test_a_file_that_a_case_names_is_read_once(study):
    study.trials.query("subject == '02'").drop(columns="subject").assign(y=7.0).to_csv(
        study.folder / "sub-02_again.csv", index=False
    )
    study.spec("""
        steps:
          out:
            use: table.read
            path: {by: subject, cases: {"02": sub-02_again.csv}, default: "sub-{subject}.csv"}
        exports: {out.parquet: out}
        """)
    table = exported(study)
    assert sorted(set(table["subject"])) == sorted(set(study.trials["subject"]))
    assert set(y_of(table, "02")) == {7}
    assert "not again for" in study.results.notes["message"][0]
    study.edit("spec.yaml", '"02"', '"2"')
    assert any('"2" and "02"' in m or '"02" and "2"' in m for m in study.run().notes["message"])


def test_the_same_subjects_are_matched_or_refused(study):
    (study.folder / "later.csv").write_text("subject,y\n1,0.5\n2,0.25\n")
    study.spec(
        READ + "  later: {use: table.read, path: later.csv}\n"
        "  out: {use: stack, from: {a: data, b: later}, same_subjects: true}" + EXPORT
    )
    assert exported(study).filter(dataset="b")["subject"].to_list() == ["01", "02"]
    (study.folder / "later-1.csv").write_text("y\n0.5\n")
    study.edit("spec.yaml", "later.csv", '"later-{subject}.csv"')
    with pytest.raises(manyways.DataError, match='subject "01", and another "1"'):
        study.run()


def test_inputs_whose_keys_have_other_names_are_not_paired_each_with_all(study):
    study.steps("def both(first, second): return first")
    study.spec(
        READ + '  other: {use: table.read, path: "sub-{person}.csv"}\n'
        "  out: {use: steps.py:both, from: [data, other]}" + EXPORT
    )
    with pytest.raises(manyways.SpecError, match='"data" has subject; "other" has person'):
        study.run()

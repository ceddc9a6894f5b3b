import polars as pl
import pytest

import manyways
from manyways.execution.preflight import Preflight

STEPS = """
    def read(*, path: Path):
        log(f"read {path.stem}")
        return pl.read_csv(path)

    def clean(trials, *, strict: bool):
        subject = trials["subject"][0]
        log(f"clean {subject} {strict}")
        if strict and Path(__file__).with_name(f"broken-{subject}").exists():
            raise ValueError("too noisy")
        return trials

    def grand(tables: list[pl.DataFrame], *, per: list[str] = []):
        return pl.concat(tables)["y"].mean()

    def centre(trials, mean):
        return trials.with_columns(pl.col("y") - mean)
"""
SPEC = """
    decisions:
      cleaning: {lax: false, strict: true}
    steps:
      trials: {use: steps.py:read, path: "sub-{subject}.csv"}
      cleaned: {use: steps.py:clean, strict: $cleaning}
    analyses:
      main:
        formula: y ~ x
        effect: x
"""


@pytest.fixture
def study(study):
    study.steps(STEPS)
    study.spec(SPEC)
    return study


def omit(study):
    study.edit("spec.yaml", '.csv"}', '.csv", on_error: omit}')


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_recording_fails_only_the_universes_that_need_it(study, jobs):
    broken = study.write("broken-03", "")
    outcome = study.run_command("--jobs", jobs)
    results = manyways.load(study.out)
    lax, strict = results.to_polars().iter_rows(named=True)
    line = study.line_of("too noisy", "steps.py")
    assert outcome.exit_code == 1
    assert (lax["status"], lax["estimate"]) == ("ok", pytest.approx(study.slope()))
    assert (strict["status"], strict["estimate"]) == ("failed", None)
    assert strict["message"] == (
        f'"cleaned" failed on sub-03.csv: ValueError: too noisy (steps.py, line {line})'
    )
    assert strict["message"] in outcome.stdout
    assert results.notes.select("step", "scope", "code", "cleaning").rows() == [
        ("cleaned", "subject 03", "failed", "strict")
    ]

    study.calls()
    assert study.run_command().exit_code == 1
    assert study.calls() == ["clean 03 True"]
    broken.unlink()
    assert study.run_command().exit_code == 0
    assert study.calls() == ["clean 03 True"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_omitted_recording_is_reported_every_time_and_can_return(study, jobs):
    omit(study)
    broken = study.write("broken-03", "")
    without = study.slope(study.trials.query("subject != '03'"))
    for _ in range(2):
        study.calls()
        outcome = study.run_command("--jobs", jobs)
        assert outcome.exit_code == 0
        assert 'Omitted, because "cleaned" failed on sub-03.csv' in outcome.stdout
        results = pl.read_csv(study.out / "results.csv")
        assert results["estimate"].to_list() == pytest.approx([study.slope(), without])
        assert results["n_clusters"].to_list() == [6, 5]
        notes = pl.read_csv(study.out / "notes.csv").select("scope", "code", "cleaning")
        assert notes.rows() == [("subject 03", "omitted", "strict")]
    assert study.calls() == ["clean 03 True"]
    broken.unlink()
    results = study.run()
    assert results.to_polars()["estimate"].to_list() == pytest.approx([study.slope()] * 2)
    assert "omitted" not in results.notes["code"]


def test_an_omission_is_printed_however_many_other_notes_there_are(study):
    omit(study)
    study.write("broken-03", "")
    study.edit("steps.py", "path: Path", "path: Path, note")
    study.edit("steps.py", 'log(f"read {path.stem}")', "[note('n', f'{n}') for n in range(20)]")
    assert "Omitted" in study.run_command().stdout


def test_an_omitted_recording_is_left_out_of_a_gather(study):
    omit(study)
    study.write("broken-03", "")
    more = """
      grand: {use: steps.py:grand}
      centred: {use: steps.py:centre, from: [trials, grand]}
    """.replace("\n    ", "\n")
    study.edit("spec.yaml", "\nanalyses:", f"{more}analyses:")
    study.edit("spec.yaml", "y ~ x\n    effect: x", "y ~ 1\n    effect: (Intercept)")
    shift = study.trials["y"].mean() - study.trials.query("subject != '03'")["y"].mean()
    assert study.run().to_polars()["estimate"].to_list() == pytest.approx([0, shift])


def test_an_unreadable_table_is_refused_unless_it_may_be_omitted(study):
    study.edit("spec.yaml", "steps.py:read", "table.read")
    study.edit("spec.yaml", "steps.py:clean, strict: $cleaning", "table.filter, where: $cleaning")
    study.edit("spec.yaml", "{lax: false, strict: true}", "{lax: trial > 0, strict: trial < 99}")
    study.write("sub-02.csv", "")
    outcome = study.run_command()
    assert outcome.exit_code == 2
    assert "sub-02.csv" in outcome.stderr
    omit(study)
    without = study.slope(study.trials.query("subject != '02'"))
    assert study.run().to_polars()["estimate"].to_list() == pytest.approx([without] * 2)


def test_omitting_every_recording_fails_with_a_reason(study):
    omit(study)
    for subject in study.subjects:
        study.write(f"broken-{subject}", "")
    results = study.run()
    assert results.to_polars()["status"].to_list() == ["ok", "failed"]
    assert "Every recording" in results.to_polars()["message"][1]
    assert results.notes.filter(code="omitted").height == 6


@pytest.mark.parametrize("on_error", ["", ", on_error: omit"])
def test_inputs_that_never_match_are_refused(study, on_error):
    study.write("rest-1.csv", "y\n1\n")
    more = f"""
      rest: {{use: steps.py:read, path: "rest-{{subject}}.csv"{on_error}}}
      centred: {{use: steps.py:centre, from: [cleaned, rest]}}
    """.replace("\n    ", "\n")
    study.edit("spec.yaml", "\nanalyses:", f"{more}analyses:")
    with pytest.raises(manyways.DataError, match="one has subject 01, another subject 1"):
        study.run()


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("return None", "returned nothing"),
        ("raise SystemExit(3)", "SystemExit"),
        ("return np.zeros(3)", "gives ndarray, where a table is needed"),
        ("return lambda: 1", "cannot be stored"),
        ("return trials.with_columns(y=pl.lit('a'))", 'column "y" holds'),
    ],
)
def test_whatever_a_step_does_wrong_becomes_a_row(study, statement, reason):
    study.write("broken-03", "")
    study.edit("steps.py", 'raise ValueError("too noisy")', statement)
    results = study.run().to_polars()
    assert results["status"].to_list() == ["ok", "failed"]
    assert reason in results["message"][1]


def test_a_column_that_a_step_did_not_give_fails_the_fit_every_time(study):
    study.edit("spec.yaml", "y ~ x", "y ~ x + blok")
    for _ in range(2):
        results = study.run()
        assert results.fitted == 2
        assert set(results.to_polars()["status"]) == {"failed"}
        assert 'Did you mean "block"' in results.to_polars()["message"][0]


@pytest.mark.parametrize("reader", ["steps.py:read", "table.read"])
def test_a_file_that_changes_after_it_was_hashed_is_not_cached(study, reader, monkeypatch):
    study.edit("spec.yaml", "steps.py:read", reader)
    file, check = study.folder / "sub-03.csv", Preflight.check
    original = file.read_bytes()

    def edit_then_check(self):
        file.write_text("trial,block,x,y\n1,a,0.5,99.5\n")
        check(self)

    with monkeypatch.context() as patch:
        patch.setattr(Preflight, "check", edit_then_check)
        assert "sub-03.csv changed during the run" in study.run_command().output
    file.write_bytes(original)
    assert study.run().to_polars()["estimate"].to_list() == pytest.approx([study.slope()] * 2)


def test_an_interrupted_run_keeps_its_finished_work(study):
    broken = study.write("broken-04", "")
    study.edit("steps.py", 'ValueError("too noisy")', "KeyboardInterrupt")
    assert study.run_command().exit_code == 130
    study.calls()
    broken.unlink()
    assert study.run_command().exit_code == 0
    assert [call for call in study.calls() if "read" in call] == ["read sub-05", "read sub-06"]


CHECKED = """
    decisions:
      rows:
        all: "TRUE"
        late: trial > 2
    steps:
      other: {use: steps.py:read, path: "sub-{subject}.csv"}
      trials:
        use: table.read
        path: trials.csv
      kept: {use: table.filter, where: $rows}
    analyses:
      first: {from: other, formula: y ~ 1, effect: (Intercept)}
      main:
        formula: y ~ x + block
        effect: x
        standardize: {y: z}
        cluster: subject
    figures:
      curve:
        analysis: main
        sort: [rows]
"""


@pytest.mark.parametrize("command", ["run", "plan"])
@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [
        ("trial > 2", "trail > 2", '"trial"'),
        ("path: trials.csv", "path: trails.csv", '"trials.csv"'),
        ("steps.py:read", "steps.py:raed", '"read"'),
        ("sub-{subject}", "sbu-{subject}", "No file matches"),
        ("sub-{subject}", "sub-*", "no field tells them apart"),
        ("x + block", "x + blok", '"block"'),
        ("y ~ x + block", "block ~ x", "needs numbers"),
        ("x + block", "x + (1 | subject", "("),
        ("effect: x", "effect: block", "blockb"),
        ("effect: x", "effect: xx", '"x"'),
        ("{y: z}", "{yy: z}", '"y"'),
        ("cluster: subject", "cluster: subjet", '"subject"'),
        ("analysis: main", "analysis: mian", '"main"'),
        ("sort: [rows]", "sort: [rws]", '"rows"'),
    ],
)
def test_a_mistake_is_reported_at_its_line_before_any_work(study, command, old, new, hint):
    study.spec(CHECKED)
    study.edit("spec.yaml", old, new)
    outcome = study.command(command, study.path, "--out", study.out)
    assert outcome.exit_code == 2
    assert f"spec.yaml:{study.line_of(new)}: " in outcome.stderr
    assert hint in outcome.stderr
    assert study.calls() == []
    assert not study.out.exists()

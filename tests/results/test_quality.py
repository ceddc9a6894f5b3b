"""Findings that steps report, and recordings that they leave out."""

import polars as pl
import pytest

import manyways

STEPS = """
    from manyways_pipelines.errors import LeftOut

    def check(rows, *, limit: float, report):
        subject = rows["subject"][0]
        log(f"check {subject} {limit:g}")
        report("extremes", lambda: rows.filter(pl.col("y").abs() > limit).select("trial", "y"))
        if subject == "03" and limit < 3:
            raise LeftOut("It is too noisy.")
        return rows
"""
SPEC = """
    decisions: {limit: [2, 3]}
    steps:
      trials: {use: table.read, path: "sub-{subject}.csv"}
      checked: {use: "steps.py:check", limit: $limit}
    analyses:
      main: {formula: y ~ x, effect: x}
"""


@pytest.fixture
def checked(study):
    study.steps(STEPS)
    study.spec(SPEC)
    return study


def expected_extremes(study):
    return {
        (row.subject, str(limit), row.trial)
        for limit in (2, 3)
        for row in study.trials.itertuples()
        if abs(row.y) > limit
    }


def test_findings_are_stacked_with_their_recording_and_choices_and_cached(checked):
    for calls in (12, 0):
        found = checked.run().quality["extremes"]
        assert len(checked.calls()) == calls
        assert set(found.select("subject", "limit", "trial").rows()) == expected_extremes(checked)
    written = pl.read_csv(checked.out / "quality/extremes.csv")
    assert written.columns == ["subject", "step", "limit", "trial", "y"]
    assert manyways.load(checked.out).quality["extremes"].equals(found)


def test_a_recording_is_left_out_only_where_it_fails_and_that_is_said(checked):
    results = checked.run()
    others = checked.trials[checked.trials["subject"] != "03"]
    assert results.to_polars().sort("limit").select("estimate", "n_obs").rows() == [
        (pytest.approx(checked.slope(others)), 60),
        (pytest.approx(checked.slope()), 72),
    ]
    said = results.notes.filter(code="left_out").select("scope", "limit", "message").rows()
    assert said == [("subject 03", "2", "It is too noisy.")]
    assert results.quality["lost"].select("subject", "limit", "reason").rows() == [
        ("03", "2", "It is too noisy.")
    ]


def test_a_universe_that_loses_every_recording_keeps_its_row(checked):
    checked.edit("steps.py", 'subject == "03" and ', "")
    frame = checked.run().to_polars().sort("limit")
    assert frame["status"][0] != "ok"
    assert frame["status"][1] == "ok"
    assert "Nothing is left" in frame["message"][0]


def test_only_a_column_whose_types_clash_becomes_text(checked):
    checked.steps("""
        def check(rows, *, limit: float, report):
            odd = [[1.0]] if limit < 3 else [None, "text"]
            report("mixed", pl.DataFrame({"odd": odd}).with_columns(n=1.5))
            return rows
    """)
    found = checked.run().quality["mixed"]
    assert set(found["odd"]) == {"[1.0]", None, "text"}
    assert set(found["n"]) == {1.5}


def test_files_of_an_earlier_run_do_not_stay(checked):
    checked.run(figures=True)
    assert (checked.out / "quality.html").exists()
    checked.steps("def check(rows, *, limit: float):\n    return rows")
    assert checked.run(figures=True).quality == {}
    assert not [*checked.out.glob("quality*/*"), *checked.out.glob("quality.html")]


def test_a_name_that_is_no_file_name_is_refused(checked):
    checked.edit("steps.py", '"extremes"', '"../x"')
    assert "needs a name" in checked.run().to_polars()["message"][0]

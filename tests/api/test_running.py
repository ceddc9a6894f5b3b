import polars as pl
import pytest
from polars.testing import assert_frame_equal

import manyways

SPEC = """
    decisions:
      half: {options: {early: trial <= 6, late: trial > 6}, separate: true}
      low:
        options: [-9, -1.5, -1.4, -1.3, -1.2, -1.1]
        registered: {by: half, cases: {early: -9, late: -1.2}}
      high: {options: [9, 1.5, 1.4, 1.3, 1.2], registered: 9}
    steps:
      trials: {use: table.read, path: trials.csv, keys: [subject, trial]}
      kept: {use: table.filter, where: [$half, x > $low, x < $high]}
    analyses:
      main: {formula: y ~ x + block + (1 | subject), effect: x}
"""


@pytest.fixture
def study(study):
    study.spec(SPEC)
    return study


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas], ids=["pandas", "polars"])
def test_a_frame_gives_the_results_of_the_command_line(study, convert, tmp_path):
    study.trials.loc[5, "y"] = None
    study.trials.to_csv(study.folder / "trials.csv", index=False)
    assert study.run_command().exit_code == 0
    (study.folder / "trials.csv").unlink()
    results = study.run(tables={"trials": convert(study.trials)}, out=tmp_path / "api")
    for name in ("results.csv", "notes.csv"):
        assert (results.folder / name).read_bytes() == (study.out / name).read_bytes()
    assert set(results.to_polars()["status"]) == {"ok"}
    assert_frame_equal(pl.from_pandas(results.to_pandas()), results.to_polars())


def test_a_frame_is_cached_by_its_content(study):
    first = study.run(tables={"trials": study.trials}).to_polars()["estimate"]
    assert study.run(tables={"trials": study.trials.copy()}).fitted == 0
    study.trials["y"] *= 2
    doubled = study.run(tables={"trials": study.trials}).to_polars()["estimate"]
    assert doubled.to_list() == pytest.approx((2 * first).to_list(), rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tables": {"trails": pl.DataFrame()}}, 'Did you mean "trials"'),
        ({"tables": {"trials": [1]}}, "pandas or polars frame"),
        ({"tables": {"trials": pl.DataFrame({"y": [1]})}}, 'key "subject" is not a column'),
        ({"tables": {"kept": pl.DataFrame({"y": [1]})}}, "only replace table.read"),
        ({"only": {"hihg": "9"}}, 'Did you mean "high"'),
        ({"only": {"high": "8"}}, 'no option "8"'),
        ({"sample": 0}, "1 or more"),
        ({"jobs": 0}, "1 or more"),
        ({"data": "no such folder"}, "does not exist"),
    ],
)
def test_a_wrong_argument_is_refused_and_nothing_is_written(study, arguments, message):
    with pytest.raises(manyways.ManywaysError, match=message):
        study.run(**arguments)
    assert not study.out.exists()


def test_only_describes_that_run_alone_and_keeps_the_cache(study):
    whole = study.run().to_polars()
    outcome = study.run_command("--only", "high=9", "--only", "high=1.2", "--only", "half=late")
    part = manyways.load(study.out)
    assert "partial" in outcome.stdout
    assert part.record["partial"]
    assert part.record["only"] == {"high": ["9", "1.2"], "half": ["late"]}
    expected = whole.filter(pl.col("high").is_in(["9", "1.2"]), half="late")
    of_the_curve = ["duplicate_of", "p_adjusted"]
    assert_frame_equal(part.to_polars().drop(of_the_curve), expected.drop(of_the_curve))
    assert "partial run" in part.chart().to_json(validate=False)
    again = study.run()
    assert (again.fitted, again.record["partial"]) == (0, False)


def test_a_sample_follows_the_seed_and_adds_each_registered_universe(study):
    def drawn(results):
        return set(results.to_polars().select("half", "low", "high").rows())

    registered = {("early", "-9", "9"), ("late", "-1.2", "9")}
    first = study.run(sample=3)
    assert (first.record["partial"], first.record["sample"]) == (True, 3)
    assert registered <= drawn(first)
    assert set(first.to_polars()["half"].value_counts()["count"]) <= {3, 4}
    assert first.fitted == len(first)
    marked = pl.col("universe").is_in([curve["registered"] for curve in first.record["curves"]])
    assert set(first.to_polars().filter(marked).select("half", "low", "high").rows()) == registered
    assert drawn(study.run(sample=3)) == drawn(first)

    study.edit("spec.yaml", "decisions:", "seed: 5\ndecisions:")
    assert registered <= drawn(study.run(sample=3)) != drawn(first)
    everything = study.run(sample=30)
    assert (len(everything), everything.record["partial"]) == (60, False)
    shared = everything.to_polars().join(first.to_polars(), on="universe", how="semi")
    assert sorted(shared["estimate"]) == sorted(first.to_polars()["estimate"])


def test_the_default_folder_is_named_after_the_spec(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study.run(out=None, sample=1)
    assert (tmp_path / "results" / "spec" / "results.csv").is_file()
    assert (tmp_path / "results" / "spec" / "cache").is_dir()


@pytest.mark.parametrize("broken", ["none", "03"])
def test_progress_rises_to_its_total_even_where_a_task_fails(study, broken):
    study.steps(f"""
        def mean(trials):
            return 1 / (trials["subject"][0] != "{broken}")

        def grand(values: list, *, per: list[str] = []):
            return pl.DataFrame({{"y": np.arange(12.0)}})
    """)
    study.spec("""
        steps:
          trials: {use: table.read, path: "sub-{subject}.csv"}
          mean: {use: steps.py:mean}
          grand: {use: steps.py:grand}
        analyses:
          main: {formula: y ~ 1, effect: (Intercept)}
    """)
    told = []
    study.run(progress=lambda *state: told.append(state))
    steps = [(done, total) for phase, done, total in told if phase == "steps"]
    assert steps[0] == (0, 7)
    assert sorted(done for done, _ in steps) == [done for done, _ in steps]
    assert steps[-1] == ((7, 7) if broken == "none" else (6, 6))


PLAIN = """
decisions: {x: [x, trial]}
steps: {data: {use: table.read, path: "sub-{subject}.csv"}}
analyses: {main: {formula: y ~ $x, effect: [$x, (Intercept)]}}
"""


def test_an_effect_that_varies_is_one_curve_in_a_list_too(study):
    study.spec(PLAIN)
    curves = study.run().record["curves"]
    assert [(c["effect"], c["universes"]) for c in curves] == [("$x", 2), ("(Intercept)", 2)]


def test_two_specs_of_one_name_do_not_share_the_default_folder(study, monkeypatch):
    study.spec(PLAIN)
    monkeypatch.chdir(study.folder)
    for _ in range(2):
        study.run(out=None)
    other = study.write("other/spec.yaml", study.path.read_text())
    with pytest.raises(manyways.DataError, match=r"holds the results of .*Give --out"):
        manyways.run(other, data=study.folder, figures=False)


def test_results_do_not_draw_into_a_folder_that_a_later_run_has_replaced(study):
    study.spec(PLAIN)
    earlier = study.run()
    study.run(only={"x": "x"})
    for action in (earlier.save_figures, earlier.save_documents):
        with pytest.raises(manyways.ManywaysError, match="A later run has replaced"):
            action()
    assert len(earlier) == 4


def test_a_universe_is_not_exported_once_a_file_has_gone(study):
    study.spec(PLAIN)
    universe = study.run().to_polars()["universe"][0]
    (study.folder / "sub-03.csv").unlink()
    with pytest.raises(manyways.DataError, match="changed since the run"):
        manyways.export(study.out, universe, out=study.folder / "one")

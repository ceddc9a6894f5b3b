import os
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from xxhash import xxh3_128_hexdigest

import manyways
from manyways.execution.fingerprints import Fingerprints

STEPS = """
    import warnings

    import sibling

    OFFSET = 0.0

    def read(*, path: Path, note):
        log(f"read {path.stem}")
        note("opened", "A file was opened.", 1)
        return pl.read_csv(path)

    def gain():
        return 1.0

    def unrelated():
        return 10

    def scale(trials, *, factor: float):
        # Every slope is multiplied by this.
        log(f"scale {factor:g}")
        warnings.warn("Mind the units.")
        times = factor * gain() * sibling.gain()
        return trials.with_columns(y=pl.col("y") * times + OFFSET * pl.col("x"))
"""
SPEC = """
    decisions:
      factor: [1, 2]
      rows: {all: "TRUE", late: trial > 2}
    steps:
      trials: {use: steps.py:read, path: "sub-{subject}.csv"}
      scaled: {use: steps.py:scale, factor: $factor}
      kept: {use: table.filter, where: $rows}
    analyses:
      main: {formula: y ~ x, effect: x}
"""
EVERY_SCALE = ["scale 1"] * 6 + ["scale 2"] * 6


@pytest.fixture
def study(study):
    study.write("sibling.py", "from deeper import GAIN\n\ndef gain():\n    return 1.0 * GAIN\n")
    study.write("deeper.py", "GAIN = 1.0\n")
    study.steps(STEPS)
    study.spec(SPEC)
    return study


def estimates(results):
    return results.to_polars()["estimate"].to_list()


def expected(study, factors=(1, 2), times=1, plus=0):
    slopes = study.slope(), study.slope(study.trials.query("trial > 2"))
    return pytest.approx([f * times * slope + plus for f in factors for slope in slopes])


def edit_unseen(study, name, old, new):
    """Edit a file, leaving its size and time stamp as they were."""
    before = (study.folder / name).stat()
    study.edit(name, old, new)
    os.utime(study.folder / name, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (study.folder / name).stat().st_size == before.st_size


def test_a_second_run_computes_nothing_and_reports_the_same(study):
    first = study.run()
    assert study.calls() == [f"read sub-{s}" for s in study.subjects] + EVERY_SCALE
    assert estimates(first) == expected(study)
    assert set(first.notes["code"]) == {"opened", "warning", "rows_filtered"}
    written = {name: (study.out / name).read_bytes() for name in ("results.csv", "notes.csv")}

    second = study.run()
    assert (study.calls(), second.computed, second.fitted) == ([], {}, 0)
    assert {name: (study.out / name).read_bytes() for name in written} == written


def test_adding_an_option_computes_only_what_is_new(study):
    first = study.run()
    study.calls()
    study.edit("spec.yaml", "[1, 2]", "[1, 2, 3]")
    overview = manyways.plan(study.path, out=study.out)
    second = study.run()
    assert study.calls() == ["scale 3"] * 6
    assert second.fitted == overview.fits_due == 2
    assert second.computed == overview.due
    assert estimates(second) == expected(study, (1, 2, 3))
    assert_frame_equal(second.to_polars().head(4), first.to_polars())


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_editing_any_helper_recomputes_its_step(study, jobs, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    study.run(jobs=jobs)
    for name, old, new, times, plus in [
        ("steps.py", "return 1.0", "return 2.0", 2, 0),
        ("sibling.py", "1.0 *", "3.0 *", 6, 0),
        ("deeper.py", "1.0", "5.0", 30, 0),
        ("steps.py", "OFFSET = 0.0", "OFFSET = 1.0", 30, 1),
    ]:
        study.calls()
        edit_unseen(study, name, old, new)
        assert estimates(study.run(jobs=jobs)) == expected(study, times=times, plus=plus)
        assert [call for call in study.calls() if call.startswith("scale")] == EVERY_SCALE


def test_a_helper_imported_inside_the_step_is_followed(study):
    study.edit("steps.py", "import sibling\n", "")
    study.edit("steps.py", "    times =", "    import sibling\n    times =")
    study.run()
    study.calls()
    edit_unseen(study, "deeper.py", "1.0", "5.0")
    assert estimates(study.run()) == expected(study, times=5)
    assert study.calls() == EVERY_SCALE


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("steps.py", "# Every slope", "\n    # Each slope"),
        ("steps.py", "return 10", "return 11"),
        ("sibling.py", "def gain", "# The amplifier's.\ndef gain"),
        ("spec.yaml", "late:", "after practice:"),
        ("spec.yaml", "decisions:", "seed: 9\ntitle: Another\ndecisions:"),
    ],
)
def test_an_edit_that_cannot_change_a_number_recomputes_nothing(study, name, old, new):
    study.run()
    study.calls()
    study.edit(name, old, new)
    again = study.run()
    assert (study.calls(), again.fitted) == ([], 0)
    assert estimates(again) == expected(study)


def test_a_changed_input_recomputes_only_its_subject(study):
    study.run()
    study.calls()
    rows = study.trials["subject"] == "03"
    study.trials.loc[rows, "y"] *= -1
    study.trials[rows].to_csv(study.folder / "sub-03.csv", index=False)
    assert estimates(study.run()) == expected(study)
    assert study.calls() == ["read sub-03", "scale 1", "scale 2"]


def test_a_remembered_digest_does_not_hide_an_edit(study, monkeypatch):
    monkeypatch.setattr("manyways.execution.fingerprints._SETTLED_NS", -(10**12))
    study.run()
    study.calls()
    study.edit("sub-03.csv", "12,c", "13,c")
    study.run()
    assert study.calls() == ["read sub-03", "scale 1", "scale 2"]


@pytest.mark.parametrize("written", ["gains/all.txt", "gains"])
def test_a_changed_path_option_recomputes(study, written):
    study.write("gains/all.txt", "2")
    study.edit("steps.py", "factor: float", "factor: float, gains: Path")
    reading = "float((gains / 'all.txt' if gains.is_dir() else gains).read_text())"
    study.edit("steps.py", "factor * gain()", f"factor * {reading}")
    study.edit("spec.yaml", "factor: $factor", f"factor: $factor, gains: {written}")
    assert estimates(study.run()) == expected(study, times=2)
    study.calls()
    edit_unseen(study, "gains/all.txt", "2", "3")
    assert estimates(study.run()) == expected(study, times=3)
    assert study.calls() == EVERY_SCALE


def test_moving_the_data_or_the_whole_study_keeps_the_cache(study, tmp_path):
    study.run()
    study.calls()
    data = tmp_path / "else [where]"
    data.mkdir()
    for file in study.folder.glob("sub-*.csv"):
        file.rename(data / file.name)
    assert study.run(data=data).computed == {}
    moved = study.folder.rename(tmp_path / "moved")
    again = manyways.run(moved / "spec.yaml", out=moved / "out", data=data, figures=False)
    assert not (moved / "calls.log").exists()
    assert again.fitted == 0
    assert estimates(again) == expected(study)


def test_files_that_swap_names_swap_subjects(study):
    study.edit("spec.yaml", "trial > 2", "subject <> '01'")
    study.run()
    first, second = (study.folder / f"sub-{s}.csv" for s in ("01", "02"))
    one, two = first.read_bytes(), second.read_bytes()
    first.write_bytes(two)
    second.write_bytes(one)
    without = study.slope(study.trials.query("subject != '02'"))
    assert estimates(study.run())[1] == pytest.approx(without)


def test_equal_tasks_are_computed_once(study):
    study.edit("spec.yaml", "[1, 2]", "{one: 1, unity: 1}")
    study.edit("spec.yaml", "analyses:", "analyses:\n  again: {formula: y ~ x, effect: x}")
    results = study.run()
    assert study.calls() == [f"read sub-{s}" for s in study.subjects] + ["scale 1"] * 6
    assert results.fitted == 2
    assert estimates(results) == expected(study, (1, 1, 1, 1))


def test_one_and_two_workers_give_identical_results(study, tmp_path):
    study.edit("steps.py", "factor: float", "factor: float, rng")
    study.edit("steps.py", "times + OFFSET", "times + rng.normal(size=12) + OFFSET")
    study.edit("spec.yaml", "y ~ x,", "y ~ x + (1 | subject),")
    one = study.run()
    calls = study.calls()
    two = study.run(jobs=2, out=tmp_path / "two")
    assert study.calls() == calls
    assert set(one.to_polars()["status"]) == {"ok"}
    assert_frame_equal(one.to_polars(), two.to_polars(), check_exact=True)
    assert_frame_equal(one.terms, two.terms, check_exact=True)
    assert_frame_equal(one.notes, two.notes)
    assert (one.computed, one.fitted) == (two.computed, two.fitted)


def test_workers_share_out_one_tree_and_compute_its_trunk_once(study):
    study.edit("spec.yaml", '"sub-{subject}.csv"', "trials.csv")
    study.edit("spec.yaml", "[1, 2]", "[1, 2, 3, 4]")
    assert estimates(study.run(jobs=2)) == expected(study, (1, 2, 3, 4))
    assert study.calls() == ["read trials", "scale 1", "scale 2", "scale 3", "scale 4"]


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_deleting_the_cache_forgets_everything(study, jobs):
    """It is the only remedy where a step depends on something that it does not declare."""
    study.edit("steps.py", "return 1.0", "return float(Path(__file__).with_name('g').read_text())")
    for times in (2, 3, 4):
        study.write("g", str(times))
        assert estimates(study.run(jobs=jobs)) == expected(study, times=times)
        shutil.rmtree(study.out)


def test_the_cache_can_be_shared_by_result_folders(study, tmp_path):
    study.run(cache=tmp_path / "cache")
    study.calls()
    assert estimates(study.run(cache=tmp_path / "cache", out=tmp_path / "other")) == expected(study)
    assert study.calls() == []
    assert not (study.out / "cache").exists()


def flip_every_value(pack):
    data = pack.read_bytes()
    values = len(data) - 24 - int.from_bytes(data[-24:-16], "little")
    pack.write_bytes(bytes(byte ^ 1 for byte in data[:values]) + data[values:])


def cut_short(pack):
    pack.write_bytes(pack.read_bytes()[:-5])


def delete(pack):
    pack.unlink()


@pytest.mark.parametrize("damage", [flip_every_value, cut_short, delete])
def test_damaged_packs_are_computed_again(study, damage):
    first = study.run()
    study.calls()
    for pack in study.out.rglob("*.pack"):
        damage(pack)
    study.edit("spec.yaml", "analyses:", "analyses:\n  new: {formula: x ~ y, effect: y}")
    again = study.run()
    assert "read sub-01" in study.calls()
    assert_frame_equal(again.to_polars().tail(4), first.to_polars())
    assert_frame_equal(again.notes.filter(pl.col("step") != "new"), first.notes)
    assert study.run().computed == {}


def test_any_one_pack_may_be_lost(study, tmp_path):
    first = study.run()
    for number, pack in enumerate(study.out.rglob("*.pack")):
        copy = shutil.copytree(study.out, tmp_path / f"copy{number}")
        (copy / pack.relative_to(study.out)).unlink()
        phases = []
        again = study.run(out=copy, progress=lambda phase, *_, told=phases: told.append(phase))
        assert again.computed or again.fitted or "tests" in phases
        assert_frame_equal(again.inference, first.inference)
        assert_frame_equal(again.to_polars(), first.to_polars())
        assert_frame_equal(again.notes, first.notes)


@pytest.mark.parametrize("given", [False, True])
def test_a_damaged_source_table_is_taken_in_again(study, given):
    study.spec("""
        steps:
          trials: {use: table.read, path: trials.csv}
        analyses:
          main: {formula: y ~ x, effect: x}
    """)
    tables = {"trials": study.trials} if given else None
    study.run(tables=tables)
    for pack in study.out.rglob("*.pack"):
        flip_every_value(pack)
    assert estimates(study.run(tables=tables)) == pytest.approx([study.slope()])


@pytest.mark.parametrize("content", ["{", "7", '{"a": 1}'])
def test_damaged_file_digests_are_ignored(study, content, monkeypatch):
    monkeypatch.setattr("manyways.execution.fingerprints._SETTLED_NS", -(10**12))
    study.run()
    (digests,) = (study.out / "cache").glob("*.json")
    digests.write_text(content)
    assert study.run().computed == {}


def test_files_that_are_read_ahead_get_their_present_digests(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    for path in paths:
        path.write_bytes(path.name.encode() * 2**21)
    prints = Fingerprints(tmp_path, threads=2)
    prints.read_ahead([*paths, tmp_path / "absent", tmp_path])
    assert not prints.used
    paths[1].write_bytes(b"changed since")
    assert [*map(prints.of, paths)] == [xxh3_128_hexdigest(path.read_bytes()) for path in paths]

import importlib

import pytest
from pytest import approx

from manyways import SpecError
from manyways.execution.code import code_digest
from manyways.space.signature import Function


def test_a_registered_step_covers_its_package_but_not_its_neighbours(tmp_path, monkeypatch):
    """In site-packages the neighbours are whole libraries, which their versions cover."""
    (tmp_path / "lab_steps").mkdir()
    (tmp_path / "lab_steps" / "__init__.py").write_text(
        "def step():\n    import beside, lab_steps.own"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def digest(own, beside):
        (tmp_path / "lab_steps" / "own.py").write_text(f"A = {own}")
        (tmp_path / "beside.py").write_text(f"B = {beside}")
        return code_digest(Function("lab.step", importlib.import_module("lab_steps").step))

    assert digest(1, 1) == digest(1, 2) != digest(2, 1)


SPEC = """
steps:
  data: {use: table.read, path: trials.csv}
  own: {use: "steps.py:own"%s}
analyses: {main: {formula: y ~ x, effect: x}}
"""


def slope(study):
    return study.run().to_polars()["estimate"].item()


def test_a_constant_that_only_a_query_names_is_part_of_the_step(study):
    study.steps("LEAST = 2\ndef own(trials: pd.DataFrame): return trials.query('trial > @LEAST')")
    study.spec(SPEC % "")
    assert slope(study) == approx(study.slope(study.trials.query("trial > 2")))
    study.edit("steps.py", "LEAST = 2", "LEAST = 6")
    assert slope(study) == approx(study.slope(study.trials.query("trial > 6")))


def test_a_helper_whose_name_begins_like_ours_is_loaded_again(study):
    study.steps("""
        from manyways_lab import GAIN

        def own(trials):
            return trials.with_columns(y=GAIN * pl.col("y"))
        """)
    study.spec(SPEC % "")
    for gain in (2, 30):
        study.write("manyways_lab.py", f"GAIN = {gain}")
        assert slope(study) == approx(gain * study.slope())


def test_files_in_a_mapping_are_watched_and_those_that_cannot_be_are_refused(study):
    study.steps("""
        from collections.abc import Mapping

        def own(trials, *, files: Mapping[str, Path]):
            return trials.with_columns(y=float(files["gain"].read_text()) * pl.col("y"))
        """)
    study.spec(SPEC % ", files: {gain: gain.txt}")
    for gain in (2, 30):
        study.write("gain.txt", f"{gain}")
        assert slope(study) == approx(gain * study.slope())
    study.edit("steps.py", "Mapping[str, Path]", "set[Path]")
    with pytest.raises(SpecError, match='files under "files" whose changes would go unseen'):
        study.run()

import importlib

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

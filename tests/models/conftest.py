import json
from pathlib import Path

import pytest

import manyways

DATA = Path(__file__).parent / "reference" / "data"


@pytest.fixture
def analyse(tmp_path):
    """Run one analysis, given as a dict, on a file in `reference/data` or on a frame."""

    def run(data, analysis, *, decisions=None, inference=None, jobs=1):
        named = isinstance(data, str)
        spec = {
            "decisions": decisions,
            "steps": {"data": {"use": "table.read", "path": data if named else "given.csv"}},
            "analyses": {"main": analysis},
            "inference": inference or {"method": "none"},
        }
        (tmp_path / "spec.yaml").write_text(json.dumps(spec, indent=1))
        options = {"out": tmp_path / "out", "data": DATA, "figures": False, "jobs": jobs}
        return manyways.run(
            tmp_path / "spec.yaml", tables={} if named else {"data": data}, **options
        )

    return run

"""Examples are the same in every run. `--hypothesis-profile thorough` tries many more."""

import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1500)
if settings.default.max_examples != settings.get_profile("thorough").max_examples:
    settings.load_profile("quick")


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file beside `own.py`, whose steps take any option."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own.py").write_text(
        "def source(**options): ...\ndef work(*inputs, **options): ..."
    )

    def write(content, name="spec.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write

"""A quick, seeded part of `python -m benchmarks.calibration`."""

import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CALIBRATION = runpy.run_path(Path(__file__).parents[2] / "benchmarks/calibration/designs.py")
SMALL = [
    design
    for design in CALIBRATION["DESIGNS"]
    if (design.subjects == 12 and design.slopes) or (design.subjects == 40 and design.x == "row")
]


@pytest.mark.parametrize("design", SMALL, ids=lambda design: design.name)
def test_every_joint_test_holds_its_level_and_finds_a_planted_effect(design):
    null = CALIBRATION["rates"](design, 0.0, range(200))
    # A true rate of 6% passes 11% in one of 300 such runs.
    assert 0 < null[:4].max() <= 0.11
    if design.x == "within":
        assert null[4] > 0.2, "the universes' own p-values should fail here"
    assert CALIBRATION["rates"](design, 2 * design.planted, range(30))[0] > 0.5

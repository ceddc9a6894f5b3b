"""The simulator of each shipped spec that has one."""

from collections.abc import Callable
from typing import Any

from manyways_pipelines.simulators import alpha_blocking, aoc

# Each is called as simulate(folder, subjects=..., seed=...), and fills the folder with data.
STUDIES: dict[str, Callable[..., None]] = {
    "aoc": aoc.simulate,
    "alpha-blocking": alpha_blocking.simulate,
}

# Where a demonstration is smaller than the simulator's default.
# With fewer subjects, no joint p could survive Holm's correction over the study's 32 curves.
DEMO_OPTIONS: dict[str, dict[str, Any]] = {"aoc": {"subjects": 11}}

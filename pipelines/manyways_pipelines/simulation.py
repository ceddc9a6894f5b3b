"""The simulator of each shipped spec that has one."""

from collections.abc import Callable
from typing import Any

from manyways_pipelines.simulators import (
    alpha_blocking,
    anticipation,
    aoc,
    aoc_raw,
    mind_wandering,
    reward,
)

# Each is called as simulate(folder, subjects=..., seed=...), and fills the folder with data.
STUDIES: dict[str, Callable[..., None]] = {
    "aoc": aoc.simulate,
    "aoc-confirmatory": aoc.simulate,
    "aoc-raw": aoc_raw.simulate,
    "alpha-blocking": alpha_blocking.simulate,
    "anticipation": anticipation.simulate,
    "reward": reward.simulate,
    "mind-wandering": mind_wandering.simulate,
}

# Where a demonstration is smaller than the simulator's default.
DEMO_OPTIONS: dict[str, dict[str, Any]] = {
    # With fewer subjects, no joint p could survive Holm's correction over the study's 32 curves.
    "aoc": {"subjects": 11},
    # Load raises posterior alpha in one task and lowers it in the other, for the test of both.
    "aoc-confirmatory": {
        "subjects": 12,
        "channels": 32,
        "alpha_channels": "posterior",
        "task_difference": 4,
        "evoked": 5,
    },
    # ICA is fitted to each block, and takes most of the time.
    "aoc-raw": {"subjects": 8, "tasks": ("sternberg",), "blocks": 2, "trials": 12},
    # Templates from trial 121 on need a second block.
    "anticipation": {"subjects": 8, "blocks": 2, "trials": 120, "sampling_rate": 250, "rest": 1},
    # A cell holds as few as 6 trials, so only large effects show.
    "reward": {
        "subjects": 8,
        "trials": 32,
        "pace": 0.4,
        "sampling_rate": 250,
        "rewp": 10,
        "low_contrast": 6,
        "high_contrast": 8,
        "theta": 14,
        "theta_contrast": 14,  # The RewP has power in that band too, and works against it.
    },
    # Cleaning takes nearly all the time, so little is recorded that has no label.
    "mind-wandering": {
        "subjects": 6,
        "epochs": 16,
        "gap": 0.2,
        "driving_rate": 256,
        "breathing_rate": 300,
        "driving_effect": 6,
        "breathing_effect": 2,
        "sart_effect": 2,
    },
}

# The options of a shipped spec's steps that differ in the demonstration.
DEMO_STEPS: dict[str, dict[str, dict[str, Any]]] = {
    "anticipation": {
        "raw": {"sampling_rate": DEMO_OPTIONS["anticipation"]["sampling_rate"]},
        "hits": {"draws": 200},
    },
}

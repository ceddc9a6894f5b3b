"""Simulated EEG and gaze in two memory tasks, with known effects of load and a known coupling."""

from manyways_pipelines.simulators.aoc.study import simulate

__all__ = ["simulate"]

"""Simulated raw files of the two memory tasks: uncleaned EEG, and gaze on its own clock."""

from manyways_pipelines.simulators.aoc_raw.study import simulate

__all__ = ["simulate"]

"""A simulated EEG-BIDS data set of the casinos task, with a reward positivity and frontal theta."""

from manyways_pipelines.simulators.reward.study import simulate

__all__ = ["simulate"]

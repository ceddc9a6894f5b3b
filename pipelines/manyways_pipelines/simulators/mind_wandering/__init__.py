"""Three simulated data sets in which alpha power differs between focus and mind wandering."""

from manyways_pipelines.simulators.mind_wandering.study import simulate

__all__ = ["simulate"]

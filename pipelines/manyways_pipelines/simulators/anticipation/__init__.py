"""Simulated MATLAB matrices of a face detection task, with a photodiode in the last column."""

from manyways_pipelines.simulators.anticipation.block import COLUMNS, Block, Design, record
from manyways_pipelines.simulators.anticipation.study import simulate

__all__ = ["COLUMNS", "Block", "Design", "record", "simulate"]

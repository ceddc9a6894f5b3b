"""A step's tables together with an analysis's pairwise results."""

from dataclasses import dataclass, field

import polars as pl

from manyways_outputs.step_tables import StepTables


@dataclass(frozen=True)
class ComparedTables(StepTables):
    """What a figure with `brackets: NAME` is drawn from.

    Parameters
    ----------
    pairs : polars.DataFrame
        The rows with a `p_corrected`, in the universe of each `variant`. They also have `factor`,
        `level`, `versus`, `outcome`, `test`, `correction`, `estimate`, `status`, `n_clusters`
        and `model`.
    alpha : float
        The analysis's significance level.
    where : str
        Its condition on rows, where that is not the figure's.
    absent : str
        Why it has no results for this figure, if it has none.
    fault : str
        Why its results cannot be put on this figure, if they cannot.
    """

    pairs: pl.DataFrame = field(default_factory=pl.DataFrame)
    alpha: float = 0.05
    where: str = ""
    absent: str = ""
    fault: str = ""

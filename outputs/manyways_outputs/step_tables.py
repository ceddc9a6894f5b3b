"""What a figure needs to know about the output of one step."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from manyways_outputs.curves import DecisionRow


@dataclass(frozen=True)
class Variant:
    """The step's table of the whole study, under the `choices` that apply to it."""

    choices: Mapping[str, str]
    rows: pl.DataFrame


@dataclass(frozen=True)
class StepTables:
    """A step's table in each of the universes that a figure is drawn `at`.

    Parameters
    ----------
    variants : tuple of Variant
        In declared order. Their rows have the columns that the figure's options name, and
        `subject` and `feature` where the table has those.
    decisions : tuple of DecisionRow
        Those that apply to some variant, without `separate` decisions.
    step, feature : str
        The step's name, and that of the column which a feature step gives.
    title, separate, remark
        As for a `Curve`.
    """

    variants: tuple[Variant, ...]
    decisions: tuple[DecisionRow, ...]
    step: str
    feature: str
    title: str
    separate: Mapping[str, str] = field(default_factory=dict)
    remark: str = ""

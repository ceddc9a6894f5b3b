"""What a figure needs to know about one specification curve."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class DecisionRow:
    """One decision of a curve: a group of rows in the panel.

    Parameters
    ----------
    name : str
        Its column in `Curve.results`.
    label : str
        The name shown.
    options : tuple of str
        Option labels in declared order. The curve may lack some of them.
    subset_of : str, optional
        For a yes/no decision such as ``controls.age``, the parent's shown label. `label` is then
        the term, which gets one row under the parent, marked where it is "yes".
    """

    name: str
    label: str
    options: tuple[str, ...]
    subset_of: str | None = None

    @property
    def full_label(self) -> str:
        """A `subsets` term goes by its parent too."""
        return self.label if self.subset_of is None else f"{self.subset_of}: {self.label}"


@dataclass(frozen=True)
class JointTest:
    """The test of a whole curve.

    Parameters
    ----------
    method : str
        flip, shuffle or bootstrap.
    p_values : mapping of str to float
        By joint test: max, which is the primary one, median, share and stouffer. Any may be absent.
    draws, universes : int
        Its draws, the observed one included, and the universes that took part.
    direction : str
        both, positive or negative.
    is_exact : bool
        Whether the draws were all that there are.
    """

    method: str
    p_values: Mapping[str, float]
    draws: int
    universes: int
    direction: str = "both"
    is_exact: bool = False


@dataclass(frozen=True)
class Curve:
    """The universes that answer one question.

    Parameters
    ----------
    results : polars.DataFrame
        One row per universe, with the result columns. Decision columns hold labels as text, and
        null where the decision does not apply.
    decisions : tuple of DecisionRow
        In pipeline order, without `separate` decisions.
    analysis, effect : str
        Their names in the spec.
    title : str
        The spec's title; may be empty.
    model : str
        The formula, where all universes share one.
    separate : mapping of str to str
        This curve's option of each `separate` decision.
    registered : str, optional
        The `universe` id of the registered universe.
    alpha : float
        A universe is significant when its p-value is below this.
    remark : str
        A sentence for the caption, such as that the run was partial.
    joint : JointTest, optional
        Absent where the curve has none.
    null_band : polars.DataFrame, optional
        `universe`, and the `null_low`, `null_median` and `null_high` of its rank by estimate.
    shares : polars.DataFrame, optional
        The curve's rows of the sensitivity table, from its column `kind` on.
    quantity : str
        What the column `estimate` holds. See `quantities.as_drawn`.
    """

    results: pl.DataFrame
    decisions: tuple[DecisionRow, ...]
    analysis: str
    effect: str
    title: str
    model: str = ""
    separate: Mapping[str, str] = field(default_factory=dict)
    registered: str | None = None
    alpha: float = 0.05
    remark: str = ""
    joint: JointTest | None = None
    null_band: pl.DataFrame | None = None
    shares: pl.DataFrame | None = None
    quantity: str = "estimate"

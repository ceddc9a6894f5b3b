"""The options of the figures that show each universe's estimate."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from manyways_outputs.options import PageOptions


@dataclass(frozen=True, kw_only=True)
class _EstimateOptions(PageOptions):
    """What a curve and a forest share.

    Parameters
    ----------
    sort : str or list of str
        Decision names and "estimate", the first varying slowest. Options keep their declared
        order. Ties follow the other decisions, so an empty list is pipeline order.
    hide_se_above : float, optional
        Hide universes whose standard error is above this quantile of their curve's standard
        errors. The caption counts them.
    symmetric : bool
        Whether the estimate axis reaches as far below zero as above. It always includes zero.
    """

    sort: str | tuple[str, ...] = ("estimate",)
    hide_se_above: Annotated[float, Field(gt=0, le=1)] | None = None
    symmetric: bool = False

    @property
    def sort_keys(self) -> tuple[str, ...]:
        """`sort` as a tuple, however it was written."""
        return (self.sort,) if isinstance(self.sort, str) else tuple(self.sort)


@dataclass(frozen=True, kw_only=True)
class CurveOptions(_EstimateOptions):
    """A specification curve above its decision panel.

    Parameters
    ----------
    y_label : str
        The title of the estimate axis.
    """

    drawer = "manyways_outputs.specification_curve:specification_curve"

    y_label: str = "Estimate"


@dataclass(frozen=True, kw_only=True)
class ForestOptions(_EstimateOptions):
    """A forest plot, with a panel for each curve.

    Parameters
    ----------
    group : str, optional
        A decision. Panels whose curve has it are split into a labelled block for each option.
    columns : int
        The most panels side by side. There are fewer where each would be under 53 mm wide.
    x_label : str
        The title of each estimate axis.
    """

    draws = "curves"
    drawer = "manyways_outputs.forest:forest"

    group: str | None = None
    columns: Annotated[int, Field(ge=1)] = 2
    x_label: str = "Estimate"

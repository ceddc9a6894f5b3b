"""The kinds of figure and their options. Checking a spec needs these but no plotting library."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, with_config

Format = Literal["png", "svg", "pdf"]


@dataclass(frozen=True, kw_only=True)
class _SharedOptions:
    sort: str | tuple[str, ...] = ("estimate",)
    hide_se_above: Annotated[float, Field(gt=0, le=1)] | None = None
    title: str | None = None
    symmetric: bool = False
    width_mm: Annotated[float, Field(ge=70, le=500)] = 180.0
    caption: bool = True
    formats: Annotated[tuple[Format, ...], Field(min_length=1)] = ("png",)

    @property
    def sort_keys(self) -> tuple[str, ...]:
        """`sort` as a tuple, however it was written."""
        return (self.sort,) if isinstance(self.sort, str) else tuple(self.sort)


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, kw_only=True)
class CurveOptions(_SharedOptions):
    """A specification curve above its decision panel.

    Parameters
    ----------
    sort : str or list of str
        Decision names and "estimate", the first varying slowest from left to right. Options keep
        their declared order. Ties follow the other decisions, so an empty list is pipeline order.
    hide_se_above : float, optional
        Hide universes whose standard error is above this quantile of the curve's standard errors.
        The caption counts them.
    title : str, optional
        Replaces the heading: the spec's title, the effect and the model. Empty text removes it.
    y_label : str
        The title of the estimate axis.
    symmetric : bool
        Whether the estimate axis reaches as far below zero as above. It always includes zero.
    width_mm : float
        Printed width in millimetres. Journals use about 85 for one column and 180 for two.
    caption : bool
        Whether to print the caption, which says why universes were left off.
    formats : list of {"png", "svg", "pdf"}
        The files to write. PNG is at 600 dpi.
    """

    y_label: str = "Estimate"


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, kw_only=True)
class ForestOptions(_SharedOptions):
    """A forest plot, with a panel for each curve.

    Parameters
    ----------
    group : str, optional
        A decision. Panels whose curve has it are split into a labelled block for each option.
    columns : int
        The most panels side by side. There are fewer where each would be under 53 mm wide.
    sort : str or list of str
        Decision names and "estimate", the first varying slowest from the top of a block down.
        Ties follow the other decisions, so an empty list is pipeline order.
    hide_se_above : float, optional
        Hide universes whose standard error is above this quantile of their curve's standard
        errors. The caption counts them.
    title : str, optional
        Replaces the heading over the panels. Empty text removes it.
    x_label : str
        The title of each estimate axis.
    symmetric : bool
        Whether each axis reaches as far below zero as above. It always includes zero.
    width_mm : float
        Printed width in millimetres. Journals use about 85 for one column and 180 for two.
    caption : bool
        Whether to print the caption, which says why universes were left off.
    formats : list of {"png", "svg", "pdf"}
        The files to write. PNG is at 600 dpi.
    """

    group: str | None = None
    columns: Annotated[int, Field(ge=1)] = 2
    x_label: str = "Estimate"


KINDS: dict[str, type] = {"curve": CurveOptions, "forest": ForestOptions}
# These kinds put several curves in one figure; the others draw a figure for each curve.
SEVERAL_CURVES = {"forest"}

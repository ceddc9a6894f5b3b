"""The options of the figures that sum up a curve, or compare two."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from manyways_outputs.options import PageOptions


@dataclass(frozen=True, kw_only=True)
class _HidingOptions(PageOptions):
    """What the figures of universes' estimates share.

    Parameters
    ----------
    hide_se_above : float, optional
        Hide universes whose standard error is above this quantile of their curve's standard
        errors. The caption counts them.
    """

    hide_se_above: Annotated[float, Field(gt=0, le=1)] | None = None


@dataclass(frozen=True, kw_only=True)
class ByOptionOptions(_HidingOptions):
    """The distribution of estimates under each option.

    Parameters
    ----------
    x_label : str
        The title of the estimate axis.
    """

    drawer = "manyways_outputs.summaries.by_option:by_option"

    x_label: str = "Estimate"


@dataclass(frozen=True, kw_only=True)
class VarianceOptions(PageOptions):
    """The shares of the estimates' variance that go with each decision and pair.

    Parameters
    ----------
    pairs : int
        How many of the largest pairs get a row. The others share one.
    x_label : str
        The title of the axis.
    """

    drawer = "manyways_outputs.summaries.variance:variance"

    pairs: Annotated[int, Field(ge=0)] = 6
    x_label: str = "Share of the estimates' variance (%)"


@dataclass(frozen=True, kw_only=True)
class VolcanoOptions(_HidingOptions):
    """Each universe's p-value against its estimate.

    Parameters
    ----------
    x_label : str
        The title of the estimate axis.
    y_label : str
        The title of the axis of p-values.
    """

    drawer = "manyways_outputs.summaries.volcano:volcano"

    x_label: str = "Estimate"
    y_label: str = "−log10(p)"


@dataclass(frozen=True, kw_only=True)
class TreeOptions(PageOptions):
    """The decision tree, with the number of universes that take each option."""

    drawer = "manyways_outputs.summaries.tree:tree"


@dataclass(frozen=True, kw_only=True)
class AgreementOptions(_HidingOptions):
    """The estimates of two curves against each other, matched on the decisions that they share.

    Parameters
    ----------
    x_label : str, optional
        The title of the first curve's axis. By default, what sets that curve apart.
    y_label : str, optional
        The same for the second curve.
    """

    draws = "pair"
    drawer = "manyways_outputs.summaries.agreement:agreement"

    x_label: str | None = None
    y_label: str | None = None

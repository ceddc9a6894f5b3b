"""The options of the figures that show each universe's estimate."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from manyways_outputs.options import PageOptions

Strip = Literal["n", "n_obs", "n_clusters", "failures"]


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
    color_by : {"p_value", "p_adjusted"}
        The p-value that decides which universes are coloured as significant.
    """

    sort: str | tuple[str, ...] = ("estimate",)
    hide_se_above: Annotated[float, Field(gt=0, le=1)] | None = None
    symmetric: bool = False
    color_by: Literal["p_value", "p_adjusted"] = "p_value"

    @property
    def sort_keys(self) -> tuple[str, ...]:
        """`sort` as a tuple, however it was written."""
        return (self.sort,) if isinstance(self.sort, str) else tuple(self.sort)


@dataclass(frozen=True, kw_only=True)
class CurveOptions(_EstimateOptions):
    """A specification curve above its decision panel.

    Parameters
    ----------
    y_label : str, optional
        The title of the estimate axis. By default it names what is drawn.
    x_label : str, optional
        The title of the axis of universes. By default it gives their order.
    null_band : bool, optional
        Whether to draw where chance would put each rank. By default it is drawn where the curve
        has a joint test and is sorted by estimate.
    strip : {"n", "n_obs", "n_clusters", "failures"} or a list of them
        Adds each universe's observations or clusters, or both for "n". "failures" adds the share
        of each option's universes that is left off.
    """

    drawer = "manyways_outputs.specification_curve:specification_curve"

    y_label: str | None = None
    x_label: str | None = None
    null_band: bool | None = None
    strip: Strip | tuple[Strip, ...] = ()

    @property
    def strips(self) -> set[str]:
        """`strip` as a set, with "n" spelled out."""
        named: set[str] = {self.strip} if isinstance(self.strip, str) else set(self.strip)
        return named | {"n_obs", "n_clusters"} if "n" in named else named


@dataclass(frozen=True, kw_only=True)
class ForestOptions(_EstimateOptions):
    """A forest plot, with a panel for each curve.

    Parameters
    ----------
    group : str, optional
        A decision. Panels whose curve has it are split into a labelled block for each option.
    across : int
        The most panels side by side. There are fewer where each would be under 53 mm wide.
    x_label : str, optional
        The title of each estimate axis. By default it names what is drawn.
    """

    draws = "curves"
    drawer = "manyways_outputs.forest:forest"

    group: str | None = None
    across: Annotated[int, Field(ge=1)] = 2
    x_label: str | None = None

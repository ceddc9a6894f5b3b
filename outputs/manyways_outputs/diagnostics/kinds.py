"""The options of the figures of a step's table."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, FiniteFloat

from manyways_outputs.options import PageOptions


@dataclass(frozen=True, kw_only=True)
class _StepOptions(PageOptions):
    """What the figures of a step share.

    Parameters
    ----------
    column : str, optional
        The column to describe. The default is the step's feature.
    by : str or list of str
        Decisions and columns, whose combinations are the groups. The first varies slowest.
    """

    draws = "step"

    column: str | None = None
    by: str | tuple[str, ...] = ()

    @property
    def by_names(self) -> tuple[str, ...]:
        """`by` as a tuple, however it was written."""
        return (self.by,) if isinstance(self.by, str) else tuple(dict.fromkeys(self.by))


@dataclass(frozen=True, kw_only=True)
class MissingOptions(_StepOptions):
    """The shares of a column that are missing, and that robust standardising would clip.

    Parameters
    ----------
    x_label : str
        The title of the axis.
    """

    drawer = "manyways_outputs.diagnostics.missing:missing"

    x_label: str = "Share of rows (%)"


@dataclass(frozen=True, kw_only=True)
class DistributionOptions(_StepOptions):
    """The distribution of a column in each group.

    Parameters
    ----------
    lines : float or list of float
        Values at which to draw a reference line, such as a cut-off.
    x_label : str, optional
        The title of the axis. The default is the column's name.
    """

    drawer = "manyways_outputs.diagnostics.distribution:distribution"

    lines: FiniteFloat | tuple[FiniteFloat, ...] = ()
    x_label: str | None = None


@dataclass(frozen=True, kw_only=True)
class CountsOptions(_StepOptions):
    """A table of how many rows have a value. The first of `by` runs down it, and the rest across.

    Parameters
    ----------
    minimum : int
        Counts below this are marked.
    x_label : str, optional
        The title over the columns. The default is their names in `by`.
    y_label : str, optional
        The title over the rows' labels. The default is the first name in `by`.
    """

    drawer = "manyways_outputs.diagnostics.counts:counts"

    minimum: Annotated[int, Field(ge=0)] = 1
    x_label: str | None = None
    y_label: str | None = None

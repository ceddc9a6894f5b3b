"""The options of rainclouds, bars, scatter plots and tables."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from manyways_outputs.options import PageOptions, _colour
from manyways_outputs.signals.kinds import Names, SignalOptions

OWN_TEST = "paired_t"

Palette = tuple[Annotated[str, AfterValidator(_colour)], ...]


@dataclass(frozen=True, kw_only=True)
class _ByLevelOptions(SignalOptions):
    """What the figures with levels along the horizontal axis share.

    Parameters
    ----------
    by : str or list of str
        Decisions and columns. Each combination gets a place on the horizontal axis.
    palette : list of str
        Hex colours, in order.
    x_label, y_label : str, optional
        The title of the axis. The defaults are the names in `by`, and the column with its unit.
    """

    by: Names = ()
    palette: Palette = ()
    x_label: str | None = None
    y_label: str | None = None


@dataclass(frozen=True, kw_only=True)
class RaincloudOptions(_ByLevelOptions):
    """A half violin, a box and each subject's point, at each level.

    Parameters
    ----------
    joined : bool
        Whether lines join a subject's points at neighbouring levels.
    brackets : str, optional
        `paired_t` tests each pair of levels, with Bonferroni's correction. The name of an analysis
        shows its pairwise results.
    bracket_text : {"stars", "p"}
        What a bracket says.
    significant_only : bool
        Whether pairs that are not significant go without a bracket.
    """

    drawer = "manyways_outputs.comparisons.raincloud:raincloud"
    groupings = ("panels", "by")

    joined: bool = True
    brackets: str | None = None
    bracket_text: Literal["stars", "p"] = "stars"
    significant_only: bool = False


@dataclass(frozen=True, kw_only=True)
class BarsOptions(_ByLevelOptions):
    """Means as bars from zero, with error bars and each subject's point.

    Parameters
    ----------
    color_by : str or list of str
        Decisions and columns, whose combinations stand side by side in a colour each.
    interval : {"se", "ci", "within", "none"}
        One standard error, the 95% confidence interval, or the within-subject 95% interval.
    points : bool
        Whether to draw the subjects' points.
    """

    drawer = "manyways_outputs.comparisons.bars:bars"
    groupings = ("panels", "by", "color_by")

    color_by: Names = ()
    interval: Literal["se", "ci", "within", "none"] = "se"
    points: bool = True


@dataclass(frozen=True, kw_only=True)
class ScatterOptions(PageOptions):
    """One column against another, with a fitted line and the correlation.

    Parameters
    ----------
    x : str
        A column of numbers.
    y : str, optional
        Another. The default is the step's feature.
    color_by : str or list of str
        Decisions and columns. Each combination gets a colour, and its own line.
    palette : list of str
        Hex colours for those of `color_by`, in order.
    cluster : str, optional
        The column of the independent unit. The default is `subject`, where the table has it.
    average : bool
        Whether each subject's rows are averaged into one point, for each colour and panel.
    fit : bool
        Whether to draw lines and give correlations.
    panels : str or list of str
        Decisions and columns. Each combination gets a panel.
    across : int, optional
        The most panels side by side.
    order : list
        Values of the columns that make panels or colours, which are to come first in this order.
    x_label, y_label : str, optional
        The title of the axis. The default is the column and its unit.
    """

    draws = "step"
    drawer = "manyways_outputs.comparisons.scatter:scatter"
    groupings = ("panels", "color_by")

    x: str
    y: str | None = None
    color_by: Names = ()
    palette: Palette = ()
    cluster: str | None = None
    average: bool = False
    fit: bool = True
    panels: Names = ()
    across: Annotated[int, Field(ge=1)] | None = None
    order: tuple[str | int | float, ...] = ()
    x_label: str | None = None
    y_label: str | None = None


@dataclass(frozen=True, kw_only=True)
class TableOptions(PageOptions):
    """A step's table, set in type.

    Parameters
    ----------
    columns : str or list of str
        The columns to show, in this order. The default is all of them.
    digits : int
        The significant digits of a column's largest number.
    rows : int
        The most rows to show. The figure says how many more there are.
    """

    draws = "step"
    drawer = "manyways_outputs.comparisons.table:table"

    columns: Names = ()
    digits: Annotated[int, Field(ge=1, le=12)] = 3
    rows: Annotated[int, Field(ge=1, le=500)] = 120

"""The options of the figures of signals, and of the figure of influence."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field, FiniteFloat

from manyways_outputs.options import PageOptions, _colour


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("its first number should be below its second")
    return pair


Names = str | tuple[str, ...]
Span = Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_rising)]
Region = Annotated[dict[str, Span], Field(min_length=1)]


def names_in(names: Any) -> tuple[str, ...]:
    """A name or a list of them as a tuple, however it was written."""
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names or ()))


@dataclass(frozen=True, kw_only=True)
class SignalOptions(PageOptions):
    """What the figures of a long table share. `groupings` are the keys that name its groups.

    Parameters
    ----------
    column : str, optional
        The column to draw. The default is the step's feature, or a cluster test's `statistic`.
    cluster : str, optional
        The column of the independent unit. Values are averaged within each, and then over them.
        The default is `subject`, where the table has it.
    panels : str or list of str
        Decisions and columns. Each combination gets a panel.
    across : int, optional
        The most panels side by side.
    order : list
        Values of the columns that make panels or traces, which are to come first in this order.
    """

    draws = "step"
    groupings: ClassVar[tuple[str, ...]] = ("panels",)

    column: str | None = None
    cluster: str | None = None
    panels: Names = ()
    across: Annotated[int, Field(ge=1)] | None = None
    order: tuple[str | int | float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class LinesOptions(SignalOptions):
    """Waveforms, spectra and other courses, each in an error band.

    Parameters
    ----------
    x : str, optional
        A column of numbers. The default is `time`, or else `frequency`.
    color_by, dash_by : str or list of str
        Decisions and columns, whose combinations get a colour each, or a pattern of dashes.
    palette : list of str
        Hex colours for those of `color_by`, in order.
    interval : {"se", "ci", "within", "none"}
        One standard error, the 95% confidence interval, or the within-subject 95% interval.
    shade : pair or list of pairs
        Intervals of `x` to mark, such as the measurement window.
    mark : str, optional
        A column of true and false. A bar under the traces shows where it is true.
    x_range, y_range : pair, optional
        The ends of the axis.
    log_x, log_y : bool
        Whether the axis is logarithmic.
    negative_up : bool
        Whether values fall from the bottom to the top.
    x_label, y_label : str, optional
        The title of the axis. The default is the column and its unit.
    """

    drawer = "manyways_outputs.signals.lines:lines"
    groupings = ("panels", "color_by", "dash_by")

    x: str | None = None
    color_by: Names = ()
    dash_by: Names = ()
    palette: tuple[Annotated[str, AfterValidator(_colour)], ...] = ()
    interval: Literal["se", "ci", "within", "none"] = "se"
    shade: Span | tuple[Span, ...] = ()
    mark: str | None = None
    x_range: Span | None = None
    y_range: Span | None = None
    log_x: bool = False
    log_y: bool = False
    negative_up: bool = False
    x_label: str | None = None
    y_label: str | None = None


@dataclass(frozen=True, kw_only=True)
class ColouredOptions(SignalOptions):
    """What the figures with a colour bar share.

    Parameters
    ----------
    scale : {"auto", "diverging", "sequential"}
        A diverging scale is centred on zero. `auto` takes it where values have both signs, or
        their unit is dB, percent, z or a log ratio.
    limits : float or pair, optional
        The ends of the colour bar. One number stands for as far below zero as above.
    color_label : str, optional
        The title of the colour bar. The default is the column and its unit.
    """

    scale: Literal["auto", "diverging", "sequential"] = "auto"
    limits: Annotated[FiniteFloat, Field(gt=0)] | Span | None = None
    color_label: str | None = None


@dataclass(frozen=True, kw_only=True)
class MapOptions(ColouredOptions):
    """Heat maps over two columns.

    Parameters
    ----------
    x, y : str
        Columns of numbers, or of names such as `channel`.
    outline : str, optional
        A column of true and false. The cells where it is true are outlined.
    box : mapping or list of mappings
        A region to mark: an interval for the column of each axis, or of one.
    x_range, y_range : pair, optional
        Only cells whose middles lie in this interval are drawn.
    log_y : bool
        Whether the vertical axis is logarithmic.
    y_down : bool
        Whether `y` grows downwards, as on a screen.
    equal_aspect : bool
        Whether a step is as long on both axes.
    x_label, y_label : str, optional
        The title of the axis. The default is the column and its unit.
    """

    drawer = "manyways_outputs.signals.heat_map:heat_map"

    x: str = "time"
    y: str = "frequency"
    outline: str | None = None
    box: Region | tuple[Region, ...] = ()
    x_range: Span | None = None
    y_range: Span | None = None
    log_y: bool = False
    y_down: bool = False
    equal_aspect: bool = False
    x_label: str | None = None
    y_label: str | None = None


@dataclass(frozen=True, kw_only=True)
class ScalpOptions(ColouredOptions):
    """Maps of the head, seen from above.

    Parameters
    ----------
    windows : list of pairs
        Windows in seconds, edges included. Each gets a map.
    bands : list of pairs, or mapping of names to pairs
        Bands in Hz, edges included. Each gets a map.
    mark : str, optional
        A column of true and false. The sensors where it is true are emphasised.
    contours : bool
        Whether to draw contours.
    """

    drawer = "manyways_outputs.signals.scalp:scalp"

    windows: tuple[Span, ...] = ()
    bands: tuple[Span, ...] | dict[str, Span] = ()
    mark: str | None = None
    contours: bool = True


@dataclass(frozen=True, kw_only=True)
class InfluenceOptions(PageOptions):
    """The estimate and p-value without each subject, for an analysis with `influence: true`.

    Parameters
    ----------
    at : "registered" or mapping
        The universe: an option for each decision in which it differs from the registered one.
    rows : int
        How many subjects get a row, the most influential first. The others share one.
    x_label : str
        The title of the estimate axis.
    """

    drawer = "manyways_outputs.signals.influence:influence"

    at: Literal["registered"] | dict[str, str] = "registered"
    rows: Annotated[int, Field(ge=1)] = 40
    x_label: str = "Estimate"

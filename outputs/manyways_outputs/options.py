"""The options that every kind of figure has."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import ConfigDict, Field, with_config

from manyways_outputs.style import Style

Format = Literal["png", "svg", "pdf"]


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, kw_only=True)
class PageOptions:
    """A kind of figure is a subclass that adds its own options.

    It `draws` one `curve`, several `curves` as a list, a `pair` of them, or a `step`'s tables.
    `drawer` is the "module:function" that takes those and the options, and gives the chart.

    Parameters
    ----------
    title : str, optional
        Replaces the heading: the spec's title, the effect and the model. Empty text removes it.
    width_mm : float
        Printed width in millimetres. Journals use about 85 for one column and 180 for two.
    caption : bool
        Whether to print the caption, which says why universes were left off.
    formats : list of {"png", "svg", "pdf"}
        The files to write. PNG is at 600 dpi.
    """

    draws: ClassVar[Literal["curve", "curves", "pair", "step"]] = "curve"
    drawer: ClassVar[str]

    title: str | None = None
    width_mm: Annotated[float, Field(ge=70, le=500)] = 180.0
    caption: bool = True
    formats: Annotated[tuple[Format, ...], Field(min_length=1)] = ("png",)

    @property
    def width(self) -> float:
        """In millimetres."""
        return self.width_mm

    @property
    def style(self) -> Style:
        return Style()

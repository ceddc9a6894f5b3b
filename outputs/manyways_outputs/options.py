"""The options that every kind of figure has."""

import re
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, ConfigDict, Field, with_config

from manyways_outputs.style import (
    COLOURS,
    NULL_INK,
    SMALL_PT,
    TEXT_PT,
    TINTS,
    TITLE_PT,
    Style,
    Verdict,
    font_list,
    tint,
)

Format = Literal["png", "svg", "pdf"]
Coloured = Literal["positive", "negative", "not_significant", "untested", "null_band"]

_WIDTHS_MM = {"one-column": 85.0, "two-column": 180.0}


def _colour(text: str) -> str:
    if not re.fullmatch(r"#([0-9a-fA-F]{3}){1,2}", text):
        raise ValueError('it should be a hex colour in quotes, such as "#0f4c8f"')
    return text.lower() if len(text) == 7 else "#" + "".join(2 * c for c in text[1:].lower())


def _family(text: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]*", text):
        raise ValueError("it should be the name of one font, such as Times New Roman")
    return text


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
    width_mm : float or {"one-column", "two-column"}
        Printed width in millimetres. One column is 85 and two are 180.
    height_mm : float, optional
        Printed height of the whole figure in millimetres. By default it follows from the content.
    font : str, optional
        An installed font. The default is Arial, or Liberation Sans in its place.
    font_pt : float
        The size of text in points. Small text is one point less, but never under 6.
    title_pt : float, optional
        The size of the title in points. The default is two more than `font_pt`.
    colors : mapping
        Hex colours for positive, negative, not_significant, untested and null_band.
    labels : mapping
        What to print for a decision, an option, an analysis or an effect, by its name.
        "decision=option" renames the option of that decision alone.
    caption : bool
        Whether to print the caption, which says why universes were left off.
    formats : list of {"png", "svg", "pdf"}
        The files to write. PNG is at 600 dpi.
    """

    draws: ClassVar[Literal["curve", "curves", "pair", "step"]] = "curve"
    drawer: ClassVar[str]

    title: str | None = None
    width_mm: Annotated[float, Field(ge=70, le=500)] | Literal["one-column", "two-column"] = 180.0
    height_mm: Annotated[float, Field(ge=20, le=1000)] | None = None
    font: Annotated[str, AfterValidator(_family)] | None = None
    font_pt: Annotated[float, Field(ge=SMALL_PT, le=14)] = TEXT_PT
    title_pt: Annotated[float, Field(ge=SMALL_PT, le=24)] | None = None
    colors: dict[Coloured, Annotated[str, AfterValidator(_colour)]] = field(default_factory=dict)
    labels: dict[str, Annotated[str, Field(min_length=1)]] = field(default_factory=dict)
    caption: bool = True
    formats: Annotated[tuple[Format, ...], Field(min_length=1)] = ("png",)

    @property
    def width(self) -> float:
        """In millimetres."""
        return _WIDTHS_MM[self.width_mm] if isinstance(self.width_mm, str) else self.width_mm

    @property
    def height(self) -> float | None:
        """In millimetres. `page_height.stretch` makes a chart of this height."""
        return self.height_mm

    @property
    def style(self) -> Style:
        given = {name.upper(): _colour(colour) for name, colour in self.colors.items()}
        own = {verdict: given[verdict.name] for verdict in Verdict if verdict.name in given}
        return Style(
            font=font_list(self.font),
            title_pt=self.title_pt or self.font_pt + TITLE_PT - TEXT_PT,
            text_pt=self.font_pt,
            small_pt=max(self.font_pt - 1, SMALL_PT),
            colours=COLOURS | own,
            tints=TINTS | {verdict: tint(colour) for verdict, colour in own.items()},
            null_ink=given.get("NULL_BAND", NULL_INK),
        )

"""The look that all figures share. One chart unit is one printed point, 1/72 inch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

POINTS_PER_MM = 72 / 25.4

# The first three share their metrics, and the renderer carries Liberation Sans. Without the generic
# name at the end, a machine that lacks them all would silently draw no text.
FONT = "Arial, 'Liberation Sans', Helvetica, sans-serif"
# Free fonts with the same metrics, for machines that lack the originals.
STAND_INS = {
    "helvetica": "Liberation Sans",
    "times new roman": "Liberation Serif",
    "courier new": "Liberation Mono",
}
TITLE_PT = 9.0
TEXT_PT = 7.0
SMALL_PT = 6.0
LEADING = 1.25

INK = "#1a1a1a"
MUTED_INK = "#555555"
LEADER_INK = "#d0d0d0"
ROW_SHADE = "#f4f4f4"
NULL_INK = "#1a1a1a"
HAIRLINE_PT = 0.5
TICK_PT = 2.5


class Verdict(IntEnum):
    """What a universe says about the effect."""

    NEGATIVE = 0
    NOT_SIGNIFICANT = 1
    POSITIVE = 2
    UNTESTED = 3


# Blue and orange stay apart under red-green colour blindness, and all four differ in lightness,
# for greyscale print.
COLOURS = {
    Verdict.NEGATIVE: "#cc5500",
    Verdict.NOT_SIGNIFICANT: "#a3a3a3",
    Verdict.POSITIVE: "#0f4c8f",
    Verdict.UNTESTED: "#000000",
}
# Intervals take opaque tints: overlapping transparency would darken where universes are dense.
TINTS = {
    Verdict.NEGATIVE: "#f0bf99",
    Verdict.NOT_SIGNIFICANT: "#d8d8d8",
    Verdict.POSITIVE: "#8fb0d6",
    Verdict.UNTESTED: "#8c8c8c",
}


@dataclass(frozen=True)
class Style:
    """What a figure's options may change of the look. `small_pt` is never below 6."""

    font: str = FONT
    title_pt: float = TITLE_PT
    text_pt: float = TEXT_PT
    small_pt: float = SMALL_PT
    colours: Mapping[Verdict, str] = field(default_factory=COLOURS.copy)
    tints: Mapping[Verdict, str] = field(default_factory=TINTS.copy)
    null_ink: str = NULL_INK


def font_list(family: str | None) -> str:
    """The CSS list of fonts that begins with this one."""
    if family is None or family.lower() == "arial":
        return FONT
    names = [family, STAND_INS.get(family.lower())]
    return ", ".join([*(f"'{name}'" for name in names if name), FONT])


def tint(colour: str, strength: float = 0.42) -> str:
    """A colour such as "#0f4c8f", mixed with white."""
    channels = bytes.fromhex(colour[1:])
    return "#" + bytes(round(255 - strength * (255 - channel)) for channel in channels).hex()

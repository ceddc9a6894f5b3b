"""Ask the renderer how wide a font's characters are."""

import re
import string
from functools import cache

import vl_convert

from manyways_outputs.style import FONT, STAND_INS

_SIZE = 100
_COMMON = f"{string.ascii_letters}{string.digits}{string.punctuation} ×−±"
# Kerning can widen a pair, and the widths come rounded.
_MARGIN = 1.03


def em_width(character: str, font: str, *, bold: bool) -> float:
    """A character's advance in ems, erring on the wide side. `font` is a CSS list."""
    return _widths(_COMMON if character in _COMMON else character, font, bold)[character] * _MARGIN


def check_installed(font: str) -> None:
    """Refuse a font that the renderer would silently replace."""
    if font == FONT:
        return
    own = font.removesuffix(f", {FONT}")
    # Only if the font is missing does it matter what follows it in the list.
    if _widths("iW", font, False) != _widths("iW", f"{own}, monospace", False):
        name = own.partition(",")[0].strip("'")
        free = STAND_INS.get(name.lower())
        cure = f"Install it or {free}." if free else "Mind its capitals and spaces."
        raise ValueError(f'The font "{name}" is not installed. {cure}')


@cache
def _widths(characters: str, font: str, bold: bool) -> dict[str, float]:
    # Between bars, since Vega trims spaces. A second mark prints the widths of the first.
    texts = [{"text": f"|{character}|"} for character in ("", *characters)]
    setting = {"font": font, "fontSize": _SIZE, "fontWeight": "bold" if bold else "normal"}
    sample = {"text": {"field": "text"}, **{key: {"value": v} for key, v in setting.items()}}
    width = {"text": {"signal": "'width:' + (datum.bounds.x2 - datum.bounds.x1)"}}
    marks = [
        {"type": "text", "name": "set", "from": {"data": "texts"}, "encode": {"enter": sample}},
        {"type": "text", "from": {"data": "set"}, "encode": {"enter": width}},
    ]
    svg = vl_convert.vega_to_svg({"data": [{"name": "texts", "values": texts}], "marks": marks})
    bars, *widths = map(float, re.findall(r">width:([\d.]+)<", svg))
    return {c: (width - bars) / _SIZE for c, width in zip(characters, widths, strict=True)}

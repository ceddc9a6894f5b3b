"""The colours of traces and of maps."""

from collections.abc import Sequence

import numpy as np

from manyways_outputs.style import COLOURS, INK, Verdict

WARM, COLD = COLOURS[Verdict.NEGATIVE], COLOURS[Verdict.POSITIVE]
# The first four stay well apart under colour blindness. The others get dashes where they can.
TRACE_COLOURS = (COLD, WARM, "#44aa99", INK, "#56b4e9", "#e6ab02", "#882255", "#8c8c8c")
SEQUENTIAL = ("#fff9e3", "#f7c063", "#d9620f", "#8a2142", "#27123f")
ORDERED = ("#27123f", COLD, "#44aa99", "#e6ab02", WARM)
_DARKEST = 0.36

# From linear sRGB to Oklab, in which equal steps look about equal.
_TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
_TO_OKLAB = np.array(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)


def ramp(colours: Sequence[str], count: int) -> np.ndarray:
    """Rows of red, green and blue that pass evenly through these colours."""
    anchors = _oklab(colours)
    return _rgb(_along(np.linspace(0, 1, count), np.linspace(0, 1, len(anchors)), anchors))


def diverging(negative: str, positive: str, count: int) -> np.ndarray:
    """An odd count of colours about white. Values of equal size are equally dark."""
    lightness = np.linspace(1, _DARKEST, count // 2 + 1)
    arms = [_oklab(["#000000", colour, "#ffffff"]) for colour in (negative, positive)]
    below, above = (_along(lightness, arm[:, 0], arm) for arm in arms)
    return _rgb(np.concatenate([below[:0:-1], above]))


def as_hex(rgb: np.ndarray) -> str:
    return f"#{rgb.astype(np.uint8).tobytes().hex()}"


def _along(places: np.ndarray, known: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(places, known, channel) for channel in anchors.T])


def _oklab(colours: Sequence[str]) -> np.ndarray:
    rgb = np.array([[*bytes.fromhex(colour[1:])] for colour in colours]) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    return np.cbrt(linear @ _TO_CONES.T) @ _TO_OKLAB.T


def _rgb(oklab: np.ndarray) -> np.ndarray:
    cones = (oklab @ np.linalg.inv(_TO_OKLAB).T) ** 3
    linear = (cones @ np.linalg.inv(_TO_CONES).T).clip(0, 1)
    rgb = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    return (255 * rgb).round()

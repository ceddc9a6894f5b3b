"""A canvas that also takes paths and pictures."""

import base64
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import Image

from manyways_outputs.marks import mark
from manyways_outputs.parts.canvas import Canvas

# An edge in a picture is then within 0.12 pt of its place.
PIXELS_PER_PT = 300 / 72


class Sheet(Canvas):
    def path(self, pieces: Iterable[np.ndarray], *, closed: bool = False, **look: Any) -> None:
        """Lines through rows of x and y. As one symbol, they cost Vega no work for each point."""
        shape = "".join(
            "M" + "L".join(f"{x:.2f},{y:.2f}" for x, y in piece.tolist()) + "Z" * closed
            for piece in pieces
            if len(piece) > 1
        )
        if shape:
            plain = {"filled": False, "fill": None, "stroke": None, "strokeJoin": "round"}
            # A symbol of size 4 is drawn at the scale of its path.
            self._add(mark("point", shape=shape, size=4, opacity=1) | plain | look, x=0, y=0)

    def picture(
        self, codes: np.ndarray, palette: np.ndarray, box: Iterable[float], **look: Any
    ) -> None:
        """`codes` index the rows of `palette`. `box` is their left, top, right and bottom."""
        image, file = Image.fromarray(codes.astype(np.uint8)), io.BytesIO()
        image.putpalette(palette.astype(np.uint8).tobytes())
        image.save(file, "png")
        left, top, right, bottom = map(float, box)
        url = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        fit = {"width": right - left, "height": bottom - top, "aspect": False, "smooth": False}
        self._add(
            mark("image", url=url, align="left", baseline="top", **fit, **look), x=left, y=top
        )


def pixel_middles(start: float, end: float) -> np.ndarray:
    """In points, for a picture that reaches from `start` to `end`."""
    count = max(round((end - start) * PIXELS_PER_PT), 1)
    return start + (np.arange(count) + 0.5) * (end - start) / count

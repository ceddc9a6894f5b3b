"""Interpolate between sensors, and draw the result on a head.

Positions are as seen from above, with the nose at +y and the equator at radius 1.
"""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import zoom
from scipy.spatial import ConvexHull

from manyways_outputs.marks import Spec
from manyways_outputs.signals.colour_bar import ColourBar
from manyways_outputs.signals.colours import as_hex
from manyways_outputs.signals.sheet import PIXELS_PER_PT, Sheet
from manyways_outputs.style import INK, LEADER_INK

# Room for the nose and the ears.
HEAD_REACH = 1.16
# Where part of the head has no sensors, the colour goes no further than this from their hull.
_MARGIN = 0.2
_WIDEST_GAP = np.radians(95)
_GRID = 65
_TURN = np.exp(2j * np.pi * np.arange(120) / 120)


@dataclass(frozen=True)
class Surface:
    """`values` are on a square grid that reaches `radius`, and hold only inside `rim`."""

    values: np.ndarray
    radius: float
    rim: np.ndarray


@dataclass(frozen=True)
class Head:
    """Sensors that have a value. Without a `surface`, they are too few to interpolate."""

    places: np.ndarray
    values: np.ndarray
    flags: np.ndarray
    surface: Surface | None


def radius_of(places: np.ndarray) -> float:
    """Of the coloured disc. Sensors below the equator lie outside the head's outline."""
    return max(1.0, float(np.linalg.norm(places, axis=1).max()) + 0.05)


def surface_of(places: np.ndarray, values: np.ndarray, radius: float) -> Surface | None:
    """A thin-plate spline through the values, which is held to their range."""
    # Two names for one place, such as T3 and T7, would make the spline singular.
    places, which = np.unique(places.round(3), axis=0, return_inverse=True)
    if len(places) < 3 or np.linalg.matrix_rank(places - places[0], tol=0.05) < 2:
        return None
    values = np.bincount(which.ravel(), values) / np.bincount(which.ravel())
    steps = np.linspace(-radius, radius, _GRID)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    smooth = RBFInterpolator(places, values, kernel="thin_plate_spline")(grid)
    rim = _rim(places @ [1, 1j], radius)
    return Surface(smooth.clip(values.min(), values.max()).reshape(_GRID, _GRID), radius, rim)


def _rim(sensors: np.ndarray, radius: float) -> np.ndarray:
    """The whole disc for a cap that goes round the head, or else the sensors' surroundings."""
    angles = np.sort(np.angle(sensors[np.abs(sensors) > 0.6]))
    if len(angles) and np.diff(angles, append=angles[0] + 2 * np.pi).max() < _WIDEST_GAP:
        return _rows(radius * _TURN)
    around = sensors[:, None] + _MARGIN * _TURN[::2]
    around = _rows(around * radius / np.maximum(np.abs(around), radius))
    return around[ConvexHull(around).vertices]


def draw_surface(
    sheet: Sheet,
    surface: Surface,
    centre: np.ndarray,
    size: float,
    bar: ColourBar,
    levels: list[float],
) -> None:
    """`size` is the head's radius in points. Contours are drawn at `levels`."""
    half = surface.radius * size
    fine = zoom(
        surface.values[::-1], max(2 * half * PIXELS_PER_PT / _GRID, 1), order=1, mode="nearest"
    )
    box = (*(centre - half), *(centre + half))
    sheet.picture(bar.codes(fine), bar.palette, box, description="scalp")
    steps = np.linspace(-surface.radius, surface.radius, _GRID)
    tracer = contour_generator(steps, steps, surface.values, line_type="Separate")
    low, high = surface.values.min(), surface.values.max()
    lines = [np.asarray(line) for v in levels if low < v < high for line in tracer.lines(v)]
    look: Spec = {
        "stroke": INK,
        "strokeWidth": 0.3,
        "strokeOpacity": 0.55,
        "description": "contours",
    }
    sheet.path([_placed(line, centre, size) for line in lines], **look)
    # A white mount crops both to a smooth edge. Its opening winds the other way.
    mount = centre + (half + 0.5) * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    sheet.path([mount, _placed(surface.rim, centre, size)], closed=True, fill="white", aria=False)
    edge: Spec = {"stroke": LEADER_INK, "strokeWidth": 0.3, "description": "rims"}
    sheet.path([_placed(surface.rim, centre, size)], closed=True, **edge)


def draw_head(sheet: Sheet, head: Head, centre: np.ndarray, size: float, bar: ColourBar) -> None:
    """The outline and the sensors."""
    nose = np.array([(-0.17, 0.985), (0, 1.14), (0.17, 0.985)])
    arc = np.linspace(-1.75, 1.75, 21)
    ear = np.column_stack([1 + 0.085 * np.cos(arc), 0.17 * np.sin(arc)])
    lines = (_rows(np.append(_TURN, 1)), nose, ear, ear * (-1, 1))
    look: Spec = {"stroke": INK, "strokeWidth": 0.6, "description": "heads"}
    sheet.path([_placed(line, centre, size) for line in lines], **look)
    places = _placed(head.places, centre, size)
    spacing = size / np.sqrt(max(len(places), 16))
    for (x, y), value, flag in zip(places.tolist(), head.values, head.flags, strict=True):
        rgb = bar.palette[bar.codes(np.array([value]))[0]]
        if head.surface is None:
            fill = as_hex(rgb)
            sheet.dot(x, y, 0.3 * size, fill, stroke=INK, strokeWidth=0.4, description="discs")
        if flag:
            ring = {"stroke": INK, "strokeWidth": 0.5, "description": "marked sensors"}
            sheet.dot(x, y, round(float(np.clip(0.6 * spacing, 1.8, 3.6)), 1), "white", **ring)
        else:
            diameter = round(float(np.clip(0.2 * spacing, 0.6, 1.4)), 1)
            sheet.dot(x, y, diameter, INK if rgb.mean() > 80 else LEADER_INK, description="sensors")


def _rows(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real.ravel(), points.imag.ravel()])


def _placed(points: np.ndarray, centre: np.ndarray, size: float) -> np.ndarray:
    return centre + points * (size, -size)

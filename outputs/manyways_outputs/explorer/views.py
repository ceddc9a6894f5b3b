"""The page's two charts. They hold no data: `page/marks.js` fills their named data sets."""

from typing import Any

import altair as alt

from manyways_outputs.style import COLOURS, FONT, INK, MUTED_INK, TINTS, Verdict

_BAND_FILL = "#e9e4f2"
_BAND_INK = "#6a559b"
_DIAMOND: dict[str, Any] = {"shape": "diamond", "fill": "white", "stroke": INK, "opacity": 1}


def curve_view() -> dict[str, Any]:
    """Estimates and intervals. The page sets the domains, `ranks` and `extent`."""
    scale = alt.Scale(domain=alt.ExprRef("extent"), nice=False, zero=False)
    axis = alt.Axis(title=None, format="~g", tickCount=6, gridColor="#eeeeee", zindex=0)

    def y(field: str) -> alt.Y:
        return alt.Y(field, type="quantitative", scale=scale, axis=axis)

    middle, band = _x("middle", None), _marks("band")
    edge: dict[str, Any] = {"stroke": _BAND_INK, "strokeWidth": 1, "strokeDash": [4, 3]}
    layers = [
        band.mark_area(fill=_BAND_FILL, clip=True).encode(middle, y("low"), y2="high"),
        _marks("intervals")
        .mark_rect()
        .encode(_x("left", None), y("low"), _fill(TINTS), x2="right", y2="high"),
        band.mark_line(clip=True, **edge).encode(middle, y("low")),
        band.mark_line(clip=True, **edge).encode(middle, y("high")),
        _marks("zero").mark_rule(stroke=INK).encode(y("value")),
        _marks("ranges")
        .mark_rect()
        .encode(_x("left", None), y("low"), _fill(COLOURS), x2="right", y2="high"),
        _marks("points")
        .mark_circle(opacity=1)
        .encode(middle, y("value"), _fill(COLOURS), size=alt.Size("area:Q", scale=None)),
        _marks("registered")
        .mark_rule(stroke=INK, strokeWidth=1.5)
        .encode(middle, y("low"), y2="high"),
        _marks("registered").mark_point(size=110, **_DIAMOND).encode(middle, y("value")),
    ]
    chart = alt.layer(*layers).resolve_scale(fill="independent")
    return _finished(chart.add_params(alt.param("extent", value=[0, 1])))


def panel_view() -> dict[str, Any]:
    """Options chosen. Heights are in pixels, so that rows line up with the page's own buttons."""
    axis = alt.Axis(
        title=None, format=",d", values=alt.ExprRef("ticks"), grid=False, labelOverlap=True
    )
    top = alt.Y("top:Q", scale=None)
    layers = [
        _marks("chosen")
        .mark_rect()
        .encode(_x("left", axis), top, _fill(COLOURS), x2="right", y2="bottom"),
        _marks("registered").mark_point(size=60, **_DIAMOND).encode(_x("middle", axis), top),
    ]
    return _finished(alt.layer(*layers).add_params(alt.param("ticks", value=[1])))


def _marks(name: str) -> alt.Chart:
    return alt.Chart(alt.NamedData(name))


def _x(field: str, axis: alt.Axis | None) -> alt.X:
    scale = alt.Scale(domain=alt.ExprRef("ranks"), nice=False, zero=False)
    return alt.X(field, type="quantitative", scale=scale, axis=axis)


def _fill(colours: dict[Verdict, str]) -> alt.Fill:
    scale = alt.Scale(domain=[verdict.value for verdict in colours], range=list(colours.values()))
    return alt.Fill("verdict:N", scale=scale, legend=None)


def _finished(chart: Any) -> dict[str, Any]:
    return (
        chart.add_params(alt.param("ranks", value=[0, 1]))
        .properties(width=100, height=100, autosize="none", background="transparent")
        .configure(font=FONT, aria=False)
        .configure_view(stroke=None)
        .configure_axis(labelFontSize=12, labelColor=MUTED_INK)
        .to_dict()
    )

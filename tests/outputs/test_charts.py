"""One entry point draws every kind of figure."""

import pytest

from manyways_outputs import charts
from manyways_outputs.saving import render

SMALL = {"band": ["wide", "IAF"], "window": ["2 s", "1 s"]}


def test_options_reach_the_figure_and_names_of_other_curves_are_ignored(
    make_curve, draw, draw_forest
):
    curve, other = make_curve(SMALL), make_curve({"eye": ["left", "right"]})

    def svg(kind, curves, **options):
        return render(charts.draw(kind, curves, options), "svg")

    assert svg("curve", [curve], sort=["eye", "window"]) == draw(curve, sort="window").svg
    assert svg("forest", [curve], sort="eye", group="eye") == draw_forest([curve], sort=()).svg
    both = [curve, other]
    assert (
        svg("forest", both, sort=["eye"], group="band")
        == draw_forest(both, sort="eye", group="band").svg
    )


@pytest.mark.parametrize("kind", ["curve", "forest"])
def test_each_chart_is_valid_vega_lite_and_holds_its_data(make_curve, kind):
    curve = make_curve(SMALL, scale=1e-12, registered="0" * 16)
    assert '"url"' not in charts.draw(kind, [curve], {}).to_json(validate=True)


@pytest.mark.parametrize(
    ("kind", "count", "options", "message"),
    [
        ("pie", 1, {}, "Choose from: curve, forest"),
        ("curve", 2, {}, "draws one curve, not 2"),
        ("curve", 1, {"group": "band"}, "group"),
        ("forest", 1, {"columns": 0}, "columns"),
    ],
)
def test_a_wrong_request_is_refused(make_curve, kind, count, options, message):
    with pytest.raises(ValueError, match=message):
        charts.draw(kind, [make_curve(SMALL)] * count, options)

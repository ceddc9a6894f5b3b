"""Heat maps and scalp maps, read off their own colour bars. All data are simulated."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from manyways_outputs.signals.scales import cells_of

TIMES, BANDS = np.arange(-1, 5) / 10, np.arange(4.0, 8)
VALUES = np.random.default_rng(2).normal(0.5, 2, (3, 2, 4, 6))


@pytest.fixture(scope="module")
def power(long_table):
    keys = {"subject": [*"abc"], "channel": ["Cz", "Pz"], "frequency": BANDS, "time": TIMES}
    return long_table(lambda _: VALUES.ravel(), "dB", **keys)


def cells(drawn, rows=4, columns=6):
    """From the top down."""
    places = [
        [((j + 0.5) / columns, (i + 0.5) / rows) for j in range(columns)] for i in range(rows)
    ]
    return np.array([[drawn.value_of(drawn.colour_at("cells", 0, *p)) for p in r] for r in places])


def test_each_cell_has_the_colour_of_its_mean_in_its_place(signal, power):
    drawn = signal("map", power.sample(fraction=1, shuffle=True, seed=1))
    means = VALUES.mean(axis=(0, 1))
    assert cells(drawn)[::-1] == approx(means, abs=0.02)
    ((_, (x, y, width, height)),) = drawn.pictures["cells"]
    corners = drawn.in_data([(x, y + height), (x + width, y)])
    assert corners == approx(np.array([[-0.15, 3.5], [0.45, 7.5]]), abs=0.005)
    assert drawn.bar_ends() == approx((-abs(means).max(), abs(means).max()), abs=0.02)
    assert drawn.value_of((255, 255, 255)) == approx(0, abs=0.01)
    assert "Mean of 3 subjects, each first averaged over 2 channels." in drawn.caption
    assert "power (dB)" in drawn.words


@pytest.mark.parametrize(
    ("unit", "options", "ends", "beyond"),
    [
        ("dB", {}, (-7, 7), False),
        ("dB re 1 µV²/Hz", {}, (4, 7), False),
        ("%", {}, (-7, 7), False),
        ("µV²", {}, (4, 7), False),
        ("µV²", {"scale": "diverging"}, (-7, 7), False),
        ("dB", {"scale": "sequential"}, (4, 7), False),
        ("dB", {"limits": 5}, (-5, 5), True),
        ("dB", {"limits": [0, 5]}, (0, 5), True),
    ],
)
def test_the_scale_follows_the_unit_and_the_options(
    signal, long_table, unit, options, ends, beyond
):
    rows = long_table(lambda c: c["frequency"], unit, frequency=BANDS, time=TIMES)
    drawn = signal("map", rows, **options)
    assert drawn.bar_ends() == approx(ends, abs=0.06)
    assert ("end colours: 12 cells" in drawn.caption) == ("beyond" in drawn.paths) == beyond


def test_a_cluster_is_outlined_along_the_edges_of_its_cells(signal, power):
    # A ring with a hole, whose upper half is in one channel and its lower half in the other.
    time, band = (pl.col("time") * 10).round(), pl.col("frequency")
    ring = time.is_between(0, 2) & (band <= 6) & ~((time == 1) & (band == 5))
    rows = power.filter(subject="a").drop("subject").with_columns(
        statistic="power", difference="power", cluster=1, p_value=0.01, test=pl.lit("t(11)"),
        significant=ring & ((pl.col("channel") == "Cz") == (band == 4)),
    )  # fmt: skip
    drawn = signal("map", rows, outline="significant", box={"time": [0.3, 9], "frequency": [5, 7]})
    sides = {tuple((piece * (10, 1)).round(1).ravel()) for piece in drawn.pieces("outline")}
    expected = set()
    for (a, b), (c, d) in (((-0.5, 2.5), (3.5, 6.5)), ((0.5, 1.5), (4.5, 5.5))):
        expected |= {(a, c, a, d), (b, c, b, d), (a, c, b, c), (a, d, b, d)}
    assert sides == expected
    (box,) = drawn.pieces("box")
    assert [*box.min(axis=0), *box.max(axis=0)] == approx([0.3, 5, 0.45, 7], abs=0.005)
    assert (
        "Averaged over 2 channels." in drawn.caption
        and "significant at any of the points" in drawn.caption
    )
    assert "Mean t(11)" in {mark.text for mark in drawn.texts} and "dB" not in drawn.words
    assert "t(11)" in {mark.text for mark in signal("map", rows.filter(channel="Cz")).texts}
    pooled = rows.filter(channel="Cz").drop("channel").with_columns(channels=pl.lit("O1, O2"))
    drawn = signal("map", pooled, column="difference")
    assert "difference (dB)" in drawn.words
    assert "Cluster test: t(11), on the mean of 2 channels." in drawn.caption


def test_a_screen_keeps_its_shape_and_has_its_top_at_the_top(signal, long_table):
    rows = long_table(lambda c: c["y"], "s", x=np.arange(50, 800, 100), y=np.arange(50, 600, 100))
    drawn = signal("map", rows, x="x", y="y", y_down=True, equal_aspect=True, height_mm=200)
    ((_, (x, y, width, height)),) = drawn.pictures["cells"]
    assert width / height == approx(4 / 3) and drawn.in_data([(x, y)])[0] == approx(0, abs=0.5)
    assert cells(drawn, 6, 8)[:, 0] == approx(np.arange(50, 600, 100), abs=2)


def test_missing_cells_are_hatched_and_no_neighbour_fills_them(signal, power):
    drawn = signal("map", power.filter(pl.col("time") != 0.2))
    ((pixels, _),) = drawn.pictures["cells"]
    is_hatched = (pixels == 120).all(axis=2).any(axis=0)
    assert np.flatnonzero(is_hatched)[[0, -1]] / len(is_hatched) == approx(
        [3 / 6, 4 / 6], abs=0.002
    )
    assert "Hatched cells have no value." in drawn.caption


def test_cells_of_an_uneven_axis_meet_halfway():
    assert cells_of(np.array([1.0, 2, 4, 8]))[0] == approx([0.5, 1.5, 3, 6, 10])
    assert cells_of(np.array([1.0, 4, 16]), is_log=True)[0] == approx([0.5, 2, 8, 32])


def test_nine_large_maps_are_small_and_share_one_bar(signal, long_table):
    keys = {"a": [*"abc"], "b": [*"xyz"], "frequency": range(100), "time": range(100)}
    rows = long_table(lambda _: np.random.default_rng(0).normal(size=90_000), **keys)
    drawn = signal("map", rows, panels=["a", "b"])
    assert len(drawn.svg) < 500_000 and len(drawn.pictures["colour bar"]) == 1
    corners = np.array([box[:2] for _, box in drawn.pictures["cells"]]).reshape(3, 3, 2)
    assert np.ptp(corners[..., 0], axis=0).max() == np.ptp(corners[..., 1], axis=1).max() == 0


def test_a_scalp_map_has_the_nose_up_and_each_window_its_mean(signal, long_table, cap):
    rows = long_table(
        lambda c: (c["x"] + 2 * c["y"]) * c["time"], subject=["a", "b"], cap=cap, time=range(5)
    ).with_columns(hit=(pl.col("channel") == "E1") & (pl.col("time") == 4))
    drawn = signal("scalp", rows, windows=[[0, 2], [2, 4]], mark="hit")
    # A thin-plate spline reproduces a plane.
    for at, factor in enumerate((1, 3)):
        for x, y in ((0.3, 0.6), (-0.7, 0.1), (0.2, -0.4)):
            colour = drawn.colour_at("scalp", at, (1 + x) / 2, (1 - y) / 2)
            assert drawn.value_of(colour) == approx(factor * (x + 2 * y), abs=0.08)
    left, top, side, _ = drawn.pictures["scalp"][1][1]
    (marked,) = drawn.named("marked sensors")
    assert (marked.x, marked.y) == approx((left + 0.75 * side, top + side / 2), abs=0.01)
    assert len(drawn.named("sensors")) == 37 and "0 to 2 s 2 to 4 s" in drawn.words
    assert drawn.paths["heads"][1][0][1][:, 1].min() < top
    assert "Contours: every 1 µV" in drawn.caption
    for line in drawn.paths["contours"][1][0]:
        x, y = ((line - (left, top)) / side * 2 - 1).T
        levels = 3 * (x - 2 * y)[np.hypot(x, y) < 0.8]
        assert levels == approx(levels.round(), abs=0.01)


def test_half_a_cap_colours_half_a_head_and_lost_sensors_are_named(signal, long_table, cap):
    half = cap.filter(pl.col("y") < 0.1).with_columns(
        x=pl.when(pl.col("channel") != "E0").then("x")
    )
    drawn = signal("scalp", long_table(lambda c: c["y"], cap=half))
    (_, (_, top, side, _)), ((rim,), _) = drawn.pictures["scalp"][0], drawn.paths["rims"][0]
    assert top + 0.35 * side < rim[:, 1].min() < top + 0.5 * side
    assert "for want of a position: E0." in drawn.caption
    drawn = signal("scalp", long_table(lambda c: c["x"], cap=cap.filter(pl.col("y").abs() < 0.01)))
    fills = [[*bytes.fromhex(disc.fill[1:])] for disc in drawn.named("discs")]
    assert [*map(drawn.value_of, fills)] == approx([-0.95, -0.5, 0, 0.5, 0.95], abs=0.01)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("map", {"scale": "diverging", "limits": [-1, 2]}, "centred on zero"),
        ("map", {"box": {"tim": [0, 1]}}, 'names "tim", and the axes are time and frequency'),
        ("map", {"y": "time"}, "two columns"),
        ("map", {"x": "frequency", "y": "time", "log_y": True}, "above 0"),
        ("map", {"outline": "channel"}, "true and false"),
        ("scalp", {"windows": [[0.11, 0.12]]}, "0.11 to 0.12 s, which holds no sample"),
        (
            "scalp",
            {"bands": {"alpha": [6, 14]}},
            "reaches beyond the data. The table has 4 to 7 Hz",
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_cause(signal, power, kind, options, words):
    with pytest.raises(ValueError, match=words):
        signal(kind, power.with_columns(x=0.0, y=0.0), **options)

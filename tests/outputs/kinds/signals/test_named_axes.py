"""Heat maps whose rows or columns are names. All data are simulated."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

BANDS = np.arange(4.0, 8)


def number_of(columns):
    return np.array([int(name[1:]) for name in columns["channel"]])


def beside_the_names(drawn, panel=0, is_down=True):
    """The colour in the middle of each row, or column, that has a name."""
    _, (left, top, width, height) = drawn.pictures["cells"][panel]
    return {
        m.text: drawn.colour_at(
            "cells",
            panel,
            *((0.5, (m.y - 2 - top) / height) if is_down else ((m.x - left) / width, 0.5)),
        )
        for m in drawn.texts
        if m.text[0] == "E" and m.text[1:].isdigit()
    }


def test_channels_are_named_from_back_to_front_each_beside_its_own_row(signal, long_table, cap):
    rows = long_table(number_of, "µV²", side=["a", "b"], channel=cap, frequency=BANDS)
    lacking = {f"E{n}" for n in range(1, 19, 2)}
    rows = rows.filter((pl.col("side") == "a") | ~pl.col("channel").is_in(lacking))
    drawn = signal("map", rows, x="frequency", y="channel", panels="side")
    drawn.check_print(180)
    upwards = [m.text for m in sorted(drawn.texts, key=lambda m: -m.y) if m.text in cap["channel"]]
    assert upwards == cap.sort(pl.col("y").round(6), "x")["channel"].to_list()
    for panel in (0, 1):
        for name, colour in beside_the_names(drawn, panel).items():
            if panel and name in lacking:
                assert np.ptp(colour) == 0  # Hatched, and not the colour of a neighbour.
            else:
                assert drawn.value_of(colour) == approx(int(name[1:]), abs=0.1)
    assert "from the back of the head to the front" in drawn.caption


@pytest.mark.parametrize("key", ["x", "y"])
def test_of_too_many_names_a_spread_is_shown(signal, long_table, key):
    rows = long_table(number_of, "µV²", channel=[f"E{n}" for n in range(128)], frequency=BANDS)
    axes = {"x": "frequency", "y": "frequency", key: "channel"}
    drawn = signal("map", rows, **axes)
    drawn.check_print(180)
    found = beside_the_names(drawn, is_down=key == "y")
    assert 12 < len(found) < 64
    assert [*map(drawn.value_of, found.values())] == approx([int(n[1:]) for n in found], abs=0.6)
    with pytest.raises(ValueError, match=f'`{key}_range` needs an axis of numbers, and "channel"'):
        signal("map", rows, **axes, **{f"{key}_range": [0, 5]})

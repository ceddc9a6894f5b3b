"""Captions and titles claim no more than the figure holds. All data are simulated."""

import polars as pl

from manyways_outputs.charts import draw
from manyways_outputs.step_tables import StepTables, Variant


def said(kind, rows, feature="power", **options):
    tables = StepTables((Variant({}, rows),), (), "Spectra", feature, "Simulated", {"task": "rest"})
    chart = draw(kind, tables, options)
    return chart.description, str(chart.to_dict(validate=False))


def test_the_caption_counts_what_goes_into_one_mean(long_table):
    rows = long_table(
        lambda c: c["time"],
        subject=["a", "b"], channel=["F3", "F4", "O1", "O2"], frequency=[8.0, 9, 10], time=[0.0, 1],
    )  # fmt: skip
    by_region = rows.with_columns(region=pl.col("channel").str.head(1))
    assert "over 2 channels and 8 to 10 Hz." in said("lines", by_region, color_by="region")[0]
    bad = rows.with_columns(power=pl.when(pl.col("channel") != "F3").then("power"))
    assert "over 3 channels and 8 to 10 Hz." in said("lines", bad)[0]
    own_band = rows.filter((pl.col("subject") == "a") | (pl.col("frequency") > 8))
    assert "over 4 channels and samples within 8 to 10 Hz." in said("lines", own_band)[0]
    doses = rows.filter(channel="F3").rename({"frequency": "dose"})
    assert "each first averaged over 3 rows. At channel F3." in said("lines", doses)[0]


def test_the_samples_of_a_window_are_not_told_twice(long_table, cap):
    rows = long_table(lambda c: c["x"], subject=["a", "b"], channel=cap[:2], time=[0.0, 0.5, 1])
    assert said("scalp", rows, windows=[[0, 1]])[0].startswith("Mean of 2 subjects. Seen")


def test_an_axis_has_no_unit_that_may_be_another_columns(long_table):
    rows = long_table(lambda c: c["time"] + 1, "µV²", subject=["a"], time=[0.0, 1, 2])
    words = said("lines", rows, feature="filtered")[1]
    assert "power (µV²)" in words and "'Spectra (task: rest)'" in words
    derived = rows.with_columns(dB=10 * pl.col("power").log10())
    assert "µV²" not in said("lines", derived, feature="derived", column="dB")[1]
    assert "(s)" not in said("scatter", rows, x="time")[1]

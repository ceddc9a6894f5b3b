"""Gaze over time and over the screen, and its cross-correlation with power."""

import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, pearsonr

from manyways_pipelines.arrays.averaging import average
from manyways_pipelines.arrays.correlation import cross_correlation
from manyways_pipelines.arrays.difference import difference
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.table import table
from manyways_pipelines.clusters import permutation
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.cleaning import samples
from manyways_pipelines.gaze.courses import course
from manyways_pipelines.gaze.heat_maps import heat_map
from manyways_pipelines.gaze.spans import missing
from manyways_pipelines.tf.power import power
from manyways_pipelines.trials import KeyedTable

RATE = 500
TIMES = np.arange(-500, 1000) / RATE
AFTER = TIMES >= 0


def looking(x, y=0.0, pupil=1000.0, condition=None):
    """Gaze from pixels off the centre, with a trial for each row."""
    parts = np.broadcast_arrays(400 + np.atleast_2d(x), 300 + y, pupil, TIMES)[:3]
    info = mne.create_info(["gaze_x", "gaze_y", "pupil"], RATE, "misc")
    metadata = pd.DataFrame({"condition": condition or ["a"] * len(parts[0])})
    epochs = mne.EpochsArray(np.stack(parts, 1), info, tmin=-1, metadata=metadata, verbose="error")
    return samples(epochs, blink_padding=0, note=lambda *_: None)


def during(start, end):
    return (start - 1e-9 <= TIMES) & (end - 1e-9 > TIMES)


def traces(field):
    return field.values[:, 0, 0]


def test_courses_equal_rolling_means_with_gaps(notes):
    x, y, pupil = np.random.default_rng(0).normal(0, 1, (3, 2, len(TIMES))).cumsum(axis=2)
    x[0, during(0.3, 0.43)] = np.nan
    gaze = looking(x, y, 1000 + pupil)
    x, y, pupil = (pd.DataFrame(v.T).mask(np.isnan(x.T)) for v in (x, y, 1000 + pupil))

    def speed(v):
        return (v.shift(-2) + v.shift(-1) + 0 * v - v.shift(1) - v.shift(2)) * RATE / 6

    expected = {
        "deviation": np.hypot(x, y),
        "scan_path": RATE * np.hypot(x.diff(-1), y.diff(-1)),
        "velocity": np.hypot(speed(x), speed(y)),
        "pupil_size": pupil,
    }
    for measure, values in expected.items():
        found = course(gaze, measure=measure, note=notes)
        assert_allclose(found.times, np.arange(-47, 98) * 0.02)
        rolled = values.rolling(50, min_periods=25, center=True).mean().to_numpy().T
        assert_allclose(traces(found), rolled[:, np.rint((found.times + 1) * RATE).astype(int)])
        assert np.isnan(traces(found)).any(axis=1).tolist() == [True, False]
    assert notes == {"sparse_window": 4}


def test_microsaccades_count_where_they_start_and_cells_are_averaged_before_a_ratio(notes):
    def jumps(*moves):
        steps = (size * np.clip((TIMES - time) / 0.02, 0, 1) for time, size in moves)
        return np.cos(6 * np.pi * TIMES) + sum(steps)

    x = [jumps((-0.4, 15), (0.5, -15)), jumps((0.5, 15), (1.5, -90))]
    gaze = looking(x, np.sin(6 * np.pi * TIMES))
    rates = {"measure": "microsaccade_rate", "length": 0.25, "time_step": 0.5, "note": notes}
    assert_allclose(traces(course(gaze, **rates)), [[4, 0, 4, 0, 0], [0, 0, 4, 0, 4]])
    assert_allclose(traces(course(gaze, **rates, max_amplitude=1))[1], [0, 0, 4, 0, 0])
    pooled = course(gaze, **rates, per=[], baseline="percent")
    assert_allclose(traces(pooled), [[0, -100, 100, -100, 0]], atol=1e-6)
    assert not notes
    assert np.isnan(traces(course(gaze, **rates, baseline="percent"))[1]).all()
    assert notes == {"undefined_ratio": 1}


@pytest.mark.parametrize(
    ("baseline", "expected", "unit"),
    [("subtract", 15, "px"), ("dB", 10 * np.log10(4), "dB"), ("percent", 300, "percent")],
)
def test_a_trial_without_a_baseline_stays_out_of_its_cell(baseline, expected, unit, notes):
    gaze = looking([np.where(AFTER, 20, 5), np.where(AFTER, 80, np.nan)])
    options = {"window": (0.5, 1), "per": "condition", "baseline": baseline}
    found = course(gaze, measure="deviation", **options, note=notes)
    assert_allclose(found.values, expected)
    assert (found.unit, found.rows.frame["trials"].item()) == (unit, 1)
    assert notes == {"sparse_baseline": 1}


def test_courses_go_through_averages_differences_tables_and_cluster_tests(notes):
    rng, waves = np.random.default_rng(1), {}
    for subject in range(10):
        x = 30 + rng.normal(0, 3, (4, len(TIMES))) + np.outer([1, 1, 0, 0], 4 * during(0.6, 1.2))
        gaze = looking(x, condition=["b", "b", "a", "a"])
        waves[str(subject)] = average(course(gaze, measure="deviation"))
    compare = {"condition": ["b", "a"]}
    rows = table(difference(waves["0"], compare=compare), window=(0.7, 1.1), average="times").frame
    assert rows["value"].item() == pytest.approx(4, abs=0.5)
    found = permutation.test(waves, compare=compare, note=notes).frame.filter("significant")
    assert_allclose([found["time"].min(), found["time"].max()], [0.6, 1.2], atol=0.09)


def test_missing_is_a_percentage_of_the_window():
    gaze = looking([np.where(during(0.2, 0.45), np.nan, 1), np.where(during(0, 0.1), 900, 1)])
    assert_allclose(missing(gaze, window=(0, 1)).frame["value"], [25, 10])
    assert_allclose(missing(gaze).frame["value"], [25 / 3, 10 / 3])


def squares(found, **labels):
    rows = found.frame.filter(pl.col("value") != 0, **labels)
    return {(x, y): value for x, y, value in rows.select("x", "y", "value").rows()}


def test_a_heat_map_pools_valid_time_and_subtracts(notes):
    x = [np.where(during(0, 0.5), 22, 3), np.where(during(0, 0.5), np.nan, -8), np.full(1500, 3)]
    gaze = looking(x, -14, condition=[6, 6, 2])
    found = heat_map(gaze, window=(0, 1))
    assert (found.keys, found.frame.height) == (("condition", "x", "y"), 2 * 80 * 60)
    third = pytest.approx(100 / 3)
    assert squares(found, condition=6) == {(395, 285): third, (405, 285): third, (425, 285): third}
    assert squares(found, condition=2) == {(405, 285): 100}
    effect = squares(heat_map(gaze, window=(0, 1), compare={"condition": ["6", "2"]}))
    assert effect == pytest.approx({(395, 285): 100 / 3, (405, 285): -200 / 3, (425, 285): 100 / 3})
    change = squares(heat_map(gaze, window=(0, 1), baseline_window=(-1, 0)), condition=6)
    assert change == pytest.approx({(395, 285): -50 / 3, (405, 285): -50 / 3, (425, 285): 100 / 3})
    part = heat_map(gaze, window=(0, 1), x_range=(400, 420), note=notes)
    assert squares(part, condition=6) == {(405, 285): third}
    assert notes == {"beyond_map": 1}


def test_smoothing_is_gaussian_also_from_beyond_the_edge(notes):
    ranges = {"x_range": (404, 440), "y_range": (280, 320)}
    rows = heat_map(looking(1, 1), bin_size=2, smoothing=6, **ranges, note=notes).frame
    expected = 100 * 4 * norm.pdf(rows["x"], 401, 6) * norm.pdf(rows["y"], 301, 6)
    assert_allclose(rows["value"], expected, atol=1e-3)


def test_a_cell_without_gaze_has_a_missing_map(notes):
    gaze = looking([np.where(AFTER, np.nan, 1), np.ones(1500)], condition=["a", "b"])
    rows = heat_map(gaze, window=(0, 1), note=notes).frame
    assert rows.filter(pl.col("value").is_null())["condition"].to_list() == ["a"] * 4800
    assert notes == {"sparse_window": 1, "empty_cell": 1}


def field(values, trials=None, step=0.02):
    trials = range(1, len(values) + 1) if trials is None else trials
    rows = KeyedTable(pl.DataFrame({"trial": list(trials)}), ("trial",))
    times = step * np.arange(values.shape[1])
    return Field(values[:, None, None].copy(), rows, ("Oz",), {}, None, times, "µV")


def test_correlations_equal_scipy_s_and_trials_meet_by_number(notes):
    a, b = np.random.default_rng(2).normal(50, 1, (2, 4, 40))
    b[1, 5:9], b[2] = np.nan, 0.1
    second = field(b[[2, 1, 0]], trials=[3, 2, 1])
    found = cross_correlation(field(a), second, max_lag=0.1, note=notes)
    assert_allclose(found.times, np.arange(-5, 6) * 0.02)
    for trial in (0, 1):
        for lag, r in zip(range(-5, 6), traces(found)[trial], strict=True):
            pairs = pd.DataFrame({"a": pd.Series(a[trial]).shift(-lag), "b": b[trial]}).dropna()
            assert r == pytest.approx(pearsonr(pairs.a, pairs.b).statistic)
    assert np.isnan(traces(found)[2:]).all()
    assert notes == {"no_partner": 1, "undefined_correlation": 2}


def test_alpha_that_drops_after_each_movement_has_a_trough_at_that_lag(notes):
    rng = np.random.default_rng(3)
    moments = rng.uniform(0.2, 1.1, (12, 1))
    gaze = looking(norm.cdf(TIMES, moments, 0.05) * 40)
    waves = (1 - 0.8 * np.exp(-(((TIMES - moments - 0.2) / 0.1) ** 2))) * np.sin(20 * np.pi * TIMES)
    waves += 3 * np.exp(-(((TIMES - moments) / 0.1) ** 2)) * np.sin(56 * np.pi * TIMES)
    info = mne.create_info(["Oz"], RATE, "eeg")
    epochs = mne.EpochsArray(1e-5 * waves[:, None], info, tmin=-1, verbose="error")
    maps = power(epochs, estimator="hann", length=0.3, time_step=0.02, window=(-0.5, 1.8))
    speed = course(gaze, measure="velocity")
    band = {"around_peak": (-2, 2)}
    found = cross_correlation(maps, speed, 10.0, band=band, window=(-0.4, 1.8), note=notes)
    mean = traces(found).mean(axis=0)
    assert found.times[mean.argmin()] == pytest.approx(0.2)
    assert mean.min() < -0.8


def test_removing_the_mean_removes_a_shared_response():
    a, b = np.random.default_rng(4).normal(0, 1, (2, 60, 50)) + 5 * np.sin(np.arange(50) / 4)
    shared, own = (
        traces(cross_correlation(field(a), field(b), max_lag=0.02, remove_mean=per))[:, 1]
        for per in (None, [])
    )
    assert shared.mean() > 0.9
    assert_allclose(own, pearsonr(a - a.mean(axis=0), b - b.mean(axis=0), axis=1).statistic)


STILL, NOISE = looking(1), field(np.random.default_rng(5).normal(size=(2, 40)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: course(NOISE, measure="velocity"), "output of `gaze.samples`"),
        (lambda: course(STILL, measure="velocty"), 'Did you mean "velocity"'),
        (lambda: course(STILL, measure="velocity", window=(-1, 1)), "half of `length`"),
        (lambda: course(STILL, measure="velocity", length=100), "half of `length`"),
        (lambda: course(STILL, measure="velocity", time_step=1e-4), "under one sample"),
        (lambda: missing(STILL, window=(0, 2000)), "in seconds"),
        (lambda: heat_map(STILL, bin_size=0.01), "Raise `bin_size`"),
        (lambda: heat_map(STILL, y_range=(400, 200)), "lower one first"),
        (lambda: heat_map(STILL, per=[], compare={"condition": ["a", "b"]}), "in `per`"),
        (lambda: cross_correlation(NOISE, NOISE), "half of the window"),
        (lambda: cross_correlation(NOISE, field(traces(NOISE), step=0.01)), "same `time_step`"),
        (lambda: cross_correlation(NOISE, average(NOISE, per=[])), "same `per`"),
        (lambda: cross_correlation(NOISE, field(traces(NOISE), [8, 9])), "no row in common"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(RecordingError, match=message):
        call()

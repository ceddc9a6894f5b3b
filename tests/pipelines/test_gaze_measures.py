import math

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.cleaning import samples
from manyways_pipelines.gaze.events import blinks, fixations, microsaccade_rate, saccades
from manyways_pipelines.gaze.measures import bcea, deviation, pupil_size, scan_path, velocity

RATE = 500
TIMES = np.arange(-500, 1000) / RATE
AFTER = TIMES >= 0
WINDOW = (0, 2)
CONTINUOUS = [deviation, scan_path, velocity, bcea, pupil_size]
MEASURES = [*CONTINUOUS, microsaccade_rate, saccades, fixations, blinks]
# Slow enough that no speed comes near the threshold, which it sets.
SWAY = np.array([np.cos(6 * np.pi * TIMES), np.sin(6 * np.pi * TIMES)])


def looking(x, y=0.0, pupil=1000.0, **options):
    """Gaze from pixels off the centre, with a trial for each row."""
    parts = np.broadcast_arrays(400 + np.atleast_2d(x), 300 + y, pupil, TIMES)[:3]
    info = mne.create_info(["gaze_x", "gaze_y", "pupil"], RATE, "misc")
    epochs = mne.EpochsArray(np.stack(parts, axis=1), info, tmin=-1, verbose="error")
    return samples(epochs, **{"blink_padding": 0, "note": lambda *_: None} | options)


def during(start, end):
    return (start - 1e-9 <= TIMES) & (end - 1e-9 > TIMES)


def without(values, *spans):
    return np.where(np.any([during(*span) for span in spans], axis=0), np.nan, values)


def jumps(*moves, seconds=0.02):
    """Sway on the x axis, with a rapid movement for each pair of time and pixels."""
    return SWAY[0] + sum(size * np.clip((TIMES - time) / seconds, 0, 1) for time, size in moves)


def values(measure, gaze, window=WINDOW, **options):
    table = measure(gaze, window=window, **options)
    assert table.keys == ("trial",)
    assert not table.frame["value"].is_nan().any()
    return table.frame["value"].to_numpy()


def test_deviation_and_its_baselines():
    gaze = looking(np.where(AFTER, 12, -3), np.where(AFTER, -16, 4))
    assert_allclose(values(deviation, gaze), 20)
    assert_allclose(values(deviation, gaze, (-0.5, 0.5)), 12.5)
    assert_allclose(values(deviation, gaze, baseline="dB"), 10 * math.log10(4))
    assert_allclose(values(deviation, gaze, baseline="percent"), 300)
    assert_allclose(values(deviation, gaze, baseline="percent", baseline_window=(-0.1, 0.1)), 60)


def test_each_trial_has_its_own_baseline():
    sizes = np.where(AFTER, 1200.0, np.array([[1000.0], [1500.0]]))
    gaze = looking(np.zeros((2, 1)), pupil=sizes)
    assert_allclose(values(pupil_size, gaze), [1200, 1200])
    assert_allclose(values(pupil_size, gaze, baseline="percent"), [20, -20])


def test_a_circle_has_known_path_speed_and_area():
    radius, angle = 20, 6 * np.pi / RATE
    gaze = looking(*radius * SWAY)
    assert_allclose(values(deviation, gaze), radius)
    assert_allclose(values(scan_path, gaze), 999 * 2 * radius * math.sin(angle / 2))
    speed = radius * (math.sin(angle) + math.sin(2 * angle)) * RATE / 3
    assert_allclose(values(velocity, gaze), speed)
    variance = radius**2 / 2 * 1000 / 999
    assert_allclose(values(bcea, gaze), -2 * math.log(0.05) * math.pi * variance)
    assert_allclose(values(bcea, gaze, coverage=0.68), -2 * math.log(0.32) * math.pi * variance)


def test_bcea_allows_for_correlation_and_gaps():
    x, y = np.random.default_rng(0).multivariate_normal([5, -9], [[9, 8], [8, 16]], len(TIMES)).T
    kept = AFTER & ~during(0.3, 0.9)
    r = np.corrcoef(x[kept], y[kept])[0, 1]
    spread = x[kept].std(ddof=1) * y[kept].std(ddof=1) * math.sqrt(1 - r**2)
    found = values(bcea, looking(without(x, (0.3, 0.9)), y))
    assert_allclose(found, -2 * math.log(0.05) * math.pi * spread)


@pytest.mark.parametrize("gap", [0.002, 0.3])
def test_no_step_is_measured_across_a_gap(gap):
    x = without(30 * TIMES + 100 * (TIMES >= 1), (1, 1 + gap))
    gaze = looking(x, 40 * TIMES)
    assert_allclose(values(scan_path, gaze), 50 * (2 - gap - 2 / RATE))
    assert_allclose(values(velocity, gaze), 50)
    # An even speed is no change from the baseline, whatever the lengths of the two.
    assert_allclose(values(scan_path, gaze, baseline="percent"), 0, atol=1e-8)
    swaying = looking(without(SWAY[0] + 100 * (TIMES >= 1), (1, 1 + gap)), SWAY[1])
    assert values(microsaccade_rate, swaying, min_duration=0) == 0


def test_scan_path_ratios_compare_speeds():
    gaze = looking(np.where(AFTER, 20, 10) * TIMES)
    assert_allclose(values(scan_path, gaze, baseline="percent"), 100)
    assert_allclose(values(scan_path, gaze, (0, 0.5), baseline="dB"), 10 * math.log10(2))


@pytest.mark.parametrize("measure", MEASURES[:-1])
def test_a_window_needs_100_ms(measure, notes):
    x = np.array([without(SWAY[0], span) for span in [(0.1, 2), (0.098, 2), (-1, 2)]])
    found = values(measure, looking(x, SWAY[1]), note=notes)
    assert np.isnan(found).tolist() == [False, True, True]
    assert notes == {"sparse_window": 2}


@pytest.mark.parametrize("measure", CONTINUOUS)
def test_a_baseline_needs_40_ms(measure, notes):
    x = np.array([without(SWAY[0], span) for span in [(-0.46, 0), (-0.462, 0), (-1, 2)]])
    found = values(measure, looking(x, SWAY[1]), baseline="dB", note=notes)
    assert np.isnan(found).tolist() == [False, True, True]
    assert notes == {"sparse_baseline": 1, "sparse_window": 1}


@pytest.mark.parametrize("measure", [scan_path, velocity, microsaccade_rate, saccades, fixations])
def test_scattered_samples_give_no_movement(measure, notes):
    x = np.where(AFTER & (np.arange(len(TIMES)) % 2 == 0), np.nan, SWAY[0])
    assert np.isnan(values(measure, looking(x, SWAY[1]), note=notes)).all()
    assert notes == {"undefined_measure": 1}


@pytest.mark.parametrize("measure", [scan_path, velocity, bcea])
def test_undefined_ratios_are_missing_and_counted(measure, notes):
    moving = np.array([AFTER, ~AFTER, np.ones_like(AFTER)])
    gaze = looking(0.1 + moving * SWAY[0], 0.7 + moving * SWAY[1])
    assert np.isnan(values(measure, gaze, baseline="dB", note=notes)).tolist() == [1, 1, 0]
    assert notes == {"undefined_ratio": 2}
    percent = values(measure, gaze, baseline="percent", note=notes)
    assert_allclose(percent[:2], [np.nan, -100])
    assert notes == {"undefined_ratio": 3}


def test_gaze_along_a_line_has_no_area():
    assert values(bcea, looking(7.3 * SWAY[0], 1.9 * SWAY[0])) == 0


def test_movements_are_counted_by_size_and_onset():
    moves = [(-0.4, 10), (0.3, 10), (0.6, -90), (0.9, 90), (1.5, -20)]
    gaze = looking(without(jumps(*moves), (1.0, 1.4)), SWAY[1])
    assert_allclose(values(microsaccade_rate, gaze), 4 / 1.6)
    assert_allclose(values(microsaccade_rate, gaze, max_amplitude=1), 2 / 1.6)
    assert_allclose(values(microsaccade_rate, gaze, baseline="percent"), 100 * (2.5 / 4 - 1))
    assert values(saccades, gaze) == 2
    assert values(saccades, gaze, (0, 0.61)) == values(saccades, gaze, (0.61, 2)) == 1
    assert values(saccades, gaze, min_amplitude=0.3) == 3
    assert values(fixations, gaze) == 4
    assert values(fixations, gaze, min_fixation=0.1) == 3
    assert values(fixations, gaze, (0, 0.5)) == 1


def test_saccade_sizes_follow_the_screen():
    x = jumps((0.5, 60))
    assert values(saccades, looking(x, SWAY[1])) == 1
    assert values(saccades, looking(x, SWAY[1], pixels_per_degree=70)) == 0


@pytest.mark.parametrize("measure", [saccades, fixations])
def test_an_even_pace_is_no_change_from_the_baseline(measure):
    moves = [(time, 50 * (-1) ** index) for index, time in enumerate(np.arange(-0.9, 2, 0.25))]
    assert_allclose(values(measure, looking(jumps(*moves), SWAY[1]), baseline="percent"), 0)


def test_a_microsaccade_lasts_12_ms():
    # The five-point velocity spreads a movement of n samples over n + 3.
    x = np.array([jumps((1, 30), seconds=seconds) for seconds in (0.004, 0.006)])
    gaze = looking(x, SWAY[1])
    assert_allclose(values(microsaccade_rate, gaze), [0, 0.5])
    assert_allclose(values(microsaccade_rate, gaze, min_duration=0.01), [0.5, 0.5])
    assert_allclose(values(microsaccade_rate, gaze, threshold=1000), [0, 0])


def test_frozen_gaze_has_no_rate(notes):
    assert np.isnan(values(microsaccade_rate, looking(3.0), note=notes)).all()
    assert notes == {"undefined_measure": 1}


@pytest.mark.parametrize("clean", [True, False])
def test_blinks_are_losses_of_a_blink_s_length(clean, notes):
    spans = [(-0.4, -0.3), (0.1, 0.4), (0.6, 0.62), (0.8, 0.85), (1.2, 1.8)]
    x = np.array([without(0, *spans), np.zeros(len(TIMES)), without(0, (-1, 2))])
    gaze = looking(x, clean=clean, blink_padding=0.1)
    assert_array_equal(values(blinks, gaze, note=notes), [2, 0, np.nan])
    assert notes == {"sparse_window": 1}
    assert values(blinks, gaze, (0, 0.5), note=notes)[0] == 1
    assert np.isnan(values(blinks, gaze, (1.2, 1.7), note=notes)[0])
    assert values(blinks, gaze, duration=(0.01, 1), note=notes)[0] == 4
    change = values(blinks, gaze, baseline="percent", note=notes)
    assert_allclose(change, [100 * (2 / 1.4 / 4 - 1), np.nan, np.nan])


@pytest.mark.parametrize("measure", MEASURES)
def test_bad_windows_and_inputs_are_refused(measure):
    gaze = looking(*SWAY)
    for options, message in [
        ({"window": (0, 2000)}, "`window`.*outside the epochs"),
        ({"window": (1, 0)}, "lower one first"),
        ({"window": (0, 0.05)}, "too short"),
        ({"window": WINDOW, "baseline": "db"}, 'Did you mean "dB"'),
        ({"window": WINDOW, "baseline": "dB", "baseline_window": (-2, 0)}, "`baseline_window`"),
    ]:
        with pytest.raises(RecordingError, match=message):
            measure(gaze, **options)
    with pytest.raises(RecordingError, match=r"gaze\.samples"):
        measure(gaze.x, window=WINDOW)

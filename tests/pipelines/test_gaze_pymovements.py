import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from manyways_pipelines.gaze.cleaning import samples
from manyways_pipelines.gaze.detection import movements
from manyways_pipelines.gaze.events import blinks, microsaccade_rate
from manyways_pipelines.simulators.aoc import simulate

pymovements = pytest.importorskip("pymovements")


def reference(x, y, rate):
    """The first and last sample of each event that pymovements finds in one trial."""
    from pymovements.transforms.numpy import pos2vel

    positions = np.column_stack([x, y])
    velocities = pos2vel(positions, sampling_rate=rate, method="smooth")
    # It has other formulas for the ends, and steps over one missing sample.
    velocities[[0, 1, -2, -1]] = velocities[np.isnan(x)] = np.nan
    found = pymovements.events.microsaccades(
        velocities,
        threshold="engbert2003",
        threshold_factor=6,
        minimum_duration=round(0.012 * rate) - 1,  # It counts the steps between samples.
    )
    return found.frame.select("onset", "offset").rows()


def agreeing_events(gaze, window, notes):
    """Check every event and each trial's rate, and count the events."""
    runs = movements(gaze, 6.0, 0.012).runs
    rates = microsaccade_rate(gaze, window=window, note=notes).frame["value"].to_numpy()
    first, end = (round((time - gaze.start) * gaze.rate) for time in window)
    for trial, (x, y) in enumerate(zip(gaze.x, gaze.y, strict=True)):
        own = runs.where(runs.trial == trial)
        seconds = np.isfinite(x[first:end]).sum() / gaze.rate
        if np.isfinite(x).sum() < 0.1 * gaze.rate:  # Too little for pymovements' threshold.
            assert np.isnan(rates[trial])
            continue
        expected = reference(x, y, gaze.rate)
        assert list(zip(own.start, own.end - 1, strict=True)) == expected
        count = sum(first <= onset < end for onset, _ in expected)
        assert_allclose(rates[trial], count / seconds if seconds >= 0.1 else np.nan)
    return len(runs.trial)


def eyelink(path, seconds):
    raw = mne.io.read_raw_eyelink(path, verbose="error")
    epochs = mne.make_fixed_length_epochs(
        raw, seconds, reject_by_annotation=False, preload=True, verbose="error"
    )
    return raw, epochs


@pytest.mark.parametrize(
    ("name", "screen", "eye"),
    [
        ("mne_testing/test_eyelink.asc", (1920, 1080), "left"),
        ("mne_testing/test_eyelink.asc", (1920, 1080), "mean"),
        ("eyelinker/monoRemote250.asc", (1024, 768), "mean"),
        ("eyelinker/bino1000.asc", (1024, 768), "right"),
    ],
)
def test_real_microsaccades(shared, name, screen, eye, notes):
    _, epochs = eyelink(shared / "data" / "eyelink" / name, 2)
    gaze = samples(epochs, eye=eye, screen=screen, note=notes)
    assert agreeing_events(gaze, (0, 2), notes) >= 3


def test_simulated_microsaccades(tmp_path, notes):
    simulate(tmp_path, subjects=1, trials=30, channels=8, sampling_rate=500, tasks=["nback"])
    gaze = samples(mne.read_epochs(tmp_path / "sub-01_nback_epo.fif", verbose="error"))
    assert agreeing_events(gaze, (1, 2), notes) > 100


def test_blinks_match_the_tracker_s_own(shared, notes):
    raw, epochs = eyelink(shared / "data" / "eyelink" / "mne_testing" / "test_eyelink.asc", 50)
    marked = [
        event
        for event in raw.annotations
        if event["description"] == "BAD_blink" and "xpos_left" in event["ch_names"]
        if event["onset"] < 50 and 0.05 <= event["duration"] <= 0.5
    ]
    gaze = samples(epochs, eye="left", screen=(1920, 1080), note=notes)
    assert blinks(gaze, window=(0, 50)).frame["value"][0] == len(marked) > 0

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from manyways_pipelines.cleaning.detrending import detrend


@pytest.mark.parametrize("trend", ["linear", "constant"])
def test_epochs_equal_scipy(make_epochs, noise, reports, trend):
    drifting = noise + np.arange(400)
    epochs = make_epochs(drifting)
    ours = detrend(epochs, trend=trend, report=reports)
    assert_allclose(1e6 * ours.get_data(), signal.detrend(drifting, type=trend), atol=1e-9)
    assert_array_equal(epochs.get_data(), 1e-6 * drifting)
    assert reports["spectra"].height == 2


def test_each_piece_has_its_own_line(make_raw):
    raw = make_raw(types=["eeg", "eeg", "eog", "misc", "stim"], first_samp=31)
    raw.set_annotations(mne.Annotations([4], [0], ["EDGE boundary"]))
    raw[1] = 0.0123
    volts, ours = raw.get_data(), detrend(raw).get_data()
    assert_allclose(ours[:3], signal.detrend(volts[:3], bp=800), atol=1e-15)
    assert_array_equal(ours[1], 0)
    assert_array_equal(ours[3:], volts[3:])


def test_missing_samples_are_no_part_of_the_fit(make_epochs, noise):
    noise[0, 0, :50] = noise[0, 0, 200:220] = noise[0, 1] = np.nan
    ours = 1e6 * detrend(make_epochs(noise)).get_data()
    known = np.flatnonzero(np.isfinite(noise[0, 0]))
    line = np.polyval(np.polyfit(known, noise[0, 0, known], 1), np.arange(400))
    assert_allclose(ours[0], noise[0] - line, atol=1e-9)
    assert_allclose(ours[1:], signal.detrend(noise[1:]), atol=1e-9)

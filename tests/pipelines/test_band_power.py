import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from manyways_pipelines.eeg.band_power import band_power
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.trials import trial_table


@pytest.mark.parametrize(
    ("scale", "transform"),
    [("linear", lambda x: x), ("log10", np.log10), ("dB", lambda x: 10 * np.log10(x))],
)
def test_band_includes_both_edges_and_is_scaled_after_averaging(
    make_epochs, noise, scale, transform
):
    frequencies, density = signal.periodogram(noise, 200, "hann")
    expected = density[..., (frequencies >= 8) & (frequencies <= 13)].mean(axis=(1, 2))
    frame, keys = band_power(spectrum(make_epochs(noise)), band=(8, 13), scale=scale)
    assert keys == ("trial",)
    assert_allclose(frame["value"], transform(expected), rtol=1e-9)


def test_an_edge_survives_rounding_of_the_frequency_grid(make_epochs):
    microvolts = np.random.default_rng(6).normal(size=(1, 2, 2000))
    frequencies, density = signal.periodogram(microvolts, 200, "hann")
    assert frequencies[121] > 12.1
    frame, _ = band_power(spectrum(make_epochs(microvolts)), band=(8, 12.1))
    assert frame["value"].item() == pytest.approx(density[..., 80:122].mean(), rel=1e-9)


def test_every_trial_keeps_its_row_and_metadata(make_epochs, noise, notes):
    noise[2, 0] = 0
    metadata = pd.DataFrame(
        {
            "rt": [0.4, 0.5, np.nan, 0.7, 0.8, 0.9],
            "load": pd.Categorical(["low", "high"] * 3),
            "key": [1, 2, "space", None, 1, 2],
        }
    )
    epochs = make_epochs(noise, metadata=metadata).drop([0, 4], verbose="error")
    frame, _ = band_power(spectrum(epochs, note=notes), band=(8, 13), scale="dB", note=notes)
    assert frame.drop("value").to_dict(as_series=False) == {
        "trial": [2, 3, 4, 6],
        "rt": [0.5, None, 0.7, 0.9],
        "load": ["high", "low", "high", "high"],
        "key": ["2", "space", None, "2"],
    }
    assert frame["value"].is_null().to_list() == [False, True, False, False]
    assert notes == {"flat_signal": 1, "missing_power": 1}


def test_a_recording_with_no_usable_channel_gives_missing_values(make_epochs, noise, notes):
    frame, _ = band_power(spectrum(make_epochs(0 * noise), note=notes), band=(8, 13), note=notes)
    assert frame["value"].to_list() == [None] * 6
    assert notes == {"flat_channel": 2, "no_channels": 6, "missing_power": 6}


def test_a_band_too_narrow_for_the_window_is_noted(make_epochs, noise, notes):
    band_power(spectrum(make_epochs(noise), window=(0, 0.2)), band=(8, 13), note=notes)
    assert notes == {"unresolved_band": 6}


@pytest.mark.parametrize(
    ("band", "message"),
    [((30, 45), "covers 2-40 Hz"), ((13, 8), "lower one first"), ((10.1, 10.2), "at 10 Hz")],
)
def test_impossible_bands_are_refused(make_epochs, noise, band, message):
    with pytest.raises(RecordingError, match=message):
        band_power(spectrum(make_epochs(noise), frequency_range=(2, 40)), band=band)


def test_a_users_feature_needs_one_number_for_each_trial(make_epochs, noise):
    frame, _ = trial_table(make_epochs(noise), [1, 2, np.inf, np.nan, 5, 6])
    assert frame["value"].to_list() == [1, 2, None, None, 5, 6]
    with pytest.raises(RecordingError, match=r"shape \(6, 2\)"):
        trial_table(make_epochs(noise), noise.mean(axis=2))

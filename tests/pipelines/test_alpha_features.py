"""Padding, averages, baselines, the alpha peak and lateralisation, by SciPy and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import periodogram, welch

from manyways_pipelines.eeg.averaging import average_trials
from manyways_pipelines.eeg.band_power import band_power
from manyways_pipelines.eeg.baseline import baseline, baseline_spectrum
from manyways_pipelines.eeg.lateralisation import lateralisation
from manyways_pipelines.eeg.peak import peak_frequency
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import RecordingError

LOADS = [6, 2, 2, 6, 2, 6]
TIMES = np.arange(400) / 200


@pytest.fixture
def epochs(make_epochs, noise):
    """From -0.5 to 1.5 s at 200 Hz."""
    return make_epochs(noise, tmin=-0.5, metadata=pd.DataFrame({"condition": LOADS}))


def hann(signals, **options):
    return periodogram(signals, 200, "hann", **options)[1]


def sines(*pairs):
    return sum(amplitude * np.sin(2 * np.pi * hz * TIMES) for hz, amplitude in pairs)


def test_padding(epochs, noise, notes):
    ours = spectrum(epochs, estimator="welch", pad_to=5, note=notes)
    assert ours.density == approx(welch(noise, 200, nperseg=100, nfft=1000)[1])
    assert ours.resolution == 2
    assert notes == {"padding": 1}
    with pytest.raises(RecordingError, match="shorter than"):
        spectrum(epochs, pad_to=1)


def test_averaging_signals_before_the_transform(epochs, noise):
    ours = spectrum(epochs, window=(0, 1), average_signals=True)
    assert ours.density[:, 0] == approx(hann(noise[..., 100:300].mean(axis=1)))
    before = baseline_spectrum(ours, epochs)
    assert before.density[:, 0] == approx(hann(noise[..., :50].mean(axis=1), nfft=200))


def test_a_baseline_longer_than_the_window_is_on_its_grid(epochs, noise):
    before = baseline_spectrum(spectrum(epochs, window=(0, 0.25)), epochs, window=(-0.5, 0))
    assert before.density == approx(hann(noise[..., :100])[..., ::2])


@pytest.mark.parametrize("level", ["trial", "subject"])
@pytest.mark.parametrize("per", [(), "condition"])
@pytest.mark.parametrize("mode", ["dB", "percent"])
def test_the_ratio_comes_before_the_mean(epochs, noise, mode, per, level, notes):
    spectra = spectrum(epochs, window=(0, 1), frequency_range=(2, 40))
    before = baseline_spectrum(spectra, epochs)
    spectra = spectra if level == "trial" else average_trials(spectra)
    frame, _ = band_power(baseline(spectra, before, mode=mode, per=per), band=(8, 14), note=notes)
    assert set(notes) == {"unresolved_band"}

    task, rest, loads = hann(noise[..., 100:300]), hann(noise[..., :50], nfft=200), np.array(LOADS)
    rows = zip(LOADS, task, strict=True)
    if level == "subject":
        rows = [(load, task[loads == load].mean(axis=0)) for load in (2, 6)]
    expected = []
    for load, power in rows:
        base = (rest[loads == load] if per else rest).mean(axis=0)[:, 8:15]
        ratio = power[:, 8:15] / base
        expected.append(np.mean(10 * np.log10(ratio) if mode == "dB" else 100 * (ratio - 1)))
    assert frame["value"].to_list() == approx(expected)


def test_an_incomplete_trial_is_left_out_of_averages_and_counted(make_epochs, noise, notes):
    noise[1, 0, 7] = np.nan
    epochs = make_epochs(noise, metadata=pd.DataFrame({"condition": [*LOADS[:5], None]}))
    averaged = average_trials(spectrum(epochs, note=notes), note=notes)
    assert averaged.rows.frame.rows() == [(2,), (6,)]
    assert averaged.density == approx(np.stack([hann(noise[r]).mean(0) for r in ([2, 4], [0, 3])]))
    assert notes == {"missing_samples": 1, "not_averaged": 1, "no_group": 1}


def test_a_flat_baseline_makes_trials_missing(make_epochs, noise, notes):
    noise[..., :50] = 0
    epochs = make_epochs(noise, tmin=-0.5)
    spectra = spectrum(epochs, window=(0, 1))
    changed = baseline(spectra, baseline_spectrum(spectra, epochs), note=notes)
    assert band_power(changed, band=(8, 14), note=notes).frame["value"].null_count() == 6
    assert notes["undefined_ratio"] == 6


def test_decibels_are_not_logged_again(epochs):
    spectra = spectrum(epochs, window=(0, 1))
    with pytest.raises(RecordingError, match="in dB"):
        band_power(baseline(spectra, baseline_spectrum(spectra, epochs)), band=(8, 14), scale="dB")


def test_the_peak_is_the_tallest_local_maximum_over_all_recordings(make_epochs):
    def recording(trials, *pairs):
        return spectrum(make_epochs(np.tile(sines(*pairs), (trials, 2, 1))))

    # The shoulder of 7.5 Hz is the band's highest bin, but no maximum.
    few, many = recording(1, (7.5, 50), (10, 4)), recording(9, (7.5, 50), (12.5, 2))
    assert peak_frequency([few]) == 10
    assert peak_frequency([few, many]) == 12.5


def test_a_band_follows_the_peak_or_falls_back(epochs, noise, make_epochs, notes):
    falling = sum(np.cos(np.pi * k * TIMES) * (-1) ** k / k for k in range(1, 80))
    assert math.isnan(
        peak_frequency([spectrum(make_epochs(np.tile(falling, (2, 2, 1))))], note=notes)
    )
    band = {"around_peak": (-4, 2)}
    for peak, bins in ((10.5, slice(13, 26)), (math.nan, slice(16, 29))):
        frame, _ = band_power(spectrum(epochs), peak, band=band, note=notes)
        assert frame["value"].to_numpy() == approx(hann(noise)[..., bins].mean(axis=(1, 2)))
    assert notes == {"no_peak": 1, "fixed_band": 1}
    with pytest.raises(RecordingError, match="second input"):
        band_power(spectrum(epochs), band=band)


def test_lateralisation(make_epochs):
    names = ("O1", "Oz", "O2", "PO10", "PO9")
    signals = np.array([[sines((10, amplitude)) for amplitude in (1, 9, 2, 2, 1)]])
    frame, _ = lateralisation(spectrum(make_epochs(signals, names)), band=(8, 14))
    assert frame["value"].item() == approx((4 - 1) / (4 + 1))


@pytest.mark.parametrize("size", [400, 399])
@pytest.mark.parametrize("limits", [(0, 40), (0.4, 40), (0.9, 99.6), (2, 40), (2, 100)])
def test_any_range_of_bins_is_that_of_the_whole_spectrum(make_epochs, noise, limits, size):
    hz, expected = periodogram(noise[..., :size], 200, "hann")
    ours = spectrum(make_epochs(noise[..., :size]), frequency_range=limits)
    assert ours.density == approx(expected[..., (hz >= limits[0]) & (hz <= limits[1])])


def test_a_flat_stretch_is_found_wherever_it_lies(make_epochs, notes):
    signals = np.random.default_rng(0).normal(size=(702, 2, 400))
    for start in range(351):
        signals[start, 0, start : start + 50] = signals[351 + start, 0, start : start + 49] = 3
    missing = np.isnan(spectrum(make_epochs(signals), note=notes).density[:, 0, 0])
    assert missing.tolist() == [True] * 351 + [False] * 351


def test_lateralisation_says_where_the_sides_do_not_mirror_each_other(make_epochs, notes):
    signals = np.array([[sines((10, amplitude)) for amplitude in (1, 1, 3, 3)]])
    epochs = make_epochs(signals, ("O1", "O2", "PO7", "PO8"))
    epochs.info["bads"] = ["PO7"]
    frame, _ = lateralisation(spectrum(epochs, note=notes), band=(8, 14), note=notes)
    assert frame["value"].item() == approx((5 - 1) / (5 + 1))  # Though the head is symmetric.
    assert notes["unpaired_channels"] == 1
    epochs.info["bads"] = ["PO7", "O1"]
    frame, _ = lateralisation(spectrum(epochs, note=notes), band=(8, 14), note=notes)
    assert (frame["value"].to_list(), notes["missing_power"]) == ([None], 1)


def test_a_lettered_cap_has_no_sides(make_epochs, noise):
    epochs = make_epochs(np.tile(noise, (1, 3, 1)), ("A3", "A4", "B1", "B2", "C3", "C4"))
    with pytest.raises(RecordingError, match="10-05 names on both sides"):
        lateralisation(spectrum(epochs, channels=["C3", "C4"]), band=(8, 14))

import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.read import read

CAP = ["Fp1", "AFp1", "Cz", "CP1", "TP7", "Pz", "P8", "PO3", "Oz", "Iz", "BIP1"]


@pytest.mark.parametrize("size", [400, 333])
def test_periodogram_equals_scipys(make_epochs, noise, size):
    ours = spectrum(make_epochs(noise[..., :size]))
    frequencies, density = signal.periodogram(noise[..., :size], 200, "hann")
    assert_allclose(ours.frequencies, frequencies)
    assert_allclose(ours.density, density, rtol=1e-8)


@pytest.mark.parametrize(
    ("length", "overlap", "segment", "shared"),
    [(0.5, 0.5, 100, 50), (0.625, 0.5, 125, 62), (1, 0, 200, 0), (0.5, 0.29, 100, 29)],
)
def test_welch_equals_scipys(make_epochs, noise, length, overlap, segment, shared):
    ours = spectrum(make_epochs(noise), estimator="welch", segment_length=length, overlap=overlap)
    frequencies, density = signal.welch(noise, 200, "hann", segment, shared)
    assert_allclose(ours.frequencies, frequencies)
    assert_allclose(ours.density, density, rtol=1e-8)


@pytest.mark.parametrize("size", [400, 333])
@pytest.mark.parametrize("bandwidth", [None, 1.5, 4])
def test_multitaper_equals_mnes(make_epochs, noise, size, bandwidth):
    ours = spectrum(make_epochs(noise[..., :size]), estimator="multitaper", bandwidth=bandwidth)
    density, frequencies = psd_array_multitaper(
        noise[..., :size],
        200,
        bandwidth=bandwidth or 4 * 200 / size,
        normalization="full",
        verbose="error",
    )
    assert_allclose(ours.frequencies, frequencies)
    # MNE's periodic tapers have energies as low as 0.999; ours are rescaled to 1.
    assert_allclose(ours.density, density, rtol=2e-3)


@pytest.mark.parametrize("estimator", ["periodogram", "welch", "multitaper"])
def test_a_sines_density_integrates_to_its_variance(make_epochs, estimator):
    sine = 6 * np.sin(2 * np.pi * 20 * np.arange(400) / 200)
    result = spectrum(make_epochs(sine[None, None], ["Oz"]), estimator=estimator)
    assert result.density.sum() * result.frequencies[1] == pytest.approx(6**2 / 2, rel=1e-3)
    assert np.average(result.frequencies, weights=result.density[0, 0]) == pytest.approx(20, 1e-3)


def test_window_channels_and_range_select_the_right_numbers(make_epochs):
    microvolts = np.random.default_rng(3).normal(size=(400, 3, 400))  # Several chunks.
    epochs = make_epochs(microvolts, ["O1", "Cz", "P7"], tmin=-0.5)
    ours = spectrum(epochs, window=(0, 1), channels=["T5", "O1"], frequency_range=(2, 40))
    _, density = signal.periodogram(microvolts[:, [2, 0], 100:300], 200, "hann")
    assert ours.channels == ("P7", "O1")
    assert_allclose(ours.frequencies, np.arange(2, 41))
    assert_allclose(ours.density, density[..., 2:41], rtol=1e-8)


@pytest.mark.parametrize(
    ("region", "expected"),
    [("occipital", "PO3 Oz Iz"), ("posterior", "CP1 TP7 Pz P8 PO3 Oz Iz")],
)
def test_regions(make_epochs, notes, region, expected):
    epochs = make_epochs(np.random.default_rng(4).normal(size=(1, len(CAP), 100)), CAP)
    assert list(spectrum(epochs, channels=region, note=notes).channels) == expected.split()
    assert notes == {"unplaced_channels": 1}


def test_bad_and_dead_channels_are_left_out_with_a_note(make_epochs, notes):
    microvolts = np.random.default_rng(5).normal(size=(3, 3, 200))
    microvolts[:, 1] = 0
    epochs = make_epochs(microvolts, ["O1", "Oz", "O2"])
    epochs.info["bads"] = ["O1"]
    result = spectrum(epochs, note=notes)
    assert result.channels == ("O2",)
    assert_allclose(result.density, signal.periodogram(microvolts[:, 2:], 200, "hann")[1])
    assert notes == {"bad_channel": 1, "flat_channel": 1}


def test_flat_and_missing_stretches_leave_a_gap_and_a_note(make_epochs, noise, notes):
    noise[0, 0, 100:149] = 5  # One sample short of 0.25 s.
    noise[1, 0, 100:150] = 5
    noise[2, 1, 7], noise[3, 1, 7] = np.nan, np.inf
    missing = np.isnan(spectrum(make_epochs(noise), note=notes).density).all(axis=2)
    assert_array_equal(np.argwhere(missing), [[1, 0], [2, 1], [3, 1]])
    assert notes == {"flat_signal": 1, "missing_samples": 2}


def test_welch_says_when_it_is_one_periodogram(make_epochs, noise, notes):
    ours = spectrum(make_epochs(noise), estimator="welch", segment_length=4, note=notes)
    assert_allclose(ours.density, signal.periodogram(noise, 200, "hann")[1], rtol=1e-8)
    assert notes == {"single_segment": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (0, 1000)}, "cover 0 to 2 s"),
        ({"window": (-0.1, 1)}, "outside the epochs"),
        ({"window": (0, 0.01)}, "too few"),
        ({"channels": ["O3"]}, 'no channel "O3"'),
        ({"channels": []}, "at least one"),
        ({"channels": "ocipital"}, 'Did you mean "occipital"'),
        ({"frequency_range": (2, 120)}, "only 0-100 Hz"),
        ({"frequency_range": (2.1, 2.2)}, "No frequency bin"),
        ({"estimator": "multitaper", "bandwidth": 0.1}, r"at least 0\.5 Hz"),
        ({"estimator": "welch", "segment_length": 0.01}, "at least 4 samples"),
    ],
)
def test_impossible_options_are_refused(make_epochs, noise, options, message):
    with pytest.raises(RecordingError, match=message):
        spectrum(make_epochs(noise), **options)


def test_unsuitable_recordings_are_refused(make_raw, make_epochs, noise):
    with pytest.raises(RecordingError, match="needs epochs"):
        spectrum(make_raw())
    with pytest.raises(RecordingError, match="10-05 name that is occipital"):
        spectrum(make_epochs(noise, ["E70", "E75"]), channels="occipital")


@pytest.mark.parametrize("limits", [(0, 20), (8, 14), (80, 100)])
@pytest.mark.parametrize(
    ("options", "theirs"),
    [
        ({}, {"nperseg": 400}),
        ({"pad_to": 4}, {"nperseg": 400, "nfft": 800}),
        ({"estimator": "welch", "segment_length": 0.625}, {"nperseg": 125}),
    ],
)
def test_a_narrow_range_equals_scipys_under_a_large_offset(
    make_epochs, noise, notes, limits, options, theirs
):
    ours = spectrum(make_epochs(noise + 5e4), frequency_range=limits, **options, note=notes)
    frequencies, density = signal.welch(noise, 200, "hann", **theirs)
    inside = (frequencies >= limits[0]) & (frequencies <= limits[1])
    assert_allclose(ours.density, density[..., inside], rtol=1e-6)


def test_a_narrow_range_of_multitaper_equals_mnes(make_epochs, noise):
    ours = spectrum(make_epochs(noise), estimator="multitaper", frequency_range=(8, 14))
    options = {"bandwidth": 2, "normalization": "full", "verbose": "error"}
    assert_allclose(ours.density, psd_array_multitaper(noise, 200, 8, 14, **options)[0], rtol=2e-3)


def test_spectra_that_share_segments_are_each_right(tmp_path, make_epochs, noise):
    make_epochs(noise).save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    epochs = read(path=tmp_path / "a-epo.fif")
    doubled = epochs.copy().apply_function(lambda volts: 2 * volts)
    options = {"estimator": "welch", "frequency_range": (2, 40)}
    for first, end in ((0, 2), (0, 1), (0.25, 1), (0.3, 1.3), (1, 2)):
        theirs = signal.welch(noise[..., round(200 * first) : round(200 * end)], 200, "hann", 100)[
            1
        ]
        for channels, picks in ((["O2"], [1]), (["O1", "O2"], [0, 1])):
            for each, factor in ((epochs, 1), (doubled, 4)):
                ours = spectrum(each, window=(first, end), channels=channels, **options)
                assert_allclose(ours.density, factor * theirs[:, picks, 1:21], rtol=1e-8)
    with pytest.raises(ValueError, match="read-only"):
        epochs.apply_function(np.negative)

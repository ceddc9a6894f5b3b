import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from manyways_pipelines.cleaning.detrending import detrend
from manyways_pipelines.cleaning.filters import filter, notch
from manyways_pipelines.cleaning.resampling import resample
from manyways_pipelines.errors import RecordingError

KINDS = [(design, phase) for design in ("fir", "butterworth") for phase in ("zero", "causal")]
BANDS = [(0.5, None), (None, 30), (1, 40)]


def assert_same(ours, theirs, volts=1e-15):
    assert_allclose(ours.get_data(), theirs.get_data(), rtol=0, atol=volts)


@pytest.mark.parametrize(("low", "high"), BANDS)
@pytest.mark.parametrize(("design", "method"), [("fir", "fir"), ("butterworth", "iir")])
def test_zero_phase_equals_mne(make_raw, notes, low, high, design, method):
    raw = make_raw(seconds=60)
    ours = filter(raw, high_pass=low, low_pass=high, design=design, note=notes)
    theirs = raw.copy().filter(low, high, method=method, verbose="error")
    assert_same(ours, theirs)
    for edge in ("highpass", "lowpass"):
        assert ours.info[edge] == theirs.info[edge]
    assert not notes


def test_transitions_equal_mne(make_raw):
    raw = make_raw()
    theirs = raw.copy().filter(2, 30, l_trans_bandwidth=1, h_trans_bandwidth=5, verbose="error")
    assert_same(filter(raw, high_pass=2, low_pass=30, transition=(1, 5)), theirs)


def test_epochs_equal_mne(make_epochs, noise, notes):
    epochs = make_epochs(noise)
    ours = filter(epochs, high_pass=4, low_pass=30, note=notes)
    assert_same(ours, epochs.copy().filter(4, 30, verbose="error"))
    assert notes == {"filtered_epochs": 6}


@pytest.mark.parametrize(
    ("options", "hertz", "decibels"),
    [
        ({"high_pass": 0.1}, 0.05, -6.02),
        ({"high_pass": 1, "design": "butterworth", "phase": "causal"}, 1, -3.01),
        ({"high_pass": 1, "design": "butterworth"}, 1, -6.02),
        ({"high_pass": 1, "design": "butterworth", "order": 2}, 0.5, -20 * np.log10(17)),
    ],
)
def test_gain(make_raw, options, hertz, decibels):
    wave = np.sin(2 * np.pi * hertz * np.arange(12000) / 100)
    passed = filter(make_raw(["Cz"], rate=100, microvolts=wave[None]), **options).get_data()[0]
    gain = 1e6 * passed[4000:8000].std() / wave[4000:8000].std()
    assert 20 * np.log10(gain) == pytest.approx(decibels, abs=0.06)


def test_causal_butterworth_equals_scipy_in_the_steady_state(make_raw):
    raw = make_raw()
    b, a = signal.butter(2, (0.5, 40), "bandpass", fs=200)
    volts = raw.get_data()
    expected, _ = signal.lfilter(b, a, volts, zi=signal.lfilter_zi(b, a) * volts[:, :1])
    ours = filter(raw, high_pass=0.5, low_pass=40, design="butterworth", phase="causal", order=2)
    assert_allclose(ours.get_data(), expected, rtol=0, atol=1e-14)


def test_causal_fir_equals_mne_once_it_has_run_in(make_raw):
    raw = make_raw(microvolts=np.random.default_rng(0).normal(0, 10, (5, 2000)))
    theirs = raw.copy().filter(2, 40, phase="minimum", verbose="error").get_data()
    ours = filter(raw, high_pass=2, low_pass=40, phase="causal").get_data()
    # MNE's lets a little of an offset through.
    assert_allclose(np.diff(ours[:, 400:]), np.diff(theirs[:, 400:]), rtol=0, atol=1e-15)
    assert_allclose(ours[:, 400:], theirs[:, 400:], rtol=0, atol=2e-7)


@pytest.mark.parametrize(("design", "phase"), KINDS)
def test_only_a_zero_phase_filter_sees_the_future(make_raw, design, phase):
    raw, later = make_raw(), make_raw()
    later[:, 100:] = later.get_data()[:, 100:] + 1e-4
    first, second = (
        filter(own, high_pass=0.5, low_pass=40, design=design, phase=phase).get_data()[:, :100]
        for own in (raw, later)
    )
    leak = np.abs(first - second).max()
    assert leak < 1e-17 if phase == "causal" else leak > 1e-5


@pytest.mark.parametrize(("low", "high"), BANDS)
@pytest.mark.parametrize(("design", "phase"), KINDS)
def test_an_offset_leaves_no_transient(make_raw, notes, design, phase, low, high):
    options = {"high_pass": low, "low_pass": high, "design": design, "phase": phase}
    raw = make_raw(seconds=2)
    raw[0] = 0.0
    shifted = raw.copy().apply_function(lambda volts: volts + 0.03)
    plain, moved = (filter(own, **options, note=notes).get_data() for own in (raw, shifted))
    assert_allclose(moved - plain, 0 if low else 0.03, rtol=0, atol=1e-15)
    assert_array_equal(moved[0], 0 if low else 0.03)


@pytest.mark.parametrize(("design", "phase"), KINDS)
def test_nothing_crosses_a_join_or_a_gap(make_raw, design, phase):
    options = {"high_pass": 4, "design": design, "phase": phase}
    raw = make_raw(first_samp=77)
    raw[:, 1000:] = raw.get_data()[:, 1000:] + 0.01
    raw[1, 400:410] = np.nan
    raw.set_annotations(mne.Annotations([5], [0], ["BAD boundary"]))
    volts, ours = raw.get_data(), filter(raw, **options).get_data()
    assert_array_equal(np.isnan(ours), np.isnan(volts))
    for row, start, stop in [(0, 0, 1000), (0, 1000, 2000), (1, 0, 400), (1, 410, 1000)]:
        alone = make_raw(["Cz"], microvolts=1e6 * volts[[row], start:stop])
        assert_allclose(ours[row, start:stop], filter(alone, **options).get_data()[0], atol=1e-15)


def test_padding_stays_flat_and_does_not_ring(make_raw, notes):
    raw = make_raw(microvolts=np.random.default_rng(0).normal(9000, 10, (5, 2000)))
    raw[:, 1900:] = 0.0
    ours = filter(raw, high_pass=1, note=notes).get_data()
    assert_array_equal(ours[:, 1900:], 0)
    assert np.abs(ours).max() < 1e-4
    assert not notes


def test_an_impulse_gives_the_taps(make_raw, notes):
    raw = make_raw(microvolts=np.tile(1e6 * signal.unit_impulse(2001, "mid"), (5, 1)))
    taps = mne.filter.create_filter(None, 200, None, 30, verbose="error")
    ours = filter(raw, low_pass=30, note=notes).get_data()[0]
    assert_allclose(ours, np.pad(taps, 1000 - len(taps) // 2), atol=1e-12)


def test_only_electrodes_change_and_never_the_input(make_raw, reports):
    raw = make_raw(types=["eeg", "eeg", "eog", "misc", "stim"])
    raw.info["bads"] = ["Cz"]
    before = raw.get_data()
    ours = filter(raw, high_pass=1, report=reports)
    assert (ours.get_data() != before).any(axis=1).tolist() == [True, True, True, False, False]
    assert_array_equal(raw.get_data(), before)
    assert raw.info["highpass"] == 0
    assert reports["spectra"]["when"].to_list() == ["before", "after"]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"high_pass": 0.1}, "filter_longer_than_data"),
        ({"high_pass": 0.01, "design": "butterworth", "order": 2}, "filter_longer_than_data"),
        ({"high_pass": 0.01, "design": "butterworth", "order": 1}, "filter_longer_than_data"),
        ({"low_pass": 30, "order": 2}, "unused_option"),
        ({"low_pass": 30, "design": "butterworth", "transition": 2}, "unused_option"),
    ],
)
def test_notes(make_raw, notes, options, code):
    filter(make_raw(), **options, note=notes)
    assert notes == {code: 1}


@pytest.mark.parametrize(
    ("step", "options"),
    [(filter, {"high_pass": 1}), (detrend, {}), (resample, {"sampling_rate": 100})],
)
def test_a_channel_is_missing_while_it_is_flat(make_raw, notes, step, options):
    raw = make_raw()
    raw[2, 800:1000] = 0.0
    result = step(raw, **options, note=notes)
    channels, samples = np.nonzero(np.isnan(result.get_data()))
    assert set(channels) == {2}
    assert result.times[samples[[0, -1]]] == pytest.approx([4, 5], abs=0.02)
    assert notes == {"dropout": 1}


def test_a_low_pass_beyond_nyquist_is_left_out(make_raw, notes):
    raw = make_raw(rate=128)
    ours = filter(raw, high_pass=1, low_pass=100, note=notes)
    assert_same(ours, raw.copy().filter(1, None, verbose="error"))
    assert ours.info["lowpass"] == 64
    assert filter(raw, high_pass=0, low_pass=64, note=notes) is raw
    assert notes == {"above_nyquist": 2}


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        (filter, {"high_pass": 40, "low_pass": 1}, "lower edge"),
        (filter, {"high_pass": 100}, "nothing above 100"),
        (filter, {"high_pass": -1}, "above 0"),
        (filter, {"high_pass": 0.5, "transition": 2}, "only 0.5 Hz beyond `high_pass`"),
        (filter, {"low_pass": 95, "transition": 10}, "only 5 Hz beyond `low_pass`"),
        (filter, {"low_pass": 30, "phase": "minimum"}, "zero or causal"),
        (notch, {"width": 60}, "narrower"),
    ],
)
def test_bad_options(make_raw, step, options, message):
    with pytest.raises(RecordingError, match=message):
        step(make_raw(), **options)


@pytest.mark.parametrize(
    ("options", "centres", "theirs"),
    [
        ({}, [50, 100, 150, 200], {}),
        ({"frequency": 60, "harmonics": 1}, [60], {}),
        (
            {"harmonics": 2, "width": 2, "transition": 1},
            [50, 100],
            {"notch_widths": 2, "trans_bandwidth": 2},
        ),
    ],
)
def test_notch_equals_mne(make_raw, options, centres, theirs):
    raw = make_raw(rate=500)
    expected = raw.copy().notch_filter(centres, **theirs, verbose="error")
    assert_same(notch(raw, **options), expected)


@pytest.mark.parametrize("phase", ["zero", "causal"])
def test_notch_removes_hum_and_keeps_alpha(make_raw, phase):
    waves = np.sin(2 * np.pi * np.outer([50, 100, 10], np.arange(7500) / 250))
    raw = make_raw(["Fz", "Cz", "Pz"], rate=250, microvolts=waves)
    gains = 1e6 * notch(raw, phase=phase).get_data()[:, 2500:5000].std(axis=1) / np.sqrt(0.5)
    assert_allclose(gains, [0, 0, 1], atol=0.01)


def test_a_notch_that_does_not_fit_is_left_out(make_raw, notes):
    raw = make_raw(rate=100)
    assert notch(raw, frequency=50, note=notes) is raw
    notch(make_raw(rate=201), frequency=50, note=notes)
    assert notes == {"above_nyquist": 2}

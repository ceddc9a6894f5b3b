import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from manyways_pipelines.arrays.decibels import decibels
from manyways_pipelines.arrays.difference import difference
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.tf import power as power_module
from manyways_pipelines.tf.aperiodic import remove_aperiodic
from manyways_pipelines.tf.baseline import baseline
from manyways_pipelines.tf.maps import mean
from manyways_pipelines.tf.power import power
from manyways_pipelines.tf.transform import by_products, by_spectra

FREQUENCIES = np.arange(2.0, 21)
THETA = {"frequency_range": (2, 20), "cycles_per_hz": 0.5}
HANN = {"estimator": "hann", "window": (-0.5, 1)}


@pytest.fixture(autouse=True)
def silent_mne():
    with mne.use_log_level("error"):
        yield


def of_mne(epochs, **options):
    return epochs.compute_tfr("morlet", FREQUENCIES, **{"n_cycles": FREQUENCIES / 2} | options)


def test_real_theta_equals_mnes(real, notes):
    maps = power(real, **THETA, decimate=4, window=(-0.2, 0.6), per="condition", note=notes)
    theirs = [of_mne(real[name], decim=4, average=True, picks="eeg") for name in ("rt", "square")]
    assert_allclose(maps.values, [1e12 * each.copy().crop(-0.2, 0.6).data for each in theirs])
    assert "edge_effects" not in notes

    relative = baseline(maps, window=(-0.2, 0), mode="logratio", note=notes)
    effect = difference(relative, compare={"condition": ["rt", "square"]}, note=notes)
    region = {"band": (4, 8), "window": (0.2, 0.5), "channels": [maps.channels[3]]}
    means = [
        each.apply_baseline((-0.2, 0), "logratio").crop(0.2, 0.5, 4, 8).data[3].mean()
        for each in theirs
    ]
    assert mean(effect, **region, note=notes).frame["value"][0] == pytest.approx(
        means[0] - means[1], rel=1e-9
    )


@pytest.mark.parametrize("decimate", [1, 3, 25])
def test_single_trials_equal_mnes_up_to_the_edges(epochs, notes, decimate):
    ours = power(epochs, **THETA, decimate=decimate, note=notes)
    theirs = of_mne(epochs, decim=decimate)
    assert_allclose(ours.values, 1e12 * theirs.data, rtol=1e-8)
    assert_allclose(ours.times, theirs.times)
    assert (ours.unit, ours.rows.keys) == ("µV²", ("trial",))
    assert notes == {"edge_effects": 24}


def test_averages_and_phase_locking_equal_mnes_in_blocks(epochs, notes, monkeypatch):
    monkeypatch.setattr(power_module, "_BLOCK_BYTES", 400_000)
    options = {"frequency_range": (2, 20), "cycles": 3, "per": "outcome", "note": notes}
    theirs = of_mne(epochs["outcome == 'win'"], n_cycles=3, average=True, return_itc=True)
    assert_allclose(power(epochs, **options).values[1], 1e12 * theirs[0].data)
    assert_allclose(power(epochs, output="phase_locking", **options).values[1], theirs[1].data)
    single = power(epochs, **options | {"per": None})
    assert_allclose(single.values[::2].mean(axis=0), 1e12 * theirs[0].data)


@pytest.mark.parametrize("way", [by_products, by_spectra])
@pytest.mark.parametrize(("size", "reach"), [(50, 4), (50, 70), (61, 30)])
@pytest.mark.parametrize("centres", [slice(None), slice(3, 40, 7), slice(30, None, 4)])
def test_both_transforms_are_a_correlation(way, size, reach, centres):
    rng = np.random.default_rng(4)
    kernels, signals = rng.normal(size=(2 * reach + 1, 6)).view(complex), rng.normal(size=(2, size))
    expected = [[signal.convolve(x, k[::-1], "same")[centres] for k in kernels.T] for x in signals]
    found = way(kernels, np.arange(size)[centres], size)(signals)
    assert_allclose(found.swapaxes(1, 2), expected, atol=1e-11)


@pytest.mark.parametrize("size", [50, 25])
def test_a_hann_window_is_scipys_periodogram(epochs, microvolts, notes, size):
    maps = power(epochs, **HANN, length=size / 100, note=notes)
    assert_allclose(maps.times, np.linspace(-0.5, 1, 31), atol=1e-12)
    for place, centre in enumerate(range(50, 201, 5)):
        segment = microvolts[:, :, centre - size // 2 :][:, :, :size]
        expected = signal.periodogram(segment, 100, "hann", nfft=100)[1][:, :, 3:31]
        assert_allclose(maps.values[..., place], expected, rtol=1e-8)
    assert maps.unit == "µV²/Hz"
    assert not notes


def test_a_step_between_samples_takes_the_nearest(labelled, microvolts, notes):
    epochs = labelled(microvolts, rate=128)
    maps = power(epochs, estimator="hann", window=(-0.5, 0.5), note=notes)
    assert_allclose(maps.times, np.linspace(-0.5, 0.5, 21), atol=1e-12)
    expected = signal.periodogram(microvolts[:, :, 109:173], 128, "hann", nfft=128)[1]
    assert_allclose(maps.values[..., 12], expected[:, :, 3:31])  # 0.1 s is 12.8 samples.
    assert notes == {"rounded_times": 1}


def test_the_padding_that_the_note_asks_for_is_enough(epochs):
    said, options = [], {**THETA, "window": (-0.2, 0.6), "note": lambda *n: said.append(n[1])}
    padded = power(epochs.copy().crop(-0.59, 0.99), **options)
    assert not said
    assert_allclose(padded.values, 1e12 * of_mne(epochs).crop(-0.2, 0.6).data)
    for limits in ((-0.58, 0.99), (-0.59, 0.98)):
        power(epochs.copy().crop(*limits), **options)
        assert "Cut epochs from -0.59 to 0.99 s" in said.pop()


def test_masked_and_flat_channels_are_missing(labelled, microvolts, notes):
    whole = power(labelled(microvolts), **HANN, note=notes).values
    microvolts[0, 1] = microvolts[1, 1, 100] = microvolts[2, 1, 0] = np.nan  # The last is unread.
    microvolts[3, 2, 100:140] = microvolts[:, 0] = 0
    single = power(labelled(microvolts), **HANN, note=notes)
    assert single.channels == ("FCz", "O1", "O2")
    assert np.argwhere(np.isnan(single.values).any(axis=(2, 3))).tolist() == [
        [0, 0],
        [1, 0],
        [3, 1],
    ]
    assert notes == {"flat_channel": 1, "flat_signal": 1, "missing_samples": 2}
    cells = power(labelled(microvolts), **HANN, per="condition", note=notes)
    assert_allclose(cells.values[0, 0], whole[2:12, 1].mean(axis=0))
    strict = power(labelled(microvolts), **HANN, per="condition", minimum=11, note=notes)
    assert np.argwhere(np.isnan(strict.values).any(axis=(2, 3))).tolist() == [[0, 0]]
    flat = mean(cells, band=(8, 12), window=(0, 1), channels=["Fz"], note=notes)
    assert flat.frame["value"].to_list() == [None, None]


@pytest.mark.parametrize(
    ("mode", "theirs", "factor"),
    [
        ("subtract", "mean", 1e12),
        ("ratio", "ratio", 1),
        ("logratio", "logratio", 1),
        ("dB", "logratio", 10),
        ("percent", "percent", 100),
        ("zscore", "zscore", 1),
    ],
)
def test_baselines_equal_mnes(epochs, notes, mode, theirs, factor):
    maps = power(epochs[:4], **THETA, decimate=3, note=notes)
    expected = of_mne(epochs[:4], decim=3).apply_baseline((-0.5, -0.205), theirs).data
    found = baseline(maps, window=(-0.5, -0.205), mode=mode, note=notes)
    assert_allclose(found.values, factor * expected, rtol=1e-6)
    assert baseline(maps, window=(-0.5, -0.2), mode="raw") is maps


def test_a_pooled_baseline_is_that_of_all_trials(epochs, notes):
    single = power(epochs[:17], **HANN, note=notes)
    level = single.values[..., :6].mean(axis=(0, 3))[..., np.newaxis]
    options = {"window": (-0.5, -0.25), "mode": "ratio", "note": notes}
    cells = power(epochs[:17], **HANN, per="condition", note=notes)
    for maps in (single, cells):
        assert_allclose(baseline(maps, per=[], **options).values, maps.values / level)
    within = baseline(single, per="condition", **options).values
    assert_allclose(within[12:].mean(axis=0), baseline(cells, **options).values[1])


def test_a_planted_burst_is_found_where_it_was_planted(labelled, microvolts, notes):
    microvolts[:, 2, 130:200] += 20 * np.sin(2 * np.pi * 10 * np.arange(70) / 100)
    maps = baseline(power(labelled(microvolts), **HANN, per=[], note=notes), window=(-0.5, -0.25))
    _, channel, frequency, time = np.unravel_index(maps.values.argmax(), maps.values.shape)
    assert (maps.channels[channel], maps.frequencies[frequency]) == ("O1", 10)
    assert 0.5 <= maps.times[time] <= 0.8
    around = mean(maps, 10.4, band={"around_peak": (-2, 2)}, window=(0.5, 0.8), note=notes)
    assert around.frame["value"][0] == pytest.approx(maps.values[0, :, 6:10, 20:27].mean())


@pytest.mark.parametrize("fit", ["each_time", "mean"])
def test_the_aperiodic_part_is_fooofs(labelled, microvolts, notes, fit):
    with warnings.catch_warnings(record=True):
        fooof = pytest.importorskip("fooof")
    microvolts = microvolts.cumsum(axis=2) + 20 * np.sin(2 * np.pi * 10 * np.arange(251) / 100)
    microvolts[:12, 3] = np.nan
    options = {"time_step": 0.5, "per": "condition", "channels": "occipital", "note": notes}
    maps = power(labelled(microvolts), **HANN, **options)
    found = remove_aperiodic(maps, fit=fit, frequency_range=(4, 28), max_peaks=1, note=notes)
    model = fooof.FOOOF(peak_width_limits=(2, 12), max_n_peaks=1, verbose=False)
    for time, own in enumerate(maps.values[1, 0].T):
        model.fit(
            maps.frequencies, maps.values[1, 0].mean(axis=1) if fit == "mean" else own, [4, 28]
        )
        offset, exponent = model.aperiodic_params_
        expected = np.log10(own[1:26]) - offset + exponent * np.log10(found.frequencies)
        assert_allclose(found.values[1, 0, :, time], expected, atol=1e-3)
    assert np.isnan(found.values[0, 1]).all()
    assert notes["unusable_power"] == (1 if fit == "mean" else 4)
    with pytest.raises(RecordingError, match="Use `subtract`"):
        baseline(found, window=(-0.5, 0))


def hann(epochs):
    return power(epochs, **HANN, per="outcome")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: power(e, frequency_range=(4, 50)), "below 50 Hz"),
        (lambda e: power(e, frequency_range=(1, 30)), "7 cycles at 1 Hz last 7 s"),
        (lambda e: power(e, cycles=3, cycles_per_hz=0.5), "not both"),
        (lambda e: power(e, time_step=0.05, decimate=2), "not both"),
        (lambda e: power(e, time_step=50), "in seconds"),
        (lambda e: power(e, estimator="hann", length=500), "in seconds"),
        (lambda e: power(e, window=(0, 2)), "reaches outside"),
        (lambda e: power(e, output="phase_locking"), "Give `per`"),
        (lambda e: baseline(e, window=(-0.5, 0)), "from `tf.power`"),
        (lambda e: baseline(hann(e), window=(-0.8, 0)), "reaches outside"),
        (lambda e: baseline(hann(e), window=(0, 0), mode="zscore"), "two or more"),
        (lambda e: mean(hann(e), band=(2, 8), window=(0, 1)), "covers 3-30 Hz"),
        (lambda e: mean(hann(e), band=(4.2, 4.4), window=(0, 1)), "nearest is 4 Hz"),
        (lambda e: remove_aperiodic(baseline(hann(e), window=(-0.5, 0))), "not dB"),
        (lambda e: remove_aperiodic(hann(e), frequency_range=(1, 30)), "reaches outside"),
        (
            lambda e: baseline(
                difference(hann(e), compare={"outcome": ["win", "loss"]}), window=(-0.5, 0)
            ),
            "negative values",
        ),
    ],
)
def test_mistakes_are_explained(epochs, call, message):
    with pytest.raises(RecordingError, match=message):
        call(epochs)


def test_a_result_too_large_for_memory_is_refused(epochs, notes, monkeypatch):
    monkeypatch.setattr(power_module, "MOST_BYTES", 100_000)
    with pytest.raises(RecordingError, match="Average with `per`"):
        power(epochs, **HANN, note=notes)
    assert len(power(epochs, **HANN, per=[], note=notes).values) == 1


def test_decibels_take_a_baseline_by_subtraction_alone(epochs, notes):
    maps = power(epochs, **THETA, decimate=10, per=[], note=notes)
    levels = decibels(maps)
    assert levels.values.min() > 0  # So their sign does not give them away.
    with pytest.raises(RecordingError, match="needs power"):
        baseline(levels, window=(-0.2, 0), mode="dB")
    change = baseline(levels, window=(0, 0), mode="subtract")
    assert_allclose(change.values, 10 * np.log10(maps.values / maps.values[..., [10]]), atol=1e-9)
    assert change.unit == "dB"

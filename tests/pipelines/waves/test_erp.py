from functools import partial

import mne
import numpy as np
import pytest
from mne.stats.erp import compute_sme
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from manyways_pipelines.arrays.difference import difference
from manyways_pipelines.eeg.reference import reference
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.erp.counts import trial_counts
from manyways_pipelines.erp.measures import mean_amplitude, peak_amplitude, peak_latency
from manyways_pipelines.erp.precision import standard_error
from manyways_pipelines.erp.waves import average, baseline
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.metadata import quantile_split
from manyways_pipelines.rejection.limits import amplitude

WINDOW = (0.24, 0.34)
SAMPLES = slice(124, 135)


@pytest.fixture(autouse=True)
def silent_mne():
    with mne.use_log_level("error"):
        yield


def values(table):
    return table.frame["value"].to_numpy()


def error_of(epochs, notes, **options):
    options = {"window": WINDOW, "channels": ["FCz"], "per": "outcome"} | options
    return standard_error(epochs, **options, rng=np.random.default_rng(1), note=notes)


def test_real_waves_and_measures_equal_mnes(real, notes):
    waves = average(baseline(real, window=(-0.2, 0), note=notes), note=notes)
    theirs = real.copy().apply_baseline((-0.2, 0))
    evokeds = [theirs[name].average("eeg") for name in ("rt", "square")]
    assert waves.rows.frame.rows() == [("rt", evokeds[0].nave), ("square", evokeds[1].nave)]
    assert_allclose(waves.values[:, :, 0], [1e6 * each.data for each in evokeds], atol=1e-10)

    ours = difference(waves, compare={"condition": ["square", "rt"]}, note=notes)
    options = {"window": (0.3, 0.5), "channels": [waves.channels[13]], "note": notes}
    wave = mne.combine_evoked(evokeds, [-1, 1]).pick(options["channels"]).crop(0.3, 0.5)
    assert_allclose(values(mean_amplitude(ours, **options)), 1e6 * wave.data.mean())
    _, latency, volts = wave.get_peak(mode="abs", return_amplitude=True)
    assert_allclose(values(peak_amplitude(ours, polarity="either", **options)), 1e6 * volts)
    assert_allclose(values(peak_latency(ours, polarity="either", **options)), latency)

    cut = real["square"].pick(options["channels"]).crop(0.3, 0.5)
    # MNE leaves out the window's last sample, and divides the variance by n.
    cut_error = 1e6 * compute_sme(cut) * np.sqrt(len(cut) / (len(cut) - 1))
    options["window"] = tuple(cut.times[[0, -2]])
    errors = standard_error(real, **options, rng=np.random.default_rng(1))
    assert_allclose(values(errors)[1], cut_error)


@pytest.mark.parametrize("rate", [100, 128, 250])
@pytest.mark.parametrize("window", [(0.25, 0.35), (-0.203, 0.11), (0.125, 0.125)])
def test_windows_take_the_samples_that_mne_crops(labelled, microvolts, notes, rate, window):
    epochs = labelled(microvolts, rate=rate, tmin=-0.5)
    expected = epochs.copy().crop(*window).get_data(["O1", "O2"], units="uV").mean(axis=(1, 2))
    found = mean_amplitude(epochs, window=window, channels="occipital", note=notes)
    assert_allclose(values(found), expected)
    assert found.keys == ("trial",)


def test_a_baseline_equals_mnes_and_spares_gaze(labelled, microvolts, notes):
    epochs = labelled(microvolts, rate=128).set_channel_types({"O1": "eog"})
    mne.preprocessing.eyetracking.set_channel_types_eyetrack(
        epochs, {"O2": ("pupil", "au", "left")}
    )
    ours = baseline(epochs, window=(-0.2, 0), note=notes)
    theirs = epochs.copy().apply_baseline((-0.2, 0))
    assert_allclose(ours.get_data()[:, :3], theirs.get_data()[:, :3], atol=1e-18)
    assert_array_equal(ours.get_data()[:, 3], epochs.get_data()[:, 3])
    later = baseline(average(epochs, note=notes), window=(-0.2, 0), note=notes)
    assert_allclose(later.values, average(ours, note=notes).values, atol=1e-12)
    assert not notes


def test_a_gap_in_the_baseline_is_noted_and_a_mask_is_not(labelled, microvolts, notes):
    microvolts[0, 1, 90] = microvolts[1, 2] = np.nan
    result = baseline(labelled(microvolts), window=(-0.2, 0), note=notes).get_data()
    assert np.argwhere(np.isnan(result).all(axis=2)).tolist() == [[0, 1], [1, 2]]
    assert notes == {"missing_baseline": 1}


def test_a_masked_channel_is_averaged_over_its_other_trials(labelled, microvolts, notes):
    microvolts[:2, 1] = microvolts[2, 1, 7] = microvolts[12] = microvolts[13:22, 3] = np.nan
    waves = average(labelled(microvolts), minimum=3, note=notes)
    assert waves.rows.frame.rows() == [(2, 12), (4, 11)]
    assert_allclose(waves.values[0, 0, 0], microvolts[:12, 0].mean(axis=0))
    assert_allclose(waves.values[0, 1, 0], microvolts[3:12, 1].mean(axis=0))
    assert np.isnan(waves.values[1, 3]).all()
    assert notes == {"not_averaged": 1, "partly_averaged": 12, "few_channel_trials": 1}


def test_small_and_emptied_cells_keep_their_rows(labelled, microvolts, notes):
    microvolts[[0, 2, 4, 6, 8, 10, 13, 15], 0, 50] = 900
    kept = amplitude(labelled(microvolts), limit=250, note=notes)
    waves = average(kept, per=["condition", "outcome"], minimum=5, note=notes)
    assert waves.rows.frame["trials"].to_list() == [6, 0, 4, 6]
    assert np.isnan(waves.values).all(axis=(1, 2, 3)).tolist() == [False, True, True, False]
    assert notes["small_cell"] == 2
    assert trial_counts(kept, per=["outcome", "condition"], note=notes).frame.rows() == [
        ("loss", 2, 0, 6),
        ("loss", 4, 2, 4),
        ("win", 2, 6, 0),
        ("win", 4, 0, 6),
    ]
    assert trial_counts(kept, per=[], note=notes).frame.rows() == [(8, 16)]


def test_a_combination_that_never_occurred_counts_zero(epochs, notes):
    some = epochs["condition == 2 or outcome == 'win'"]
    counts = trial_counts(some, per=["condition", "outcome"], note=notes)
    assert counts.frame.row(2) == (4, "loss", 0, 0)


def test_measures_use_the_same_channels_in_every_row(labelled, microvolts, notes):
    microvolts[:, 0] = microvolts[5, 1] = np.nan
    epochs = labelled(microvolts)
    epochs.info["bads"] = ["O2"]
    found = mean_amplitude(epochs, window=WINDOW, note=notes)
    assert_allclose(values(found), microvolts[:, 1:3, SAMPLES].mean(axis=(1, 2)))
    assert notes == {"bad_channel": 1, "empty_channel": 1, "missing_value": 1}


@pytest.mark.parametrize("measure", [mean_amplitude, peak_amplitude])
@pytest.mark.parametrize("kept", ["all", ["FCz"]])
def test_a_bad_channel_costs_the_value_and_not_the_run(epochs, notes, measure, kept):
    epochs.info["bads"] = ["FCz"]
    waves = average(epochs, channels=kept, note=notes)
    found = measure(waves, window=WINDOW, channels=["FCz"], note=notes)
    assert found.frame["value"].to_list() == [None, None]
    assert notes["missing_value"] == 2
    assert error_of(epochs, notes).frame["value"].to_list() == [None, None]


def test_local_peaks_pass_over_slopes_and_ripples(labelled, notes):
    waves = np.zeros((4, 4, 251))
    waves[:, 1] = np.arange(251) - 130  # A slope.
    waves[1, 1, 127:129] = 2  # A level top.
    waves[2, 1, 126], waves[2, 1, 132] = 1.5, 3.5  # The later is a ripple: 134 is higher.
    waves[3, 1] *= -1
    waves[3, 1, 129] = -3
    options = {"window": WINDOW, "channels": ["FCz"], "note": notes}
    epochs = labelled(waves)
    assert_allclose(values(peak_latency(epochs, **options)), [0.34, 0.34, 0.34, 0.24])
    assert notes == {"peak_on_edge": 4}
    options["local"] = True
    assert_allclose(values(peak_amplitude(epochs, **options)), [np.nan, 2, 3.5, 0])
    wide = peak_latency(epochs, neighbourhood=0.02, **options)
    assert_allclose(values(wide)[:3], [np.nan, 0.27, 0.26])
    low = peak_amplitude(epochs, polarity="negative", **options)
    assert values(low)[3] == pytest.approx(-3)
    assert notes["peak_on_edge"] == 4
    assert notes["no_local_peak"] >= 3


def test_the_analytic_error_is_that_of_a_mean_and_of_welchs_difference(labelled, microvolts, notes):
    microvolts[[0, 3, 5], 1] = np.nan
    scores, epochs = microvolts[:, 1, SAMPLES].mean(axis=1), labelled(microvolts)
    win, loss = (side[~np.isnan(side)] for side in (scores[::2], scores[1::2]))
    assert_allclose(values(error_of(epochs, notes)), [stats.sem(loss), stats.sem(win)])
    found = error_of(epochs, notes, per=[], compare={"outcome": ["win", "loss"]})
    t = stats.ttest_ind(win, loss, equal_var=False).statistic
    assert found.frame.rows() == [(21, pytest.approx((win.mean() - loss.mean()) / t))]
    both = error_of(epochs, notes, channels="occipital", per=[])
    assert_allclose(values(both), stats.sem(microvolts[:, 2:, SAMPLES].mean(axis=(1, 2))))


@pytest.mark.parametrize("measure", ["peak_amplitude", "peak_latency"])
def test_the_bootstrapped_error_equals_scipys(labelled, microvolts, notes, measure):
    microvolts[::2, :, 129] += 8
    microvolts[:3, 2] = np.nan
    waves = microvolts[:, 2:, SAMPLES]

    def peak(win, loss, axis):
        wave = (np.nanmean(waves[win], axis=-3) - np.nanmean(waves[loss], axis=-3)).mean(axis=-2)
        return wave.max(axis=-1) if measure == "peak_amplitude" else wave.argmax(axis=-1) / 100

    sides = (np.arange(0, 24, 2), np.arange(1, 24, 2))
    expected = stats.bootstrap(sides, peak, method="basic", rng=2).standard_error
    options = {"channels": "occipital", "per": [], "measure": measure, "draws": 10_000}
    found = error_of(labelled(microvolts), notes, compare={"outcome": ["win", "loss"]}, **options)
    assert_allclose(values(found), expected, rtol=0.05)


def test_one_trial_has_no_error(epochs, notes):
    found = error_of(epochs[:3], notes)
    assert found.frame["value"].is_null().to_list() == [True, False]
    assert notes == {"small_cell": 1, "missing_value": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: mean_amplitude(e, window=(240, 340)), "Give it in seconds"),
        (lambda e: mean_amplitude(e, window=(0.3, 1.51)), "reaches outside"),
        (lambda e: baseline(e, window=(0, -0.2)), "the lower one first"),
        (lambda e: baseline(e, window=(0.001, 0.009)), "No time point"),
        (lambda e: peak_latency(e, window=(0.3, 0.3)), "too few for a peak"),
        (lambda e: peak_latency(e, window=WINDOW, neighbourhood=10), "in seconds"),
        (lambda e: average(e, per="outcom"), 'Did you mean "outcome"'),
        (lambda e: average(e, per=["outcome", "outcome"]), "each column once"),
        (lambda e: average(average(e)), "needs single trials"),
        (lambda e: mean_amplitude(spectrum(e), window=WINDOW), "epochs or waveforms"),
        (lambda e: mean_amplitude(average(e), window=WINDOW, channels=["Cz"]), "earlier steps"),
    ],
)
def test_mistakes_are_explained(epochs, call, message):
    with pytest.raises(RecordingError, match=message):
        call(epochs)


@pytest.mark.parametrize("step", [average, partial(mean_amplitude, window=WINDOW)])
def test_a_dead_channel_does_not_pass_for_a_small_wave(labelled, microvolts, notes, step):
    step(reference(labelled(microvolts), to=["Fz"]), note=notes)
    assert not notes
    microvolts[:3, 2] = 0
    step(labelled(microvolts), channels=["FCz"], note=notes)
    assert not notes
    step(labelled(microvolts), channels="occipital", note=notes)
    assert notes == {"flat_wave": 3}


def test_rejected_trials_that_fit_no_cell_are_counted(labelled, microvolts, notes):
    microvolts[:2, 0, 0] = 1000
    kept = amplitude(labelled(microvolts), limit=500, note=notes)
    trial_counts(quantile_split(kept, column="condition", note=notes), per="group", note=notes)
    assert notes["rejected_without_group"] == 2

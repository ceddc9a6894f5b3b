import pickle

import mne
import numpy as np
import pytest
from autoreject import AutoReject

from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.rejection.learned import Thresholds, autoreject, fit_autoreject

NAMES = ["Fz", "F3", "F4", "C3", "C4", "Cz", "P3", "P4", "Oz", "T7"]


def epochs_of(volts, names=NAMES, types="eeg"):
    return mne.EpochsArray(volts, mne.create_info(names, 100, types), verbose="error")


def fit(epochs, **options):
    return fit_autoreject(
        epochs, **{"note": lambda *_: None} | options, rng=np.random.default_rng(1)
    )


@pytest.fixture(scope="module")
def volts():
    """Trials 4 and 17 are ruined, and one channel in each of trials 8 and 21."""
    rng = np.random.default_rng(5)
    microvolts = rng.normal(0, 8, (30, 1, 50)) + rng.normal(0, 2, (30, 10, 50))
    microvolts[[3, 16]] += rng.normal(0, 200, (2, 10, 50))
    microvolts[[7, 20], [2, 6]] += rng.normal(0, 300, (2, 50))
    return 1e-6 * microvolts


@pytest.fixture(scope="module")
def fitted(volts):
    return fit(epochs_of(volts))


@pytest.mark.filterwarnings("ignore:Mean of empty slice", "ignore:invalid value")
def test_it_equals_the_library(volts, fitted, notes, reports):
    placed = epochs_of(volts).set_montage("colin27_1005", verbose="error")
    with mne.use_log_level("error"):
        model = AutoReject(random_state=fitted.seed, verbose=False)
        expected, log = model.fit_transform(placed, return_log=True)
    assert fitted.volts == model.threshes_
    stored = pickle.dumps(fitted)
    assert len(stored) < 1000
    result = autoreject(epochs_of(volts), pickle.loads(stored), note=notes, report=reports)
    np.testing.assert_array_equal(result.selection, expected.selection)
    np.testing.assert_allclose(result.get_data(), expected.get_data(), rtol=0, atol=1e-15)

    rows = reports["rejections"]
    repaired = set(rows.filter(action="interpolated").select("trial", "channel").rows())
    trials, places = np.nonzero((log.labels == 2) & ~log.bad_epochs[:, None])
    assert repaired == {(t + 1, NAMES[c]) for t, c in zip(trials, places, strict=True)}
    assert repaired >= {(8, "F4"), (21, "P3")}
    assert {4, 17} <= set(rows.filter(action="dropped")["trial"])
    assert (rows["value"] > rows["limit"]).all()
    assert np.abs(result.get_data()).max() < 50e-6


def test_other_channels_and_incomplete_trials_change_nothing(volts, fitted, notes, capsys):
    extra = np.random.default_rng(6).normal(0, 1e-3, (31, 3, 50))
    extra[:, 1], extra[:, 2, ::3] = 0, np.nan
    data = np.concatenate([extra, np.concatenate([volts, volts[:1]])], axis=1)
    data[30, 5, 7] = np.nan
    types = ["eeg", "eeg", "eyegaze", *["eeg"] * 10]
    epochs = epochs_of(data, ["unplaced", "CPz", "x", *NAMES], types)
    epochs.info["bads"] = ["unplaced"]
    own = fit(epochs, note=notes)
    assert notes == {"flat_channel": 1, "not_fitted": 1}
    result = autoreject(epochs, own, note=notes)
    plain = autoreject(epochs_of(volts), fitted, note=notes)
    np.testing.assert_array_equal(result.get_data()[:, 3:], plain.get_data())
    np.testing.assert_array_equal(result.get_data()[:, :3], extra[plain.selection])
    assert result.drop_log[30] == ("incomplete",)
    assert result.info["bads"] == ["unplaced"]
    assert capsys.readouterr() == ("", "")


def test_only_the_worst_channels_are_repaired(volts, notes):
    data = volts[:3].copy()
    data[0, [1, 4], 5] = 200e-6, 300e-6
    data[1, :3, 5] = 200e-6
    limits = Thresholds(dict.fromkeys(NAMES, 100e-6), 0.3, 1, (), 0.5, 0)
    result = autoreject(epochs_of(data), limits, note=notes)
    assert np.argwhere((result.get_data() != data[[0, 2]]).any(axis=2)).tolist() == [[0, 4]]
    assert notes == {"autoreject": 1, "repaired": 1, "not_repaired": 1}
    untouched = autoreject(epochs_of(data), limits, repair=False, note=notes)
    np.testing.assert_array_equal(untouched.get_data(), data[[0, 2]])
    autoreject(epochs_of(data[:, :, :20]), limits, note=notes)
    assert notes["other_length"] == 1


def test_few_trials_and_channels(volts, notes):
    assert len(fit(epochs_of(volts[:5, :4], NAMES[:4]), note=notes).volts) == 4
    assert notes["few_folds"] == 1
    with pytest.raises(LeftOut, match="at least 5 complete trials"):
        fit(epochs_of(volts[:4]))
    with pytest.raises(RecordingError, match="at least 4 good EEG channels"):
        fit(epochs_of(volts[:, :3], NAMES[:3]))
    epochs = epochs_of(volts)
    epochs.info["bads"] = NAMES
    with pytest.raises(LeftOut, match="has 0"):
        fit(epochs)


def test_bad_input(volts, fitted):
    with pytest.raises(RecordingError, match="no position and no 10-05 name: left"):
        fit(epochs_of(volts, ["left", *NAMES[1:]]))
    epochs = epochs_of(volts)
    for options in (
        {"interpolate": [4], "consensus": [0.2]},
        {"consensus": []},
        {"interpolate": []},
    ):
        with pytest.raises(RecordingError, match="no candidate"):
            fit(epochs, **options)
    with pytest.raises(RecordingError, match="second input"):
        autoreject(epochs, epochs)
    epochs.info["bads"] = ["Cz"]
    with pytest.raises(RecordingError, match="differ in Cz"):
        autoreject(epochs, fitted)


def test_a_later_run_does_not_fit_again(study, volts, monkeypatch):
    fits, original = [], AutoReject.fit
    monkeypatch.setattr(AutoReject, "fit", lambda *given: fits.append(1) or original(*given))
    for subject in range(10):
        epochs_of(volts[: 20 + subject]).save(study.folder / f"{subject}-epo.fif", verbose="error")
    study.spec("""
        decisions:
          repair: [true]
        steps:
          epochs: {use: recordings.read, path: "{subject}-epo.fif"}
          limits: {use: reject.fit_autoreject, interpolate: [1], folds: 3}
          cleaned: {use: reject.autoreject, from: [epochs, limits], repair: $repair}
          quality: {use: quality.measures}
        analyses:
          size: {formula: median_deviation ~ 1, effect: (Intercept)}
    """)
    study.run()
    study.edit("spec.yaml", "[true]", "[true, false]")
    repaired, unrepaired = study.run().to_polars()["estimate"]
    assert len(fits) == 10
    assert repaired == pytest.approx(2, rel=0.15)
    assert unrepaired > repaired

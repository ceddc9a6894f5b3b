import json
import re

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import periodogram
from scipy.stats import ttest_1samp

from manyways_pipelines.eeg.channels import pick_channels
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.cleaning import samples
from manyways_pipelines.gaze.events import microsaccade_rate
from manyways_pipelines.gaze.measures import bcea, deviation, scan_path, velocity
from manyways_pipelines.simulators.aoc import cap, simulate

NULL = {
    name + suffix: 0.0
    for name in ("alpha_effect", "gaze_effect", "coupling")
    for suffix in ("", "_sd")
}
SMALL = {"subjects": 1, "trials": 12, "channels": 8, "tasks": ["nback"]}
LARGE = {"subjects": 12, "trials": 240, "channels": 8, "sampling_rate": 100, "tasks": ["nback"]}


def load(folder, subject="01", task="nback"):
    return mne.read_epochs(folder / f"sub-{subject}_{task}_epo.fif", verbose="error")


def truth_of(folder):
    return json.loads((folder / "truth.json").read_text(encoding="utf-8"))


def occipital_spectra(epochs, window):
    inside = (epochs.times >= window[0]) & (epochs.times < window[1])
    microvolts = 1e6 * epochs.get_data(["O1", "Oz", "O2"])[:, :, inside]
    frequencies, density = periodogram(microvolts, epochs.info["sfreq"], "hann")
    return frequencies, density.mean(axis=1)


def gaze_values(measure, gaze, window):
    return measure(gaze, window=window, note=lambda *_: None).frame["value"].to_numpy()


def contrast(values, loads):
    return np.nanmean(values[loads == 3]) - np.nanmean(values[loads == 1])


def estimates(recordings, window, band=(8, 14)):
    """Each subject's two effects of load and their coupling, by SciPy and least squares."""
    rows = []
    for epochs, gaze in recordings:
        loads = epochs.metadata["condition"].to_numpy()
        frequencies, density = occipital_spectra(epochs, window)
        bins = (frequencies >= band[0]) & (frequencies <= band[1])
        alpha = 10 * np.log10(density[:, bins].mean(axis=1))
        pixels = gaze_values(deviation, gaze, window)
        design = np.column_stack([pixels, loads == 1, loads == 2, loads == 3])
        slope = np.linalg.lstsq(design[~np.isnan(pixels)], alpha[~np.isnan(pixels)])[0][0]
        rows.append([contrast(alpha, loads), contrast(pixels, loads), slope])
    return np.array(rows)


def study(folder, **settings):
    simulate(folder, **LARGE | settings)
    truth = truth_of(folder)
    recordings = [load(folder, subject) for subject in truth["subjects"]]
    return truth, [(epochs, samples(epochs)) for epochs in recordings]


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    spreads = {"alpha_effect_sd": 1.5, "gaze_effect_sd": 4.0, "coupling_sd": 0.08}
    return study(tmp_path_factory.mktemp("planted"), **spreads)


@pytest.mark.parametrize(
    ("window", "band"), [((0, 0.5), (8, 14)), ((0, 2), (8, 14)), ((1, 2), (7, 12))]
)
def test_planted_effects_are_recovered_in_size(planted, window, band):
    truth, recordings = planted
    task = truth["tasks"]["nback"]
    drawn = np.array([list(effects.values()) for effects in task["subjects"].values()])
    assert_allclose(list(task["sample"].values()), drawn.mean(axis=0))
    found = estimates(recordings, window, band)
    assert_allclose(found.mean(axis=0), drawn.mean(axis=0), rtol=0.2)
    for column in range(3):
        assert np.corrcoef(found[:, column], drawn[:, column])[0, 1] > 0.8


@pytest.mark.parametrize("measure", [scan_path, velocity, bcea, microsaccade_rate])
def test_load_shows_in_the_other_gaze_measures(planted, measure):
    effects = [
        contrast(gaze_values(measure, gaze, (0, 2)), epochs.metadata["condition"].to_numpy())
        for epochs, gaze in planted[1]
    ]
    assert ttest_1samp(effects, 0).statistic > 3


def test_spectra_have_each_subject_s_background_and_peak(planted):
    truth, recordings = planted
    for traits, (epochs, _) in zip(truth["subjects"].values(), recordings, strict=True):
        frequencies, density = occipital_spectra(epochs, (-1.5, 0))
        level = np.log10(density.mean(axis=0))
        outside = (frequencies > 2) & (frequencies < 45) & (np.abs(frequencies - 10) > 6.5)
        slope, offset = np.polyfit(np.log10(frequencies[outside]), level[outside], 1)
        assert_allclose([-slope, offset], [traits["exponent"], traits["offset"]], atol=0.08)
        band = (frequencies >= 8) & (frequencies <= 14)
        assert abs(frequencies[band][level[band].argmax()] - traits["peak_hz"]) < 0.75


def test_without_effects_nothing_is_found(tmp_path):
    _, recordings = study(tmp_path, **NULL)
    found = estimates(recordings, (0, 2))
    assert (np.abs(ttest_1samp(found, 0).statistic) < 3).all()
    assert (np.abs(found.mean(axis=0)) < [0.25, 1.0, 0.015]).all()


def test_each_effect_changes_only_its_own_signal_and_only_after_the_stimulus(tmp_path):
    simulate(tmp_path, **SMALL | NULL)
    null = load(tmp_path)
    before = null.times < 0
    for name, value, changed, same in [
        ("alpha_effect", -3.0, "eeg", "eyetrack"),
        ("coupling", 0.2, "eeg", "eyetrack"),
        ("gaze_effect", 9.0, "eyetrack", "eeg"),
    ]:
        simulate(tmp_path, **SMALL | NULL | {name: value})
        epochs = load(tmp_path)
        assert_array_equal(epochs.get_data(same), null.get_data(same))
        assert_array_equal(epochs.get_data()[..., before], null.get_data()[..., before])
        assert not np.array_equal(epochs.get_data(changed), null.get_data(changed), equal_nan=True)


def test_a_posterior_effect_leaves_the_other_channels_alone(tmp_path):
    def eeg(**settings):
        simulate(tmp_path, **SMALL | NULL | settings)
        return load(tmp_path).get_data("eeg", units="uV")

    back = np.array([name[0] in "OP" for name in cap.channel_names(8)])
    null, changed = (eeg(alpha_channels="posterior", alpha_effect=size) for size in (0, -3))
    assert_array_equal(changed[:, ~back], null[:, ~back])
    assert_allclose(changed[:, back], eeg(alpha_effect=-3)[:, back], atol=1e-3)


def test_an_evoked_response_and_a_difference_between_tasks(tmp_path):
    both = SMALL | NULL | {"tasks": ["sternberg", "nback"], "alpha_effect": -2}
    simulate(tmp_path, **both)
    plain = load(tmp_path).get_data(["O1", "O2"], units="uV")
    simulate(tmp_path, **both, evoked=5, task_difference=3)
    epochs, tasks = load(tmp_path), truth_of(tmp_path)["tasks"]
    added = (epochs.get_data(["O1", "O2"], units="uV") - plain).mean(axis=1)
    assert_allclose(added.min(axis=1), -5, atol=1e-3)
    assert_allclose(epochs.times[added.argmin(axis=1)], 0.18)
    assert [task["sample"]["alpha_effect"] for task in tasks.values()] == [1, -2]


def test_files_hold_the_study(tmp_path):
    simulate(tmp_path, subjects=2, trials=30)
    for task, limits, loads in [
        ("sternberg", (-2, 3.5), (2, 4, 6)),
        ("nback", (-1.5, 2.5), (1, 2, 3)),
    ]:
        epochs = load(tmp_path, "02", task)
        assert (epochs.tmin, epochs.tmax) == limits
        assert list(epochs.metadata) == ["trial", "condition", "correct", "rt", "block", "onset"]
        assert epochs.metadata["condition"].value_counts().to_dict() == dict.fromkeys(loads, 10)
        assert epochs.get_channel_types() == ["eeg"] * 16 + ["eyegaze", "eyegaze", "pupil"] * 2
        assert np.isfinite([channel["loc"][:3] for channel in epochs.info["chs"][:16]]).all()
        assert_allclose(epochs.get_data("eeg").mean(axis=1), 0, atol=1e-10)
        assert 0.002 < np.isnan(epochs.get_data("eyetrack")).mean() < 0.1
        assert "Simulated" in epochs.info["description"]
    people = pd.read_csv(tmp_path / "participants.tsv", sep="\t", dtype=str)
    assert list(people) == ["subject", "age", "gender", "handedness", "dominant_eye", "simulated"]
    assert people["subject"].to_list() == ["01", "02"]
    assert truth_of(tmp_path)["simulated"] is True
    assert "simulated" in (tmp_path / "README.txt").read_text(encoding="utf-8")


def test_every_cap_is_symmetric_and_has_both_regions(notes):
    known = set(cap.montage().ch_names)
    for count in range(8, 126):
        names = cap.channel_names(count)
        assert len(set(names) & known) == len(names) == count
        numbered = {re.sub(r"\d+", lambda n: str((int(n[0]) + 1) // 2), name) for name in names}
        midline = sum(name.endswith("z") for name in names)
        assert 2 * len(numbered) - midline == count
        info = mne.create_info(names, 100, "eeg")
        occipital, posterior = (pick_channels(info, s, notes) for s in ("occipital", "posterior"))
        assert 3 <= len(occipital) < len(posterior) < count
    assert not notes


def test_a_recording_depends_only_on_the_seed_the_subject_and_the_task(tmp_path):
    simulate(tmp_path / "alone", **SMALL)
    among = {"subjects": 2, "tasks": ["sternberg", "nback"], "jobs": 2}
    simulate(tmp_path / "among", **SMALL | among)
    simulate(tmp_path / "reseeded", **SMALL, seed=1)
    alone = load(tmp_path / "alone")
    assert_array_equal(alone.get_data(), load(tmp_path / "among").get_data())
    assert alone.metadata.equals(load(tmp_path / "among").metadata)
    for other in (load(tmp_path / "among", "02"), load(tmp_path / "reseeded")):
        correlation = np.corrcoef(alone.get_data("Oz").ravel(), other.get_data("Oz").ravel())
        assert abs(correlation[0, 1]) < 0.2


def test_an_earlier_simulation_is_replaced_but_other_data_never(tmp_path):
    simulate(tmp_path, **SMALL | {"subjects": 2})
    simulate(tmp_path, **SMALL)
    assert [path.name for path in tmp_path.glob("*.fif")] == ["sub-01_nback_epo.fif"]
    recorded = tmp_path / "sub-02_nback_epo.fif"
    recorded.write_bytes(b"recorded")
    with pytest.raises(RecordingError, match="did not write: sub-02_nback"):
        simulate(tmp_path, **SMALL | {"subjects": 2})
    assert recorded.read_bytes() == b"recorded"
    assert len(load(tmp_path)) == 12


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"subjects": 0}, "`subjects` is 0"),
        ({"trials": 12.5}, "whole number"),
        ({"channels": 126}, "from 8 to 125"),
        ({"sampling_rate": 20}, "`sampling_rate`"),
        ({"seed": -1}, "`seed`"),
        ({"jobs": 0}, "`jobs`"),
        ({"tasks": ["n-back"]}, 'Did you mean "nback"'),
        ({"tasks": []}, "at least one task"),
        ({"alpha_effect": float("nan")}, "`alpha_effect` is nan"),
        ({"alpha_channels": "posterio"}, 'Did you mean "posterior"'),
        ({"task_difference": 15}, "`task_difference` is 15"),
        ({"coupling_sd": -0.1}, "`coupling_sd`"),
        ({"gaze_effect": 23, "gaze_effect_sd": 10}, "A subject drew"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(RecordingError, match=message):
        simulate(tmp_path / "data", **settings)
    assert not (tmp_path / "data").exists()

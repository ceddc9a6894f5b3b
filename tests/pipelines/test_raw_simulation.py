"""The raw simulators, measured with SciPy and MNE and compared with what they say they planted."""

import json

import mne
import numpy as np
import pytest
from mne.channels.interpolation import _make_interpolation_matrix
from mne_icalabel import label_components
from numpy.testing import assert_allclose, assert_array_equal
from pyprep import NoisyChannels
from scipy import signal, stats

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.merge import merge
from manyways_pipelines.gaze.read import read
from manyways_pipelines.paradigms.blocks import blocks
from manyways_pipelines.paradigms.epochs import epochs
from manyways_pipelines.paradigms.files import SHIPPED
from manyways_pipelines.simulation import STUDIES
from manyways_pipelines.simulators.aoc_raw.recording import channel_names
from manyways_pipelines.simulators.scalp import Artefacts, Evoked, head, record

simulate = STUDIES["aoc-raw"]
CAP, RATE = channel_names(32), 250
KINDS = list(Artefacts.__dataclass_fields__)


def ignore(*note):
    pass


@pytest.fixture(autouse=True, scope="module")
def silent():
    with mne.use_log_level("error"):
        yield


def added(seconds=20, **scales):
    """What artefacts add to each channel in µV, and the truth."""
    raw, clean, truth = record(CAP, RATE, seconds, artefacts=Artefacts.only(**scales))
    return dict(zip(CAP, 1e6 * (raw.get_data() - clean.get_data()), strict=True)), truth


def alpha_db(data):
    hz, power = signal.periodogram(data, RATE, "hann")
    return 10 * np.log10(power[..., (hz >= 8) & (hz <= 14)].mean(axis=(-1, -2)))


def passes_rating(raw):
    data = 1e6 * raw.get_data("eeg")
    data -= data.mean(axis=0)
    shares = (np.abs(data) > 30, data.std(axis=0) > 15, data.std(axis=1) > 15)
    return all(share.mean() <= most for share, most in zip(shares, (0.2, 0.2, 0.4), strict=True))


def test_a_dipole_matches_the_legendre_series():
    cosines, radius, n = np.linspace(-1, 1, 9), 0.5, np.arange(1, 60)
    points = np.column_stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines])
    series = np.polynomial.legendre.legval(cosines, [0, *((2 * n + 1) * radius ** (n - 1))])
    up = np.array([[0, 0, 1.0]])
    assert_allclose(head.potentials(points, radius * up, up)[:, 0], series)


def test_clean_signal_is_like_tidy_eeg():
    raw, clean, _ = record(CAP, RATE, 60)
    assert passes_rating(clean) and not passes_rating(raw)
    assert np.linalg.matrix_rank(clean.get_data()) == len(CAP)
    eeg = clean.copy().pick("eeg").filter(1, 45)
    data, places = eeg.get_data(), head.sites(eeg.ch_names)
    for i, row in enumerate(data):
        spline = _make_interpolation_matrix(np.delete(places, i, 0), places[[i]])
        assert np.corrcoef(row, spline @ np.delete(data, i, 0))[0, 1] > 0.9

    clean.set_eeg_reference()
    assert 6 < 1e6 * np.median(clean.get_data("eeg").std(axis=1)) < 10
    hz, power = signal.welch(1e6 * clean.get_data(["O1", "Oz", "O2"]), RATE, nperseg=RATE)
    power, away = power.mean(axis=0), ((hz >= 3) & (hz <= 5)) | ((hz >= 17) & (hz <= 40))
    assert_allclose(np.polyfit(np.log10(hz[away]), np.log10(power[away]), 1), [-1.2, 1.1], atol=0.1)
    assert hz[5 + power[5:].argmax()] == 10


def test_artefacts_add_up_and_leave_the_clean_twin_alone():
    kinds = [kind for kind in KINDS if kind != "bad_channels"]
    together, _ = added(5, **dict.fromkeys(kinds, 2))
    apart = sum(np.array(list(added(5, **{kind: 1})[0].values())) for kind in kinds)
    assert_allclose(list(together.values()), 2 * apart, atol=0.01)
    untouched = record(CAP, RATE, 5, artefacts=Artefacts.only()).raw
    assert_array_equal(untouched.get_data(), record(CAP, RATE, 5).clean.get_data())


def test_mains_has_harmonics_and_a_low_rank():
    raw, clean, _ = record(CAP, 500, 10, mains_hz=60, artefacts=Artefacts.only(mains=1))
    hum = 1e6 * (raw.get_data() - clean.get_data())
    hz, power = signal.welch(hum[0], 500, nperseg=500)
    assert hz[signal.find_peaks(power, height=power.max() / 1000)[0]].tolist() == [60, 120, 180]
    assert np.linalg.matrix_rank(hum, tol=0.1) == 6


def test_drift_is_slow_and_muscle_is_fast_and_temporal():
    drift = np.array(list(added(drift=1)[0].values()))
    assert np.ptp(drift.mean(axis=1)) > 500 and np.median(np.ptp(drift, axis=1)) > 10
    assert mne.filter.filter_data(drift, RATE, 1, None).std() < 0.5

    muscle, _ = added(muscle=1)
    assert set(sorted(CAP, key=lambda name: muscle[name].std())[-2:]) == {"T7", "T8"}
    hz, power = signal.periodogram(muscle["T7"], RATE)
    assert power[hz > 20].sum() > 0.95 * power.sum()


def test_ocular_artefacts_lie_where_the_truth_says():
    blink, truth = added(blinks=1)
    peaks, found = signal.find_peaks(blink["Fp1"], height=50)
    assert_allclose(peaks / RATE, truth.blinks[:, 0] + 0.07, atol=0.04)
    assert_allclose(found["peak_heights"], 150, atol=50)
    assert blink["VEOG"].max() > blink["Fp1"].max() > 5 * np.abs(blink["Oz"]).max()

    gaze, truth = added(gaze=1)
    assert_allclose([gaze["HEOG"], gaze["VEOG"]], 16 * truth.eyes.gaze, atol=0.01)
    assert np.corrcoef(gaze["F8"] - gaze["F7"], truth.eyes.gaze[0])[0, 1] > 0.95

    spike, truth = added(spikes=1)
    troughs, _ = signal.find_peaks(-spike["Fp1"], height=3)
    assert_allclose(troughs / RATE, truth.saccades[:, 0], atol=1 / RATE)


def test_gross_artefacts_lie_where_the_truth_says():
    moved, truth = added(movements=1)
    ((onset, duration),) = truth.movements
    size = np.abs(list(moved.values()))
    assert_allclose(
        np.flatnonzero(size.any(axis=0)) / RATE, onset + duration / 2, atol=duration / 2
    )
    assert (size.max(axis=1) > 100).sum() >= 10

    jumped, truth = added(jumps=1)
    found = [(at / RATE, name) for name, row in jumped.items() for at in np.flatnonzero(row)]
    assert found == truth.jumps


def test_pyprep_finds_the_bad_channels_and_no_others():
    raw, _, truth = record(CAP, RATE, 30)
    found = NoisyChannels(raw.pick("eeg"), random_state=0)
    found.find_bad_by_hfnoise(4)
    found.find_bad_by_correlation()
    found.find_bad_by_ransac(corr_thresh=0.75)
    name = {kind: name for name, kind in truth.bad_channels.items()}
    assert set(found.get_bads()) == set(truth.bad_channels)
    assert (found.bad_by_flat, found.bad_by_hf_noise) == ([name["flat"]], [name["line"]])


def test_ica_converges_and_iclabel_finds_the_blinks():
    raw = record(CAP, RATE, 40, artefacts=Artefacts.only(blinks=1)).raw
    raw.filter(1, 100).set_eeg_reference()
    ica = mne.preprocessing.ICA(20, method="picard", random_state=0, max_iter=200).fit(raw)
    blink = np.abs(ica.score_sources(raw, "VEOG")).argmax()
    labels = label_components(raw.pick("eeg"), ica, "iclabel")
    assert ica.n_iter_ < 150
    assert labels["labels"][blink] == "eye blink" and labels["y_pred_proba"][blink] > 0.9
    assert labels["labels"].count("brain") >= 12


@pytest.mark.parametrize("reference", ["CPz", "M1"])
def test_alpha_course_has_one_size_at_every_channel(reference):
    plain, lowered = (
        record(CAP, RATE, 10, reference=reference, alpha_db=course).clean.get_data("eeg")[:, None]
        for course in (None, np.full(10 * RATE, -4.0))
    )
    assert_allclose(alpha_db(lowered) - alpha_db(plain), -4, atol=0.2)


def test_evoked_response_has_its_size_at_its_site():
    response = Evoked("FCz", [1, 3.96], 5 * np.hanning(50), gains=[1, -2])
    plain, evoked = (
        record(CAP, RATE, 4, reference="TP9", evoked=given).clean.get_data("FCz")[0]
        for given in ([], [response])
    )
    expected = np.zeros(4 * RATE)
    expected[250:300], expected[-10:] = response.waveform, -2 * response.waveform[:10]
    assert_allclose(1e6 * (evoked - plain), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": [*CAP, "FCZ"]}, 'no electrode "FCZ"'),
        ({"channels": ["O1", "O2", "Oz", "POz"]}, "far enough apart"),
        ({"channels": [*CAP, "Oz"]}, "each once"),
        ({"rate": 100}, "rate above 100"),
        ({"alpha_db": np.zeros(3)}, "each of the 1000 samples"),
        ({"ruined": [(2, 9)]}, "within the recording"),
    ],
)
def test_record_refuses_bad_options(options, message):
    with pytest.raises(RecordingError, match=message):
        record(**{"channels": CAP, "seconds": 4} | options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    options = {"alpha_effect": -6, "gaze_effect": 12, "coupling": -0.4}
    simulate(folder, subjects=1, blocks=3, trials=20, channels=16, ruined_subject=1, **options)
    return folder, json.loads((folder / "truth.json").read_text())


@pytest.mark.parametrize("task", ["sternberg", "nback"])
def test_pipeline_recovers_trials_fixation_and_effects(study, task):
    folder, truth = study
    planted, effects = truth["recordings"][f"sub-01_{task}"], truth["tasks"][task]["sample"]
    raw = mne.io.read_raw(folder / "clean" / f"sub-01_{task}_raw.fif", preload=True)
    merged = merge(raw, read(path=folder / f"sub-01_{task}.asc", note=ignore), note=ignore)
    cut = epochs(merged, paradigm=SHIPPED[task], note=ignore)
    table, trials = cut.metadata, {trial["trial"]: trial for trial in planted["trials"]}
    assert len(table) == (60 if task == "sternberg" else pytest.approx(42, abs=3))
    for row in table.itertuples():
        trial = trials[row.trial]
        assert (row.condition, row.onset) == (trial["condition"], pytest.approx(trial["onset"]))
        assert np.isnan(row.correct) or row.correct == trial["correct"]

    def deviation(start, end):
        x, y = (cut.get_data([f"{a}pos_left", f"{a}pos_right"], tmin=start, tmax=end) for a in "xy")
        return np.hypot(x.mean(axis=1) - 400, y.mean(axis=1) - 300)

    broken = (deviation(-0.5, 0) <= 45).mean(axis=1) < 0.8
    assert set(table.trial[broken]) == set(planted["broken_fixation"]) & set(table.trial)
    assert len(planted["broken_fixation"]) in (3, 4)

    load = (table.condition - table.condition.min()) / np.ptp(table.condition)
    gaze = np.nanmean(deviation(0, 2), axis=1)
    alpha = alpha_db(cut.get_data(["O1", "Oz", "O2"], tmin=0, tmax=2))
    excess = gaze - np.array([gaze[load == level].mean() for level in load])
    within = alpha - np.array([alpha[load == level].mean() for level in load])
    pairs = {
        "alpha_effect": (load, alpha),
        "gaze_effect": (load, gaze),
        "coupling": (excess, within),
    }
    for name, (x, y) in pairs.items():
        fit = stats.linregress(x, y)
        assert abs(fit.slope - effects[name]) < 3 * fit.stderr < abs(effects[name]), name


def test_only_the_ruined_block_stays_noisy(study):
    folder, truth = study
    planted = truth["recordings"]["sub-01_nback"]
    raw = mne.io.read_raw(folder / "sub-01_nback_raw.fif", preload=True)
    assert "CPz" not in raw.ch_names and len(raw.ch_names) == 15 + 2
    raw.drop_channels(list(planted["bad_channels"])).filter(2, 40)
    cut = blocks(raw, paradigm=SHIPPED["nback"], note=ignore)
    data = [1e6 * block.get_data("eeg") for block in cut.values()]
    noisy = [bool(np.median((part - part.mean(axis=0)).std(axis=0)) > 15) for part in data]
    assert noisy == [False, False, True] and planted["ruined_blocks"] == [3]


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_mne_reads_the_tracker_file_and_its_saccades_show_in_the_eog(tmp_path):
    simulate(tmp_path, subjects=1, blocks=1, trials=3, channels=16, tasks=["nback"])
    planted = json.loads((tmp_path / "truth.json").read_text())["recordings"]["sub-01_nback"]
    path = tmp_path / "sub-01_nback.asc"
    theirs, ours = mne.io.read_raw_eyelink(path), read(path=path, note=ignore)
    assert_array_equal(theirs.get_data("xpos_left")[0], ours.blocks[0].samples["left", "x"])
    kinds = list(theirs.annotations.description)
    assert kinds.count("BAD_blink") == 2 * planted["blinks"] > 0
    assert kinds.count("saccade") == 2 * (planted["saccades"] + planted["blinks"])
    assert ours.calibrations["kind"].to_list() == 2 * ["calibration"] + 2 * ["validation"]

    raw = mne.io.read_raw(tmp_path / "sub-01_nback_raw.fif", preload=True)
    merged = merge(raw, ours, note=ignore).filter(1, 20, picks=["HEOG"])
    heog, x = merged.get_data(["HEOG", "xpos_left"])
    x = mne.filter.filter_data(np.nan_to_num(x, nan=400), RATE, 1, 20)
    assert abs(signal.correlate(heog, x).argmax() - (len(x) - 1)) <= 1


def test_a_seed_gives_the_same_files_and_other_data_are_kept(tmp_path):
    options = {"blocks": 1, "trials": 3, "channels": 16, "tasks": ["nback"]}

    def first():
        raw = mne.io.read_raw(tmp_path / "sub-01_nback_raw.fif")
        return raw.get_data().tobytes(), (tmp_path / "sub-01_nback.asc").read_bytes()

    simulate(tmp_path, subjects=2, **options)
    before = first()
    simulate(tmp_path, subjects=1, **options)
    assert first() == before and not list(tmp_path.rglob("sub-02*"))
    (tmp_path / "clean" / "sub-09_raw.fif").touch()
    with pytest.raises(RecordingError, match="did not write: clean/sub-09"):
        simulate(tmp_path, subjects=1, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"blocks": 7},
        {"trials": 51},
        {"channels": 8},
        {"sampling_rate": 100},
        {"ruined_subject": -1},
    ],
)
def test_simulate_refuses_bad_options(tmp_path, options):
    with pytest.raises(RecordingError, match=f"`{next(iter(options))}` is"):
        simulate(tmp_path, **options)
    assert not list(tmp_path.iterdir())

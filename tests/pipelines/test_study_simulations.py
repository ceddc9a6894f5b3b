import csv
import json
from collections import Counter

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.io import loadmat

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.paradigms.epochs import epochs
from manyways_pipelines.paradigms.files import SHIPPED
from manyways_pipelines.recordings.read import read
from manyways_pipelines.simulation import STUDIES
from manyways_pipelines.simulators import scalp
from manyways_pipelines.simulators.anticipation import COLUMNS, Design, record
from manyways_pipelines.simulators.bdf import write_bdf
from manyways_pipelines.simulators.brainvision import write_brainvision


def truth_of(folder):
    return json.loads((folder / "truth.json").read_text(encoding="utf-8"))


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


# Anticipation

FAST = {"sampling_rate": 250, "rest": 1}
TIMES = np.arange(-250, 251) / 250
MASTOIDS = [8, 18]


def linked(block):
    eeg = block.data.T[:32]
    return np.delete(eeg, MASTOIDS, axis=0) - eeg[MASTOIDS].mean(axis=0)


def cut(eeg, onsets):
    return np.array([eeg[:, onset - 250 : onset + 251] for onset in onsets])


def accuracy(block, band, apply, window=(-0.45, -0.05)):
    """Of the nearer template, each without the trial that it judges."""
    sos = signal.butter(2, band, "bandpass", fs=250, output="sos")
    trials = cut(apply(sos, linked(block)), block.onsets)
    trials -= trials[..., (TIMES >= -0.8) & (TIMES <= -0.05)].mean(axis=2, keepdims=True)
    rows = trials[..., (window[0] <= TIMES) & (window[1] >= TIMES)].reshape(len(trials), -1)
    face, blank = (
        np.square(rows - (own @ rows - own[:, None] * rows) / (own.sum() - own)[:, None]).sum(1)
        for own in (1.0 * block.faces, 1.0 * ~block.faces)
    )
    return np.mean((face < blank) == block.faces)


@pytest.mark.parametrize("rate", [250, 1000])
def test_each_pulse_in_a_matrix_is_read_as_planted(tmp_path, notes, rate):
    STUDIES["anticipation"](tmp_path, subjects=2, blocks=1, trials=12, sampling_rate=rate, rest=1)
    path, truth = tmp_path / "sub-02_block-1.mat", truth_of(tmp_path)
    data = loadmat(path)["data"]
    assert_array_equal(data, record(Design(12, rate, 1), subject=2).data)
    assert [COLUMNS[n - 1] for n in (9, 19, 33)] == ["M2", "M1", "photodiode"]
    assert set(data[:, 32]) == {0, 8}
    dead = [name for name, column in zip(COLUMNS, data.T, strict=True) if not column.any()]
    assert [subject["dead_channels"] for subject in truth["subjects"].values()] == [[], dead]
    assert len(dead) == 1

    raw = read(
        path=path, sampling_rate=rate, unit="uV", channels=truth["columns"], note=lambda *_: None
    )
    table = epochs(raw, paradigm=SHIPPED["face-detection"], note=notes).metadata
    planted = truth["recordings"]["sub-02_block-1"]
    assert table["condition"].tolist() == planted["conditions"]
    assert_allclose(table["onset"], planted["onsets"])
    assert notes == {"other_pulse": 1, "cut_off_pulse": 1}


@pytest.mark.parametrize(
    ("options", "span", "signs"),
    [
        ({"response": 4}, (0.18, 0.42), {1}),
        ({"response": 4, "biphasic": True}, (0.18, 0.5), {-1, 1}),
        ({"anticipation": 4}, (-0.5, 0), {1}),
    ],
)
def test_a_face_adds_a_wave_of_the_stated_size_and_nothing_else(options, span, signs):
    quiet = FAST | {"trials": 40, "response": 0, "artefacts": False}
    noise, block = record(Design(**quiet)), record(Design(**quiet | options))
    added = linked(block) - linked(noise)
    trials = cut(added, block.onsets)
    assert added.max() / linked(noise).std() == pytest.approx(4, rel=0.03)
    assert np.count_nonzero(added) == np.count_nonzero(trials[block.faces])
    wave = trials[block.faces, -2].mean(axis=0)  # At Oz.
    assert span[0] <= TIMES[wave != 0].min() < TIMES[wave != 0].max() <= span[1]
    assert set(np.sign(wave[wave != 0])) == signs


def test_only_a_zero_phase_high_pass_at_half_a_hertz_foresees_the_face():
    blocks = [record(Design(**FAST, artefacts=0), subject=n) for n in range(1, 11)]

    def mean(*arguments):
        return np.mean([accuracy(block, *arguments) for block in blocks])

    # Between seeds, each of these has a standard deviation of about 0.02.
    assert 0.54 < mean((0.5, 40), signal.sosfiltfilt) < 0.63
    assert mean((0.5, 40), signal.sosfilt) == pytest.approx(0.5, abs=0.04)
    assert mean((0.1, 40), signal.sosfiltfilt) == pytest.approx(0.5, abs=0.04)
    assert accuracy(blocks[0], (0.5, 40), signal.sosfilt, (0.05, 0.45)) > 0.95


@pytest.mark.parametrize("apply", [signal.sosfilt, signal.sosfiltfilt])
@pytest.mark.parametrize("rate", [250, 1000])
def test_the_listed_artefacts_pass_their_limits_after_filtering(apply, rate):
    block = record(Design(30, rate, 1, artefacts=8))
    eeg = block.data.T[:32] - block.data.T[MASTOIDS].mean(axis=0)
    eeg = apply(signal.butter(2, (0.5, 40), "bandpass", fs=rate, output="sos"), eeg)
    listed = {artefact["trial"]: artefact for artefact in block.artefacts}
    assert {artefact["kind"] for artefact in block.artefacts} == {"channel", "mastoid", "jump"}
    for trial, onset in enumerate(block.onsets, 1):
        kind = listed.get(trial, {}).get("kind")
        assert (np.abs(np.diff(eeg[:, onset - rate : onset + rate])).max() > 100) == (
            kind == "jump"
        )
        baseline = eeg[:, onset - round(0.8 * rate) : onset - round(0.05 * rate)]
        peaks = np.abs(baseline - baseline.mean(axis=1, keepdims=True)).max(axis=1)
        if kind is None:
            assert peaks.max() < 150
        elif kind != "jump":
            assert peaks[COLUMNS.index(listed[trial]["channel"])] > 150


# Reward

SMALL = {"subjects": 1, "trials": 8, "pace": 0.4, "sampling_rate": 125}
OUTCOMES = {"Low-Low": 6, "Mid-Low": 16, "Mid-High": 26, "High-High": 36}  # A loss is one more.


def header(folder, subject=27):
    return folder / f"sub-{subject}/eeg/sub-{subject}_task-casinos_eeg.vhdr"


def stimuli(folder, subject=27):
    path = folder / f"sub-{subject}/eeg/sub-{subject}_task-casinos_events.tsv"
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter="\t")
    return [(float(row["onset"]), row["value"]) for row in rows if row["trial_type"] == "Stimulus"]


def feedback(folder, reference):
    """Plain MNE epochs at FCz, whose events are named by their triggers."""
    raw = mne.io.read_raw_brainvision(header(folder), preload=True, verbose="error")
    if reference == "average_with_fz":
        raw.add_reference_channels("Fz")
    raw.set_eeg_reference(
        ["TP9", "TP10"] if reference == "mastoids" else "average", verbose="error"
    )
    events, _ = mne.events_from_annotations(raw, verbose="error")
    codes = [code + loss for code in OUTCOMES.values() for loss in (0, 1)]
    return mne.Epochs(raw, events, codes, -0.2, 0.6, picks="FCz", preload=True, verbose="error")


def test_the_bids_files_give_the_planted_trials_and_bad_channels(tmp_path, notes):
    STUDIES["reward"](tmp_path, **SMALL | {"trials": 30, "sampling_rate": 250})
    planted, said = truth_of(tmp_path)["recordings"]["sub-27"], type(notes)()
    raw = read(path=header(tmp_path), note=said)
    assert (len(raw.ch_names), raw.info["line_freq"], dict(said)) == (31, 50, {})
    table = epochs(raw, paradigm=SHIPPED["casinos"], epoch="feedback", note=notes).metadata
    assert Counter(zip(table["condition"], table["outcome"], strict=True)) == {
        (condition, outcome): count
        for condition, counts in planted["trials"].items()
        for outcome, count in counts.items()
    }
    assert (len(table), notes["no_epoch"]) == (88, 2)
    flat = [name for name, row in zip(raw.ch_names, raw.get_data(), strict=True) if not row.any()]
    assert flat == [name for name, kind in planted["bad_channels"].items() if kind == "flat"]

    marks = mne.io.read_raw_brainvision(header(tmp_path), verbose="error").annotations
    own = [(mark["onset"], mark["description"]) for mark in marks if "Stim" in mark["description"]]
    assert own == [(pytest.approx(at), f"Stimulus/{text}") for at, text in stimuli(tmp_path)]
    assert {"S  2", "S 12"} <= {text for _, text in stimuli(tmp_path)}
    assert next(tmp_path.rglob("*events.tsv")).read_bytes().startswith(b"\xef\xbb\xbfonset")


def test_a_spared_channel_is_never_bad():
    cap, only = ["F7", "F8", "FCz", "P7", "P8", "Oz"], scalp.Artefacts.only(bad_channels=1)

    def bad(**options):
        made = (scalp.record(cap, 125, 2, seed=n, artefacts=only, **options) for n in range(6))
        return {name for each in made for name in each.truth.bad_channels}

    assert bad() - bad(never_bad=["FCz"]) == {"FCz"}


@pytest.fixture(scope="module")
def rewarded(tmp_path_factory):
    """The same brain signal with and without the effects."""
    folders = tmp_path_factory.mktemp("with"), tmp_path_factory.mktemp("without")
    clean = SMALL | {"trials": 24, "sampling_rate": 250, "artefacts": False, "contrast_sd": 0}
    none = dict.fromkeys(["rewp", "rewp_sd", "low_contrast", "high_contrast"], 0)
    STUDIES["reward"](folders[0], **clean, theta_contrast=2)
    STUDIES["reward"](folders[1], **clean, **none, theta=0, theta_sd=0)
    return folders


@pytest.mark.parametrize("reference", ["average", "average_with_fz", "mastoids"])
def test_mne_finds_the_planted_rewp_and_theta(rewarded, reference):
    planted = truth_of(rewarded[0])["subjects"]["27"]
    full, bare = (feedback(folder, reference) for folder in rewarded)
    added = mne.EpochsArray(full.get_data() - bare.get_data(), full.info, full.events, -0.2)
    for condition, code in OUTCOMES.items():
        wins = added[str(code)].average().crop(0.24, 0.34).get_data(units="uV")
        assert wins.mean() == pytest.approx(planted["rewp"][reference][condition], abs=1e-3)
        assert wins.max() == pytest.approx(planted["rewp_peak"][reference][condition], abs=1e-3)
        envelopes = np.abs(signal.hilbert(added[str(code + 1)].get_data(units="uV")))
        assert_allclose(envelopes.max(axis=2), planted["theta"][reference][condition], rtol=0.02)
    losses = added[[str(code + 1) for code in OUTCOMES.values()]].get_data()
    assert np.square(losses.mean(axis=0)).sum() < 0.15 * np.square(losses).mean(axis=0).sum()


def test_the_contrasts_are_those_that_were_asked_for(rewarded):
    sample = truth_of(rewarded[0])["sample"]
    for name, contrasts in (("rewp", [1, 2]), ("theta", [2, 2])):
        sizes = np.array([sample[name]["average"][condition] for condition in OUTCOMES])
        assert_allclose(sizes[::2] - sizes[1::2], contrasts)


def test_signals_are_simulated_onto_the_first_real_trials(tmp_path, shared, notes):
    real = shared / "data/casinos"
    STUDIES["reward"](tmp_path, subjects=2, trials=6, sampling_rate=200, events=real)
    written, whole = stimuli(tmp_path, 28), stimuli(real, 28)
    starts = [n for n, (_, text) in enumerate(whole) if text.endswith("1")]
    expected = [row for first in (0, 144, 288) for row in whole[starts[first] : starts[first + 6]]]
    assert [text for _, text in written] == [text for _, text in expected]
    waits = np.diff([time for time, _ in expected])
    assert_allclose(np.diff([time for time, _ in written]), np.minimum(waits, 5), atol=0.0051)
    assert truth_of(tmp_path)["recordings"]["sub-28"]["trials_left_out"] == 3 * 138
    raw = read(path=header(tmp_path, 28))
    assert raw.ch_names == [
        line.split("\t")[0]
        for line in next(real.rglob("*channels.tsv")).read_text("utf-8").splitlines()[1:]
    ]
    cues = epochs(raw, paradigm=SHIPPED["casinos"], epoch="cue", note=notes)
    assert len(cues) == sum(text[-1] in "67" for _, text in expected)


def test_given_events_keep_their_times_unless_they_are_cut(tmp_path):
    given, path = tmp_path / "given", "sub-A/eeg/sub-A_task-casinos_events.tsv"
    (given / path).parent.mkdir(parents=True)
    rows = [(7.5, "S  1"), (8.0, "S  2"), (11.0, "S  6"), (21.0, "S 31"), (21.5, "S 32")]
    (given / path).write_text("onset\tvalue\n" + "".join(f"{at}\t{text}\n" for at, text in rows))
    STUDIES["reward"](tmp_path / "out", subjects=1, sampling_rate=200, events=given)
    assert stimuli(tmp_path / "out", "A") == rows
    with pytest.raises(RecordingError, match="Lower `subjects`"):
        STUDIES["reward"](tmp_path / "out", events=given)
    with pytest.raises(RecordingError, match="did not write: sub-A/eeg"):
        STUDIES["reward"](given, subjects=1, events=given)
    (given / path).write_text("onset\tvalue\n1\tS 99\n")
    with pytest.raises(RecordingError, match="no trigger of the casinos task"):
        STUDIES["reward"](tmp_path / "out", subjects=1, events=given)


# Mind wandering

SHORT = {"subjects": 1, "gap": 0.2, "driving_rate": 128, "breathing_rate": 150, "sart_rate": 125}
FILES = {"01": "driving/sub-01.bdf", "101": "breathing/sub-101.vhdr", "201": "sart/sub-201_raw.fif"}


@pytest.fixture(scope="module")
def wandering(tmp_path_factory):
    """The same brain signal with and without the effects."""
    folders = tmp_path_factory.mktemp("with"), tmp_path_factory.mktemp("without")
    clean = SHORT | {"epochs": 26, "artefacts": 0}
    none = dict.fromkeys(["driving_effect", "breathing_effect", "sart_effect", "effect_sd"], 0)
    STUDIES["mind-wandering"](folders[0], **clean, driving_effect=4, sart_effect=-2)
    STUDIES["mind-wandering"](folders[1], **clean, **none)
    return folders


@pytest.mark.parametrize("subject", FILES)
def test_the_rules_label_the_planted_states(wandering, notes, subject):
    truth = truth_of(wandering[0])
    planted = truth["recordings"][f"sub-{subject}"]
    data_set = truth["data_sets"][planted["data_set"]]
    raw = read(path=wandering[0] / FILES[subject], note=lambda *_: None)
    assert raw.info["sfreq"] == pytest.approx(SHORT[f"{planted['data_set']}_rate"])
    assert raw.copy().pick("eog").ch_names == ["VEOG", "HEOG"]
    table = epochs(raw, paradigm=SHIPPED[data_set["paradigm"]], note=notes).metadata
    assert list(zip(table["rule"], table["condition"], table["onset"], strict=True)) == [
        (s["rule"], s["condition"], pytest.approx(s["start" if "after" in s["rule"] else "end"]))
        for s in planted["states"]
    ]
    assert Counter(table["condition"]) == {"focus": 13, "wandering": 13}
    assert (table["rule"].nunique(), notes) == ((5, {}) if subject == "01" else (2, {"no_rule": 1}))


@pytest.mark.parametrize("subject", FILES)
def test_mne_finds_the_planted_alpha_effect(wandering, subject):
    truth = truth_of(wandering[0])

    def effect(folder):
        raw = mne.io.read_raw(folder / FILES[subject], preload=True, verbose="error")
        levels = {"focus": [], "wandering": []}
        for state in truth["recordings"][f"sub-{subject}"]["states"]:
            spectrum = raw.compute_psd(
                "welch", 8, 12, state["start"], state["end"], ["O1", "Fp1"], verbose="error"
            )
            levels[state["condition"]].append(10 * np.log10(spectrum.get_data().mean(axis=1)))
        return np.mean(levels["focus"], axis=0) - np.mean(levels["wandering"], axis=0)

    planted = truth["subjects"][subject]["effect"]
    assert_allclose(effect(wandering[0]) - effect(wandering[1]), planted, atol=0.1)
    assert planted == pytest.approx({"01": 4, "101": 0.5, "201": -2}[subject], abs=1.5)


def test_mne_reads_the_samples_and_triggers_that_each_writer_was_given(tmp_path):
    raw = scalp.record(
        ["Fp1", "T7", "T8", "Oz", "VEOG"], 300, 3, artefacts=scalp.Artefacts.only(drift=1)
    ).raw
    triggers = [(10, "2"), (450, "4621")]
    write_bdf(tmp_path / "a.bdf", raw, triggers)
    write_brainvision(tmp_path / "a.vhdr", raw, triggers)
    bdf, vision = (
        mne.io.read_raw(tmp_path / name, verbose="error") for name in ("a.bdf", "a.vhdr")
    )
    for written, step in ((bdf, 1e-6 / 32), (vision, 1e-10)):
        assert written.info["sfreq"] == pytest.approx(300, abs=1e-9)
        assert_allclose(written.get_data(raw.ch_names), raw.get_data(), rtol=0, atol=step)
    for events in (mne.find_events(bdf), mne.events_from_annotations(vision, regexp="Stim")[0]):
        assert events[:, 0].tolist() == [10, 450]
    assert mne.find_events(bdf)[:, 2].tolist() == [2, 4621]


# All three

TINY = {
    "anticipation": FAST | {"blocks": 1, "trials": 4},
    "reward": SMALL | {"trials": 4},
    "mind-wandering": SHORT | {"epochs": 6},
}


@pytest.mark.parametrize("study", TINY)
def test_a_smaller_simulation_replaces_a_larger_and_repeats_its_data(tmp_path, study):
    def signals(**options):
        STUDIES[study](tmp_path, **TINY[study] | options)
        paths = [path for path in tmp_path.rglob("sub-*") if path.suffix in (".eeg", ".mat")]
        # A MATLAB file's header has the time of writing.
        return [path.read_bytes()[128:] for path in sorted(paths)]

    larger = signals(subjects=2)
    assert signals(subjects=1) == larger[:1] != larger[1:]
    assert signals(subjects=1, seed=1) != larger[:1]
    truth, present = truth_of(tmp_path), list(tmp_path.rglob("*"))
    names = {path.relative_to(tmp_path).as_posix() for path in present if path.is_file()}
    assert names == {*truth["files"], "truth.json", "participants.tsv", "README.txt"}
    assert all(any(path.iterdir()) for path in present if path.is_dir())
    assert truth["simulated"] and "are simulated" in (tmp_path / "README.txt").read_text("utf-8")

    (tmp_path / "truth.json").unlink()
    before = contents(tmp_path)
    with pytest.raises(RecordingError, match="did not write"):
        signals(subjects=1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("study", "option", "value"),
    [
        ("anticipation", "sampling_rate", 100),
        ("anticipation", "rest", 0),
        ("anticipation", "biphasic", "no"),
        ("reward", "pace", 0),
        ("reward", "rewp_sd", -1),
        ("reward", "events", "nowhere"),
        ("mind-wandering", "driving_rate", 256.5),
        ("mind-wandering", "effect_sd", 12),
        ("mind-wandering", "artefacts", float("nan")),
    ],
)
def test_a_bad_setting_is_named_before_anything_is_written(tmp_path, study, option, value):
    with pytest.raises(RecordingError, match=f"`{option}`"):
        STUDIES[study](tmp_path, **{option: value})
    assert not any(tmp_path.iterdir())

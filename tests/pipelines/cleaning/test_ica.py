"""ICA, against planted sources, MNE and mne-icalabel."""

import pickle
from dataclasses import replace

import mne
import numpy as np
import pytest
from mne_icalabel.iclabel import iclabel_label_components

from manyways_pipelines.channels.repair import interpolate, mark_bad
from manyways_pipelines.eeg.reference import reference
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.ica.decomposition import Decomposition
from manyways_pipelines.ica.fitting import fit
from manyways_pipelines.ica.iclabel import LABELS, iclabel
from manyways_pipelines.ica.ocular import eog, saccade_ratio
from manyways_pipelines.ica.removal import apply
from manyways_pipelines.simulators.aoc_raw.recording import channel_names
from manyways_pipelines.simulators.scalp import Artefacts, record

NAMES = ("Fp1", "Fz", "Cz", "Pz", "O1", "O2")
MAPS = np.random.default_rng(5).normal(size=(6, 6)) + 2 * np.eye(6)
ONSETS = np.arange(100, 11_900, 100)


@pytest.fixture
def sources():
    """Heavy-tailed ones, and a sine, which plain Infomax cannot find."""
    planted = np.random.default_rng(6).laplace(size=(6, 12_000))
    planted[5] = np.sin(np.arange(12_000) * 0.31)
    return planted


@pytest.fixture
def mixed(make_raw, sources):
    return make_raw(NAMES, microvolts=10 * MAPS @ sources)


def matches(ica):
    """For each planted map, the cosine with the nearest fitted one, and which that is."""
    cosines = np.abs(
        (MAPS / np.linalg.norm(MAPS, axis=0)).T @ (ica.maps / np.linalg.norm(ica.maps, axis=0))
    )
    return cosines.max(axis=1), cosines.argmax(axis=1)


def with_saccades(raw):
    for eye in ("left", "right"):
        raw.annotations.append(raw.first_time + ONSETS / 200, 0.02, f"gaze/saccade/{eye}")
        raw.annotations.append(raw.first_time + (ONSETS + 5) / 200, 0.47, f"gaze/fixation/{eye}")
    return raw


@pytest.mark.parametrize("method", ["picard", "infomax"])
def test_planted_sources_are_found_and_one_is_removed_from_another_signal(
    mixed, sources, notes, method
):
    ica = pickle.loads(pickle.dumps(fit(mixed, method=method, rng=1, note=notes)))
    cosines, nearest = matches(ica)
    assert cosines.min() > 0.995
    assert "ica_unconverged" not in notes
    assert ica.variance.sum() == pytest.approx(1, abs=0.02)
    other = mixed.copy().crop(0, 10)
    cleaned = apply(other, ica, remove=[int(nearest[2]) + 1], note=notes)
    expected = 1e-5 * np.delete(MAPS, 2, 1) @ np.delete(sources, 2, 0)[:, : other.n_times]
    assert np.std(cleaned.get_data() - expected) < 0.04 * np.std(expected)


@pytest.mark.parametrize("method", ["picard", "infomax"])
def test_a_fit_that_stops_early_is_noted(mixed, notes, method):
    fit(mixed, method=method, max_iterations=2, rng=1, note=notes)
    assert notes["ica_unconverged"] == 1


def test_the_rank_allows_for_the_reference_and_interpolation(mixed, notes):
    lesser = reference(interpolate(mark_bad(mixed, channels=["Cz"]), note=notes), note=notes)
    assert len(fit(lesser, rng=1, note=notes).variance) == 4
    assert len(fit(lesser, components=6, rng=1, note=notes).variance) == 4
    assert notes["ica_rank"] == 1
    theirs = mne.preprocessing.ICA(0.9, method="picard", verbose="error").fit(
        mixed, verbose="error"
    )
    assert len(fit(mixed, components=0.9, rng=1, note=notes).variance) == theirs.n_components_


def test_bad_missing_and_large_stretches_do_not_reach_the_fit(mixed, notes):
    wild = np.random.default_rng(0).normal(0, 0.01, (6, 400))
    mixed[:, :400], mixed[:, 1000:1400], mixed[0, 2000:2200] = wild / 300, wild, np.nan
    mixed.annotations.append(0, 2, "BAD_cough")
    assert matches(fit(mixed, limit=2000, rng=1, note=notes))[0].min() > 0.995
    assert notes["ica_unused"] == 5
    with pytest.raises(LeftOut):
        fit(mixed, limit=1, note=notes)


def test_overweighting_equals_a_fit_on_the_appended_snippets(mixed, make_raw, notes):
    volts = mixed.get_data()
    snippets = [volts[:, at - 4 : at + 3] for at in ONSETS]
    around = np.hstack([each - each.mean(axis=1, keepdims=True) for each in snippets])
    appended = np.hstack(
        [volts - volts.mean(axis=1, keepdims=True), np.tile(around, 20)[:, :12_000]]
    )
    expected = fit(make_raw(NAMES, microvolts=1e6 * appended), rng=1, note=notes)
    found = fit(with_saccades(mixed), overweight=1, rng=1, note=notes)
    assert found.maps == pytest.approx(expected.maps, abs=1e-8)


def test_without_gaze_is_an_error_unless_it_may_be_skipped(mixed, notes):
    with pytest.raises(RecordingError, match=r"gaze\.merge"):
        fit(mixed, overweight=1, note=notes)
    ica = fit(mixed, overweight=1, without_gaze="skip", rng=1, note=notes)
    scored = saccade_ratio(mixed, ica, without_gaze="skip", note=notes)
    assert notes["no_saccades"] == 2
    assert np.array_equal(apply(mixed, scored, saccade_ratio=1.1).get_data(), mixed.get_data())


@pytest.mark.parametrize("from_gaze", [False, True])
def test_the_saccade_ratio_is_the_planted_one(make_raw, notes, reports, from_gaze):
    rng = np.random.default_rng(3)
    data = rng.normal(size=(8, 12_000))
    data[0, (ONSETS[:, None] + np.arange(-4, 7)).ravel()] *= 3
    steps = np.zeros(12_000)
    steps[(ONSETS[:, None] + np.arange(5)).ravel()] = np.repeat(rng.choice([-9, 9], len(ONSETS)), 5)
    data[6:] = 1e6 * (400 + np.cumsum(steps) + 0.2 * data[6:])
    names, types = (*NAMES, "gaze_x", "gaze_y"), ["eeg"] * 6 + ["misc"] * 2
    raw = make_raw(names, types=types, microvolts=data, first_samp=700)
    ica = Decomposition(NAMES, "the recorded reference", np.eye(6), np.eye(6), np.ones(6) / 6, 1)
    scored = saccade_ratio(raw if from_gaze else with_saccades(raw), ica, note=notes)
    ratios = scored.scores["saccade_ratio"]["saccade_ratio"]
    assert 6 < ratios[0] < 9.5
    assert ratios[1:] == pytest.approx(1, abs=0.15)
    apply(raw, scored, saccade_ratio=2, note=notes, report=reports)
    assert reports["components"]["reason"].to_list() == ["saccades", *[None] * 5]


@pytest.fixture(scope="module")
def blinking():
    """A simulated recording, MNE's ICA of it, and the same ICA as ours."""
    raw = record(channel_names(20), 250, 40, seed=2, artefacts=Artefacts.only(blinks=1)).raw
    raw = reference(raw.filter(1, 100, picks="all", verbose="error"))
    settings = {"ortho": False, "extended": True, "tol": 1e-3}
    theirs = mne.preprocessing.ICA(15, method="picard", fit_params=settings, rng=0, verbose="error")
    theirs.fit(raw, verbose="error")
    size = float(theirs.pre_whitener_[0, 0])
    ours = replace(
        fit(raw, components=15, max_iterations=1, note=lambda *_: None),
        unmixing=theirs.unmixing_matrix_ @ theirs.pca_components_[:15] / size,
        maps=theirs.get_components() * size,
        size=size,
    )
    return raw, theirs, ours


@pytest.mark.parametrize("in_epochs", [False, True])
def test_iclabel_equals_mne_icalabel(blinking, notes, in_epochs):
    raw, theirs, ours = blinking
    if in_epochs:
        raw = mne.make_fixed_length_epochs(raw, 2, preload=True, verbose="error")
    expected = iclabel_label_components(raw, theirs, inplace=False, backend="onnx")
    scored = iclabel(raw, ours, note=notes)
    found = np.array([scored.scores["iclabel"][label] for label in LABELS]).T
    assert found == pytest.approx(expected, abs=1e-4)
    assert expected[:, 2].max() > 0.9
    chosen = np.flatnonzero((expected[:, 1:6] > 0.8).any(axis=1))
    cleaned = theirs.apply(raw.copy(), exclude=chosen, verbose="error").get_data()
    assert (
        np.ptp(apply(raw, scored, iclabel=0.8, note=notes).get_data() - cleaned, axis=-1).max()
        < 1e-12
    )


def test_eog_scores_choose_what_mne_chooses(blinking, notes, reports):
    raw, theirs, ours = blinking
    chosen, scores = theirs.find_bads_eog(raw, ch_name="VEOG", verbose="error")
    scored = eog(raw, ours, channels=["VEOG"], bipolar=False, note=notes)
    assert scored.scores["eog"]["VEOG"] == pytest.approx(scores, abs=0.06)
    apply(raw, scored, eog_z=3, note=notes, report=reports)
    removed = reports["components"].filter("removed")
    assert removed["component"].to_list() == [index + 1 for index in sorted(chosen)] != []
    weights, y = (np.array(removed[name][0]) for name in ("weights", "y"))
    assert y[np.abs(weights).argmax()] > 0.8


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (reference, {"remove": [1]}, "same reference"),
        (lambda raw: mark_bad(raw, channels=["Cz"]), {"remove": [1]}, "fitted with Cz"),
        (lambda raw: raw, {"iclabel": 0.8}, "ica.iclabel"),
        (lambda raw: raw, {}, "Give one of"),
        (lambda raw: raw, {"remove": [7]}, "no component 7"),
        (lambda raw: raw, {"remove": [1, 2, 3, 4, 5, 6]}, "Every component"),
    ],
)
def test_what_would_be_silently_wrong_is_refused(mixed, notes, change, options, cause):
    ica = fit(mixed, max_iterations=2, note=notes)
    with pytest.raises(RecordingError, match=cause):
        apply(change(mixed), ica, note=notes, **options)


def test_a_channel_that_the_ica_lacks_is_refused(mixed, notes):
    ica = fit(mark_bad(mixed, channels=["Cz"]), max_iterations=2, note=notes)
    with pytest.raises(RecordingError, match="fitted without Cz"):
        apply(mixed, ica, remove=[1], note=notes)

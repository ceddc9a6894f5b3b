"""The template classifier, against a loop over trials, and its permutation test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.classifier import naive
from manyways_pipelines.classify.templates import _labellings, _trials, permutations, templates
from manyways_pipelines.errors import LeftOut, RecordingError

NAMES, WINDOW = ("O1", "O2", "Pz", "Cz"), (0.05, 0.2)


@pytest.fixture
def trials(make_epochs):
    def make(seed=0, count=60, effect=0.3, masked=0.0, offset=0.0):
        rng = np.random.default_rng(seed)
        is_face = rng.random(count) < 0.5
        data = rng.normal(offset, size=(count, 4, 50)) + effect * is_face[:, None, None]
        data[:, :, 20][rng.random((count, 4)) < masked] = np.nan
        labels = pd.DataFrame({"condition": np.where(is_face, "face", "blank")})
        return make_epochs(data, NAMES, metadata=labels), data[..., 10:41], is_face

    return make


@pytest.mark.parametrize("learn_from", ["others", "earlier"])
@pytest.mark.parametrize(("masked", "offset"), [(0, 0), (0.3, 0), (0.8, 0), (0, 1000)])
def test_it_equals_the_loop_trial_for_trial(trials, notes, learn_from, masked, offset):
    epochs, data, is_face = trials(masked=masked, offset=offset)
    options = {"window": WINDOW, "classes": ["face", "blank"], "learn_from": learn_from}
    found = templates(epochs, **options, note=notes).frame
    ratio = naive(data, is_face, earlier=learn_from == "earlier")
    assert found["distance_ratio"].to_numpy() == pytest.approx(ratio, abs=1e-8, nan_ok=True)
    says = [None if np.isnan(r) else "face" if r < 0.5 else "blank" for r in ratio]
    assert found["predicted"].to_list() == says
    assert found["value"].sum() == np.sum(
        (ratio < 0.5)[~np.isnan(ratio)] == is_face[~np.isnan(ratio)]
    )
    assert notes["unclassified"] == np.isnan(ratio).sum() < 50


@pytest.mark.parametrize("learn_from", ["others", "earlier"])
def test_each_permutation_equals_the_loop_on_its_labels(trials, notes, learn_from):
    epochs, data, is_face = trials(masked=0.05)
    found = permutations(
        epochs, window=WINDOW, learn_from=learn_from, first=11, draws=20, rng=3
    ).frame
    labellings = _labellings(_trials(epochs, WINDOW, "condition", None, "all", notes), 20, 3)
    assert (labellings[:, 0] == ~is_face).all()
    assert (labellings.sum(axis=0) == (~is_face).sum()).all()
    assert np.unique(labellings, axis=1).shape[1] == 20
    for row, labels in zip(found.to_dicts(), labellings.T, strict=True):
        ratio = naive(data, labels, earlier=learn_from == "earlier")[10:]
        assert (row["trials"], row["value"]) == (50, np.sum((ratio < 0.5) == labels[10:]))


def test_universes_that_keep_different_trials_permute_alike(trials, notes):
    epochs = trials(count=200)[0]
    whole, fewer = (
        _labellings(_trials(each, WINDOW, "condition", None, "all", notes), draws, 1)
        for each, draws in ((epochs, 50), (epochs.copy().drop([0, 7], verbose="error"), 30))
    )
    assert (np.delete(whole, [0, 7], axis=0)[:, :30] != fewer).sum(axis=0).max() <= 2


def test_scrambled_labels_do_not_classify(trials, notes):
    epochs = trials(count=400, effect=1)[0]
    assert templates(epochs, window=WINDOW).frame["value"].mean() == 1
    found = templates(epochs, window=WINDOW, scramble=True, rng=0).frame
    assert found["value"].mean() == pytest.approx(0.5, abs=0.1)
    assert (found["value"] == (found["predicted"] == found["scrambled"])).all()


def test_other_classes_and_early_trials_are_counted(trials, notes):
    epochs = trials()[0]
    epochs.metadata.loc[:4, "condition"] = "house"
    with pytest.raises(RecordingError, match="Name two"):
        templates(epochs, window=WINDOW)
    found = templates(epochs, window=WINDOW, classes=["face", "blank"], first=11, note=notes).frame
    assert found["value"].is_null().to_list() == [True] * 15 + [False] * 45
    assert notes == {"no_class": 5, "learning_trials": 10}
    with pytest.raises(LeftOut, match="two classes"):
        templates(epochs, window=WINDOW, classes=["face", "car"])
    with pytest.raises(RecordingError, match="beyond the epochs"):
        templates(epochs, window=(0, 1), classes=["face", "blank"], note=notes)


def test_unequal_classes_are_noted_and_their_chance_is_not_a_half(trials, notes):
    epochs = trials(count=200, effect=0)[0]
    epochs.metadata["condition"] = np.where(np.arange(200) % 10, "blank", "face")
    found = permutations(epochs, window=WINDOW, draws=50, rng=0, note=notes).frame
    assert found["value"].mean() / 200 > 0.7
    assert notes == {"unequal_classes": 1}


def test_permutation_p_values_are_uniform_without_an_effect(trials):
    ranks = []
    for seed in range(150):
        correct = permutations(
            trials(seed, 30, 0)[0], window=WINDOW, draws=100, rng=seed, note=lambda *_: None
        ).frame["value"]
        ranks.append(((correct > correct[0]).mean() + (correct >= correct[0]).mean()) / 2)
    assert stats.kstest(ranks, "uniform").pvalue > 0.01

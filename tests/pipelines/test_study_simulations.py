import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.io import loadmat

from manyways_pipelines.paradigms.epochs import epochs
from manyways_pipelines.paradigms.files import SHIPPED
from manyways_pipelines.recordings.read import read
from manyways_pipelines.simulation import STUDIES
from manyways_pipelines.simulators.anticipation import COLUMNS, Design, record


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

    raw = read(path=path, rate=rate, unit="uV", channels=truth["columns"], note=lambda *_: None)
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

from functools import partial

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from manyways_pipelines.cleaning.filters import notch
from manyways_pipelines.cleaning.line_noise import zapline as any_zapline
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.simulators.scalp import Artefacts, record

zapline = partial(any_zapline, frequency=50)


def simulated(count=32, rate=250, mains=1.0, hertz=50):
    names = mne.channels.make_standard_montage(f"biosemi{count}").ch_names
    artefacts = Artefacts.only(mains=mains)
    return record(names, rate, 30, reference="FT9", artefacts=artefacts, mains_hz=hertz)[:2]


def decibels(recording, reference, picks="eeg"):
    """For each channel, at 0, 1, 2 Hz and so on."""
    ours, theirs = (
        signal.welch(own.get_data(picks), nperseg=round(own.info["sfreq"]))[1]
        for own in (recording, reference)
    )
    return 10 * np.log10(ours / theirs)


@pytest.mark.parametrize(("count", "rate"), [(32, 250), (32, 256), (64, 160), (64, 128)])
def test_hum_goes_and_the_brain_stays(notes, count, rate):
    raw, clean = simulated(count, rate)
    before = raw.get_data()
    change = decibels(zapline(raw, note=notes), clean)
    assert decibels(raw, clean)[:, 50].mean() > 15
    assert np.abs(change[:, 2:41]).max() < 0.02
    assert change[:, 50::50].max() < 1
    assert change[:, 50].mean() > -4  # No notch.
    assert_array_equal(raw.get_data(), before)
    assert not notes


def test_hum_goes_up_to_the_ends_and_joins_despite_offsets(make_raw, notes, capsys):
    rng = np.random.default_rng(0)
    times = np.r_[np.arange(1000), np.arange(1000) + 0.4] / 200
    brain = rng.normal(0, 1, (5, 2000)) + np.repeat(rng.normal(0, 2e4, (5, 2)), 1000, axis=1)
    brain += np.outer(rng.normal(0, 100, 5), times)
    hum = rng.normal(0, 50, (5, 1)) * np.sin(2 * np.pi * 50.03 * times + 1)
    raw = make_raw(microvolts=brain + hum)
    raw.set_annotations(mne.Annotations([5], [0], ["EDGE boundary"]))
    errors = 1e6 * zapline(raw, components=1, note=notes).get_data() - brain
    assert np.abs(errors).max() < 0.1 * np.abs(hum).max()
    assert not capsys.readouterr().out


def test_bad_dead_and_broken_channels_are_no_part_of_the_fit(notes):
    raw, clean = simulated()
    alone = zapline(raw.copy().pick(range(6, 32))).get_data()
    raw[0], raw[1] = 0.0, 0.02
    raw[2, 1000:1500], raw[3, 2000:2500] = np.nan, 0.0
    raw.info["bads"] = [raw.ch_names[4]]
    raw.set_channel_types({raw.ch_names[5]: "eog"})
    ours = zapline(raw, note=notes)
    volts = ours.get_data()
    assert_allclose(volts[6:], alone, rtol=0, atol=1e-13)
    assert_array_equal(volts[:2], raw.get_data()[:2])
    assert_array_equal(np.isnan(volts), np.isnan(raw.get_data()))
    assert_array_equal(volts[3, 2000:2500], 0)
    assert decibels(ours.crop(11), clean.crop(11), [2, 3, 4, 5])[:, 50].max() < 2
    assert notes == {"not_in_zapline_fit": 2}


def test_a_gap_in_all_channels_and_a_bad_span(notes):
    raw, clean = simulated()
    raw[:, 500:600] = raw[:, 603:700] = np.nan
    raw[:, 1000:1500] = np.random.default_rng(0).normal(0, 0.01, (32, 500))
    raw.set_annotations(mne.Annotations([4], [2], ["BAD_movement"]))
    ours = zapline(raw, note=notes)
    assert_array_equal(np.isnan(ours.get_data()), np.isnan(raw.get_data()))
    assert decibels(ours.crop(8), clean.crop(8))[:, 50].max() < 1
    assert not notes


def test_an_average_reference_is_kept(notes):
    raw, clean = (own.set_eeg_reference(verbose="error") for own in simulated())
    ours = zapline(raw, note=notes)
    assert np.abs(ours.get_data().mean(axis=0)).max() < 1e-15
    assert decibels(ours, clean)[:, 50].max() < 1


@pytest.mark.parametrize("count", [1, 5])
def test_more_components_than_channels_make_a_notch(notes, count):
    raw, clean = (own.pick(range(count)) for own in simulated())
    change = decibels(zapline(raw, note=notes), clean)
    assert change[:, 50].max() < -10
    assert np.abs(change[:, 2:41]).max() < 0.02
    assert notes == {"all_components": 1}


def test_epochs(notes, reports):
    raw, clean = (
        mne.make_fixed_length_epochs(own, 1.5, preload=True, verbose="error") for own in simulated()
    )
    change = decibels(zapline(raw, note=notes, report=reports), clean)
    assert np.median(change[..., 50]) < 0
    assert np.abs(np.median(change[..., 2:41], axis=0)).max() < 0.02
    assert reports["spectra"].height == 2


@pytest.mark.parametrize(
    ("planted", "options", "code"),
    [
        ({"mains": 0}, {}, "no_line_noise"),
        ({"hertz": 60}, {}, "other_mains"),
        ({}, {"frequency": 60}, "other_mains"),
        ({"mains": 5}, {"components": 1}, "line_noise_left"),
        ({"mains": 0, "rate": 100}, {}, "above_nyquist"),
    ],
)
def test_notes(notes, planted, options, code):
    zapline(simulated(**planted)[0], **options, note=notes)
    assert notes == {code: 1}


def test_unusable_recordings(make_raw):
    with pytest.raises(RecordingError, match="at least 1 s"):
        zapline(make_raw(seconds=0.8))
    with pytest.raises(RecordingError, match="Every good EEG channel is flat"):
        zapline(make_raw(microvolts=np.zeros((5, 1000))))


def test_real_hum(shared, notes):
    raw = mne.io.read_raw(shared / "data/eyes-closed/S001R02.edf", verbose="error")
    ours = zapline(raw, frequency=60, note=notes)
    assert np.abs(decibels(ours, raw)[:, 2:41]).max() < 0.02
    before, after = (signal.welch(own.get_data(), nperseg=640)[1].mean(0) for own in (raw, ours))
    beside = np.median(before[np.r_[224:232, 249:257]])  # Bins are 0.25 Hz apart.
    assert before[240] > 5 * beside
    assert after[240] == pytest.approx(beside, rel=0.3)
    assert not notes


@pytest.mark.parametrize("hertz", [50, 60])
@pytest.mark.parametrize("step", [any_zapline, notch])
def test_the_frequency_of_the_mains_is_found(make_raw, notes, step, hertz):
    rng = np.random.default_rng(0)
    hum = np.outer(rng.normal(0, 20, 12), np.sin(2 * np.pi * hertz * np.arange(6000) / 200))
    noise = rng.normal(size=hum.shape)
    result = step(make_raw([f"E{n}" for n in range(12)], microvolts=noise + hum), note=notes)
    assert np.std((1e6 * result.get_data() - noise)[:, 1000:-1000]) < 0.4
    assert notes["mains"] == 1

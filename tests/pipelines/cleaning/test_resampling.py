import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.cleaning.resampling import resample
from manyways_pipelines.cleaning.signals import pieces_of
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.paradigms.events import events_of

RATES = [(500, 125), (256, 250), (2048, 125), (160, 128), (600.614990234375, 200), (499.998, 250)]


def waves(hertz, times):
    return np.sin(2 * np.pi * np.outer(hertz, times) + 1)


def clock(raw):
    return raw.first_time + raw.times


def triggered(make_raw, pulses, first_samp=0):
    microvolts = np.random.default_rng(0).normal(0, 10, (2, 4000))
    raw = make_raw(
        ["Cz", "STI"],
        types=["eeg", "stim"],
        rate=1000,
        microvolts=microvolts,
        first_samp=first_samp,
    )
    raw[1] = 0.0
    for start, length, code in pulses:
        raw[1, start : start + length] = code
    return raw


@pytest.mark.parametrize(("old", "new"), [*RATES, (128, 500), (128.0001, 500)])
def test_waves_keep_their_size_and_time(make_raw, old, new):
    hertz = [0.5, 10, 23, 40, 49]
    times = (1237 + np.arange(round(6 * old))) / old
    raw = make_raw(rate=old, microvolts=waves(hertz, times), first_samp=1237)
    ours = resample(raw, sampling_rate=new, upsample=True)
    assert ours.info["sfreq"] == new
    assert ours.first_samp == round(1237 * new / old)
    assert abs(ours.n_times - 6 * new) <= 1
    # 0.0002 is 0.002 dB.
    errors = 1e6 * ours.get_data() - waves(hertz, clock(ours))
    assert np.abs(errors[:, new // 2 : -new // 2]).max() < 2e-4


@pytest.mark.parametrize(("old", "new"), RATES)
def test_nothing_aliases(make_raw, old, new):
    hertz = np.linspace(0.501 * new, 0.499 * old, 5)
    raw = make_raw(rate=old, microvolts=waves(hertz, np.arange(round(4 * old)) / old))
    assert 1e6 * np.abs(resample(raw, sampling_rate=new).get_data()[:, new:-new]).max() < 2e-4


@pytest.mark.parametrize(("old", "new"), RATES)
def test_offset_and_drift_do_not_ring_at_ends_or_joins(make_raw, old, new):
    def lines(times, join):
        is_late = np.arange(len(times)) >= join
        return np.array([30000 + 200 * times - 50000 * is_late, np.full(len(times), 777.0)])

    times = (3 + np.arange(2000)) / old
    raw = make_raw(["Fz", "Cz"], rate=old, microvolts=lines(times, 999), first_samp=3)
    raw.set_annotations(mne.Annotations([999 / old], [0], ["BAD boundary"]))
    ours = resample(raw, sampling_rate=new)
    first, _ = pieces_of(ours)
    assert_allclose(1e6 * ours.get_data(), lines(clock(ours), first.stop), rtol=0, atol=1e-3)
    assert np.ptp(ours.get_data()[1]) == 0


def test_gaps_neither_spread_nor_close(make_raw):
    raw = make_raw(rate=500)
    raw[0, 1000:1100] = raw[1, 2001] = np.nan
    missing = np.argwhere(np.isnan(resample(raw, sampling_rate=125).get_data())).tolist()
    assert missing == [[0, at] for at in range(250, 275)] + [[1, 500]]


def test_other_channels_do_not_ring(make_raw):
    raw = make_raw(types=["eeg", "eyegaze", "pupil", "misc", "stim"], rate=500)
    raw[1] = np.arange(5000.0)
    raw[2:5] = np.tile(np.repeat([0.1, 0.9], 2500), (3, 1))
    raw[2, 1000:1100] = np.nan
    gaze, pupil, light, analogue = resample(raw, sampling_rate=200).get_data()[1:]
    assert_allclose(gaze, 2.5 * np.arange(2000))
    assert_array_equal(np.flatnonzero(np.isnan(pupil)), np.arange(400, 440))
    for levels in (light, analogue, np.nan_to_num(pupil, nan=0.1)):
        assert_array_equal(levels, np.repeat([0.1, 0.9], 1000))


def test_short_triggers_stay_on_their_channel(make_raw, notes):
    raw = triggered(make_raw, [(101, 1, 5), (1003, 2, 7), (2000, 80, 5), (3999, 1, 9)])
    ours = resample(raw, sampling_rate=125, note=notes)
    assert events_of(ours).select("sample", "code").rows() == [
        (13, "5"), (125, "7"), (250, "5"), (499, "9")
    ]  # fmt: skip
    assert np.count_nonzero(ours.get_data()[1]) == 13
    assert not notes
    assert not len(ours.annotations)


@pytest.mark.parametrize("first_samp", [0, 4, 1237])
@pytest.mark.parametrize("seed", range(5))
def test_crowded_triggers_are_all_kept(make_raw, notes, seed, first_samp):
    rng = np.random.default_rng(seed)
    starts = 3 * np.sort(rng.choice(np.arange(1, 1333), 150, replace=False))
    raw = triggered(make_raw, [(at, 2, rng.integers(1, 9)) for at in starts], first_samp)
    raw.set_annotations(mne.Annotations([0, 1.0012, 3.999], 0, ["go", "go", "go"]))
    before, ours = events_of(raw), resample(raw, sampling_rate=125, note=notes)
    after = events_of(ours)
    before, after = (events.sort("code", "onset") for events in (before, after))
    assert after["code"].equals(before["code"])
    shifts = after["onset"] + ours.first_time - before["onset"] - raw.first_time
    assert shifts.abs().max() <= 2 / 125
    assert shifts.abs().median() < 1e-9
    assert 0 <= after["sample"].min() <= after["sample"].max() < ours.n_times
    assert notes["triggers_annotated"] == 150
    assert len(raw.annotations) == 3


def test_equal_triggers_at_the_very_end_are_both_kept(make_raw, notes):
    ours = resample(
        triggered(make_raw, [(3996, 1, 5), (3999, 1, 5)]), sampling_rate=125, note=notes
    )
    assert events_of(ours)["sample"].to_list() == [498, 499]


@pytest.mark.parametrize("date", [None, 1e9])
def test_annotations_and_info_are_kept(make_raw, reports, tmp_path, date):
    raw = make_raw(rate=500, first_samp=1001).set_meas_date(date)
    raw.info["bads"] = ["Cz"]
    raw.set_annotations(mne.Annotations([1.234, 5], [0, 2], ["go", "bad"], ch_names=[[], ["Fz"]]))
    ours = resample(raw, sampling_rate=125, report=reports)
    ours.save(tmp_path / "raw.fif", verbose="error")
    for own in (ours, mne.io.read_raw(tmp_path / "raw.fif", verbose="error")):
        assert_allclose(own.annotations.onset, raw.annotations.onset, atol=1e-5)
        assert own.annotations.ch_names.tolist() == [(), ("Fz",)]
        assert (own.info["bads"], own.info["lowpass"], own.first_samp) == (["Cz"], 50, 250)
    assert (raw.info["sfreq"], raw.n_times) == (500, 5000)
    assert reports["spectra"].height == 2


@pytest.mark.parametrize(("first", "count", "size"), [(-500, 1001, 251), (-103, 1000, 250)])
def test_epochs_keep_a_sample_at_the_event(make_epochs, first, count, size):
    microvolts = np.tile(waves([7, 30], (first + np.arange(count)) / 500), (3, 1, 1))
    epochs = make_epochs(microvolts, rate=500, tmin=first / 500)
    ours = resample(epochs, sampling_rate=125)
    assert 0 in ours.times
    assert ours.get_data().shape == (3, 2, size)
    errors = 1e6 * ours.get_data() - waves([7, 30], ours.times)
    assert np.abs(errors[..., 30:-30]).max() < 2e-4
    assert ours.copy().crop(0, 1).get_data().shape == (3, 2, 126)
    assert len(epochs.times) == count


def test_a_rate_that_is_not_lower_changes_nothing(make_raw, notes):
    raw = make_raw()
    assert resample(raw, sampling_rate=200, note=notes) is raw
    assert not notes
    assert resample(raw, sampling_rate=250, note=notes) is raw
    assert notes == {"not_upsampled": 1}


@pytest.mark.parametrize(("rate", "message"), [(0, "above 0"), (0.1, "fewer than two")])
def test_bad_rates(make_raw, rate, message):
    with pytest.raises(RecordingError, match=message):
        resample(make_raw(), sampling_rate=rate)


def test_triggers_that_merge_within_epochs_are_noted(make_raw, notes):
    raw = triggered(make_raw, [(100, 2, 5), (104, 2, 5), (1500, 1, 7)])
    resample(mne.make_fixed_length_epochs(raw, 1, verbose="error"), sampling_rate=125, note=notes)
    assert notes == {"triggers_merged": 1}

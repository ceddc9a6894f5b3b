import mne
import numpy as np
import pandas as pd
import pytest

from manyways_pipelines.cleaning.history import remember
from manyways_pipelines.eeg.band_power import band_power
from manyways_pipelines.eeg.reference import reference
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.rejection.counts import few_trials
from manyways_pipelines.rejection.dead import dead_channels
from manyways_pipelines.rejection.limits import amplitude, channels, jump
from manyways_pipelines.trials import trial_rows

NAMES = ("O1", "O2", "M1", "M2")


@pytest.fixture
def calm():
    """Six trials of 2 s, within ±5 µV."""
    return np.random.default_rng(3).uniform(-5, 5, (6, 4, 400))


def numbers(epochs):
    return trial_rows(epochs).frame["trial"].to_list()


@pytest.mark.parametrize("window", [None, (-0.25, 0.5)])
def test_peak_to_peak_equals_mne(make_epochs, notes, window):
    microvolts = np.random.default_rng(4).normal(40, 10, (80, 4, 200))
    microvolts[:, 3] *= 10
    epochs = make_epochs(microvolts, NAMES, tmin=-0.4)
    epochs.info["bads"] = ["M2"]
    ends = {"reject_tmin": -0.25, "reject_tmax": 0.5} if window else {}
    expected = make_epochs(microvolts, NAMES, tmin=-0.4, **ends)
    expected.info["bads"] = ["M2"]
    expected.drop_bad({"eeg": 60e-6}, verbose="error")
    result = amplitude(epochs, limit=60, window=window, note=notes)
    assert 20 < len(result) < 60
    assert numbers(result) == list(expected.selection + 1)
    np.testing.assert_array_equal(result.get_data(), expected.get_data())
    assert notes == {"amplitude": 80 - len(expected), "bad_channel": 1}


def test_losses_are_logged_and_the_input_stays(make_epochs, calm, notes, reports):
    calm[1, :2, 50] = 120, -180
    calm[2, 0, 50] = 100
    calm[4, 3, 9] = np.nan
    calm[5, 2, 9] = np.inf
    metadata = pd.DataFrame({"trial": [3, 5, 8, 9, 11, 20], "load": list("aabbcc")})
    epochs = make_epochs(calm, NAMES, metadata=metadata)
    result = amplitude(epochs, limit=100, measure="absolute", note=notes, report=reports)
    assert result.metadata.values.tolist() == [[3, "a"], [8, "b"], [9, "b"]]
    assert result.drop_log == ((), ("amplitude",), (), (), ("incomplete",), ("incomplete",))
    assert reports["rejections"].rows() == [
        (5, "O2", "dropped", "amplitude", pytest.approx(180), 100),
        (11, "M2", "dropped", "incomplete", None, None),
        (20, "M1", "dropped", "incomplete", None, None),
    ]
    assert reports["trials"].select("given", "lost").rows() == [(6, 1), (6, 2)]
    assert notes == {"amplitude": 1, "incomplete": 2}
    assert not result._data.flags.writeable
    assert len(epochs) == len(epochs.metadata) == 6
    assert not any(epochs.drop_log)
    assert epochs.info.get("temp") is None
    np.testing.assert_array_equal(epochs.get_data(), 1e-6 * calm)


@pytest.mark.parametrize(
    "step",
    [
        lambda epochs, **rest: amplitude(epochs, limit=50, **rest),
        lambda epochs, **rest: jump(epochs, limit=50, **rest),
        lambda epochs, **rest: channels(epochs, limit=50, **rest),
        lambda epochs, **rest: few_trials(epochs, minimum=6, **rest),
        dead_channels,
    ],
)
def test_rejecting_nothing_shares_the_samples(make_epochs, calm, notes, reports, step, make_raw):
    epochs = make_epochs(calm, NAMES)
    result = step(epochs, note=notes, report=reports)
    assert np.shares_memory(result._data, epochs._data)
    assert not result._data.flags.writeable
    assert not notes
    assert reports["trials"].rows() == [(None, 6, 0)]
    assert reports["rejections"].is_empty()
    with pytest.raises(RecordingError, match="needs epochs"):
        step(make_raw())


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4, 4]])
def test_trials_without_metadata_keep_their_numbers(make_epochs, calm, notes, reports, order):
    calm[0, 0, 5], calm[3, 0, 5] = 300, 80
    once = amplitude(make_epochs(calm, NAMES)[order], limit=200, note=notes)
    twice = jump(once, limit=50, note=notes, report=reports)
    assert numbers(once) == [2, 3, 4, 5, 6]
    assert numbers(twice) == [2, 3, 5, 6]
    assert reports["rejections"]["trial"].to_list() == [4]


def test_gaze_and_projectors_are_left_alone_and_eog_counts_if_named(calm, notes):
    calm[:, 3, ::7] = np.nan
    calm[2, 2, 30] = 400
    calm[4, 0, 30] = 400
    info = mne.create_info(["O1", "O2", "VEOG", "x"], 200, ["eeg", "eeg", "eog", "eyegaze"])
    epochs = mne.EpochsArray(1e-6 * calm, info, proj=False, verbose="error")
    epochs.set_eeg_reference(projection=True, verbose="error")
    result = amplitude(epochs, limit=100, note=notes)
    np.testing.assert_array_equal(result.get_data(), 1e-6 * calm[[0, 1, 2, 3, 5]])
    assert not result.info["projs"][0]["active"]
    assert numbers(amplitude(epochs, limit=100, channels=["VEOG"], note=notes)) == [1, 2, 4, 5, 6]
    assert numbers(amplitude(epochs, limit=100, channels=["O1", "VEOG"], note=notes)) == [
        1,
        2,
        4,
        6,
    ]


def test_lazy_epochs_stay_unloaded(make_raw, notes, capsys):
    epochs = mne.make_fixed_length_epochs(make_raw(), 2, verbose="error")
    assert len(amplitude(epochs, limit=500, note=notes)) == 5
    assert not epochs.preload
    assert not capsys.readouterr().out


def test_a_jump_is_a_step_and_not_a_slope(make_epochs, notes, reports):
    microvolts = np.zeros((4, 2, 400))
    microvolts[0, 0] = np.linspace(0, 900, 400)
    microvolts[1, 1, 100:] = -101
    microvolts[2, 0, 200:] = 150  # Its later sample is the window's end.
    result = jump(make_epochs(microvolts), limit=100, window=(0, 1), note=notes, report=reports)
    assert numbers(result) == [1, 3, 4]
    assert reports["rejections"].rows() == [(2, "O2", "dropped", "jump", pytest.approx(101), 100)]


def test_losing_every_trial_is_reported_first(make_epochs, calm, notes, reports):
    epochs = make_epochs(calm + 900, NAMES)
    with pytest.raises(LeftOut, match=r"No trial is left.*\(6\).*subtract a baseline"):
        amplitude(epochs, limit=100, measure="absolute", note=notes, report=reports)
    assert reports["trials"]["lost"].sum() == reports["rejections"].height == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": float("nan")}, "finite number above 0"),
        ({"measure": "peak"}, "Did you mean"),
        ({"window": (-500, 0)}, "outside the epochs"),
        ({"window": (0, 0.001)}, "fewer than two samples"),
        ({"channels": ["O3"]}, 'no channel "O3"'),
        ({"channels": []}, "at least one"),
    ],
)
def test_bad_options(make_epochs, calm, options, message):
    with pytest.raises(RecordingError, match=message) as caught:
        amplitude(make_epochs(calm, NAMES), **{"limit": 100} | options)
    assert not isinstance(caught.value, LeftOut)


@pytest.fixture
def masked(make_epochs, calm, notes, reports):
    calm[0, 0, 10] = 200
    calm[1, [1, 2], 10] = 900, -160
    calm[2, 0, 300] = 200
    calm[3, 1, 10] = np.nan
    options = {"limit": 150, "window": (0, 1), "essential": ["M1", "m2"]}
    return channels(make_epochs(calm, NAMES), **options, note=notes, report=reports)


def test_channels_are_masked_in_their_trial_alone(masked, calm, notes, reports):
    expected = 1e-6 * calm
    expected[0, 0] = expected[3, 1] = np.nan
    np.testing.assert_array_equal(masked.get_data(), expected[[0, 2, 3, 4, 5]])
    assert reports["rejections"].rows() == [
        (1, "O1", "masked", "masked_channels", pytest.approx(200), 150),
        (2, "M1", "dropped", "essential_channel", pytest.approx(160), 150),
        (4, "O2", "masked", "masked_channels", None, 150),
    ]
    assert notes == {"masked_channels": 2, "essential_channel": 1}


def test_later_steps_with_masks(masked, notes):
    linked = reference(masked, to=["M1", "M2"], note=notes)
    np.testing.assert_array_equal(np.isnan(linked.get_data()), np.isnan(masked.get_data()))
    assert np.isnan(reference(masked, note=notes).get_data()[[0, 2]]).all()
    notes.clear()
    assert numbers(jump(linked, limit=100, note=notes)) == [1, 4, 5, 6]
    assert notes == {"jump": 1, "judged_in_part": 2}
    assert numbers(jump(linked, limit=900, channels=["O1"], note=notes)) == [3, 4, 5, 6]
    power = band_power(spectrum(linked, note=notes), band=(8, 13), note=notes).frame
    assert power["value"].is_null().to_list() == [True, False, True, False, False]
    assert notes["missing_power"] == 2


def test_a_trial_needs_a_channel_and_its_essential_ones(make_epochs, calm, notes):
    calm[2, :, 5] = 200
    epochs = make_epochs(calm, NAMES)
    assert channels(epochs, limit=150, note=notes).drop_log[2] == ("no_channel_left",)
    with pytest.raises(RecordingError, match='no channel "A1"'):
        channels(epochs, limit=150, essential=["A1"])
    epochs.info["bads"] = ["M2"]
    with pytest.raises(LeftOut, match="essential channels are marked bad: M2"):
        channels(epochs, limit=150, essential=["M1", "M2"], note=notes)


def test_dead_channels_but_not_padding_or_the_reference(make_epochs, calm, notes, reports):
    calm[1, 0, 100:150] = 7
    calm[2, 1, 100:149] = 7  # One sample short of 0.25 s.
    calm[:, 3] = 0
    calm[5, :, 200:] = 0
    epochs = make_epochs(calm, NAMES)
    assert dead_channels(epochs, note=lambda *_: None).info["bads"] == ["O1", "M2"]
    remember(epochs.info, added=("M2",))
    result = dead_channels(epochs, note=notes, report=reports)
    assert (result.info["bads"], epochs.info["bads"]) == (["O1"], [])
    assert numbers(result) == [1, 2, 3, 4, 5]
    assert notes == {"dead_channel": 1, "flat_trial": 1}
    assert reports["channels"]["reason"].to_list() == ["flat", None, None, None]
    assert not dead_channels(epochs, window=(1, 2), note=notes).info["bads"]


def test_few_trials_sees_a_condition_that_lost_them_all(make_epochs, calm, notes, reports):
    calm[4:, 0, 5] = 300
    epochs = make_epochs(calm, NAMES, metadata=pd.DataFrame({"load": [2, 2, 4, 4, 6, 6]}))
    assert len(few_trials(epochs, minimum=2, per=["load"], groups=3)) == 6
    with pytest.raises(LeftOut, match="in 4 groups by load, and has 3"):
        few_trials(epochs, minimum=2, per="load", groups=4, note=notes)
    kept = amplitude(epochs, limit=100, note=notes)
    with pytest.raises(LeftOut, match=r"at least 5 trials, and has 4\."):
        few_trials(kept, minimum=5, note=notes)
    with pytest.raises(LeftOut, match=r"has 0 with load 6\."):
        few_trials(kept, minimum=2, per=["load"], note=notes, report=reports)
    assert reports["trials"].select("given", "lost").rows() == [(4, 4)]
    with pytest.raises(RecordingError, match='Did you mean "load"'):
        few_trials(kept, minimum=2, per=["loads"])

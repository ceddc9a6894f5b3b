import mne
import numpy as np
import pytest
from mne.preprocessing.eyetracking import set_channel_types_eyetrack
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.cleaning import samples
from manyways_pipelines.gaze.measures import pupil_size, scan_path
from manyways_pipelines.recordings.read import read

ONE_EYE = {"gaze_x": 410.0, "gaze_y": 290.0, "pupil": 900.0}
TWO_EYES = {
    "L-GAZE-X": 390.0,
    "L-GAZE-Y": 296.0,
    "L-AREA": 800.0,
    "R-GAZE-X": 420.0,
    "R-GAZE-Y": 306.0,
    "R-AREA": 1000.0,
}


def steady(channels, types="misc"):
    """Two trials of 2 s at 500 Hz in which each channel holds its value, and their samples."""
    data = np.tile(np.array(list(channels.values()))[:, None], (2, 1, 1000))
    info = mne.create_info(list(channels), 500, types)
    epochs = mne.EpochsArray(data, info, tmin=-1, verbose="error")
    return epochs, epochs.get_data(copy=False)


def gaps(values):
    return np.flatnonzero(np.isnan(values)).tolist()


def first(gaze):
    return [gaze.x[0, 0], gaze.y[0, 0], gaze.pupil[0, 0]]


@pytest.mark.parametrize("types", ["misc", "eeg"])
@pytest.mark.parametrize(
    "names",
    [
        ("xpos_left", "ypos_left", "pupil_left"),
        ("L-GAZE-X", "L-GAZE-Y", "L-AREA"),
        ("L_GAZE_X", "L_GAZE_Y", "L_AREA"),
        ("gaze_x", "gaze_y", "pupil_size"),
        ("LeftEyeX", "LeftEyeY", "PupilDiameter"),
    ],
)
def test_channels_are_found_by_their_usual_names(names, types, notes, tmp_path):
    x, y, pupil = names
    epochs, _ = steady({"Oz": 1e-5, pupil: 900.0, y: 290.0, "ACC-X": 2.0, x: 410.0}, types)
    epochs.save(tmp_path / "lab_epo.fif", verbose="error")
    gaze = samples(read(path=tmp_path / "lab_epo.fif", note=notes))
    assert first(gaze) == [410, 290, 900]
    assert gaze.rows.frame["trial"].to_list() == [1, 2]


def test_types_come_before_names():
    epochs, _ = steady({"gaze_x": 100.0, "gaze_y": 100.0, "a": 290.0, "b": 410.0, "c": 900.0})
    roles = {"a": ("eyegaze", "px", "right", "y"), "b": ("eyegaze", "px", "right", "x")}
    set_channel_types_eyetrack(epochs, roles | {"c": ("pupil", "au", "right")})
    assert first(samples(epochs)) == first(samples(epochs, eye="right")) == [410, 290, 900]
    with pytest.raises(RecordingError, match="no left eye, only the right"):
        samples(epochs, eye="left")


def test_types_without_a_stored_side_take_it_from_the_names():
    epochs, _ = steady(TWO_EYES, ["eyegaze", "eyegaze", "pupil"] * 2)
    assert first(samples(epochs, eye="left")) == [390, 296, 800]
    assert first(samples(epochs, eye="right")) == [420, 306, 1000]
    assert first(samples(epochs)) == [405, 301, 900]


def test_unusual_names_must_be_given():
    epochs, _ = steady({"GX": 410.0, "GY": 290.0})
    with pytest.raises(RecordingError, match=r"`channels`.*GX, GY"):
        samples(epochs)
    gaze = samples(epochs, channels={"x": "GX", "y": "GY"})
    assert (gaze.x[0, 0], gaze.y[0, 0]) == (410, 290)
    with pytest.raises(RecordingError, match="No pupil channel"):
        pupil_size(gaze, window=(0, 1))


def test_rival_channels_are_not_guessed_between():
    with pytest.raises(RecordingError, match="Several channels"):
        samples(steady(ONE_EYE | {"xpos": 400.0})[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": {"x": "gaze_x"}}, "its own x and y"),
        ({"channels": {"x": "gaze_x", "y": "gaze_x"}}, "twice"),
        ({"channels": {"x": "gaze_x", "y": "gazey"}}, 'Did you mean "gaze_y"'),
        ({"channels": {"leftx": "gaze_x"}}, 'Did you mean "left_x"'),
        ({"eye": "both"}, "no eye"),
        ({"eye": "left"}, "no stated side"),
        ({"screen": (800, 0)}, "`screen`"),
        ({"blink_padding": -1}, "`blink_padding`"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(RecordingError, match=message):
        samples(steady(ONE_EYE)[0], **options)


def test_a_continuous_recording_is_refused(make_raw):
    with pytest.raises(RecordingError, match="continuous"):
        samples(make_raw())


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (0.51, 0.49, "shares of the screen"),
        (-2.0, 1.5, "degrees"),
        (-12.0, 20.0, "from the centre"),
        (960.0, 540.0, "off a screen of 800 by 600"),
    ],
)
def test_gaze_that_is_not_in_pixels_is_refused(x, y, message):
    with pytest.raises(RecordingError, match=message):
        samples(steady({"gaze_x": x, "gaze_y": y})[0])


def test_a_stated_unit_is_believed():
    epochs, _ = steady({"a": 400.0, "b": 300.0})
    roles = {"a": ("eyegaze", "rad", "left", "x"), "b": ("eyegaze", "rad", "left", "y")}
    with pytest.raises(RecordingError, match="radians"):
        samples(set_channel_types_eyetrack(epochs, roles))


def test_pixels_imported_as_microvolts_are_restored(notes):
    epochs, _ = steady({name: 1e-6 * value for name, value in ONE_EYE.items()}, "eeg")
    assert_allclose(first(samples(epochs, note=notes)), [410, 290, 900])
    assert notes == {"rescaled_gaze": 1}


def test_a_screen_that_may_be_wrong_is_noted(notes):
    epochs, _ = steady({"gaze_x": 512.0, "gaze_y": 384.0})
    assert samples(epochs, screen=(1024, 768), note=notes).centre == (512, 384)
    assert not notes
    samples(epochs, note=notes)
    assert notes == {"off_centre": 1}


@pytest.mark.parametrize(
    ("channels", "mark"),
    [([0], np.nan), ([0, 1], 0.0), ([2], 0.0), ([2], np.nan), ([0, 1], -32768.0), ([1], np.inf)],
)
def test_a_lost_eye_is_missing_and_cleaning_pads_it(channels, mark):
    epochs, data = steady(ONE_EYE)
    data[0, channels, 400:450] = mark
    before = data.copy()
    for options, expected in [
        ({"clean": False}, range(400, 450)),
        ({}, range(350, 500)),
        ({"blink_padding": 0.021}, range(390, 460)),
    ]:
        gaze = samples(epochs, **options)
        assert gaps(gaze.x) == gaps(gaze.y) == gaps(gaze.pupil) == list(expected)
        assert np.flatnonzero(gaze.lost).tolist() == list(range(400, 450))
    assert_array_equal(data, before)
    assert not gaze.x.flags.writeable


def test_padding_stays_within_its_trial():
    epochs, data = steady(ONE_EYE)
    data[0, :, [0, -1]] = np.nan
    assert gaps(samples(epochs).x) == [*range(51), *range(949, 1000)]


def test_only_cleaning_removes_samples_off_the_screen():
    epochs, data = steady(ONE_EYE)
    data[0, 0, [10, 20, 30, 40]] = -1, 801, 0, 800
    data[0, 1, [50, 60]] = -1, 601
    assert gaps(samples(epochs).y) == [10, 20, 50, 60]
    assert gaps(samples(epochs, clean=False).y) == []


def test_a_pupil_that_was_not_measured_costs_no_gaze(notes):
    gaze = samples(steady(ONE_EYE | {"pupil": 0.0})[0])
    assert gaps(gaze.x) == []
    assert pupil_size(gaze, window=(0, 1), note=notes).frame["value"].null_count() == 2
    assert notes == {"sparse_window": 2}


@pytest.mark.parametrize("clean", [True, False])
def test_the_mean_does_not_jump_when_one_eye_drops_out(clean, notes):
    epochs, data = steady(TWO_EYES)
    movement = np.linspace(0, 30, 1000)
    data[:, [0, 3]] += movement
    data[0, :3, 600:650] = np.nan
    data[0, 3:, 900:] = 0
    data[1, :3] = np.nan
    gaze = samples(epochs, clean=clean, note=notes)
    assert_allclose(gaze.x, [405 + movement] * 2)
    assert_allclose(gaze.y, 301)
    assert_allclose(gaze.pupil, 900)
    assert not gaze.lost.any()
    assert notes == {"one_eye": 2}
    assert_allclose(scan_path(gaze, window=(-1, 1)).frame["value"], 30)


def test_a_changing_disparity_is_bridged(notes):
    epochs, data = steady(TWO_EYES)
    data[:, 3] += np.linspace(0, 20, 1000)
    expected = data[:, [0, 3]].mean(axis=1)
    data[0, 3:, 300:700] = np.nan
    assert_allclose(samples(epochs, note=notes).x, expected)


def test_a_bad_eye_is_left_out(notes):
    epochs, _ = steady(TWO_EYES)
    epochs.info["bads"] = ["L-GAZE-X"]
    assert first(samples(epochs, note=notes)) == [420, 306, 1000]
    assert np.isnan(samples(epochs, eye="left", note=notes).x).all()
    assert notes == {"bad_channel": 2, "one_eye": 2, "no_gaze": 2}

import mne
import numpy as np
import pytest

from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.rejection.fixation import fixation


@pytest.fixture
def epochs():
    """At 200 Hz from -1 s, so that the default window is the samples from 100 to 199."""
    data = np.empty((8, 3, 300))
    data[:] = np.array([1e-6, 400, 300])[:, None]
    data[0, 1, :100] = data[0, 1, 200:] = 700  # Away, but not in the window.
    data[1, 1, 100:120] = 446  # Just enough.
    data[2, 1, 100:121] = 446
    data[3, 1:] = [[427], [336]]  # On the edge.
    data[4, 1:] = [[440], [340]]  # In the square, and not in the circle.
    data[5, 1:, 140:150] = np.nan  # A blink: 50 samples with its padding.
    data[6, 1, 100:150] = 900  # Off the screen.
    data[7, 1:] = 0
    info = mne.create_info(["Oz", "gaze_x", "gaze_y"], 200, ["eeg", "misc", "misc"])
    return mne.EpochsArray(data, info, tmin=-1, verbose="error")


def test_the_share_inside_the_circle(epochs, notes, reports):
    result = fixation(epochs, note=notes, report=reports)
    np.testing.assert_array_equal(result.get_data(), epochs.get_data()[[0, 1, 3]])
    assert reports["rejections"].select("trial", "reason", "value").rows() == [
        (3, "fixation", 0.79),
        (5, "fixation", 0),
        (6, "fixation", 0.5),
        (7, "fixation", 0.5),
        (8, "fixation_unknown", None),
    ]
    assert (notes["fixation"], notes["fixation_unknown"]) == (4, 1)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"missing": "ignore"}, [0, 1, 3, 5]),
        ({"missing": "ignore", "clean": False}, [0, 1, 3, 5]),
        ({"blink_padding": 0}, [0, 1, 3, 5]),
        ({"share": 0}, [0, 1, 2, 3, 4, 5, 6]),
        ({"radius": 60}, [0, 1, 2, 3, 4]),
        ({"window": (0, 0.5)}, [1, 2, 3, 5, 6]),
    ],
)
def test_options(epochs, notes, options, kept):
    assert list(fixation(epochs, **options, note=notes).selection) == kept


def test_a_wrong_screen_and_no_gaze(epochs, notes):
    with pytest.raises(LeftOut, match="Check that the screen is 1920 by 1080"):
        fixation(epochs, screen=(1920, 1080), note=notes)
    with pytest.raises(RecordingError, match="No channels of horizontal and vertical gaze"):
        fixation(epochs.copy().pick("Oz"))
    with pytest.raises(RecordingError, match="from 0 to 1"):
        fixation(epochs, share=80)

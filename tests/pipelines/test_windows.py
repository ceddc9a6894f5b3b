import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.notes import RecordingWarning
from manyways_pipelines.recordings.windows import windows


@pytest.mark.parametrize(("length", "overlap"), [(1, 0), (2, 0), (3, 0), (2, 0.5), (1, 0.75)])
def test_windows_equal_mnes(make_raw, notes, length, overlap):
    raw = make_raw(first_samp=123)
    ours = windows(raw, length=length, overlap=overlap, note=notes)
    theirs = mne.make_fixed_length_epochs(
        raw, length, overlap=overlap * length, preload=True, verbose="error"
    )
    assert_array_equal(ours.get_data(), theirs.get_data())
    assert_array_equal(ours.events, theirs.events)
    assert notes["overlapping_windows"] == (len(ours) if overlap else 0)
    assert notes["partial_window"] == (length == 3)


def test_span_includes_its_start_and_leaves_out_its_end(make_raw, notes):
    raw = make_raw()
    cut = windows(raw, length=2, span=(1.1, 5.1), note=notes)  # 1.1 * 200 is just above 220.
    assert_array_equal(np.hstack(cut.get_data()), raw.get_data()[:, 220:1020])
    assert_allclose(cut.metadata["onset"], [1.1, 3.1])
    assert not notes


def test_windows_beyond_the_recording_are_counted(make_raw, notes):
    assert len(windows(make_raw(), length=2, span=(0, 16), note=notes)) == 5
    assert notes == {"short_recording": 3}


@pytest.mark.parametrize("first_samp", [0, 700])
@pytest.mark.parametrize("date", [None, 1_600_000_000])
def test_bad_spans_drop_the_windows_that_mne_drops(make_raw, notes, first_samp, date):
    raw = make_raw(first_samp=first_samp).set_meas_date(date)
    raw.set_annotations(mne.Annotations([1.5, 6, 8], [1, 1, 1], ["BAD_blink", "bad", "stimulus"]))
    ours = windows(raw, length=1, note=notes)
    theirs = mne.make_fixed_length_epochs(raw, 1, preload=True, verbose="error")
    assert_array_equal(ours.get_data(), theirs.get_data())
    assert ours.metadata["trial"].tolist() == [1, 4, 5, 6, 8, 9, 10]
    assert notes == {"bad_windows": 3}


def test_no_window_straddles_a_join(make_raw, notes):
    raw = make_raw()
    raw.set_annotations(mne.Annotations([3, 6], [0, 0], ["boundary", "boundary"]))
    assert windows(raw, length=2, note=notes).metadata["trial"].tolist() == [1, 3, 4, 5]


def test_a_rounded_length_warns_when_called_as_a_library(make_raw):
    with pytest.warns(RecordingWarning, match="rounded to 200 samples"):
        windows(make_raw(), length=1.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 11}, "No window of 11 s fits"),
        ({"length": 0.001}, "under two samples"),
        ({"length": 1, "span": (5, 2)}, "lower one first"),
        ({"length": 1, "span": (-1, 2)}, "before the recording"),
        ({"length": 1, "span": (20, 30)}, "lasts 10 s"),
        ({"length": 1, "overlap": 0.9999}, "one sample apart"),
    ],
)
def test_impossible_windows_are_refused(make_raw, options, message):
    with pytest.raises(RecordingError, match=message):
        windows(make_raw(), **options)


def test_unusable_recordings_are_refused(make_raw, make_epochs, noise, notes, reports):
    with pytest.raises(RecordingError, match="already in epochs"):
        windows(make_epochs(noise), length=1)
    spoilt = make_raw().set_annotations(mne.Annotations(0, 10, "BAD"))
    with pytest.raises(LeftOut, match="Every window touches"):
        windows(spoilt, length=1, note=notes, report=reports)
    assert reports["trials"].select("given", "lost").rows() == [(10, 10)]


def test_a_blink_in_the_gaze_alone_costs_no_window(make_raw, notes):
    raw = make_raw(["Oz", "x"], types=["eeg", "eyegaze"], seconds=4)
    raw.set_annotations(mne.Annotations([0.5, 2.5], 0.1, "BAD_blink", ch_names=[["x"], ["Oz"]]))
    assert windows(raw, length=1, note=notes).metadata["trial"].tolist() == [1, 2, 4]

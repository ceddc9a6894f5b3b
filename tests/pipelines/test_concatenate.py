import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.erp.counts import trial_counts
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.concatenate import concatenate
from manyways_pipelines.recordings.windows import windows
from manyways_pipelines.rejection.counts import few_trials
from manyways_pipelines.rejection.limits import amplitude


def test_continuous_parts_join_as_in_mne(make_raw, notes):
    first, second = make_raw(seconds=3, first_samp=700), make_raw(seconds=5, first_samp=100)
    first.set_annotations(mne.Annotations([1], [0], ["a"]))
    second.set_meas_date(1e9).set_annotations(mne.Annotations([0.5], [0], ["b"]))
    expected = mne.concatenate_raws([first.copy(), second.copy()], verbose="error")
    second.reorder_channels(second.ch_names[::-1])
    joined = concatenate({"10": second, "2": first}, note=notes)
    assert_array_equal(joined.get_data(), expected.get_data())
    assert dict(zip(joined.annotations.description, joined.annotations.onset, strict=True)) == {
        "EDGE block 2": 0,
        "a": 1,
        "EDGE block 10": 3,
        "EDGE boundary": 3,
        "BAD boundary": 3,
        "b": 3.5,
    }
    assert not notes
    assert list(windows(joined, length=2, note=notes).metadata["onset"]) == [0, 4, 6]
    filtered = (raw.filter(None, 30, verbose="error").get_data() for raw in (joined, expected))
    assert_allclose(*filtered)
    assert len(first.annotations) == 1


def test_epochs_keep_their_events_gaps_and_part(make_epochs, noise, notes):
    events = np.column_stack([np.arange(3) * 400, np.zeros(3, int), [1, 2, 1]])
    metadata = pd.DataFrame({"trial": [1, 2, 3], "rt": [0.4, 0.5, 0.6]})
    first = make_epochs(noise[:3], events=events, event_id={"a": 1, "b": 2}, metadata=metadata)
    first.drop([2], verbose="error")
    second = make_epochs(noise[3:], events=events, event_id={"b": 1, "a": 2})
    joined = concatenate(
        {"post": second, "pre": first}, key="run", order=["pre", "post"], note=notes
    )
    assert_allclose(joined.get_data() * 1e6, noise[[0, 1, 3, 4, 5]])
    assert joined.metadata[["trial", "run", "trial_in_part"]].to_dict("list") == {
        "trial": [1, 2, 4, 5, 6],
        "run": ["pre", "pre", "post", "post", "post"],
        "trial_in_part": [1, 2, 1, 2, 3],
    }
    assert list(joined["b"].metadata["trial"]) == [2, 4, 6]
    assert notes == {"unshared_metadata": 1}
    assert list(first.metadata) == ["trial", "rt"]
    assert not joined.get_data(copy=False).flags.writeable


def test_channels_are_lost_only_on_request(make_raw, notes):
    parts = {"1": make_raw(["Fz", "Cz", "Pz"]), "2": make_raw(["Pz", "Fz"])}
    parts["2"].info["bads"] = ["Pz"]
    with pytest.raises(RecordingError, match=r"channels Cz: see 2.*`channels: shared`"):
        concatenate(parts)
    joined = concatenate(parts, channels="shared", note=notes)
    assert (joined.ch_names, joined.info["bads"]) == (["Fz", "Pz"], ["Pz"])
    assert notes == {"unshared_channels": 1, "bad_in_a_part": 1}


def test_parts_that_cannot_be_one_are_refused(make_raw, make_epochs, noise):
    raw, epochs = make_raw(), make_epochs(noise)
    for parts, options, message in [
        ({"1": raw, "2": make_raw(rate=100)}, {}, "200 and 100 Hz"),
        ({"1": raw, "2": make_raw(types="eog")}, {}, "type of Fz"),
        ({"1": raw, "2": epochs}, {}, "not both continuous"),
        ({"1": epochs, "2": make_epochs(noise, tmin=-1)}, {}, "same times"),
        ({"1": raw, "2": raw}, {"order": ["1"]}, 'lacks "2"'),
        ({("rest", "1"): raw, ("task", "1"): raw}, {}, "2 path fields"),
    ]:
        with pytest.raises(RecordingError, match=message):
            concatenate(parts, **options)


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        ((1, 51, 101), [1, 2, 4, 51, 52, 54, 101, 102, 104]),
        ((1, 1, 1), [1, 2, 4, 5, 6, 8, 9, 10, 12]),
    ],
)
@pytest.mark.parametrize("spoilt", [0, 2])
def test_rejection_moves_no_trial_s_number(make_epochs, noise, notes, starts, expected, spoilt):
    parts = {}
    for block, start in enumerate(starts, 1):
        microvolts = noise[:3].copy()
        microvolts[spoilt, 0, 0] = 1000 * (block == 2)
        # The third onset of each block is lost.
        metadata = pd.DataFrame({"trial": start + np.array([0, 1, 3])})
        parts[str(block)] = amplitude(
            make_epochs(microvolts, metadata=metadata), limit=500, note=notes
        )
    joined = concatenate(parts, note=notes)
    assert joined.metadata["trial"].tolist() == np.delete(expected, 3 + spoilt).tolist()


@pytest.mark.parametrize("own_column", [False, True])
def test_rejected_trials_keep_their_part(make_epochs, noise, notes, own_column):
    noise[4, 0, 0] = 1000
    parts = {}
    for block, microvolts in enumerate(np.split(noise, 2), 1):
        metadata = pd.DataFrame({"block": [block] * 3}) if own_column else None
        parts[str(block)] = amplitude(
            make_epochs(microvolts, metadata=metadata), limit=500, note=notes
        )
    joined = concatenate(parts, note=notes)
    assert trial_counts(joined, per="block").frame.rows() == [("1", 0, 3), ("2", 1, 2)]
    assert len(few_trials(joined, minimum=2, per="block")) == 5

import numpy as np
import pytest

from manyways_pipelines.cleaning.history import remember
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.rejection.limits import amplitude
from manyways_pipelines.rejection.quality import measures, rate

SHARES = ("high_amplitude", "variable_times", "variable_channels")


@pytest.fixture
def microvolts():
    """Five channels of unlike size, with offsets and a large common signal."""
    rng = np.random.default_rng(8)
    own = rng.normal(0, 1, (5, 5000)) * np.array([[4], [6], [9], [22], [30]])
    return own + rng.normal(0, 80, 5000) + rng.normal(0, 900, (5, 1))


def by_definition(*pieces):
    signal = np.hstack([piece - piece.mean(axis=1, keepdims=True) for piece in pieces])
    signal -= signal.mean(axis=0)
    deviations = signal.std(axis=1, ddof=1)
    shares = np.abs(signal) > 30, signal.std(axis=0, ddof=1) > 15, deviations > 15
    return pytest.approx((*map(np.mean, shares), np.median(deviations)))


def measured(recording):
    return (
        measures(recording, note=lambda *_: None).frame.select(*SHARES, "median_deviation").row(0)
    )


def test_the_shares_follow_their_definitions(make_raw, make_epochs, microvolts):
    raw = make_raw(microvolts=microvolts)
    raw.annotations.append(2, 10, "BAD_movement")
    assert measured(raw) == by_definition(microvolts)
    raw.info["bads"] = ["O2"]
    assert measured(raw) == by_definition(microvolts[:4])
    trials = np.split(microvolts, 10, axis=1)
    assert measured(make_epochs(np.array(trials), raw.ch_names)) == by_definition(*trials)


def test_an_offset_between_joined_blocks_is_no_fault(make_raw, microvolts):
    microvolts[0, 2000:] += 500
    raw = make_raw(microvolts=microvolts)
    raw.annotations.append(10, 0, "EDGE boundary")
    assert measured(raw) == by_definition(microvolts[:, :2000], microvolts[:, 2000:])


@pytest.mark.parametrize("filler", [0, np.nan])
def test_padding_and_gaps_do_not_dilute(make_raw, microvolts, notes, filler):
    raw = make_raw(microvolts=np.hstack([microvolts, np.full((5, 15000), filler)]))
    assert measured(raw) == by_definition(microvolts)
    assert measures(raw, note=notes).frame["unrated"].item() == 0.75
    assert notes == {"unrated": 1}
    with pytest.raises(LeftOut, match="no signal to rate"):
        rate(make_raw(microvolts=np.full((5, 100), filler)), note=notes)


def test_bad_interpolated_and_missing_channels_count_once(make_raw, microvolts, notes):
    microvolts[4] = np.nan
    raw = make_raw(microvolts=microvolts)
    raw.info["bads"] = ["Fz"]
    remember(raw.info, interpolated=("Fz", "Cz"), components=7)
    row = measures(raw, note=notes).frame.row(0, named=True)
    assert (row["bad_channels"], row["interpolated_channels"]) == (0.6, 2)
    assert row["removed_components"] == 7
    assert measured(raw) == by_definition(microvolts[1:4])
    raw.info["bads"] = raw.ch_names
    with pytest.raises(LeftOut, match="100% of channels are bad"):
        rate(raw, note=notes)


def test_a_failure_names_its_criteria(make_raw, microvolts, notes, reports):
    raw = make_raw(microvolts=microvolts)
    # Two of the five channels are variable, which is the limit and passes.
    assert rate(raw, variable_times=0.9, report=reports) is raw
    assert reports["ratings"].select("variable_channels", "passed").row(0) == (0.4, True)
    with pytest.raises(LeftOut) as caught:
        rate(raw, variable_channels=0.3, report=reports)
    assert "40% of channels have an SD above 15 µV (`variable_channels` allows 30%)" in str(
        caught.value
    )
    assert "`variable_times` allows 20%" in str(caught.value)
    assert "high_amplitude" not in str(caught.value)
    names = [name + end for name in (*SHARES, "bad_channels") for end in ("", "_limit")]
    assert reports["ratings"].columns == [*names, "passed", "left_out"]
    assert reports["ratings"].row(0)[-2:] == (False, True)
    assert rate(raw, action="keep", note=notes, report=reports) is raw
    assert reports["ratings"].row(0)[-2:] == (False, False)
    assert notes == {"failed_rating": 1}
    with pytest.raises(RecordingError, match="from 0 to 1"):
        rate(raw, bad_channels=40)


def test_trials_that_were_never_wanted_are_not_lost(make_epochs, noise, notes):
    noise[2, 0, 5] = 900
    log = (("not_kept",), ("IGNORED",), ("bad_epochs",), ("no_epoch",), *[()] * 6)
    epochs = make_epochs(noise, selection=np.arange(4, 10), drop_log=log)
    row = measures(amplitude(epochs, limit=300, note=notes)).frame
    assert row.select("trials_kept", "trials_lost").row(0) == (5, 2 / 7)


def test_quality_is_an_outcome(study, make_raw):
    ruined = {"rest": [0, 1, 2, 1, 1, 9], "task": [3, 5, 4, 6, 2, 10]}
    for condition, counts in ruined.items():
        for subject, count in enumerate(counts):
            microvolts = np.random.default_rng(subject).normal(0, 5, (5, 2000))
            microvolts[0, 100 : 200 * count : 200] = 300
            path = study.folder / f"sub-{subject}_{condition}_raw.fif"
            make_raw(microvolts=microvolts).save(path, verbose="error")
    study.spec("""
        decisions:
          limit: [100, 200]
        steps:
          raw: {use: recordings.read, path: "sub-{subject}_{condition}_raw.fif"}
          rated: {use: quality.rate}
          windows: {use: recordings.windows, length: 1}
          kept: {use: reject.amplitude, limit: $limit}
          enough: {use: reject.few_trials, minimum: 2}
          quality: {use: quality.measures}
        analyses:
          losses: {formula: trials_lost ~ condition, effect: conditiontask}
    """)
    # The last subject keeps one trial at rest and none in the task, and is left out of both.
    assert study.run().to_polars()["estimate"].to_list() == pytest.approx([0.4 - 0.1] * 2)

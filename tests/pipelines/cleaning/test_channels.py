"""Bad channels and their repair, against planted faults, MNE and pyprep."""

import mne
import numpy as np
import polars as pl
import pytest
from pyprep import NoisyChannels

from manyways_pipelines.channels import criteria
from manyways_pipelines.channels.finding import find_bad
from manyways_pipelines.channels.positions import directions_of, flat_map, locate, positions_of
from manyways_pipelines.channels.repair import interpolate, mark_bad
from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.eeg.reference import add_reference, reference
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.recordings.read import read
from manyways_pipelines.simulators.aoc_raw.recording import channel_names
from manyways_pipelines.simulators.scalp import Artefacts, record

REASONS = {"flat": {"flat"}, "line": {"line noise"}, "noisy": {"correlation", "line noise"}}


@pytest.fixture(scope="module")
def simulated():
    return record(channel_names(32), 250, 30, seed=3)


def bad_of(found):
    return dict(found.frame.filter("bad").select("channel", "reason").rows())


def test_each_planted_channel_is_found_for_its_fault(simulated, notes, reports):
    found = bad_of(find_bad(simulated.raw, note=notes, report=reports))
    assert found.keys() == simulated.truth.bad_channels.keys()
    assert all(found[name] in REASONS[kind] for name, kind in simulated.truth.bad_channels.items())
    assert notes["found_bad"] == reports["channels"]["bad"].sum() == 3
    assert bad_of(find_bad(simulated.clean, note=notes)) == {}


def test_ransac_and_line_noise_agree_with_pyprep(notes):
    raw, _, truth = record(
        channel_names(32), 250, 21, seed=4, artefacts=Artefacts.only(bad_channels=1)
    )
    theirs = NoisyChannels(raw, do_detrend=False, random_state=0)
    theirs.find_bad_by_hfnoise(4)
    theirs.find_bad_by_ransac()
    found = find_bad(raw, correlation=None, high_pass=None, note=notes).frame
    scores = theirs._extra_info["bad_by_hf_noise"]["hf_noise_zscores"]
    assert found["line_noise"].fill_null(0).to_numpy() == pytest.approx(scores)
    by_ransac = find_bad(raw, correlation=None, line_noise=None, ransac=0.75, rng=0, note=notes)
    assert set(bad_of(by_ransac)) == {*theirs.bad_by_ransac, *theirs.bad_by_flat}
    assert {name for name, kind in truth.bad_channels.items() if kind != "line"} <= set(
        bad_of(by_ransac)
    )


def test_correlations_equal_those_with_mnes_interpolation(simulated):
    raw = simulated.clean.copy().pick("eeg")
    windows = raw.get_data().reshape(len(raw.ch_names), 5, -1).transpose(1, 0, 2)
    ours = criteria.neighbour_correlations(windows, directions_of(raw.info, raw.ch_names), 0.4)
    for row in (0, 9, 20):
        raw.info["bads"] = [raw.ch_names[row]]
        estimate = raw.copy().interpolate_bads(verbose="error").get_data()[row].reshape(5, -1)
        each = [np.corrcoef(a, b)[0, 1] for a, b in zip(estimate, windows[:, row], strict=True)]
        assert ours[row] == pytest.approx(np.median(each), abs=1e-3)


@pytest.mark.parametrize(
    ("seconds", "value", "bad"), [(4, 0, False), (6, 3e-5, True), (6, np.nan, True)]
)
def test_a_channel_is_flat_after_five_seconds(simulated, notes, seconds, value, bad):
    raw = simulated.clean.copy()
    raw[5, 1000 : 1000 + 250 * seconds] = value
    found = find_bad(raw, correlation=None, line_noise=None, note=notes).frame
    assert found["bad"].to_list() == [bad and row == 5 for row in range(31)]
    assert found["flat"][5] == pytest.approx(seconds, abs=0.01)


def test_padding_bad_spans_and_an_added_reference_make_no_channel_bad(simulated, notes):
    raw = simulated.clean.copy()
    raw[:, -2000:] = 0
    raw[3, :3000] = np.random.default_rng(0).normal(0, 1e-3, 3000)
    raw.annotations.append(0, 14, "BAD_wire")
    assert bad_of(find_bad(add_reference(raw, channel="CPz"), note=notes)) == {}


@pytest.mark.parametrize("has_positions", [True, False])
@pytest.mark.parametrize("in_epochs", [True, False])
def test_interpolation_equals_mnes(simulated, notes, has_positions, in_epochs):
    raw = simulated.raw.copy()
    if in_epochs:
        raw = mne.make_fixed_length_epochs(raw, 2, preload=True, verbose="error")
    names = [*simulated.truth.bad_channels]
    expected = raw.copy()
    expected.info["bads"] = names
    expected.interpolate_bads(verbose="error")
    given = mark_bad(raw if has_positions else raw.set_montage(None), channels=names)
    result = interpolate(given, note=notes)
    assert (
        np.abs(result.get_data() - expected.get_data()).max() < 1e-3 * np.abs(raw.get_data()).max()
    )
    assert (result.info["bads"], given.info["bads"], raw.info["bads"]) == ([], names, [])
    assert set(history_of(result.info).interpolated) == set(names)


def test_too_few_good_channels_leave_the_recording_out(make_raw):
    with pytest.raises(LeftOut, match="3 of 5"):
        interpolate(mark_bad(make_raw(), channels=["Fz", "cz"]))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"channel": ["Fz"], "participant_id": ["sub-02"]}, "whose they are"),
        ({"channel": ["Fz", "Cz"], "subject": [1, 1], "block": [1, 2]}, "differs by `block`"),
        ({"channel": ["Fz"], "subject": [1], "bad": ["no"]}, "true or false"),
        ({"channel": ["Fx"], "subject": [1]}, 'no channel "Fx"'),
        ({"Channel": ["Fz"]}, "It has: Channel"),
    ],
)
def test_a_doubtful_table_is_refused(make_raw, columns, cause):
    with pytest.raises(RecordingError, match=cause):
        mark_bad(make_raw(), pl.DataFrame(columns), scope={"subject": "01"})


@pytest.mark.parametrize("labels", [[1, 1, 2], ["sub-01", "sub-01", "sub-02"], ["01", "01", "02"]])
def test_a_table_of_the_study_marks_each_subjects_own(study, make_raw, labels):
    for subject in ("01", "02", "03"):
        make_raw().save(study.folder / f"sub-{subject}_raw.fif", verbose="error")
    pl.DataFrame({"subject": labels, "channel": ["Fz", "O1", "Cz"]}).write_csv(
        study.folder / "bad.csv"
    )
    study.steps("def bads(raw):\n    return {'bads': ' '.join(raw.info['bads']) or 'none'}")
    study.spec("""
        steps:
          raw: {use: recordings.read, path: "sub-{subject}_raw.fif"}
          bad: {use: table.read, path: bad.csv}
          marked: {use: channels.mark_bad, from: [raw, bad]}
          found: {use: "steps.py:bads"}
        exports: {found.csv: found}
    """)
    study.run()
    assert pl.read_csv(study.out / "exports/found.csv")["bads"].to_list() == ["Fz O1", "Cz", "none"]


def test_wild_channels_do_not_condemn_their_neighbours(simulated, notes):
    raw = simulated.clean.copy()
    raw._data[raw.ch_names.index("Oz")] *= 20
    for start, name in zip(range(0, 7500, 2500), ("C3", "Cz", "C4"), strict=True):
        noise = np.random.default_rng(start).normal(0, 5e-4, 2500)
        raw._data[raw.ch_names.index(name), start : start + 2500] += noise
    assert bad_of(find_bad(raw, line_noise=None, note=notes)).keys() <= {"C3", "Cz", "C4"}
    assert bad_of(find_bad(raw, deviation=8, note=notes))["Oz"] == "deviation"


def test_a_clean_cap_of_19_keeps_its_channels(shared, notes):
    paths = sorted((shared / "data" / "mental-arithmetic").rglob("*_2.edf"))[:4]
    found = [find_bad(read(path=path, note=notes), line_noise=None, note=notes) for path in paths]
    assert max(len(bad_of(each)) for each in found) <= 2
    assert notes["sparse_cap"] == 4


def test_lost_samples_hide_no_dead_channel_and_a_reference_is_none(simulated, notes):
    raw = simulated.raw.copy()
    raw._data[:, ::900] = np.nan
    assert bad_of(find_bad(raw, note=notes)).keys() == simulated.truth.bad_channels.keys()
    assert "Cz" not in bad_of(find_bad(reference(simulated.clean, to=["Cz"]), note=notes))


def test_a_channel_without_a_position_is_placed_on_the_recordings_own_head(simulated):
    raw = simulated.clean.copy()
    turn = 1.1 * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    for channel in raw.info["chs"]:
        channel["loc"][:3] = turn @ channel["loc"][:3]
    true = raw.info["chs"][4]["loc"][:3].copy()
    raw.info["chs"][4]["loc"][:3] = np.nan
    assert positions_of(raw.info, [raw.ch_names[4]])[0] == pytest.approx(true, abs=1e-6)


def test_the_flat_map_has_the_nose_up_and_the_left_on_the_left(simulated):
    x, y = flat_map(simulated.raw.info, ["Fz", "T7", "Cz", "VEOG"])
    assert y[0] > 0.3 and x[1] < -0.9 and np.hypot(x[2], y[2]) < 0.25 and x[3] is None


def test_a_lettered_cap_needs_a_montage(make_raw, notes):
    montage = mne.channels.make_standard_montage("biosemi128")
    raw = mark_bad(make_raw(montage.ch_names, seconds=1), channels=["C3"])
    with pytest.raises(RecordingError, match=r"channels\.locate"):
        interpolate(raw)
    with pytest.raises(RecordingError, match="no position for"):
        locate(raw, montage="biosemi64", note=notes)
    result = interpolate(locate(raw, montage="biosemi128", note=notes), note=notes)
    expected = raw.copy().set_montage(montage).interpolate_bads(verbose="error")
    assert result.get_data() == pytest.approx(expected.get_data(), abs=1e-8)


def test_an_added_reference_counts_in_the_average(make_raw, notes):
    raw = make_raw()
    result = reference(add_reference(raw, channel="cpz"), note=notes)
    assert result.get_data("CPz")[0] == pytest.approx(-raw.get_data().sum(axis=0) / 6)
    assert not notes
    with pytest.raises(RecordingError, match="has a signal at Cz"):
        add_reference(raw, channel="Cz")
    with pytest.raises(RecordingError, match="another reference"):
        add_reference(reference(raw), channel="CPz")


@pytest.mark.parametrize("pair", [("M1", "M2"), ("TP9", "TP10"), ("A1", "A2")])
def test_mastoids_go_by_several_names(make_raw, pair):
    volts = (raw := make_raw(("Cz", *pair))).get_data()
    assert reference(raw, to="mastoids").get_data() == pytest.approx(volts - volts[1:].mean(axis=0))
    with pytest.raises(RecordingError, match="no pair of mastoids"):
        reference(make_raw(("Cz", pair[0])), to="mastoids")


def test_a_table_s_other_spelling_of_a_recording_is_read_or_noted(make_raw, notes):
    def bads(key, cell, label):
        table = pl.DataFrame({key: [cell], "channel": ["Fz"]})
        return mark_bad(make_raw(), table, scope={key: label}, note=notes).info["bads"]

    assert bads("task", "task-rest", "rest") == bads("subject", 20240107.0, "20240107") == ["Fz"]
    assert bads("subject", "S02", "01") == bads("subject", "P01", "S01") == []
    assert not notes
    assert bads("subject", "S01", "01") == bads("subject", 1, "S01") == []
    assert notes == {"unmatched_rows": 2}

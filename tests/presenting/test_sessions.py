"""Whole sessions on a fake screen, checked against what its participant saw and did."""

import json
import re
import shutil
from itertools import groupby, pairwise

import mne
import numpy as np
import polars as pl
import pytest
from mne_bids import get_bids_path_from_fname

from manyways_pipelines.paradigms.trials import trials
from manyways_pipelines.presenting import session
from manyways_pipelines.presenting.errors import PresentingError, Stopped

STYLES = ("right", "wrong", "right", "silent", "right", "slip", "right")
TRAINING = {"sternberg": 4, "nback": 6, "faces": 2}
ORDER = {
    "sternberg": r"29 ({0}){{4}}39 31 ({0}){{6}}41 32 ({0}){{6}}42 ".format(
        "15 (22 52|24 54|26 56) [45] (8[789] )?"
    ),
    "nback": r"60 ({0}){{6}}70 61 ({0}){{9}}71 62 ({0}){{9}}72 63 ({0}){{9}}73 ".format(
        "15 2[123] [45] 8[789] "
    ),
    "faces": r"29 ({0}){{2}}39 31 ({0}){{6}}41 32 ({0}){{6}}42 ".format("15 2[12] 50 (8[78] )?"),
}


def mixed(task):
    def script(index):
        style = "right" if index < TRAINING[task] else STYLES[index % 7]
        return style, (0.0031, 0.4567, 1.9993, 1.2345)[index % 4]

    return script


def stretches(screen, part):
    """Each run of flips with one picture (1) or one state of the patch (2): it, and its length."""
    starts = [next(run) for _, run in groupby(screen.flips, lambda flip: flip[part])]
    return [(a[part], b[0] - a[0]) for a, b in pairwise(starts)]


def once(condition, action):
    done = []

    def on_flip(screen):
        if not done and condition(screen):
            done.append(action(screen))

    return on_flip


@pytest.mark.parametrize("rate", [60, 144])
@pytest.mark.parametrize("task", list(ORDER))
def test_the_files_and_the_triggers_are_scored_as_the_participant_behaved(lab, task, rate):
    paradigm = lab.paradigm(task)
    screen = lab.run(paradigm, lab.Screen(rate, mixed(task)))
    assert re.fullmatch(ORDER[task], "".join(f"{code} " for code in screen.codes))
    times, levels = np.array(screen.port).T
    assert not levels[::2].any() and levels[1::2].all() and len(levels) % 2
    assert np.diff(times).min() >= 0.005

    answers, expected = screen.answers[TRAINING[task] :], []
    for index, answer in enumerate(answers):
        is_quiet = task == "nback" and answer.style == ("wrong" if answer.is_yes else "right")
        is_quiet |= answer.style == "silent" or (task, answer.style) == ("faces", "slip")
        is_right = answer.style == "right" or (task == "nback" and is_quiet and not answer.is_yes)
        is_scored = task != "nback" or index % 9 >= answer.condition
        rt = None if is_quiet else pytest.approx(answer.rt, abs=2e-6)
        expected.append((answer.condition, is_right if is_scored else None, rt))
    analysed = "face-triggers" if task == "faces" else paradigm
    scored, behaviour = lab.scored(analysed), lab.table("beh").filter(pl.col("block") > 0)
    assert scored.select("condition", "correct", "rt").rows() == expected
    assert behaviour.select("condition", "correct", "response_time").rows() == expected
    assert behaviour["stimulus_onset"].to_list() == scored["onset"].to_list()
    assert set(lab.notes) <= {"training", "no_response", "unscored"}
    assert behaviour["dropped_frames"].sum() == 0

    # As an amplifier would record the port.
    channel = levels[np.searchsorted(times, np.arange(times[0], screen.time, 0.001), "right") - 1]
    raw = mne.io.RawArray([channel], mne.create_info(["STI"], 1000, "stim"), verbose="error")
    recorded = trials(raw, paradigm=analysed, note=lab.note).frame
    assert recorded.select("condition", "correct").rows() == [row[:2] for row in expected]
    assert np.ptp((recorded["onset"] - scored["onset"]).to_numpy()) <= 0.00101
    prompts = {"sternberg": (4, 5), "nback": (21, 22, 23), "faces": (50,)}[task]
    assert times[np.isin(levels, prompts)].tolist() == [answer.asked for answer in screen.answers]


@pytest.mark.parametrize(("rate", "frames"), [(60, (12, 168)), (59.94, (12, 168)), (85, (17, 238))])
def test_durations_are_whole_frames_of_the_measured_rate(lab, rate, frames):
    screen = lab.run(lab.paradigm("sternberg"), lab.Screen(rate))
    shown = stretches(screen, 1)
    at = [index for index, (picture, _) in enumerate(shown) if len(picture) == 7]
    lengths = np.array([[shown[index + n][1] for n in range(4)] for index in at])
    assert lengths[:, :2] * rate == pytest.approx(np.tile(frames, (16, 1)))
    assert lengths[:, 2] == pytest.approx(0.4, abs=2.01 / rate)  # The probe ends at the response.
    lit = [length for is_lit, length in stretches(screen, 2) if is_lit]
    assert lit == pytest.approx([0.1] * 32, abs=0.51 / rate)
    (run,) = json.loads(lab.file("session.json").read_text())["runs"]
    assert run["refresh_hz"] == pytest.approx(rate)
    assert (run["durations"]["letters"]["frames"], run["versions"]["numpy"]) == (
        frames[0],
        np.__version__,
    )


def test_a_photodiode_gives_the_faces_that_were_drawn_just_before_they_came(lab):
    screen, draws, seen = lab.Screen(), [1, 1, 0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 0, 1], []

    def coin():
        seen.append((len(screen.memory), screen.time))
        return draws[len(seen) - 1]

    lab.run(lab.paradigm("faces"), screen, coin=coin)
    onsets = [time for time, code in screen.port if code in (21, 22)]
    assert seen == [(4, pytest.approx(onset - 1 / 60, abs=1e-6)) for onset in onsets]
    times, _, lit = zip(*screen.flips, strict=True)
    samples = np.arange(times[0], times[-1], 0.001)
    light = 8.0 * ~np.array(lit)[np.searchsorted(times, samples, "right") - 1]
    raw = mne.io.RawArray([light], mne.create_info(["photodiode"], 1000), verbose="error")
    found = trials(raw, paradigm="face-detection", note=lab.note).frame
    assert found["condition"].to_list() == [("blank", "face")[draw] for draw in draws[2:]]
    assert (found["onset"] + times[0]).to_list() == pytest.approx(onsets[2:], abs=0.0011)
    assert not lab.notes


def test_faces_come_from_the_operating_system_and_not_from_the_seed(lab, monkeypatch):
    monkeypatch.setattr(session.secrets, "randbits", lambda bits: 1)
    lab.run(lab.paradigm("faces"))
    assert set(lab.table("beh")["condition"]) == {"face"}


@pytest.mark.parametrize("drawn", [0.3, None, "0", 2])
def test_a_source_that_gives_no_bit_stops_the_experiment(lab, drawn):
    with pytest.raises(PresentingError, match="must give 1 for a face"):
        lab.run(lab.paradigm("faces"), coin=lambda: drawn)


def test_training_repeats_to_its_criterion_and_breaks_last(lab):
    paradigm = lab.paradigm(
        "sternberg", "presentation: {shortest_break: 30, training: {trials: 5}}"
    )
    wrong = {0, 1, 2, 3, 5, 6, 7, 10, 11}
    screen = lab.run(
        paradigm, lab.Screen(script=lambda n: ("wrong" if n in wrong else "right", 0.3))
    )
    assert [text.split("\n")[0][:12] for text in screen.texts[2:]] == [
        "First, some ", "20% of your ", "40% of your ", "Block 1 of 2", "Take a break",
        "Block 2 of 2", "That was the",
    ]  # fmt: skip
    texts = {p[0].text[:12]: length for p, length in stretches(screen, 1) if p}
    assert 30 <= texts["Take a break"] < 30.2
    assert lab.table("beh").filter(block=0)["letters"].n_unique() == 15
    assert lab.scored(paradigm).height == 12 and lab.notes["training"] == 15


def test_early_late_and_further_presses_are_counted_and_give_no_response(lab):
    def too_early(screen):
        if len(screen.flips[-1][1]) == 7 and not screen.pending:
            screen.press("a", 2.995)

    paradigm = lab.paradigm("sternberg", "presentation: {training: null}")
    screen = lab.Screen(60, lambda n: ("right", 2.001 if n % 2 else 0.5), too_early)
    lab.run(paradigm, screen)
    found = lab.table("beh").select("correct", "response_time", "other_presses").rows()
    assert found == [(1, 0.5, 1), (0, None, 2)] * 6
    assert lab.scored(paradigm)["correct"].to_list() == [1, 0] * 6


def test_dropped_frames_are_counted_and_only_a_last_one_lengthens_a_pulse(lab):
    stalls = {(3, 10): 3, (4, 36): 6, (5, 1): 10}  # By the trial and its lit frame.

    def stall(screen):
        lit = next((n for n, flip in enumerate(reversed(screen.flips)) if not flip[2]), 0)
        screen.wait(stalls.pop((len(screen.answers), lit), 0) / 60)

    screen = lab.run(lab.paradigm("faces"), lab.Screen(on_flip=stall), coin=lambda: 0)
    first = lab.table("beh").filter(block=1)
    assert first["dropped_frames"].to_list() == [0, 3, 6, 10, 0, 0]
    assert first["pulse"].to_list() == pytest.approx([0.6, 0.6, 0.7, 0.6, 0.6, 0.6])
    assert "Dropped frames: 19. Warning: pulses of a wrong length at positions [3]." in lab.said[-2]
    assert np.diff([time for time, _ in screen.port]).min() > 0.016


def test_a_stall_never_parts_a_trigger_from_its_flip(lab):
    screen = lab.Screen(on_flip=lambda screen: screen.wait(0.5 * (len(screen.flips[-1][1]) == 7)))
    lab.run(lab.paradigm("sternberg"), screen)
    pictures = {time: picture for time, picture, _ in screen.flips}
    before = dict(zip(list(pictures)[1:], pictures.values(), strict=False))
    retention = [time for time, code in screen.port if code in (52, 54, 56)]
    assert [(len(before[time]), len(pictures[time])) for time in retention] == [(7, 1)] * 16


def test_wide_pulses_are_kept_apart(lab):
    screen = lab.run(lab.paradigm("nback"), lab.Screen(script=mixed("nback")), pulse=0.04)
    assert np.diff([time for time, _ in screen.port]).min() == pytest.approx(0.05)
    assert re.fullmatch(ORDER["nback"], "".join(f"{code} " for code in screen.codes))


def test_equipment_that_would_spoil_the_data_is_refused_before_anything_is_written(lab):
    unsynced = lab.Screen()
    unsynced.refresh = lambda: unsynced.time + 0.004
    for task, screen, setup, message in (
        ("nback", unsynced, {}, "do not keep to the screen's refresh"),
        ("nback", lab.Screen(60), {"refresh": 100}, "60.0 Hz, not 100"),
        ("sternberg", lab.Screen(75), {"pulse": 0.1}, '"letters" is over before its triggers'),
        ("faces", lab.Screen(24), {}, "blank pulse would last 0.583"),
        ("nback", None, {"outputs": {"box": lambda code: 1 / 0}}, "box raised ZeroDivisionError"),
    ):
        with pytest.raises(PresentingError, match=message):
            lab.run(lab.paradigm(task), screen, **setup)
    assert not [*lab.out.rglob("*.tsv"), *lab.out.rglob("*.json")]


def test_the_experimenter_is_warned_before_the_first_trial(lab):
    screen = lab.run(lab.paradigm("faces"), lab.Screen(75), outputs={})
    assert "No triggers" in screen.texts[0] and re.search(
        '"frame" lasts (93|107) ms', screen.texts[0]
    )
    assert "do nback first" in lab.run(lab.paradigm("sternberg")).texts[0]
    assert "Warning" not in lab.run(lab.paradigm("nback"), subject="04").texts[0]
    assert "Warning" not in lab.run(lab.paradigm("sternberg"), subject="04").texts[0]


@pytest.mark.parametrize("end", ["escape", "kill", "power cut"])
@pytest.mark.parametrize("task", list(ORDER))
def test_an_interrupted_session_resumes_at_its_block_and_overwrites_nothing(lab, task, end):
    paradigm, size = lab.paradigm(task), 9 if task == "nback" else 6

    def interrupt(screen):
        shutil.copytree(lab.out, lab.folder / "killed")  # All that a killed process leaves.
        screen.press("escape")

    before = TRAINING[task] + size + 2
    first = lab.Screen(on_flip=once(lambda screen: len(screen.answers) > before, interrupt))
    with pytest.raises(Stopped):
        lab.run(paradigm, first)
    assert first.port[-1][1] == 0 and not first.flips[-1][2]
    if end != "escape":
        lab.out = lab.folder / "killed"
    assert lab.table("beh").height == before
    kept = {path: path.read_bytes() for path in lab.out.rglob("*.tsv")}
    if end == "power cut":
        lab.file("events.tsv").write_bytes(kept[lab.file("events.tsv")] + b"99.1\t0.")

    with pytest.raises(PresentingError, match="Add --resume"):
        lab.run(paradigm)
    second = lab.run(paradigm, lab.Screen(100, lambda n: ("wrong", 0.7)), resume=True)
    assert second.codes[0] == (62 if task == "nback" else 32) and "from block 2" in second.texts[0]
    assert all(path.read_bytes().startswith(content) for path, content in kept.items())
    scored = lab.scored("face-triggers" if task == "faces" else paradigm)
    answers = first.answers[TRAINING[task] :][:size] + second.answers
    assert scored["condition"].to_list() == [answer.condition for answer in answers]
    assert (
        scored.drop_nulls("correct")
        .select(same=pl.col("correct") == (pl.col("block") == 1))["same"]
        .all()
    )
    assert lab.notes["restarted_block"] == (3 if end == "escape" else 2)
    assert lab.table("beh").filter(block=2)["attempt"].to_list() == [1, 1] + [2] * size
    runs = json.loads(lab.file("session.json").read_text())["runs"]
    assert runs[1].get("torn_rows") == ({"events": "99.1\t0."} if end == "power cut" else None)
    for resume in (False, True):
        with pytest.raises(PresentingError, match="has finished"):
            lab.run(paradigm, resume=resume)


@pytest.fixture
def stopped(lab):
    """A session of Sternberg that was stopped at the second probe of its first block."""
    escape = once(lambda screen: len(screen.answers) == 6, lambda screen: screen.press("escape"))
    with pytest.raises(Stopped):
        lab.run(lab.paradigm("sternberg"), lab.Screen(on_flip=escape))
    return lab.folder / "own.yaml"


def test_a_trial_that_was_cut_short_is_not_wrong(lab, stopped):
    assert lab.scored(stopped)["correct"].to_list() == [1, None]


def test_only_the_same_experiment_resumes(lab, stopped):
    kept = lab.table("events")
    for more, options, message in (
        (
            "presentation: {sternberg: {blank: 1}}",
            {},
            "another paradigm.presentation.sternberg.blank",
        ),
        ("triggers: {fixation: 16}", {}, "another paradigm.triggers.fixation"),
        ("", {"seed": 1}, r"another seed\."),
        ("", {"subject": "2"}, "no .*sub-2_task-sternberg_session.json to resume"),
        ("", {"outputs": {}}, "Give --serial or --triggers again"),
    ):
        with pytest.raises(PresentingError, match=message):
            lab.run(lab.paradigm("sternberg", more), resume=True, **options)
    with lab.record.opened(True), pytest.raises(PresentingError, match="Another program"):
        lab.run(stopped, resume=True)
    assert lab.table("events").equals(kept)
    lab.run(lab.paradigm("sternberg", "epochs: {letters: {window: [0, 1]}}"), resume=True)
    assert lab.scored(stopped).height == 12


@pytest.mark.parametrize(
    ("ending", "content", "message"),
    [
        ("session.json", None, "its record .* does not"),
        ("session.json", b"{", "is damaged"),
        ("beh.tsv", b"block\n", "has lost rows"),
    ],
)
def test_damaged_files_are_left_as_they_are(lab, stopped, ending, content, message):
    lab.file(ending).write_bytes(content) if content else lab.file(ending).unlink()
    with pytest.raises(PresentingError, match=message):
        lab.run(stopped, resume=bool(content))


def test_files_have_bids_names_and_describe_every_column(lab):
    lab.run(lab.paradigm("nback"), subject="007")
    for kind in ("events", "beh"):
        found = get_bids_path_from_fname(lab.file(f"{kind}.tsv"))
        assert (found.subject, found.task, found.datatype, found.suffix) == (
            "007",
            "nback",
            "beh",
            kind,
        )
        sidecar = json.loads(lab.file(f"{kind}.json").read_text())
        assert all(sidecar[column]["Description"] for column in lab.table(kind).columns)
    events = lab.table("events")
    assert events.columns[:2] == ["onset", "duration"] and events["onset"].is_sorted()
    assert events.filter(trial_type="letter")["duration"].to_list() == pytest.approx([2] * 33)
    planned = lab.table("schedule")
    assert lab.table("beh").select(planned.columns).equals(planned)
    assert json.loads(lab.file("session.json").read_text())["subject"] == "007"

"""Paradigms on simulated triggers whose truth is planted, and on the casinos events."""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest

from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.paradigms.bids import events
from manyways_pipelines.paradigms.blocks import blocks
from manyways_pipelines.paradigms.epochs import epochs
from manyways_pipelines.paradigms.events import events_of, normalised
from manyways_pipelines.paradigms.files import SHIPPED, ParadigmError, find_for_blocks, load
from manyways_pipelines.paradigms.trials import trials

RATE = 100.0


def recording(stream, *, seconds=None, first_samp=0, stim=False, dated=False, seed=0):
    """Simulated noise with triggers, as annotations or in a channel."""
    size = round((seconds or max(time for time, _ in stream) + 10) * RATE)
    data = np.random.default_rng(seed).normal(0, 1e-5, (4, size))
    data[3] = 0
    info = mne.create_info(["O1", "O2", "x", "STI"], RATE, ["eeg", "eeg", "eyegaze", "stim"])
    for time, code in stream if stim else ():
        data[3, round(time * RATE) : round(time * RATE) + 2] = code
    raw = mne.io.RawArray(data, info, first_samp=first_samp, verbose="error")
    if not stim:
        names = [code if isinstance(code, str) else f"Stimulus/S{code:3}" for _, code in stream]
        raw.set_annotations(mne.Annotations([time for time, _ in stream], 0, names))
    return raw.set_meas_date(1e9) if dated else raw


def table(stream):
    return pl.DataFrame({"onset": [float(t) for t, _ in stream], "code": [c for _, c in stream]})


def sternberg(at, load=2, match=True, key=87, rt=0.5, lose=()):
    parts = {
        "fixation": (at - 1, 15),
        "onset": (at, 20 + load),
        "retention": (at + 0.2, 50 + load),
        "probe": (at + 3, 4 if match else 5),
        "response": (at + 3 + rt, key),
    }
    return [event for name, event in parts.items() if name not in lose]


def session():
    """Training, a restarted block, a block with no end, and the next; and the trials that count."""
    stream = [(1, 29), *sternberg(3), (9, 39), (10, 31), *sternberg(12, 6), *sternberg(20, 6)]
    stream += [(25, 31), *sternberg(26.5), *sternberg(36, 4), (41, 41)]
    stream += [(42, 32), *sternberg(44, 6, key=88), (49, 33), *sternberg(50.5, 4), (55, 43)]
    return stream, [(1, 2, 1, 26.5), (2, 4, 1, 36), (51, 6, 2, 44), (101, 4, 3, 50.5)]


def write(folder, text, name="own.yaml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_triggers_have_one_spelling():
    assert {normalised(t) for t in ("S  2", "Stimulus/S  2", "S2", "2", "2.0", "002")} == {"2"}
    others = [normalised(text) for text in ("R  2", "Response/R  2", "2.5", "Start", "20")]
    assert others == ["R2", "R2", "2.5", "Start", "20"]


def test_events_count_once_from_the_first_sample():
    raw = recording([(1, 7), (2, 9)], stim=True, first_samp=500)
    texts = ["S  7", "go", "BAD_x", "EDGE boundary", "gaze/blink"]
    raw.set_annotations(mne.Annotations([1.01, 3, 4, 5, 6], 0, texts))
    assert events_of(raw).select("sample", "code").rows() == [(101, "7"), (200, "9"), (300, "go")]
    assert events_of(raw)["onset"].to_list() == pytest.approx([1.01, 2, 3])


@pytest.mark.parametrize("unplugged", [0, 0xFF00])
def test_biosemi_state_is_no_trigger(make_raw, unplugged):
    status = np.full((1, 100), 0x1C0000 + unplugged)
    status[0, 10:15] += 3
    status[0, 50:] += 0x10000
    raw = make_raw(["Status"], types="stim", microvolts=status * 1e6)
    assert events_of(raw).select("sample", "code").rows() == [(10, "3")]


def test_sternberg_is_scored_through_lost_triggers(notes):
    planted = [
        ({"load": 4}, (4, "yes", 1, 0.5)),
        ({"match": False, "key": 88, "rt": 2}, (2, "no", 1, 2)),
        ({"key": 88}, (2, "no", 0, 0.5)),
        ({"key": 89}, (2, "wrong key", 0, 0.5)),
        ({"rt": 2.2}, (2, "yes", 1, None)),
        ({"lose": ["response"]}, (2, None, 0, None)),
        ({"lose": ["fixation", "onset"]}, None),
        ({"lose": ["probe"]}, (2, "yes", None, None)),
        ({"lose": ["onset"]}, None),
        ({"load": 6, "lose": ["fixation"]}, (6, "yes", 1, 0.5)),
        ({"rt": -1}, (2, None, 0, None)),
        ({"lose": ["response"]}, (2, None, None, None)),  # The recording ends here.
    ]
    stream = [(0, 31)]
    for number, (options, _) in enumerate(planted):
        stream += sternberg(2.1 + 7.7 * number, **options)
    frame = trials(table(stream), paradigm="sternberg", note=notes).frame
    assert frame.select("trial", "condition", "response", "correct", "rt").rows() == [
        (number, *truth) for number, (_, truth) in enumerate(planted, 1) if truth
    ]
    assert notes == {
        "lost_onset": 2,
        "absent_event": 1,
        "no_response": 3,
        "late_response": 1,
        "extra_response": 1,
        "no_block_end": 1,
        "short_block": 38,
    }


def test_nback_scores_after_the_first_n_and_cuts_no_target(notes):
    stream = [(1, 62)]
    planted = [(5, 88), (5, 88), (4, 87), (4, 88), (5, 87), (5, 88), (5, None), (None, 88)]
    for number, (kind, key) in enumerate(planted):
        at = 5 + 5 * number
        stream += [(at - 2, 15), (at, 22), (at + (0.4 if key == 87 else 2), key), (at + 2.1, kind)]
    stream = [event for event in stream if event[1] and event != (5, 22)] + [(45, 72)]
    frame = trials(recording(stream), paradigm="nback", note=notes).frame
    assert frame["trial"].to_list() == list(range(77, 84))
    assert frame["correct"].to_list() == [None, 1, 0, 0, 1, None, None]
    assert frame["rt"].to_list() == [None, 0.4, None, 0.4, None, None, None]
    notes.clear()
    cut = epochs(recording(stream), paradigm="nback", note=notes)
    assert cut.metadata["trial"].tolist() == [77, 80, 81, 82]
    assert (notes["not_kept"], notes["no_epoch"], notes["lost_onset"]) == (2, 1, 1)
    assert (cut.tmin, cut.tmax) == (-1.5, 2.5)


@pytest.mark.parametrize(
    "form", [{}, {"stim": True}, {"first_samp": 700}, {"first_samp": 700, "dated": True}]
)
def test_blocks_give_the_epochs_of_the_whole_recording(notes, form):
    stream, truth = session()
    raw = recording(stream, **form)
    raw[2, 3600:3620] = np.nan
    before = raw.get_data()
    parts = blocks(raw, paradigm="sternberg", note=notes)
    assert list(parts) == ["1", "2", "3"]
    assert notes == {"training": 1, "restarted_block": 2, "no_block_end": 1, "absent_block": 3}
    np.testing.assert_array_equal(raw.get_data(), before)

    whole = epochs(raw, paradigm="sternberg", note=notes)
    rows = whole.metadata[["trial", "condition", "block", "onset"]].to_numpy()
    np.testing.assert_allclose(rows, np.add(truth, [0, 0, 0, raw.first_time]))
    assert whole.metadata["condition"].dtype == np.int64
    samples = [[round(onset * RATE) + raw.first_samp, 0, 1] for *_, onset in truth]
    reference = mne.Epochs(raw, samples, tmin=-2, tmax=3.5, baseline=None, verbose="error")
    np.testing.assert_array_equal(whole.get_data(), reference.get_data(verbose="error"))
    assert np.isnan(whole.get_data()).sum() == 20
    assert not whole.get_data(copy=False).flags.writeable

    notes.clear()
    each = [epochs(part, paradigm="sternberg", note=notes) for part in parts.values()]
    assert set(notes) == {"no_block_end", "short_block"}
    metadata = pd.concat([part.metadata for part in each], ignore_index=True)
    pd.testing.assert_frame_equal(metadata, whole.metadata.reset_index(drop=True))
    joined = np.concatenate([part.get_data()[:, :3] for part in each])
    np.testing.assert_array_equal(joined, whole.get_data()[:, :3])


def test_lost_and_doubled_block_triggers(notes):
    stream = [(0, 31), *sternberg(2), (7, 41), (7.5, 41), *sternberg(10), (15, 42)]
    stream += [(16, 33), *sternberg(20), *sternberg(30), (35, 44), *sternberg(40)]
    stream += [(45, 35), *sternberg(50), (55, 45), (56, 35), *sternberg(60), (65, 45)]
    frame = trials(table(stream), paradigm="sternberg", note=notes).frame
    assert frame.select("block", "onset").rows() == [(1, 2), (2, 10), (5, 60)]
    del notes["short_block"]
    assert notes == {
        "no_block_start": 1,
        "mixed_blocks": 2,
        "outside_blocks": 1,
        "repeated_block": 1,
    }


def test_triggers_that_do_not_fit_the_paradigm_are_refused(notes):
    long = [(0, 31), *(event for n in range(51) for event in sternberg(2 + 8 * n))]
    with pytest.raises(RecordingError, match="Block 1 holds 51 trials"):
        trials(table(long), paradigm="sternberg", note=notes)
    with pytest.raises(RecordingError, match=r"No block was found.*has 4, 15, 22, 31"):
        trials(table(long), paradigm="nback", note=notes)
    with pytest.raises(RecordingError, match="No trial was found"):
        trials(table(long), paradigm="driving", note=notes)


def test_driving_rules_and_their_windows(notes):
    stream = [(2, 4720), (10, 2811), (15, 4621), (20, 2811), (25.01, 4621), (30, 4421)]
    stream += [(35, 4720), (50, 2811), (52, "boundary"), (53, 4621), (66, 2811)]
    raw = recording(stream, seconds=70)
    cut = epochs(raw, paradigm="driving", note=notes)
    assert cut.metadata[["onset", "condition", "rule"]].to_numpy().tolist() == [
        [10, "focus", "noticed"],
        [20, "wandering", "missed"],
        [30, "wandering", "before collision"],
        [30, "focus", "after collision"],
        [35, "wandering", "false alarm"],
    ]
    assert notes == {"undecided": 2, "beyond_recording": 1}
    signal = raw.get_data()[0]
    expected = [signal[start : start + 501] for start in (500, 1500, 2500, 3000, 3000)]
    np.testing.assert_array_equal(cut.get_data()[:, 0], expected)
    short = epochs(raw, paradigm="driving", window=(-3, -1), note=notes)
    np.testing.assert_array_equal(short.get_data()[3, 0], signal[3100:3301])


def test_rules_look_back(tmp_path, notes):
    own = write(
        tmp_path,
        "rules:\n  cued: {event: 2, preceded_by: 1, within: 2, condition: 1}\n"
        "  bare: {event: 2, not_preceded_by: 1, within: 2, condition: 0}\n",
    )
    frame = trials(table([(1, 2), (4, 1), (6, 2), (7, 2)]), paradigm=own, note=notes).frame
    assert frame.select("onset", "condition").rows() == [(6, 1), (7, 0)]
    assert notes == {"undecided": 1}


@pytest.mark.parametrize("kind", ["misc", "stim"])
def test_pulses_are_told_apart_by_length(make_raw, notes, kind):
    data = np.random.default_rng(0).normal(0, 0.2, (2, 20_000))
    data[1] += 8
    pulses = {0: 600, 2000: 590, 4000: 710, 6000: 611, 8000: 689, 10_000: 700, 19_300: 700}
    for start, length in pulses.items():
        data[1, start : start + length] -= 8
    data[1, 15_000] = 500
    raw = make_raw(["Cz", "Photodiode"], types=["eeg", kind], rate=1000.0, microvolts=data * 1e6)
    cut = epochs(raw, paradigm="face-detection", note=notes)
    rows = cut.metadata[["onset", "condition"]].to_numpy().tolist()
    assert rows == [[2, "blank"], [4, "face"], [10, "face"]]
    assert notes == {"cut_off_pulse": 2, "other_pulse": 2}


def test_casinos_pairs_cues_with_their_own_feedback(notes):
    stream = [(1, 1), (2, 2), (3, 3), (3.5, 4), (5, 6)]
    stream += [(7, 11), (8, 12), (9, 13)]  # No response, and so no feedback.
    stream += [(13, 23), (13.5, 25), (15, 27)]  # The fixation and cue are lost.
    stream += [(17, 31), (18, 32), (19, 33), (19.5, 35), (28.5, 36)]  # Feedback after 10 s.
    stream += [(30, 31), (31, 32), (32, 33), (32.5, 35), (34, 37)]
    raw = recording(stream)
    for name, end, times in (("cue", 0.8, (2, 31)), ("feedback", 0.6, (5, 34))):
        notes.clear()
        cut = epochs(raw, paradigm="casinos", epoch=name, note=notes)
        rows = cut.metadata[["trial", "condition", "outcome"]].to_numpy().tolist()
        assert rows == [[1, "Low-Low", "win"], [5, "High-High", "loss"]]
        assert (notes["no_epoch"], notes["lost_onset"], notes["stray_trigger"]) == (2, 1, 1)
        samples = [[round(time * RATE), 0, 1] for time in times]
        reference = mne.Epochs(raw, samples, tmin=-0.2, tmax=end, preload=True, verbose="error")
        np.testing.assert_allclose(cut.get_data("eeg"), reference.get_data("eeg"), 0, 1e-18)
        np.testing.assert_array_equal(
            cut.get_data("x")[0, 0, 20], raw.get_data("x")[0, samples[0][0]]
        )
    with pytest.raises(RecordingError, match="Set `epoch`: cue, feedback"):
        epochs(raw, paradigm="casinos", note=notes)
    with pytest.raises(RecordingError, match="not inside the epoch"):
        epochs(raw, paradigm="casinos", epoch="cue", window=(0, 1), note=notes)


def test_bad_spans_cost_trials_unless_they_are_blinks(notes):
    raw = recording(session()[0], first_samp=300)
    raw.annotations.append(3 + 36.5, 0.1, "BAD_muscle")
    raw.annotations.append(3 + 27, 0.1, "BAD_blink", ch_names=[["x"]])
    raw.annotations.append(3 + 53, 0, "EDGE boundary")
    assert epochs(raw, paradigm="sternberg", note=notes).metadata["trial"].tolist() == [1, 51]
    assert (notes["bad_epochs"], notes["across_gap"]) == (1, 1)
    assert len(epochs(raw, paradigm="sternberg", bad_spans="keep", note=notes)) == 3
    first = blocks(raw, paradigm="sternberg", note=notes)["1"]
    assert epochs(first, paradigm="sternberg", note=notes).metadata["trial"].tolist() == [1]


def test_casinos_events_agree_with_the_behaviour_files(shared, notes):
    folders = sorted((shared / "data" / "casinos").glob("sub-*"))
    assert len(folders) == 12
    names = {(1, 50): "Low-Low", (2, 50): "Mid-Low", (2, 80): "Mid-High", (3, 80): "High-High"}
    for folder in folders:
        log = pd.read_csv(next(folder.glob("beh/*.tsv")), sep="\t")
        valid = log[(log["early"] == 0) & (log["invalid"] == 0)]
        expected = [
            (
                row.Index + 1,
                names[row.task, row.prob],
                {0: "loss", 1: "win"}[row.outcome],
                {1: "left", 2: "right"}[row.response],
            )
            for row in valid.itertuples()
        ]
        stream = events(path=next(folder.glob("eeg/*events.tsv")), note=notes).frame
        frame = trials(stream, paradigm="casinos", note=notes).frame.drop_nulls("outcome")
        assert frame.select("trial", "condition", "outcome", "response").rows() == expected


def test_events_files_that_could_be_misread(tmp_path, notes):
    path = write(tmp_path, "onset\ttrial_type\tvalue\n1.5\tStimulus/S 12\t2\n", "events.tsv")
    with pytest.raises(RecordingError, match="option `column`"):
        events(path=path, note=notes)
    assert events(path=path, column="trial_type", note=notes).frame.rows() == [(1, 1.5, "12")]
    for text, message in (("1,5\t2\n", 'Row 1 has the onset "1,5"'), ("1\t2\n3", "Row 2 has 1")):
        with pytest.raises(RecordingError, match=message):
            events(path=write(tmp_path, f"onset\tvalue\n{text}", "events.tsv"), note=notes)


def test_the_documented_paradigm_works_and_a_variant_changes_its_scoring(tmp_path, notes):
    page = (Path(__file__).parents[2] / "docs" / "paradigms.md").read_text("utf-8")
    base = write(tmp_path, re.search(r"title: Flanker.*?(?=```)", page, re.DOTALL)[0], "base.yaml")
    variant = write(
        tmp_path,
        "extends: base.yaml\n"
        "scoring: {longest_rt: 0.3, late: wrong, unanswered: as none, correct: {right: none}}\n",
    )
    raw = recording([(1, 21), (1.1, 31), (1.6, "Response/R  1"), (5, 22), (5.1, 32), (5.5, 2)])
    for paradigm, expected in ((base, [(1, 0.5), (0, None)]), (variant, [(0, None), (1, None)])):
        frame = trials(raw, paradigm=paradigm, note=notes).frame
        assert frame.select("correct", "rt").rows() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epochs:\n  letters:\n    windw: [0, 1]", 'line 4: .*Did you mean "window"'),
        ("epochs:\n  letters:\n    window: [1, 0]", "line 4: .*start first"),
        ("epochs:\n  letter:\n    at: probe", "line 3: .*window.*required"),
        ("epochs:\n  letters: {at: prob}", 'line 3: .*Did you mean "probe"'),
        ("epochs:\n  letters: {keep: {condition: [3]}}", "line 3: .*2, 4, 6"),
        ("opens: fixaton", 'line 2: .*Did you mean "fixation"'),
        ("conditions:\n  8: 22", "line 3: .*22 already stands for conditions.2"),
        ("scoring:\n  late: yes", "line 3: .*'scored' or 'wrong'"),
        ("triggers:\n  fixation: true", "line 3: .*no label"),
        ("block: null", 'line 2: .*Did you mean "blocks"'),
        ("title: a\ntitle: b", "line 3: .*duplicate key"),
    ],
)
def test_mistakes_name_their_file_and_line(tmp_path, text, message):
    with pytest.raises(ParadigmError, match=f"own.yaml, {message}"):
        load(write(tmp_path, f"extends: sternberg\n{text}\n"))


def test_only_a_variant_that_cuts_alike_shares_its_base_s_blocks(tmp_path, notes):
    alike = write(tmp_path, "extends: sternberg\nscoring: {late: wrong}", "alike.yaml")
    other = write(tmp_path, "extends: alike.yaml\nblocks: null")
    assert find_for_blocks("alike.yaml", alike) == SHIPPED["sternberg"]
    assert find_for_blocks("own.yaml", other) == other
    assert trials(table(session()[0]), paradigm=other, note=notes).frame.height == 7


def test_missing_and_circular_paradigms(tmp_path):
    with pytest.raises(ParadigmError, match='Did you mean "sternberg"'):
        load("sternburg")
    with pytest.raises(ParadigmError, match="line 1: `extends` leads in a circle"):
        load(write(tmp_path, "extends: own.yaml"))


SPEC = """
    decisions:
      paradigm: {registered: sternberg, variant: variant.yaml}
    steps:
      raw: {use: recordings.read, path: "sub-{subject}_raw.fif"}
      blocks: {use: paradigm.blocks, paradigm: $paradigm}
      epochs: {use: paradigm.epochs, paradigm: $paradigm}
      length: {use: steps.py:length}
      trials: {use: paradigm.trials, from: raw, paradigm: $paradigm}
    analyses:
      length: {from: [length, trials], formula: length ~ 1, effect: (Intercept)}
"""


def test_a_paradigm_as_a_decision_reads_and_cuts_once(study):
    for seed in (1, 2, 3):
        recording(session()[0], seed=seed).save(study.folder / f"sub-{seed}_raw.fif", verbose=False)
    study.write("base.yaml", "extends: sternberg\nepochs: {letters: {window: [0, 1]}}")
    study.write("variant.yaml", "extends: base.yaml\nscoring: {longest_rt: 0.4}")
    study.steps("""
        from manyways_pipelines.trials import trial_table

        def length(epochs):
            spread = np.arange(len(epochs)) - (len(epochs) - 1) / 2
            return trial_table(epochs, len(epochs.times) + spread)
    """)
    study.spec(SPEC)

    def estimates(results):
        return dict(results.to_polars().select("paradigm", "estimate").rows())

    results = study.run()
    assert estimates(results) == pytest.approx({"registered": 551, "variant": 101})
    assert [results.computed[step] for step in ("raw", "blocks", "epochs")] == [3, 3, 6]
    study.edit("base.yaml", "[0, 1]", "[0, 2]")
    results = study.run()
    assert estimates(results) == pytest.approx({"registered": 551, "variant": 201})
    assert results.computed["epochs"] == 3


def test_a_wrong_paradigm_stops_the_plan(study):
    study.write("variant.yaml", "extends: sternberg\nepoch: {}")
    study.steps("def length(epochs): ...")
    study.spec(SPEC)
    recording(session()[0]).save(study.folder / "sub-1_raw.fif", verbose=False)
    result = study.command("plan", study.path)
    assert result.exit_code == 2
    assert re.search(r'variant.yaml, line 2.*"epochs"', " ".join(result.output.split()))


def test_a_spec_scores_events_files_with_no_signal(study):
    for subject, rt in (("a", 0.5), ("b", 0.75)):
        stream = [(0, 31), *(e for n in range(6) for e in sternberg(2 + 9 * n, rt=rt + n / 10))]
        lines = "".join(f"{time}\tS{code:3}\n" for time, code in stream)
        study.write(f"sub-{subject}_events.tsv", f"\ufeffonset\tvalue\n{lines}")
    study.spec("""
        steps:
          events: {use: paradigm.events, path: "sub-{subject}_events.tsv"}
          trials: {use: paradigm.trials, paradigm: "manyways:sternberg"}
        analyses:
          rt: {formula: rt ~ 1, effect: (Intercept)}
    """)
    assert study.run().to_polars()["estimate"].to_list() == pytest.approx([0.875])


@pytest.mark.parametrize("form", [{}, {"stim": True}, {"dated": True}])
def test_blocks_that_share_their_triggers_count_in_order(tmp_path, notes, form):
    text = "extends: sternberg\nblocks: {start: [31], end: [41], count: %d}"
    stream = [(1, 31), *sternberg(3), (8, 41), (9, 31), *sternberg(12, 6)]
    stream += [(18, 31), (19, 31), *sternberg(22, 4), (27, 41), (28, 31), *sternberg(31), (36, 41)]
    raw, three = recording(stream, first_samp=700, **form), write(tmp_path, text % 3)
    truth = [(1, 1, 2), (51, 2, 4), (101, 3, 2)]

    def rows(source, paradigm):
        frame = trials(source, paradigm=paradigm, note=notes).frame
        return frame["trial", "block", "condition"].rows()

    assert rows(raw, three) == truth
    assert notes["restarted_block"] == 1
    cut = blocks(raw, paradigm=three, note=notes)
    assert [row for block in cut.values() for row in rows(block, three)] == truth
    assert [row[2] for row in rows(raw, write(tmp_path, text % 4, "four.yaml"))] == [2, 6, 4, 2]
    with pytest.raises(RecordingError, match="4 blocks with the same triggers, of which 3"):
        rows(raw, write(tmp_path, text % 2, "two.yaml"))


def test_a_response_after_a_pause_is_not_its_trial_s(notes):
    stream = [(1, 31), *sternberg(3), (6.2, "BAD boundary"), *sternberg(12, rt=0.7), (18, 41)]
    frame = trials(recording(stream), paradigm="sternberg", note=notes).frame
    assert frame["correct", "rt"].rows() == [(None, None), (1, 0.7)]
    assert notes["after_gap"] == 1


@pytest.mark.parametrize("stuck", [0, 256, 0xFF00])
def test_codes_in_passing_and_stuck_bits_are_no_triggers(make_raw, notes, stuck):
    port = np.array([[0] * 20 + [24, 26, 26, 2, 0, 0, 7, 0, 1, 3, 0, 4, 4, 9, 8, 8] + [0] * 20])
    raw = make_raw(["STI"], types="stim", microvolts=(port + stuck) * 1e6)
    assert events_of(raw, note=notes)["code"].to_list() == ["26", "7", "1", "3", "4", "9", "8"]
    assert notes == {"passing_code": 2}


def test_two_onsets_at_once_are_one_trial(notes):
    stream = [(1, 31), *sternberg(3), (3.004, 22), *sternberg(11, 6), (10.996, 24)]
    stream += [*sternberg(19, 4), (25, 41)]
    frame = trials(table(sorted(stream)), paradigm="sternberg", note=notes).frame
    assert frame["trial", "condition", "onset", "correct"].rows() == [(1, 2, 3, 1), (3, 4, 19, 1)]
    assert (notes["double_onset"], notes["lost_onset"]) == (2, 1)


def test_an_events_file_may_be_padded(tmp_path):
    path = write(tmp_path, "onset \t value\n  \n1.5\t 7 \n2\t n/a\n", "events.tsv")
    assert events(path=path, note=lambda *_: None).frame["onset", "code"].rows() == [(1.5, "7")]


@pytest.mark.parametrize("stated", ["2", "null"])
def test_a_restart_whose_trigger_is_lost_is_noticed(tmp_path, notes, stated):
    paradigm = write(
        tmp_path, f"extends: sternberg\npresentation: null\nblocks: {{trials: {stated}}}"
    )
    stream, at = [], 1
    for block, count in enumerate([2, 3, 2, 1], 1):
        stream += [(at, 30 + block), *(e for n in range(count) for e in sternberg(at + 2 + 8 * n))]
        stream.append((at + 8 * count, 40 + block))
        at += 8 * count + 1
    assert len(blocks(recording(stream), paradigm=paradigm, note=notes)) == 4
    assert notes == {"long_block": 1, "absent_block": 2}


def test_a_recording_that_loses_every_epoch_is_counted_and_left_out(notes, reports):
    raw = recording(session()[0])
    with pytest.raises(RecordingError, match="beyond the recording") as refusal:
        epochs(raw, paradigm="sternberg", window=(-200, 800), note=notes)
    assert not isinstance(refusal.value, LeftOut)  # Milliseconds are a fault of the spec.
    raw.annotations.append(0, 60, "BAD_cable")
    with pytest.raises(LeftOut, match="marked bad"):
        epochs(raw, paradigm="sternberg", note=notes, report=reports)
    assert reports["trials"].select("given", "lost").rows() == [(4, 4)]

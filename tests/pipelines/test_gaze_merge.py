"""Simulated EEG and `.asc` files. The simulated eye goes round a circle once a second, and its
pupil grows steadily, so each merged sample tells the true time at which it was taken."""

from dataclasses import dataclass

import mne
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.cleaning import samples
from manyways_pipelines.gaze.merge import continuous, merge
from manyways_pipelines.gaze.read import concatenate, read
from manyways_pipelines.paradigms.events import events_of

RADIUS = 200


def sternberg(rng, trials=6, jitter=1.0):
    """Triggers and recorded spans. The second of three blocks is abandoned and started again."""
    triggers, spans, time = [], [], 3.0
    for block, length in ((1, trials), (2, 2), (2, trials), (3, trials)):
        start = time
        triggers.append((time + 0.5, 30 + block))
        time += 1
        for load in rng.choice([2, 4, 6], length):
            onset = time + 0.5 + jitter * rng.random()
            answer = onset + 3.4 + jitter * rng.random()
            triggers += [(time, 15), (onset, 20 + load), (onset + 0.2, 50 + load)]
            triggers += [(onset + 3, rng.choice([4, 5])), (answer, rng.choice([87, 88]))]
            time = answer + 1
        if length == trials:
            triggers.append((time, 40 + block))
        spans.append((start, time + 0.5))
        time += 3 + 3 * rng.random()
    return triggers, spans


def eeg(triggers, rate=500, first_samp=1234):
    """Each trigger is registered at the next sample."""
    length = round((triggers[-1][0] + 3) * rate)
    data = np.random.default_rng(0).normal(0, 1e-5, (2, length))
    info = mne.create_info(["O1", "O2"], rate, "eeg")
    raw = mne.io.RawArray(data, info, first_samp=first_samp, verbose="error")
    onsets = [np.ceil(time * rate) / rate for time, _ in triggers]
    return raw.set_annotations(mne.Annotations(onsets, 0, [f"S {c}" for _, c in triggers]))


@dataclass
class Tracker:
    offset: float = 5000.0
    drift: float = 80e-6
    rate: int = 500

    def stamp(self, time):
        step = 1000 // self.rate
        return int(np.ceil(1000 * (self.offset + time * (1 + self.drift)) / step)) * step

    def text(self, triggers, spans, blinks=()):
        lines = ["** CONVERTED FROM simulated.edf\n"]
        for start, end in spans:
            stamps = np.arange(self.stamp(start), self.stamp(end), 1000 // self.rate)
            true = (stamps / 1000 - self.offset) / (1 + self.drift)
            x, y = 400 + RADIUS * np.cos(2 * np.pi * true), 300 + RADIUS * np.sin(2 * np.pi * true)
            pupil = 1000 + true
            lines.append(f"START\t{stamps[0]} \tLEFT\tSAMPLES\tEVENTS\nPUPIL\tAREA\n")
            lines.append(f"SAMPLES\tGAZE\tLEFT\tRATE\t{self.rate}.00\nINPUT\t{stamps[0]}\t0\n")
            for time, code in sorted(triggers):
                if start < time < end:
                    at = self.stamp(time)
                    lines.append(f"INPUT\t{at}\t{code}\nINPUT\t{at + 4}\t0\n")
            for time in (time for time in blinks if start < time < end):
                shut = (true >= time) & (true < time + 0.1)
                x[shut], y[shut], pupil[shut] = np.nan, np.nan, 0
                lines.append(f"EBLINK L {stamps[shut][0]}\t{stamps[shut][-1]}\t100\n")
            rows = pl.DataFrame({"t": stamps, "x": x, "y": y, "p": pupil}, nan_to_null=True)
            lines.append(
                rows.write_csv(
                    separator="\t", include_header=False, float_precision=1, null_value="."
                )
            )
            lines.append(f"END\t{stamps[-1] + 1} \tSAMPLES\tEVENTS\n")
        return "".join(lines)


@pytest.fixture
def load(tmp_path, notes):
    def load(text):
        (tmp_path / "gaze.asc").write_text(text)
        return read(path=tmp_path / "gaze.asc", note=notes)

    return load


def true_times(x, y, pupil):
    phase = np.arctan2(y - 300, x - 400) / (2 * np.pi)
    return np.round(pupil - 1000 - phase) + phase


def check(merged, spans, start=0.0):
    """Gaze is within one sample of the truth inside the spans, and missing outside them."""
    times, sample = merged.times + start, 1 / merged.info["sfreq"]
    errors = true_times(*merged.get_data(["xpos_left", "ypos_left", "pupil_left"])) - times
    inside = np.any([(times > a + 0.01) & (times < b - 0.01) for a, b in spans], axis=0)
    near = np.any([(times > a - 0.01) & (times < b + 0.01) for a, b in spans], axis=0)
    assert np.isnan(errors[~near]).all()
    worst = np.abs(errors[inside]).max() / sample
    assert worst < 1
    return worst


def damaged(triggers, rng):
    """Two triggers are lost, and two arrive that were never sent."""
    lost = rng.choice(len(triggers), 2, replace=False)
    extra = [(rng.uniform(3, triggers[-1][0]), rng.choice([15, 87])) for _ in range(2)]
    return sorted([t for i, t in enumerate(triggers) if i not in lost] + extra)


LAYOUTS = ("one file", "one block", "several files", "clock restart", "clock jump", "cut EEG")


def planted(seed, layout, load, notes):
    rng = np.random.default_rng(seed)
    triggers, spans = sternberg(rng)
    eeg_rate, gaze_rate = [(500, 500), (250, 1000), (500, 1000), (1000, 1000)][seed % 4]
    raw, seen = eeg(damaged(triggers, rng), eeg_rate), damaged(triggers, rng)
    one = Tracker(rng.uniform(1000, 9000), rng.uniform(-3e-4, 3e-4), gaze_rate)
    start = 0.0
    if layout == "one block":
        spans = spans[2:3]
    if layout == "cut EEG":
        start = round(spans[2][0] * eeg_rate) / eeg_rate
        raw.crop(start, spans[2][1])
    if layout == "several files":
        trackers = [Tracker(rng.uniform(100, 200), one.drift, gaze_rate) for _ in spans]
        files = [load(t.text(seen, [span])) for t, span in zip(trackers, spans, strict=True)]
        gaze = concatenate(files[::-1], per=[])
    elif layout in ("clock restart", "clock jump"):
        offset = 20.0 if layout == "clock restart" else one.offset + 10 ** rng.uniform(-2, 3)
        other = Tracker(offset, one.drift, gaze_rate)
        gaze = load(one.text(seen, spans[:2]) + other.text(seen, spans[2:]))
    else:
        gaze = load(one.text(seen, spans))
    return check(merge(raw, gaze, note=notes), spans, start)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_gaze_lands_within_one_sample(layout, load, notes):
    for seed in range(8):
        planted(seed, layout, load, notes)
    assert notes["gaze_fit"] and notes["unpaired_triggers"]
    assert not notes["unplaced_gaze"]


@pytest.fixture
def session():
    return sternberg(np.random.default_rng(3))


def test_a_tracker_that_records_each_trial_as_a_block(session, load, notes):
    triggers, _ = session
    spans = [(time - 0.1, time + 4.4) for time, code in triggers if code == 15]
    check(merge(eeg(triggers), load(Tracker().text(triggers, spans)), note=notes), spans)


def test_with_fixed_timing_the_codes_tell_blocks_apart(load, notes):
    triggers, spans = sternberg(np.random.default_rng(4), jitter=0)
    gaze = load(Tracker().text(triggers, spans[3:]))
    check(merge(eeg(triggers), gaze, note=notes), spans[3:])
    with pytest.raises(RecordingError, match=r"same subject|belong together"):
        merge(eeg(triggers).crop(*spans[0]), gaze)


def test_projectors_are_warned_of(session, load, notes):
    triggers, spans = session
    raw = eeg(triggers).set_eeg_reference(projection=True, verbose="error")
    merged = merge(raw, load(Tracker().text(triggers, spans)), note=notes)
    assert notes["projectors_and_gaps"] == 1
    assert_array_equal(merged.get_data("eeg"), raw.get_data())


def test_the_note_gives_error_and_drift(session, load):
    triggers, spans = session
    said = {}
    gaze = load(Tracker(drift=-200e-6).text(triggers[:7] + triggers[8:], spans))
    merge(eeg(triggers), gaze, note=lambda code, *rest: said.update({code: rest}))
    assert said.keys() == {"gaze_fit", "unpaired_triggers"}
    assert (said["gaze_fit"][1], said["unpaired_triggers"][1]) == (len(triggers) - 1, 1)
    words = said["gaze_fit"][0].split()
    # Two independent roundings to 2 ms.
    assert float(words[words.index("ms") - 1]) == pytest.approx(2 / np.sqrt(6), abs=0.2)
    assert float(words[words.index("ppm.") - 1]) == pytest.approx(200, abs=8)


@pytest.mark.parametrize("dated", [False, True])
def test_blinks_stay_gaps_and_spare_epochs(session, load, notes, dated):
    triggers, spans = session
    raw, blink = eeg(triggers), triggers[2][0] + 0.5
    raw.set_meas_date(1e9 if dated else None)
    before = mne.utils.object_hash([raw.get_data(), dict(raw.info), raw.annotations.onset])
    merged = merge(raw, load(Tracker().text(triggers, spans, [blink])), note=notes)
    assert merged.get_channel_types() == ["eeg", "eeg", "eyegaze", "eyegaze", "pupil"]
    assert_array_equal(merged.get_data("eeg"), raw.get_data())
    assert events_of(merged).equals(events_of(raw))
    (mark,) = [mark for mark in merged.annotations if mark["description"] == "gaze/blink/left"]
    assert mark["onset"] - merged.first_time == pytest.approx(blink, abs=0.003)

    events, _ = mne.events_from_annotations(merged, regexp="S 2[246]", verbose="error")
    epochs = mne.Epochs(merged, events, tmin=0, tmax=0.999, baseline=None, verbose="error")
    gaze = samples(epochs, clean=False, pixels_per_degree=200, note=notes)
    assert len(gaze.x) == 20
    trial, sample = np.nonzero(np.isnan(gaze.x))
    assert set(trial) == {0}
    assert_allclose(sample[[0, -1]], [250, 300], atol=2)
    assert_allclose(np.hypot(gaze.x - 400, gaze.y - 300)[~np.isnan(gaze.x)], RADIUS, atol=0.1)
    merged[:, :] = 0
    assert mne.utils.object_hash([raw.get_data(), dict(raw.info), raw.annotations.onset]) == before


def test_a_saccade_does_not_ring_and_dropped_rows_stay_gaps(tmp_path, session, notes):
    triggers, _ = session
    time = np.arange(0, 40, 0.001)
    code = np.zeros(len(time), dtype=int)
    for at, value in triggers[:20]:
        code[round(at * 1000)] = value
    rows = pl.DataFrame({"t": time, "x": np.where(time < 10, 100, 700), "y": 300, "c": code})
    rows.filter(~pl.col("t").is_between(1.0005, 1.0195), pl.col("t") < 22).write_csv(tmp_path / "g")
    columns = {"time": "t", "x": "x", "y": "y", "trigger": "c"}
    gaze = read(path=tmp_path / "g", columns=columns, time_unit="s")
    x = merge(eeg(triggers[:20]), gaze, note=notes).get_data("xpos")[0, 5:10_000]
    assert 9 <= np.isnan(x).sum() <= 10
    assert (np.diff(x[~np.isnan(x)]) >= 0).all()
    assert (np.nanmin(x), np.nanmax(x)) == (100, 700)


@pytest.mark.parametrize("seed", range(5))
def test_another_subject_s_gaze_is_refused(session, load, seed):
    other = load(Tracker(rate=250).text(*sternberg(np.random.default_rng(100 + seed))))
    with pytest.raises(RecordingError, match=r"same subject|belong together"):
        merge(eeg(session[0]), other)


@pytest.mark.parametrize("lost", [0.008, 0.015, 0.05, 2.0])
@pytest.mark.parametrize("after", [48, 75])
def test_eeg_that_lost_samples_within_a_block_is_refused(session, load, lost, after):
    triggers, spans = session
    shifted = [(t - lost * (i >= after), code) for i, (t, code) in enumerate(triggers)]
    gaze = load(Tracker().text(triggers, [(spans[0][0], spans[-1][1])]))
    with pytest.raises(RecordingError, match=r"line|none agree"):
        merge(eeg(shifted), gaze)


def test_jitter_is_refused_until_allowed(session, load, notes):
    triggers, spans = session
    rng = np.random.default_rng(1)
    gaze = load(Tracker().text([(t + rng.normal(0, 0.004), c) for t, c in triggers], spans))
    with pytest.raises(RecordingError, match="max_error"):
        merge(eeg(triggers), gaze)
    check(merge(eeg(triggers), gaze, max_error=0.01, note=notes), spans)


def test_evenly_spaced_triggers_are_ambiguous_without_markers(load, notes):
    ticks = [(4.0 + second, 1) for second in range(40)]
    with pytest.raises(RecordingError, match="ambiguous"):
        merge(eeg(ticks[:-1]), load(Tracker().text(ticks[1:], [(4.5, 44)])))
    marked = [(3.3, 31), *ticks, (43.4, 41)]
    check(merge(eeg(marked), load(Tracker().text(marked, [(3, 44)])), note=notes), [(3, 44)])


def test_a_block_that_was_repeated_exactly_is_ambiguous(session, load):
    triggers, spans = session
    first = [(time, code) for time, code in triggers if time < spans[0][1]]
    twice = first + [(time + 60, code) for time, code in first]
    gaze = load(Tracker().text(first, spans[:1]))
    with pytest.raises(RecordingError, match="moved by 60"):
        merge(eeg(twice), gaze)
    with pytest.raises(RecordingError, match="there twice"):
        merge(eeg(first), concatenate([gaze, gaze], per=[]))


def test_triggers_too_close_to_tell_the_drift(load):
    burst = [(4 + 0.13 * n**1.3, n) for n in range(1, 8)]
    with pytest.raises(RecordingError, match="too little to tell the drift"):
        merge(eeg([*burst, (60, 99)]), load(Tracker().text(burst, [(3, 60)])))


def test_no_shared_code_lists_both_sides(session, load):
    triggers, spans = session
    gaze = load(Tracker().text([(5, 200)], spans[:1]))
    with pytest.raises(RecordingError, match=r"The EEG has: 15, .* The tracker has: 200"):
        merge(eeg(triggers), gaze)


def test_a_stray_file_is_left_out_with_a_note(session, load, notes):
    triggers, spans = session
    other, other_spans = sternberg(np.random.default_rng(50))
    files = [Tracker().text(triggers, spans[:1]), Tracker().text(other, other_spans[3:])]
    check(merge(eeg(triggers), concatenate([*map(load, files)], per=[]), note=notes), spans[:1])
    assert notes["unplaced_gaze"] == 1
    assert notes["eeg_without_gaze"] > 0


def test_gaze_alone_keeps_triggers_on_their_samples(session, load, notes):
    triggers, spans = session
    text = Tracker().text(triggers, spans[:2]) + Tracker(20.001).text(triggers, spans[2:])
    raw = continuous(load(text), note=notes)
    events = events_of(raw)
    assert events["code"].to_list() == [str(code) for _, code in triggers]
    late = true_times(*raw.get_data()[:, events["sample"]]) - [time for time, _ in triggers]
    assert_allclose(late, 0.001, atol=0.0011)
    assert list(raw.annotations.description).count("BAD_clock_restart") == 1


TRACKER_STEPS = {
    "merge, then cut": """
      tracker: {use: gaze.read, path: "sub-{subject}.asc"}
      raw: {use: recordings.read, path: "sub-{subject}_raw.fif"}
      merged: {use: gaze.merge, from: [raw, tracker]}
    """,
    "cut, then merge several files": """
      files: {use: gaze.read, path: "parts/{subject}-{part}.asc"}
      tracker: {use: gaze.concatenate, per: [subject]}
      raw: {use: recordings.read, path: "sub-{subject}_raw.fif"}
      blocks: {use: paradigm.blocks, paradigm: sternberg}
      merged: {use: gaze.merge, from: [blocks, tracker]}
    """,
    "gaze alone": """
      tracker: {use: gaze.read, path: "sub-{subject}.asc"}
      alone: {use: gaze.continuous}
    """,
}


@pytest.mark.parametrize("steps", TRACKER_STEPS)
def test_from_files_to_trials_through_a_spec(study, steps):
    expected = []
    for number in (1, 2):
        triggers, spans = sternberg(np.random.default_rng(number))
        eeg(triggers).save(study.folder / f"sub-0{number}_raw.fif", verbose="error")
        seen = triggers[:4] + triggers[5:]
        spans[0] = (1, spans[0][1])  # Room for the first epoch's baseline.
        text = Tracker(drift=2e-4).text(seen, spans)
        validation = (
            f"MSG\t4000000 !CAL VALIDATION HV9 L LEFT  GOOD ERROR 0.{number}5 avg. 0.9 max\n"
        )
        study.write(f"sub-0{number}.asc", validation + text)
        for part, span in enumerate(spans):
            study.write(f"parts/0{number}-{part}.asc", validation + Tracker().text(seen, [span]))
        onsets = [time for time, code in triggers if code in (22, 24, 26)]
        expected += onsets[:6] + onsets[8:]  # Not those of the abandoned block.
    study.steps("""
        from manyways_pipelines.trials import with_values


        def true_time(gaze):
            at = round(-gaze.start * gaze.rate)
            phase = np.arctan2(gaze.y[:, at] - 300, gaze.x[:, at] - 400) / (2 * np.pi)
            return with_values(gaze.rows, np.round(gaze.pupil[:, at] - 1000 - phase) + phase)
    """)
    study.spec(f"""
    steps:{TRACKER_STEPS[steps]}
      epochs: {{use: paradigm.epochs, paradigm: sternberg}}
      samples: {{use: gaze.samples}}
      radius: {{use: gaze.deviation, window: [1, 2]}}
      seen: {{use: steps.py:true_time, from: samples}}
      checks: {{use: gaze.calibrations, from: tracker}}
      said: {{use: gaze.messages, from: tracker}}
    exports: {{radius.csv: radius, seen.csv: seen, checks.csv: checks, said.csv: said}}
    """)
    study.run()
    tables = {path.stem: path for path in study.out.rglob("*.csv")}
    assert_allclose(pl.read_csv(tables["radius"])["radius"], np.full(36, RADIUS), atol=0.1)
    seen = pl.read_csv(tables["seen"]).sort("subject", "seen")["seen"]
    # An epoch's time zero is the first sample after the trigger.
    assert_allclose(seen, np.ceil(np.array(expected) * 500) / 500, rtol=0, atol=0.002)
    errors = pl.read_csv(tables["checks"]).select("subject", "mean_error")
    assert set(errors.rows()) == {(1, 0.15), (2, 0.25)}


@pytest.mark.parametrize("lost", [0.008, 0.1, 0.6])
@pytest.mark.parametrize("at_start", [False, True])
def test_samples_lost_near_an_end_are_refused(session, load, lost, at_start):
    triggers, spans = session
    cut = triggers[2 if at_start else -4][0] + 0.01
    shifted = [(t - lost * (t > cut), c) for t, c in triggers if not cut < t < cut + lost]
    gaze = load(Tracker().text(triggers, [(spans[0][0], spans[-1][1])]))
    with pytest.raises(RecordingError, match="lost samples"):
        merge(eeg(shifted), gaze)

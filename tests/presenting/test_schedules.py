"""Seeded schedules, held to the published rules of each task. The numbers are written out here."""

import re
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import stats

from manyways_pipelines.paradigms.files import ParadigmError, load
from manyways_pipelines.presenting import sequences
from manyways_pipelines.presenting.errors import PresentingError
from manyways_pipelines.presenting.participant import enrol
from manyways_pipelines.presenting.schedule import Schedule, load_presentable
from manyways_pipelines.simulators.aoc_raw.schedule import draw_schedule

CONSONANTS = set("BCDFGHJKLMNPQRSTVWZ")
NBACK = load("nback").presentation.nback


def sessions(name, count):
    paradigm = load_presentable(name)
    return [Schedule(paradigm, [seed]).first_attempts() for seed in range(count)]


def codes(trial, outcome=0):
    return [code for phase in trial.whole(outcome) for _, code in phase.triggers]


def is_uniform(values, low, high):
    within = low <= min(values) and max(values) <= high
    return within and stats.kstest(values, "uniform", (low, high - low)).pvalue > 0.001


def test_sternberg():
    waits, probed, orders = [], Counter(), set()
    for training, *blocks in sessions("sternberg", 20):
        assert (training.start, training.end, len(training.trials)) == (29, 39, 10)
        assert [(b.start, b.end, len(b.trials)) for b in blocks] == [
            (30 + n, 40 + n, 50) for n in range(1, 7)
        ]
        cells = Counter()
        for block in blocks:
            own = Counter((t.condition, t.due) for t in block.trials)
            assert set(own.values()) == {8, 9} and sum(own[n, "yes"] for n in (2, 4, 6)) == 25
            assert sorted(Counter(t.condition for t in block.trials).values()) == [16, 17, 17]
            cells += own
            orders.add(tuple(t.condition for t in block.trials))
        assert cells == dict.fromkeys(product((2, 4, 6), ("yes", "no")), 50)
        for trial in (trial for block in blocks for trial in block.trials):
            fixation, letters, _, probe, _ = trial.phases
            assert [phase.seconds for phase in trial.phases[1:]] == [0.2, 2.8, 2, 2]
            row = "".join(item.text for item in sorted(letters.picture, key=lambda item: item.x))
            n, side, asked = trial.condition, trial.condition // 2, probe.picture[0].text
            assert re.fullmatch(rf"X{{{3 - side}}}\w{{{side}}}\+\w{{{side}}}X{{{3 - side}}}", row)
            assert len(set(row) & CONSONANTS) == n and asked in CONSONANTS
            assert codes(trial) == [15, 20 + n, 50 + n, 4 if asked in row else 5]
            assert trial.due == ("yes" if asked in row else "no")
            waits.append(fixation.seconds)
            probed[row.find(asked)] += n == 6 and asked in row
    assert is_uniform(waits, 0.5, 1.5) and len(orders) == 120
    assert stats.chisquare([probed[place] for place in (0, 1, 2, 4, 5, 6)]).pvalue > 0.001


def test_nback():
    waits, places = [], Counter()
    for training, *blocks in sessions("nback", 30):
        assert (training.start, training.end, len(training.trials)) == (60, 70, 12)
        assert [(b.start, b.end, len(b.trials)) for b in blocks] == [
            (60 + n, 70 + n, 75) for n in range(1, 7)
        ]
        assert sorted(block.trials[0].condition for block in blocks) == [1, 1, 2, 2, 3, 3]
        places.update((block.number, block.trials[0].condition) for block in blocks)
        for block in (training, *blocks):
            (n,) = {trial.condition for trial in block.trials}
            seen = "".join(trial.phases[1].picture[0].text for trial in block.trials)
            targets = [at >= n and seen[at] == seen[at - n] for at in range(len(seen))]
            assert 3 * sum(targets) == len(seen) and set(seen) <= CONSONANTS
            assert not re.search(r"(.)\1\1\1", seen) and bytes([1] * 4) not in bytes(targets)
            for trial, is_target in zip(block.trials, targets, strict=True):
                assert codes(trial) == [15, 20 + n, 4 if is_target else 5]
                assert (trial.due == "press", trial.phases[1].seconds) == (is_target, 2)
                waits.append(trial.phases[0].seconds)
    assert is_uniform(waits, 2, 4)
    assert len(places) == 18 and stats.chisquare(list(places.values())).pvalue > 0.001


def test_letter_streams_keep_their_rules_with_few_letters_and_many_targets():
    rng = np.random.default_rng(0)
    for back, most, every, length in product((1, 2, 3, 5), (2, 3), (2, 3), (12, 60, 60, 1000)):
        task = NBACK.model_copy(
            update={"alphabet": "BCDF", "most_alike": most, "target_every": every}
        )
        seen = sequences.letter_stream(length, back, task, rng)
        targets = sum(a == b for a, b in zip(seen, seen[back:], strict=False))
        assert len(seen) == length and not re.search(rf"(.)\1{{{most}}}", seen)
        assert targets == round(length / every) or (length, back, most, every) == (12, 5, 2, 2)


def test_every_allowed_placing_of_targets_is_as_likely():
    rng = np.random.default_rng(1)
    streams = (sequences.letter_stream(9, 1, NBACK, rng) for _ in range(1500))
    found = Counter(bytes(a == b for a, b in pairwise(s)) for s in streams)
    allowed = {bytes(p) for p in product((0, 1), repeat=8) if sum(p) == 3}
    assert set(found) == {p for p in allowed if bytes([1, 1, 1]) not in p}
    assert stats.chisquare(list(found.values())).pvalue > 0.001


@pytest.mark.parametrize("loads", [[4], [2, 4], [1, 2, 3, 4], [1, 2, 3, 4, 5]])
def test_any_number_of_loads_is_crossed_with_the_probe(loads):
    for first in range(12):
        assert set(sequences.crossed(loads, first, 2 * len(loads))) == set(product(loads, (0, 1)))


def test_face_detection():
    rests, seeds = [], set()
    for training, *blocks in sessions("face-detection", 2):
        assert [len(block.trials) for block in (training, *blocks)] == [10, 120, 120, 120, 120]
        assert not any(p.pulse for t in training.trials for o in (0, 1) for p in t.whole(o))
        for trial in (trial for block in blocks for trial in block.trials):
            assert trial.condition is None and len(trial.phases) == 4
            for outcome, pulse in enumerate((0.6, 0.7)):
                *timed, rest = phases = trial.whole(outcome)
                assert [phase.seconds for phase in timed] == [0.1] * 9 + [0.2, 3]
                assert [phase.pulse for phase in phases] == [0] * 4 + [pulse] + [0] * 7
                faces = [at for at in range(9) if phases[at].picture[0].face]
                assert faces == [4] * outcome and phases[10].picture[0].text == "?"
            seeds |= {phase.picture[0].seed for phase in phases[:9]}
            rests.append(rest.seconds)
    assert is_uniform(rests, 3.5, 6.5) and len(seeds) == 9 * 960
    blank, face = (trial.whole(outcome)[4].picture[0].pixels() for outcome in (0, 1))
    assert face.mean() == pytest.approx(blank.mean()) and np.ptp(face - blank) == pytest.approx(0.3)


def test_a_schedule_depends_on_the_ids_and_the_seed_alone():
    def block(subject, attempt=1, **options):
        return enrol("sternberg", subject, **options)[1].block(1, attempt).trials

    assert block("07") == block("sub-07")
    others = [block("7"), block("07", seed=1), block("07", session="2"), block("07", 2)]
    assert all(other != block("07") for other in others)
    assert Counter((t.condition, t.due) for t in others[-1]) == Counter(
        (t.condition, t.due) for t in block("07")
    )


def test_l_is_yes_for_even_ids():
    for subject, group, yes in (("010", None, "l"), ("P3b", None, "a"), ("pilot", "even", "l")):
        person, schedule = enrol("sternberg", subject, group=group)
        assert person.keys(schedule.shown)["yes"] == yes
    assert enrol("nback", "pilot")[0].group is None
    for subject, message in (("pilot", "--group"), ("../1", "letters and digits"), ("", "BIDS")):
        with pytest.raises(PresentingError, match=message):
            enrol("sternberg", subject)


@pytest.mark.parametrize(("task", "fixation"), [("sternberg", (0.5, 1.5)), ("nback", (2, 4))])
def test_the_simulator_keeps_the_experiment_s_rules(task, fixation):
    times, sent = zip(
        *draw_schedule(task, 6, 48, 0.6, 1000, np.random.default_rng(0)).triggers, strict=True
    )
    waits, sent = np.diff(times), np.array(sent[:-1], dtype=int)
    assert waits.min() > 0.01 and is_uniform(waits[sent == 15], *fixation)
    assert (sent == 4).sum() in ((145, 146) if task == "sternberg" else (97,))
    if task == "sternberg":
        assert waits[np.isin(sent, (22, 24, 26))] == pytest.approx(0.2)
        assert waits[np.isin(sent, (52, 54, 56))] == pytest.approx(2.8)


@pytest.mark.parametrize(
    ("base", "text", "message"),
    [
        ("sternberg", "presentation: {sternberg: {retention: 5}}", "probe.within.*5.3 or more"),
        ("sternberg", "presentation: {sternberg: {response: 4}}", "scoring.within"),
        ("sternberg", "presentation: {sternberg: {fixation: [2, 1]}}", "line 2.*shortest first"),
        ("sternberg", "presentation: {sternberg: {alphabet: BCDFX}}", "X is the filler"),
        ("sternberg", "presentation: {sternberg: {places: 4}}", "4 letters at most"),
        ("sternberg", "presentation: {keys: {'no': l}}", "share a key for even"),
        ("sternberg", "presentation: {texts: {block: '{blok}'}}", 'Did you mean "block"'),
        ("sternberg", "conditions: {2: 300}", "own.yaml, line 2.*1 to 255"),
        ("sternberg", "conditions: {8: 28}", 'needs a trigger for "retention"'),
        ("sternberg", "scoring: {correct: {match: 'no'}}", "The task needs"),
        ("sternberg", "blocks: null", "needs `blocks`"),
        ("sternberg", "blocks: {training: null}", "`blocks.training`"),
        ("nback", "presentation: {keys: {press: spce}}", 'line 2.*Did you mean "space"'),
        ("nback", "presentation: {keys: {press: escape}}", "Escape stops"),
        ("nback", "presentation: {training: {condition: 4}}", 'no condition "4"'),
        ("nback", "blocks: {trials: 3}", "line 2.*3 trials of 3-back"),
        ("nback", "scoring: {responses: {press: null}}", 'no response "press"'),
        ("face-detection", "presentation: {faces: {face_in: 10}}", "from 2 to 9"),
        ("face-detection", "triggers: {question: 15}", "15 already stands for"),
        ("face-detection", "triggers: {block end: 41}", "as many as"),
        ("nback", "conditions: {4: 24}", "own.yaml, line 2.*unscored_first: {4: 4}"),
        ("sternberg", "title: a\nconditions: {4: null}", "own.yaml, line 3: `conditions.4`"),
        ("sternberg", "triggers: {fixation: 22}", "own.yaml, line 2: `triggers.fixation`"),
        (
            "sternberg",
            "presentation:\n sternberg:\n  blank: 1\n  retention: 5",
            "own.yaml, line 5: `presentation.sternberg.retention`.*events.probe.within",
        ),
        ("face-detection", "triggers: {face: 99}", "own.yaml, line 2.*`face frame`"),
        ("face-detection", "blocks: {trials: 6}", "own.yaml, line 2.*presentation.faces.trials"),
        ("casinos", "", "has no `presentation`"),
    ],
)
def test_what_could_not_be_shown_and_scored_is_refused(tmp_path, base, text, message):
    (tmp_path / "own.yaml").write_text(f"extends: {base}\n{text}\n")
    with pytest.raises(ParadigmError, match=message):
        load_presentable(tmp_path / "own.yaml")

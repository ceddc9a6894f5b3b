"""Setups that would spoil a study without anyone noticing."""

import random

import pytest
from scipy.stats import binomtest

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.presenting.draws import Draws
from manyways_pipelines.presenting.errors import PresentingError, Stopped


def test_a_source_that_replays_is_noticed_even_out_of_step(lab):
    quick = "presentation: {faces: {trials: 24, rest: 0.1}}"
    for subject, seed, skipped, is_replay in (("1", 1, 0, 0), ("2", 2, 0, 0), ("3", 1, 3, 1)):
        rng, lab.said = random.Random(seed), []
        bits = [rng.getrandbits(1) for _ in range(60)][skipped:]
        lab.run(lab.paradigm("faces", quick), subject=subject, coin=iter(bits).__next__)
        said = "\n".join(lab.said)
        assert f"Faces: {sum(bits[2:26])} of 24." in said
        assert ("WARNING" in said, "from sub-1_task-faces_beh.tsv" in said) == (is_replay,) * 2


def test_one_sided_means_what_the_binomial_test_says(tmp_path):
    for faces in range(121):
        warnings = Draws(tmp_path).add([True] * faces + [False] * (120 - faces))
        assert bool(warnings) == (binomtest(faces, 120).pvalue < 1e-4)


def test_resuming_needs_as_many_outputs_and_says_what_changed(lab):
    paradigm = lab.paradigm("sternberg")
    screen = lab.Screen(on_flip=lambda s: len(s.answers) > 5 and s.press("escape"))
    with pytest.raises(Stopped):
        lab.run(paradigm, screen, outputs={"port": id, "tracker": id})
    with pytest.raises(PresentingError, match=r"tracker.*fewer outputs"):
        lab.run(paradigm, resume=True)
    page = lab.run(paradigm, resume=True, outputs={"port": id, "other": id}, pace=60).texts[0]
    assert "no longer go to tracker" in page and "no --pace, and now has --pace 60" in page


def test_swapped_face_triggers_are_not_scored_by_the_shipped_codes(lab):
    screen = lab.run(lab.paradigm("faces", "triggers: {face frame: 21, blank frame: 22}"))
    with pytest.raises(RecordingError, match="The experiment sent 2"):
        lab.scored("face-triggers")
    (advice,) = [part for part in screen.texts[0].split("`") if part.startswith("triggers:")]
    (lab.folder / "score.yaml").write_text(f"extends: face-triggers\n{advice}")
    scored = lab.scored(lab.folder / "score.yaml")
    assert scored["condition"].to_list() == [answer.condition for answer in screen.answers[2:]]


def test_a_stray_click_is_no_response(lab):
    def click(screen):
        if screen.answers and screen.answers[-1].asked == screen.time:
            screen.press("left click", 0.1)

    lab.run(lab.paradigm("nback", "presentation: {training: null}"), lab.Screen(on_flip=click))
    table = lab.table("beh")
    assert set(table["other_presses"]) == set(table["correct"].drop_nulls()) == {1}

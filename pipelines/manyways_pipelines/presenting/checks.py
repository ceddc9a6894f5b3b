"""Refuse a paradigm whose analysis would misread what its experiment shows."""

from typing import Any

from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.parts import MistakeError, known
from manyways_pipelines.paradigms.presentation import (
    MOST_TRIALS,
    NBack,
    Presentation,
    Sternberg,
)
from manyways_pipelines.presenting.codes import codes_of
from manyways_pipelines.presenting.sequences import most_targets, targets_in

_SLACK = 0.1  # For rounding to frames, and a few dropped ones.
_ANSWERS = {
    "sternberg": ("probe", {"match": "yes", "non-match": "no"}),
    "nback": ("letter", {"target": "press", "non-target": "none"}),
}


def presentable(paradigm: Paradigm) -> None:
    """Raise a `MistakeError` unless the paradigm can be shown and then scored."""
    shown = paradigm.presentation
    if shown is None:
        raise MistakeError(
            "This paradigm has no `presentation`. Show `sternberg`, `nback` or `face-detection`, "
            "or a file that extends one."
        )
    codes = codes_of(paradigm, shown.task)
    wanted = ["press"] if shown.nback else ["yes", "no"]
    if set(shown.keys) != set(wanted):
        raise MistakeError(f"Give keys for exactly: {', '.join(wanted)}.", "presentation", "keys")
    if training := shown.training:
        at = ("presentation", "training")
        if codes.training is None:
            raise MistakeError("It needs the triggers of `blocks.training`.", *at)
        if training.condition is not None and shown.faces:
            raise MistakeError("Faces are drawn at random. Remove it.", *at, "condition")
        if training.condition is not None:
            known(training.condition, paradigm.conditions, "condition", *at, "condition")
    if shown.faces:
        _faces(paradigm)
        return
    assert paradigm.blocks and paradigm.scoring
    if not 0 < (paradigm.blocks.trials or 0) <= MOST_TRIALS:
        raise MistakeError(f"Give a block's trials, at most {MOST_TRIALS}.", "blocks", "trials")
    for load in paradigm.conditions:
        if not isinstance(load, int) or load < 1:
            raise MistakeError("A condition is a number of letters.", "conditions", load)
    truth, answers = _ANSWERS[shown.task]
    if (paradigm.scoring.truth, paradigm.scoring.correct) != (truth, answers):
        pairs = ", ".join(f"{value}: {answer}" for value, answer in answers.items())
        raise MistakeError(
            f"The task needs `truth: {truth}` and `correct: {{{pairs}}}`.", "scoring"
        )
    if shown.sternberg:
        _sternberg(paradigm, shown, shown.sternberg)
    if shown.nback:
        _nback(paradigm, shown, shown.nback)


def _sternberg(paradigm: Paradigm, shown: Presentation, task: Sternberg) -> None:
    assert paradigm.scoring
    most = min(task.places, len(task.alphabet) - 1)
    for load in paradigm.conditions:
        if int(load) > most:
            message = f"`places` and `alphabet` allow {most} letters at most."
            raise MistakeError(message, "conditions", load)
    probe = task.letters + task.retention
    _within(task.letters, paradigm.events["retention"].within, "events", "retention")
    _within(probe, paradigm.events["probe"].within, "events", "probe")
    _within(probe + task.response, paradigm.scoring.within, "scoring")
    if shown.patch.seconds >= probe:
        message = "The patch would still be lit when the probe comes. Shorten it."
        raise MistakeError(message, "presentation", "patch", "seconds")


def _nback(paradigm: Paradigm, shown: Presentation, task: NBack) -> None:
    assert paradigm.blocks and paradigm.blocks.trials and paradigm.scoring
    loads = [int(load) for load in paradigm.conditions]
    for load in loads:
        if load not in paradigm.scoring.unscored_first:
            raise MistakeError(
                f"The first {load} trials of {load}-back cannot be targets. "
                f"Add `scoring: {{unscored_first: {{{load}: {load}}}}}`.",
                "conditions",
                load,
            )
    blocks: list[tuple[int, int, tuple[str, ...]]] = [
        (paradigm.blocks.trials, load, ("blocks", "trials")) for load in loads
    ]
    if training := shown.training:
        load = int(training.condition or min(loads))
        blocks.append((training.trials, load, ("presentation", "training", "trials")))
    for trials, back, at in blocks:
        if not 0 < targets_in(trials, task) <= most_targets(trials, back, task):
            raise MistakeError(
                f"{trials} trials of {back}-back cannot have a target in every "
                f"{task.target_every:g}. Give more trials, or change `target_every`.",
                *at,
            )
        if paradigm.scoring.unscored_first.get(back, 0) >= trials:
            raise MistakeError("`scoring.unscored_first` leaves no trial to score.", *at)
    _within(0, paradigm.events["letter"].within, "events", "letter")
    _within(task.response, paradigm.scoring.within, "scoring")


def _faces(paradigm: Paradigm) -> None:
    names = {"blank": ("blank",), "face": ("face",)}
    if not paradigm.pulses or set(paradigm.pulses.lengths) != set(names):
        raise MistakeError("Face detection needs the `lengths` blank and face.", "pulses")
    for name in names:
        if name in paradigm.triggers:
            raise MistakeError(f"This is a pulse. Its trigger is `{name} frame`.", "triggers", name)
    if paradigm.conditions != names:
        raise MistakeError("Face detection needs `{blank: blank, face: face}`.", "conditions")


def _within(seconds: float, limit: float, *at: Any) -> None:
    if seconds + _SLACK > limit + 1e-9:
        raise MistakeError(
            f"With these timings, its trigger comes up to {seconds:g} s after the onset, and the "
            f"analysis could miss it. Raise this to {seconds + _SLACK:g} or more.",
            *at,
            "within",
        )

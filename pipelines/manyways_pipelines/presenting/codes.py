"""The triggers that an experiment sends, taken from the keys by which the analysis reads them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.parts import MistakeError

WRONG_KEY, NONE = "wrong key", "none"
# For each task: its responses, and the values of each event that follows the onset.
_NEEDS: dict[str, tuple[tuple[str, ...], dict[str, tuple[str | None, ...]]]] = {
    "sternberg": (("yes", "no"), {"retention": (None,), "probe": ("match", "non-match")}),
    "nback": (("press", NONE), {"letter": ("target", "non-target")}),
}


@dataclass(frozen=True, slots=True)
class Codes:
    """`trials` has each condition's codes: `opens`, `onset`, events, their values, responses."""

    blocks: list[tuple[int, int]]
    training: tuple[int, int] | None
    trials: dict[Any, dict[str, int]]


def codes_of(paradigm: Paradigm, task: str) -> Codes:
    """Where a meaning has several triggers, the first is sent."""
    if task == "faces":
        return _named(paradigm)
    blocks, scoring = paradigm.blocks, paradigm.scoring
    if blocks is None or scoring is None or not paradigm.opens:
        raise MistakeError("It needs `blocks`, `opens` and `scoring`.", "presentation", task)
    responses, events = _NEEDS[task]
    tied: dict[str, tuple[Mapping[str, Any], tuple[Any, ...]]] = {
        "opens": (paradigm.opens, ("opens",))
    }
    for name, values in events.items():
        given = paradigm.events[name].triggers if name in paradigm.events else {}
        tied |= {value or name: (given.get(value, {}), ("events", name)) for value in values}
    for name in (*responses, *({WRONG_KEY} & set(scoring.responses))):
        tied[name] = scoring.responses.get(name, {}), ("scoring", "responses", name)
    trials = {}
    for condition, onsets in paradigm.conditions.items():
        trials[condition] = {"onset": _byte(onsets, "conditions", condition)}
        for name, (codes, at) in tied.items():
            own = [code for code, owner in codes.items() if owner in (None, condition)]
            if not own:
                raise MistakeError(f'Condition {condition} needs a trigger for "{name}".', *at)
            trials[condition][name] = _byte(own, *at)
    pairs = [
        (_byte([start], "blocks", "start"), _byte([end], "blocks", "end"))
        for start, end in zip(blocks.start, blocks.end, strict=True)
    ]
    training = None
    if own_block := blocks.training:
        at = ("blocks", "training")
        training = _byte(own_block.start, *at), _byte(own_block.end, *at)
    return Codes(pairs * (blocks.count or 1), training, trials)


def _named(paradigm: Paradigm) -> Codes:
    """Face detection is read from its pulses, so its triggers go by their names alone."""
    for key in ("blocks", "opens", "events", "scoring"):
        if getattr(paradigm, key):
            raise MistakeError(
                "Face detection sends its `triggers`. Extend `face-triggers` to analyse them.", key
            )
    meanings: dict[int, str] = {}

    def named(name: str) -> list[int]:
        if name not in paradigm.triggers:
            raise MistakeError(f'Face detection needs a trigger named "{name}".', "triggers")
        codes = [_byte([code], "triggers", name) for code in paradigm.triggers[name]]
        for code in codes:
            if code in meanings:
                message = f"The trigger {code} already stands for {meanings[code]}."
                raise MistakeError(message, "triggers", name)
            meanings[code] = name
        return codes

    starts, ends = named("block start"), named("block end")
    if len(starts) != len(ends):
        raise MistakeError("Give as many as for `block start`.", "triggers", "block end")
    shared = {name: named(name)[0] for name in ("question", "yes", "no")}
    shared["opens"] = named("noise")[0]
    return Codes(
        list(zip(starts, ends, strict=True)),
        (named("training start")[0], named("training end")[0]),
        {name: shared | {"onset": named(f"{name} frame")[0]} for name in ("blank", "face")},
    )


def _byte(codes: Iterable[str], *at: Any) -> int:
    code = next(iter(codes))
    if not code.isdecimal() or not 0 < int(code) < 256:
        raise MistakeError(f'A port cannot send "{code}". Give a number from 1 to 255.', *at)
    return int(code)

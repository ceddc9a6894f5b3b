# ruff: noqa: RUF012 (pydantic copies defaults)
"""What a paradigm file may say. Trigger names are resolved to codes as it is checked."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from manyways_pipelines.errors import suggest
from manyways_pipelines.paradigms.events import normalised
from manyways_pipelines.paradigms.parts import Label, MistakeError, Part, Seconds, known, label_of
from manyways_pipelines.paradigms.presentation import Presentation

COLUMNS = ("trial", "condition", "block", "position", "onset", "rule", "response", "correct", "rt")


def own_codes(value: Any) -> tuple[str, ...]:
    """One code or a list of them, as the recording spells them."""
    parts = value if isinstance(value, list) else [value]
    if not parts:
        raise MistakeError("The list is empty. Give at least one trigger.")
    return tuple(normalised(str(label_of(part))) for part in parts)


def _codes(value: Any, info: ValidationInfo) -> tuple[str, ...]:
    names: Mapping[str, tuple[str, ...]] = info.context or {}
    codes: list[str] = []
    for code in own_codes(value):
        if code not in names and not code.isdecimal():
            hint = suggest(code, names) if names else "Declare it under `triggers`."
            raise MistakeError(f'No trigger is named "{code}". {hint}')
        codes += names.get(code, (code,))
    return tuple(codes)


def _tied(value: Any, info: ValidationInfo) -> dict[str, Any]:
    if not isinstance(value, dict):
        return dict.fromkeys(_codes(value, info))
    by_condition = {label: _codes(part, info) for label, part in value.items()}
    _distinct(((label,), codes) for label, codes in by_condition.items())
    return {code: label for label, codes in by_condition.items() for code in codes}


def _distinct(uses: Iterable[tuple[tuple[Any, ...], Iterable[str]]]) -> None:
    seen: dict[str, tuple[Any, ...]] = {}
    for at, codes in uses:
        for code in codes:
            if code in seen:
                other = ".".join(map(str, seen[code]))
                raise MistakeError(f"The trigger {code} already stands for {other}.", *at)
            seen[code] = at


def _ordered(window: tuple[float, float]) -> tuple[float, float]:
    if window[0] >= window[1]:
        raise MistakeError("Give the start first, and a later end.")
    return window


Codes = Annotated[tuple[str, ...], PlainValidator(_codes)]
# Each code, with the condition that it belongs to, or None if it serves them all.
Tied = Annotated[dict[str, Any], PlainValidator(_tied)]
Window = Annotated[tuple[float, float], AfterValidator(_ordered)]


class Training(Part):
    start: Codes
    end: Codes


class Blocks(Part):
    """The nth `start` and the nth `end` enclose block n, or `count` blocks share one of each."""

    start: Codes
    end: Codes
    training: Training | None = None
    trials: Annotated[int, Field(gt=0)] | None = None
    count: Annotated[int, Field(gt=0)] | None = None

    @property
    def planned(self) -> int:
        return self.count or len(self.start)

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.start) != len(self.end):
            raise MistakeError("Give as many end triggers as start triggers.", "end")
        if self.count and len(self.start) > 1:
            raise MistakeError("It is for blocks that share one start and one end.", "count")
        return self


class Pulses(Part):
    channel: str
    lit: Literal["low", "high"]
    lengths: Annotated[dict[str, Seconds], Field(min_length=1)]
    tolerance: Annotated[float, Field(ge=0)]
    threshold: float | None = None

    @model_validator(mode="after")
    def _apart(self) -> Self:
        lengths = sorted(self.lengths.values())
        if any(b - a <= 2 * self.tolerance for a, b in pairwise(lengths)):
            raise MistakeError("One pulse could have two of the lengths. Lower it.", "tolerance")
        return self


class Event(Part):
    """Something that happens in a trial, at most `within` seconds after its onset."""

    within: Seconds
    trigger: Tied | None = None
    values: Annotated[dict[Label, Tied], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.trigger is None) == (self.values is None):
            raise MistakeError("Give either `trigger` or `values`.")
        return self

    @property
    def triggers(self) -> dict[Any, dict[str, Any]]:
        return self.values or {None: self.trigger or {}}


class Scoring(Part):
    responses: Annotated[dict[str, Tied], Field(min_length=1)]
    within: Seconds
    rt_from: str | None = None
    longest_rt: Seconds | None = None
    untimed: tuple[str, ...] = ()
    truth: str = "condition"
    correct: dict[Label, str] | None = None
    unanswered: Literal["wrong", "as none", "unknown"] = "wrong"
    late: Literal["scored", "wrong"] = "scored"
    unscored_first: dict[Label, Annotated[int, Field(ge=0)]] = {}


class Rule(Part):
    event: Codes
    condition: Label
    followed_by: Codes = ()
    not_followed_by: Codes = ()
    preceded_by: Codes = ()
    not_preceded_by: Codes = ()
    within: Seconds | None = None
    mirrored: bool = False

    @model_validator(mode="after")
    def _timed(self) -> Self:
        others = self.followed_by + self.not_followed_by + self.preceded_by + self.not_preceded_by
        if bool(others) != (self.within is not None):
            raise MistakeError("`within` and a key such as `followed_by` need each other.")
        return self


class Epoch(Part):
    window: Window
    at: str | None = None
    baseline_window: Window | None = None
    keep: dict[str, list[Label]] = {}


class Paradigm(Part):
    """A task. Its trials come either from `conditions` or from `rules`."""

    title: str = ""
    extends: str | None = None
    triggers: dict[str, Annotated[tuple[str, ...], PlainValidator(own_codes)]] = {}
    pulses: Pulses | None = None
    blocks: Blocks | None = None
    opens: Tied = {}
    conditions: dict[Label, Codes] = {}
    events: dict[str, Event] = {}
    scoring: Scoring | None = None
    rules: dict[str, Rule] = {}
    epochs: dict[str, Epoch] = {}
    presentation: Presentation | None = None

    @property
    def onsets(self) -> set[str]:
        """The codes at which a trial can begin."""
        groups = [*self.conditions.values(), *(rule.event for rule in self.rules.values())]
        return {code for codes in groups for code in codes}

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The values that each labelled column of the trial table can take."""
        conditions = [*self.conditions, *(rule.condition for rule in self.rules.values())]
        levels: dict[str, list[Any]] = {"condition": list(dict.fromkeys(conditions))}
        levels |= {name: list(event.values) for name, event in self.events.items() if event.values}
        if self.rules:
            levels["rule"] = list(self.rules)
        if self.scoring:
            levels["response"] = list(self.scoring.responses)
            if self.scoring.correct:
                levels["correct"] = [0, 1]
        return levels

    @model_validator(mode="before")
    @classmethod
    def _faces_count_their_own_trials(cls, given: dict[str, Any]) -> dict[str, Any]:
        shown, blocks = given.get("presentation"), given.get("blocks")
        has_faces = isinstance(shown, dict) and "faces" in shown
        if has_faces and isinstance(blocks, dict) and "start" not in blocks:
            raise MistakeError(
                "Face detection takes its trials from `presentation.faces.trials`, and its blocks "
                "from the `triggers` named `block start` and `block end`.",
                "blocks",
            )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.conditions) == bool(self.rules):
            raise MistakeError("Define the trials by either `conditions` or `rules`.")
        for key in ("opens", "events", "scoring") if self.rules else ():
            if getattr(self, key):
                raise MistakeError("This needs `conditions`, and cannot go with `rules`.", key)
        for name in self.events:
            if name in (*COLUMNS, "value", "subject") or name.endswith("_latency"):
                raise MistakeError("The trial table uses that name. Pick another.", "events", name)
        self._check_triggers()
        if self.scoring:
            self._check_scoring(self.scoring)
        for name, epoch in self.epochs.items():
            if epoch.at is not None:
                known(epoch.at, self.events, "event", "epochs", name, "at")
            for column, values in epoch.keep.items():
                known(column, self.levels, "column", "epochs", name, "keep", column)
                for value in values:
                    known(value, self.levels[column], "value", "epochs", name, "keep", column)
        return self

    def _check_triggers(self) -> None:
        tied: dict[tuple[Any, ...], dict[str, Any]] = {("opens",): self.opens}
        for name, event in self.events.items():
            for value, codes in event.triggers.items():
                tied["events", name, *(("values", value) if event.values else ("trigger",))] = codes
        for name, codes in self.scoring.responses.items() if self.scoring else ():
            tied["scoring", "responses", name] = codes
        for at, codes in tied.items():
            for condition in codes.values():
                if condition is not None:
                    known(condition, self.conditions, "condition", *at, condition)
        uses: dict[tuple[Any, ...], Iterable[str]] = {}
        if blocks := self.blocks:
            uses |= {("blocks", "start"): blocks.start, ("blocks", "end"): blocks.end}
            if blocks.training:
                uses["blocks", "training"] = blocks.training.start + blocks.training.end
        uses |= {("conditions", label): codes for label, codes in self.conditions.items()}
        _distinct([*uses.items(), *tied.items()])

    def _check_scoring(self, scoring: Scoring) -> None:
        if scoring.rt_from is not None:
            known(scoring.rt_from, self.events, "event", "scoring", "rt_from")
        for response in scoring.untimed:
            known(response, scoring.responses, "response", "scoring", "untimed")
        for condition in scoring.unscored_first:
            known(condition, self.conditions, "condition", "scoring", "unscored_first", condition)
        truths = ["condition", *(name for name, event in self.events.items() if event.values)]
        known(scoring.truth, truths, "column", "scoring", "truth")
        if scoring.correct is None:
            return
        for value, response in scoring.correct.items():
            known(value, self.levels[scoring.truth], "value", "scoring", "correct", value)
            known(response, {*scoring.responses, "none"}, "response", "scoring", "correct", value)
        for value in self.levels[scoring.truth]:
            if value not in scoring.correct:
                raise MistakeError(f'Say which response "{value}" asks for.', "scoring", "correct")
        due = "none" in scoring.correct.values() and "none" not in scoring.responses
        if due and scoring.unanswered != "as none":
            raise MistakeError(
                "`none` has no trigger. Give it one, or set `unanswered: as none`.",
                "scoring",
                "correct",
            )

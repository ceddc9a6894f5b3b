# ruff: noqa: RUF012 (pydantic copies defaults)
"""How a paradigm is shown: its timings, stimuli, keys, training and texts.

Whether these fit the triggers is checked only when it is shown, so that a variant for analysis may
change the rest freely.
"""

import re
from string import ascii_lowercase, digits
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from manyways_pipelines.paradigms.parts import Label, MistakeError, Part, Seconds, known

Group = Literal["even", "odd"]
GROUPS: tuple[Group, ...] = ("even", "odd")
TASKS = ("sternberg", "nback", "faces")
CLICKS = ("left click", "middle click", "right click")
# Those that PsychoPy names alike on every system.
KEYS = (
    *("space", "return", "left", "right", "up", "down", *CLICKS, "lshift", "rshift", "lctrl"),
    *("rctrl", "tab", "comma", "period", "slash", *ascii_lowercase, *digits),
    *(f"num_{digit}" for digit in digits),
)
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
MOST_TRIALS = 1000


def _key(value: Any) -> str:
    name = str(value).lower()
    if name == "escape":
        raise MistakeError("Escape stops the experiment. Pick another key.")
    known(name, KEYS, "key named")
    return name


def _by_group(value: Any) -> dict[Group, str]:
    if not isinstance(value, dict):
        return dict.fromkeys(GROUPS, _key(value))
    if set(value) != set(GROUPS):
        raise MistakeError("Give one key, or one each for `even` and `odd`.")
    return {group: _key(value[group]) for group in GROUPS}


def _pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _rising(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise MistakeError("Give the shortest first.")
    return limits


def _alphabet(letters: str) -> str:
    if not letters.isalpha() or len(set(letters)) < max(len(letters), 4):
        raise MistakeError("Give four or more letters, each once, with nothing between them.")
    return letters


Count = Annotated[int, Field(gt=0, le=MOST_TRIALS, strict=True)]
Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[float, Field(gt=0, le=1)]  # In heights of the screen.
Jitter = Annotated[tuple[Seconds, Seconds], BeforeValidator(_pair), AfterValidator(_rising)]
Alphabet = Annotated[str, AfterValidator(_alphabet)]


class Sternberg(Part):
    fixation: Jitter
    letters: Seconds
    retention: Seconds
    response: Seconds
    blank: Seconds
    alphabet: Alphabet
    filler: Annotated[str, Field(max_length=1)]
    places: Annotated[Count, Field(multiple_of=2)]
    size: Size

    @model_validator(mode="after")
    def _filler_is_no_letter(self) -> Self:
        if self.filler and self.filler in self.alphabet:
            raise MistakeError(f"{self.filler} is the filler. Leave it out.", "alphabet")
        return self


class NBack(Part):
    fixation: Jitter
    response: Seconds
    alphabet: Alphabet
    target_every: Annotated[float, Field(gt=1)]
    most_alike: Annotated[Count, Field(ge=2)]
    size: Size


class Faces(Part):
    trials: Count
    frames: Count
    face_in: Count
    frame: Seconds
    wait: Seconds
    response: Seconds
    rest: Jitter
    size: Size
    grain: Annotated[Count, Field(ge=16, le=512)]
    noise: Share
    contrast: Share

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not 1 < self.face_in <= self.frames:
            raise MistakeError(f"Give a frame from 2 to {self.frames}.", "face_in")
        if self.noise + self.contrast > 1:
            raise MistakeError("With `noise` it exceeds 1, the screen's range.", "contrast")
        return self


class Practice(Part):
    trials: Count
    criterion: Share = 0
    condition: Label | None = None


class Patch(Part):
    corner: Literal["top left", "top right", "bottom left", "bottom right"] = "bottom right"
    size: Size = 0.08
    seconds: Seconds = 0.1


class Texts(Part):
    instructions: str
    training: str = "First, some practice.\n\nPress {proceed} to begin."
    again: str = "{accuracy} of your answers were right. Please try again.\n\nPress {proceed}."
    block: str = "Block {block} of {blocks}\n\nPress {proceed} to begin."
    pause: str = "Take a break.\n\nPress {proceed} when you are ready."
    end: str = "That was the last block. Thank you.\n\nPress {proceed} to finish."


class Presentation(Part):
    sternberg: Sternberg | None = None
    nback: NBack | None = None
    faces: Faces | None = None
    keys: dict[str, Annotated[dict[Group, str], PlainValidator(_by_group)]]
    proceed: Annotated[str, PlainValidator(_key)] = "return"
    training: Practice | None = None
    after: dict[Group, Literal["sternberg", "nback", "faces"]] = {}
    lead: Seconds = 2
    shortest_break: Annotated[float, Field(ge=0)] = 0
    background: Share = 0.5
    ink: Share = 0
    patch: Patch = Patch.model_validate({})
    texts: Texts

    @property
    def task(self) -> str:
        return next(name for name in TASKS if getattr(self, name))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(getattr(self, name) is not None for name in TASKS) != 1:
            raise MistakeError(f"Give exactly one of: {', '.join(TASKS)}.")
        if self.ink == self.background:
            raise MistakeError("Text would be invisible: `ink` equals `background`.")
        for group in GROUPS:
            if len({keys[group] for keys in self.keys.values()}) < len(self.keys):
                raise MistakeError(f"Two responses share a key for {group} ids.", "keys")
        for name, text in self.texts:
            fields = [*self.keys, "proceed", "blocks"]
            fields += ["block"] if name in ("block", "pause") else []
            fields += ["accuracy"] if name in ("again", "pause", "end") else []
            fields += ["n"] if self.nback and name in ("training", "again", "block") else []
            for field in PLACEHOLDER.findall(text):
                known(field, fields, "placeholder", "texts", name)
        return self

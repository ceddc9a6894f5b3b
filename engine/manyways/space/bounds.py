"""How large a spec may be. Past any of these, reading it would take minutes or all memory."""

from dataclasses import dataclass
from itertools import accumulate

from manyways.errors import Place, SpecError
from manyways.models import syntax

MOST_FILES = 200
MOST_BYTES = 1_000_000
MOST_VALUES = 100_000
DEEPEST = 60

MOST_DECISIONS = 200
MOST_OPTIONS = 2000
MOST_RULES = 10_000
MOST_CURVES = 10_000

MOST_STEPS = 2000
LONGEST_CHAIN = 100
DEEPEST_RECIPES = 10
MOST_WAYS = 5000

DEEPEST_REFERENCES = 50
LONGEST_TEXT = 100_000

MOST_COMBINING = 30_000
MOST_COUNTING = 1_000_000


class TooLarge(SpecError):
    """Unlike other mistakes, it stops the reading even where no universe would meet it."""


@dataclass(slots=True)
class Size:
    """A running total of values and of their text. `what` begins the refusal."""

    what: str = "With its aliases, includes and recipes, a spec may hold"
    values: int = 0
    characters: int = 0

    def add(self, values: int, characters: int, place: Place) -> None:
        self.values += values
        self.characters += characters
        if self.values > MOST_VALUES:
            raise TooLarge(f"{self.what} at most {MOST_VALUES:,} values.", place)
        if self.characters > MOST_BYTES:
            raise TooLarge(f"{self.what} at most {MOST_BYTES:,} characters.", place)


@dataclass(slots=True)
class Total(Size):
    """That of all the files of one spec."""

    files: int = 0
    bytes: int = 0


def check_nesting(depth: int, place: Place) -> None:
    if depth > DEEPEST:
        cause = f"A spec may nest at most {DEEPEST} deep, through aliases, references and `like`."
        raise TooLarge(cause, place)


def check_decisions(count: int, place: Place) -> None:
    if count > MOST_DECISIONS:
        cause = (
            f"A spec may have at most {MOST_DECISIONS} decisions, with those of its recipes and "
            "one for each term of `subsets`."
        )
        raise TooLarge(cause, place)


def check_rules(count: int, place: Place) -> None:
    if count > MOST_RULES:
        cause = f"A spec may have at most {MOST_RULES:,} exclusions, with those of its recipes."
        raise TooLarge(f"{cause} One rule can list several labels of a decision.", place)


def check_steps(count: int, place: Place) -> None:
    if count > MOST_STEPS:
        cause = f"A spec may have at most {MOST_STEPS:,} steps, with those of its recipes."
        raise TooLarge(cause, place)


def check_effect(text: str, place: Place) -> None:
    depth = max(accumulate((c == "(") - (c == ")") for c in text), default=0)
    if depth > syntax.DEEPEST or sum(map(text.count, "+-")) > syntax.LONGEST_CHAIN:
        cause = (
            f"An effect may add at most {syntax.LONGEST_CHAIN} terms, "
            f"and nest at most {syntax.DEEPEST} deep."
        )
        raise TooLarge(cause, place)


def too_entangled(limit: int, place: Place | None) -> TooLarge:
    cause = (
        "Exclusions and nesting link so many decisions that counting the universes passes its "
        f"limit of {limit:,} operations. Use fewer rules, join linked decisions into one, or "
        "declare each nested decision just below its parent."
    )
    return TooLarge(cause, place)

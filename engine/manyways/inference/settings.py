"""The `inference` key of a spec."""

from typing import Literal, NamedTuple

Direction = Literal["both", "positive", "negative"]
Method = Literal["flip", "shuffle", "bootstrap", "given", "none"]

REFITTING: tuple[Method, ...] = ("shuffle", "bootstrap")
REFITTING_DRAWS = 1000


class Settings(NamedTuple):
    """`draws` counts the observed data as the first. The last four belong to `shuffle`."""

    method: Method = "flip"
    draws: int = 10_000
    alpha: float = 0.05
    direction: Direction = "both"
    column: tuple[str, ...] = ()
    unit: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    after: str | None = None

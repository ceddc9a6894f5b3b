"""The `inference` key of a spec."""

from typing import Literal, NamedTuple

Direction = Literal["both", "positive", "negative"]


class Settings(NamedTuple):
    method: Literal["flip", "none"] = "flip"
    draws: int = 10_000
    alpha: float = 0.05
    direction: Direction = "both"

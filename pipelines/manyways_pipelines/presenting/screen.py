"""All that a task needs of a screen and a keyboard. Lengths are in heights of the screen."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np


class Text(NamedTuple):
    text: str
    size: float
    x: float = 0.0


class Noise(NamedTuple):
    """A square of `grain` by `grain` random greys, darker by `face` along a schematic face."""

    seed: tuple[int, int]
    size: float
    grain: int
    amplitude: float
    face: float = 0.0

    def pixels(self) -> np.ndarray:
        """From −1 for black to 1 for white, with the top row first."""
        shape = (self.grain, self.grain)
        noise = np.random.default_rng(self.seed).uniform(-self.amplitude, self.amplitude, shape)
        y, x = np.meshgrid(*2 * [np.linspace(-1, 1, self.grain)], indexing="ij")
        head = np.abs(np.hypot(x / 0.7, y / 0.85) - 1) < 0.08
        eyes = np.hypot(np.abs(x) - 0.27, y + 0.25) < 0.12
        nose = (np.abs(x) < 0.05) & (np.abs(y - 0.05) < 0.14)
        mouth = (np.abs(x) < 0.3) & (np.abs(y - 0.42) < 0.06)
        lines = head | eyes | nose | mouth
        # Centred, or else the square's mean grey would give the face away.
        return np.clip(noise - self.face * (lines - lines.mean()), -1, 1)


Picture = tuple[Text | Noise, ...]


class Press(NamedTuple):
    key: str
    time: float


class Screen(Protocol):
    """Flips and presses are timed on one clock, in seconds."""

    def prepare(self, items: Iterable[Text | Noise]) -> None:
        """Do the slow work for these now. Earlier noise may be forgotten."""

    def flip(self, picture: Picture, lit: bool) -> float:
        """Show the picture and the photodiode's patch at the next refresh, and give its time."""

    def presses(self) -> list[Press]:
        """The keys and buttons that went down since the last call, in order."""

    def now(self) -> float: ...

    def wait(self, seconds: float) -> None: ...

    def describe(self) -> dict[str, Any]:
        """Facts for the session's record. Those under `warnings` are also shown."""

"""Numbers that stand for labels. Draws follow from them, so no upgrade may change them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

Ids = NDArray[np.uint64]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def of_texts(texts: Iterable[str]) -> Ids:
    return np.array([xxh3_64_intdigest(text.encode()) for text in texts], np.uint64)


def paired(first: Ids, second: Ids) -> Ids:
    """One id for each ordered pair."""
    return mix(mix(first + GOLDEN) ^ second)


def mix(state: Ids) -> Ids:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))

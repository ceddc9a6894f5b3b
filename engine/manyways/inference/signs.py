"""The signs that every universe of a curve shares."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from manyways.hashing import GOLDEN, Ids, mix


def count_draws(clusters: int, draws: int) -> int:
    return min(draws, 2 ** min(clusters, 62))


def is_exact(clusters: int, draws: int) -> bool:
    """Whether the draws hold every pattern of signs."""
    return count_draws(clusters, draws) == 2 ** min(clusters, 62)


def sign_blocks(ids: Ids, draws: int, seed: int, words: int) -> Iterator[NDArray[np.float64]]:
    """Blocks of ±1, shape (at most 64 × words, clusters). The very first row is all +1.

    With few clusters these are all the rows there are. Otherwise a cluster's signs follow from the
    seed and its own id, whichever other clusters there are.
    """
    total = count_draws(len(ids), draws)
    streams = mix(ids ^ np.uint64(xxh3_64_intdigest(str(seed).encode())))
    for start in range(0, total, 64 * words):
        size = min(64 * words, total - start)
        bits: NDArray[np.integer]
        if is_exact(len(ids), draws):
            bits = (np.arange(start, start + size)[:, None] >> np.arange(len(ids))) & 1
        else:
            counters = np.arange(start // 64, start // 64 + words, dtype=np.uint64) * GOLDEN
            packed = mix(streams[:, None] + counters).astype("<u8").view(np.uint8)
            bits = np.unpackbits(packed, axis=1)[:, :size].T
        signs = 1.0 - 2.0 * bits
        if start == 0:
            signs[0] = 1.0
        yield signs

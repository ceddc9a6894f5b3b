"""Each trial's squared distance to the mean of other trials, from inner products alone.

With s the sum of m such trials, |x - s/m|² = |x|² - 2 x·s/m + |s|²/m². Only x·s needs the samples.
Arrays are trials by labellings. A masked trial has zeros for its samples, and is in no class.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_BLOCK = 16


class Products(NamedTuple):
    """Of channels that are `valid` in the same trials: |x|², and x·s for each of two classes."""

    valid: np.ndarray
    own: np.ndarray
    with_sums: tuple[np.ndarray, np.ndarray]


def distances(parts: Iterable[Products], is_first: np.ndarray, earlier: bool) -> np.ndarray:
    """Shape (2, trials, labellings). NaN where no channel has the trial and both templates."""
    total, is_judged = np.zeros((2, *is_first.shape)), np.zeros(is_first.shape, dtype=bool)
    for valid, own, with_sums in parts:
        each, usable = [], valid[:, None]
        for members, inner in zip((is_first, ~is_first), with_sums, strict=True):
            members = members & valid[:, None]
            if earlier:
                added = members * (2 * inner + own[:, None])
                counts, norms = members.cumsum(axis=0) - members, added.cumsum(axis=0) - added
            else:
                counts = members.sum(axis=0) - members
                shares = members * (inner + own[:, None])
                norms = shares.sum(axis=0) - shares - members * inner
            usable = usable & (counts > 0)
            inverse = 1 / np.maximum(counts, 1)
            each.append(own[:, None] + (norms * inverse - 2 * inner) * inverse)
        for sums, part in zip(total, each, strict=True):
            np.add(sums, part, out=sums, where=usable)
        is_judged |= usable
    return np.where(is_judged, np.maximum(total, 0), np.nan)


def by_running_sums(signal: np.ndarray, is_first: np.ndarray, earlier: bool) -> Products:
    """One channel and one labelling, in time linear in the trials."""
    signal, valid, own = _masked(signal)
    members = np.array([is_first[:, 0], ~is_first[:, 0]]) & valid
    if earlier:
        whole = len(signal) // _BLOCK * _BLOCK
        inner = _with_earlier(signal[:whole], members[:, :whole], _BLOCK)
        if rest := len(signal) - whole:
            last = _with_earlier(signal[whole:], members[:, whole:], rest)
            before = members[:, :whole].astype(float) @ signal[:whole]
            inner = np.hstack([inner, last + before @ signal[whole:].T])
    else:
        inner = (members.astype(float) @ signal) @ signal.T - members * own
    return Products(valid, own, (inner[0, :, None], inner[1, :, None]))


def by_gram_matrices(
    signals: Iterable[np.ndarray], is_first: np.ndarray, earlier: bool
) -> Iterable[Products]:
    """Many labellings, whose cost then does not grow with the samples."""
    alike: dict[bytes, tuple[np.ndarray, list[np.ndarray]]] = {}
    for signal, valid, _ in map(_masked, signals):
        alike.setdefault(valid.tobytes(), (valid, []))[1].append(signal)
    weights = is_first.astype(float)
    for valid, channels in alike.values():
        joined = np.hstack(channels)
        gram = joined @ joined.T
        own = np.diag(gram).copy()
        gram = np.tril(gram, -1) if earlier else gram - np.diag(own)
        first = gram @ weights
        yield Products(valid, own, (first, gram.sum(axis=1, keepdims=True) - first))


def _with_earlier(signal: np.ndarray, members: np.ndarray, size: int) -> np.ndarray:
    """x·s, with running sums over whole blocks of trials and inner products within each."""
    count = len(signal) // size
    blocks = signal.reshape(count, size, signal.shape[1])
    weights = members.reshape(2, count, size).transpose(1, 0, 2).astype(float)
    turned = blocks.transpose(0, 2, 1)
    inner = weights @ np.triu(blocks @ turned, 1)
    inner[1:] += (weights[:-1] @ blocks[:-1]).cumsum(axis=0) @ turned[1:]
    return inner.transpose(1, 0, 2).reshape(2, -1)


def _masked(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    own = np.einsum("ij,ij->i", signal, signal)
    if (valid := np.isfinite(own)).all():
        return signal, valid, own
    return np.where(valid[:, None], signal, 0), valid, np.where(valid, own, 0)

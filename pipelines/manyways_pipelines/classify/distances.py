"""Each trial's squared distance to the mean of other trials, from inner products alone.

With s the sum of m such trials, |x - s/m|² = |x|² - 2 x·s/m + |s|²/m². Only x·s needs the samples.
Arrays are trials by labellings. A masked trial has zeros for its samples, and is in no class.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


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


def by_sums(signals: np.ndarray, is_first: np.ndarray, earlier: bool) -> Iterable[Products]:
    """One labelling, in time linear in the trials. `signals` is channels by trials by samples."""
    products = (_with_earlier if earlier else _with_others)(signals, is_first[:, 0])
    alike: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    for channel in products:
        valid = np.isfinite(channel[0])
        sums = alike.setdefault(valid.tobytes(), (valid, np.zeros_like(channel)))[1]
        np.add(sums, channel, out=sums, where=valid)
    for valid, (own, first, second) in alike.values():
        yield Products(valid, own, (first[:, None], second[:, None]))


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


def _with_others(signals: np.ndarray, is_first: np.ndarray) -> Iterable[np.ndarray]:
    """For each channel, the rows |x|², which is not finite where masked, and x·s for each class."""
    for signal, valid, own in map(_masked, signals):
        members = np.array([is_first, ~is_first]) & valid
        inner = (members.astype(float) @ signal) @ signal.T - members * own
        yield np.vstack([np.where(valid, own, np.nan), inner])


def _with_earlier(signals: np.ndarray, is_first: np.ndarray) -> Iterable[np.ndarray]:
    """The same, trial by trial, so that each is read from memory once."""
    channels, trials, samples = signals.shape
    sums, products = np.zeros((2, channels, samples)), np.empty((trials, 3, channels))
    with np.errstate(invalid="ignore"):
        for trial, found, first in zip(signals.swapaxes(0, 1), products, is_first, strict=True):
            np.vecdot(trial, trial, out=found[0])
            np.vecdot(sums, trial, out=found[1:])
            valid, total = np.isfinite(found[0]), sums[0 if first else 1]
            total += trial if valid.all() else np.where(valid[:, None], trial, 0)
    return products.transpose(2, 1, 0)


def _masked(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    own = np.vecdot(signal, signal)
    if (valid := np.isfinite(own)).all():
        return signal, valid, own
    return np.where(valid[:, None], signal, 0), valid, np.where(valid, own, 0)

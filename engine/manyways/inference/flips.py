"""The sign-flip test of cluster scores (Hemerik et al. 2020; Girardi et al. 2024).

For signs f, a universe with scores U and nuisance scores b has S = Σ f U and v = 1 − |Σ f b|².
Its z is S / √(v Σ U²), and its estimate S / √v. No model is fitted again.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_intdigest, xxh3_128_intdigest

from manyways.inference.settings import Settings
from manyways.inference.signs import Ids, sign_blocks
from manyways.inference.tally import Floats, Joint, Tally

MOST_SCORES = 250_000_000
_LEAST_VARIANCE = 1e-10
_BLOCK_VALUES = 1_000_000


class Member(NamedTuple):
    """One universe: its clusters, and the array that `models.kernels.scores` describes."""

    ids: Ids
    scores: Floats


class Flipped(NamedTuple):
    """`robust_errors` are cluster-robust. They and `p_adjusted` are NaN for a universe left out."""

    joint: Joint | None
    clusters: int
    robust_errors: Floats


class TooLarge(Exception):
    pass


@lru_cache(maxsize=64)
def ids_of(labels: tuple[str, ...]) -> Ids:
    return np.array([xxh3_64_intdigest(label.encode()) for label in labels], np.uint64)


def flip_test(members: Iterable[Member], settings: Settings, seed: int) -> Flipped:
    own: list[tuple[Ids, Floats]] = []
    # Least-squares fits of one design have the same nuisance scores, which are most of the work.
    nuisances: dict[int, tuple[int, Ids, Floats]] = {}
    shared: dict[int, Ids] = {}
    which, robust, held = [], [], 0
    for ids, scores in members:
        ids = shared.setdefault(xxh3_128_intdigest(ids.data), ids)
        robust.append(_robust_error(scores[0], scores[1]) if scores[0].any() else np.nan)
        if scores[0].any():
            key = xxh3_128_intdigest(scores[2:].data) ^ id(ids)
            held += len(ids) + (0 if key in nuisances else scores[2:].size)
            if held > MOST_SCORES:
                raise TooLarge
            if key not in nuisances:
                nuisances[key] = (len(nuisances), ids, scores[2:].copy())
            own.append((ids, scores[0].copy()))
            which.append(nuisances[key][0])
    errors = np.array(robust)
    if not own:
        return Flipped(None, 0, errors)

    clusters = np.unique(np.concatenate([*{id(ids): ids for ids, _ in own}.values()]))
    scores = _aligned(own, clusters)
    nuisance = _aligned([part[1:] for part in nuisances.values()], clusters)
    starts = np.cumsum([0, *(len(part[2]) for part in nuisances.values())])[:-1]
    lengths = np.linalg.norm(scores, axis=1)
    tally = Tally(settings)
    words = min(max(_BLOCK_VALUES // (64 * max(len(nuisance), *scores.shape)), 2), 16)
    for signs in sign_blocks(clusters, settings.draws, seed, words):
        explained = np.add.reduceat(np.square(signs @ nuisance.T), starts, axis=1)
        spread = np.sqrt(np.maximum(1 - explained, _LEAST_VARIANCE))
        estimates = (signs @ scores.T) / spread[:, which]
        tally.add(estimates / lengths, estimates)
    joint = tally.result()
    adjusted = np.full(len(errors), np.nan)
    adjusted[~np.isnan(errors)] = joint.p_adjusted
    return Flipped(joint._replace(p_adjusted=adjusted), len(clusters), errors)


def _aligned(parts: Sequence[tuple[Ids, Floats]], clusters: Ids) -> Floats:
    """Rows of values, one under another, by cluster. An absent cluster scores 0."""
    blocks = [np.atleast_2d(values) for _, values in parts]
    aligned, row = np.zeros((sum(map(len, blocks)), len(clusters))), 0
    columns = {
        id(ids): np.searchsorted(clusters, ids) for ids, _ in {id(p[0]): p for p in parts}.values()
    }
    for (ids, _), block in zip(parts, blocks, strict=True):
        aligned[row : row + len(block), columns[id(ids)]] = block
        row += len(block)
    return aligned


def _robust_error(scores: Floats, shares: Floats) -> float:
    """The sandwich standard error. The scores are those of no effect, so it is taken out first."""
    count = len(scores)
    return float(
        np.linalg.norm(scores - scores.sum() * shares) * np.sqrt(count / max(count - 1, 1))
    )

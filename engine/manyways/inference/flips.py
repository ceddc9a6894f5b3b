"""The sign-flip test of cluster scores (Hemerik et al. 2020; Girardi et al. 2024).

For signs f, a universe with scores U and nuisance scores b has S = Σ f U and v = 1 − |Σ f b|².
Its z is S / √(v Σ U²), and its estimate S / √v. No model is fitted again.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_128_intdigest

from manyways.errors import CannotAnswer
from manyways.hashing import Ids
from manyways.inference.sandwich import FEW_CLUSTERS, robust_error
from manyways.inference.settings import Settings
from manyways.inference.signs import is_exact, sign_blocks
from manyways.inference.tally import Floats, Tally, Tested

MOST_SCORES = 250_000_000
_LEAST_VARIANCE = 1e-10
_BLOCK_VALUES = 1_000_000


class Scored(NamedTuple):
    """One universe: its clusters, and the array that `models.kernels.scores` describes.

    An `error`, where given, takes the place of √(Σ U²).
    """

    ids: Ids
    scores: Floats
    error: float | None = None


def flip_test(members: Iterable[Scored], settings: Settings, seed: int) -> Tested:
    own: list[tuple[Ids, Floats]] = []
    # Least-squares fits of one design have the same nuisance scores, which are most of the work.
    nuisances: dict[int, tuple[int, Ids, Floats]] = {}
    shared: dict[int, Ids] = {}
    which, robust, lengths, held = [], [], [], 0
    for ids, scores, error in members:
        ids = shared.setdefault(xxh3_128_intdigest(ids.data), ids)
        if len(scores) == 2:  # The sums below take at least one nuisance from each universe.
            scores = np.vstack([scores, np.zeros(len(ids))])
        robust.append(robust_error(scores) if scores[0].any() else np.nan)
        if scores[0].any():
            key = xxh3_128_intdigest(scores[2:].data) ^ id(ids)
            held += len(ids) + (0 if key in nuisances else scores[2:].size)
            if held > MOST_SCORES:
                raise CannotAnswer(
                    f"It has over {MOST_SCORES:,} scores. Name a `cluster`, or use --sample."
                )
            if key not in nuisances:
                nuisances[key] = (len(nuisances), ids, scores[2:].copy())
            own.append((ids, scores[0].copy()))
            lengths.append(error or np.linalg.norm(scores[0]))
            which.append(nuisances[key][0])
    errors = np.array(robust)
    if not own:
        raise CannotAnswer("Every universe's scores are 0.")

    clusters = np.unique(np.concatenate([*{id(ids): ids for ids, _ in own}.values()]))
    scores = _aligned(own, clusters)
    nuisance = _aligned([part[1:] for part in nuisances.values()], clusters)
    starts = np.cumsum([0, *(len(part[2]) for part in nuisances.values())])[:-1]
    divisors = np.array(lengths)
    tally = Tally(settings)
    words = min(max(_BLOCK_VALUES // (64 * max(len(nuisance), *scores.shape)), 2), 16)
    for signs in sign_blocks(clusters, settings.draws, seed, words):
        explained = np.add.reduceat(np.square(signs @ nuisance.T), starts, axis=1)
        spread = np.sqrt(np.maximum(1 - explained, _LEAST_VARIANCE))
        estimates = (signs @ scores.T) / spread[:, which]
        tally.add(estimates / divisors, estimates)
    included, remarks = ~np.isnan(errors), []
    if left_out := int((~included).sum()):
        message = "Universes whose scores are all 0 were left out of the joint test."
        remarks.append(("no_scores", message, left_out))
    sets = [*{id(ids): ids for ids, _ in own}.values()]
    largest = max(sets, key=len)
    if len(largest) < len(clusters) and not all(np.isin(ids, largest).any() for ids in sets):
        message = (
            "Some universes share no cluster with others, so the joint test takes them as "
            "independent samples. If they are not, give their clusters the same ids."
        )
        remarks.append(("unshared_clusters", message, 1))
    if (count := len(clusters)) < FEW_CLUSTERS:
        least = 2.0 ** (int(settings.direction == "both") - count)
        message = f"With {count} clusters, no joint p can be below {least:.3g}."
        remarks.append(("few_clusters", message, 1))
    known = errors if count >= FEW_CLUSTERS else None
    return Tested(tally.result(), included, remarks, known, is_exact(count, settings.draws))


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

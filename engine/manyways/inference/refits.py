"""The joint test of a curve whose universes were fitted again to data with no effect."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from manyways.errors import CannotAnswer
from manyways.inference.settings import Settings
from manyways.inference.statistics import Floats, z_values
from manyways.inference.tally import Tally, Tested

# A universe that is often absent makes the draws smaller than the observed curve.
_MOST_MISSING = 0.1
_UNCHANGED = (
    "Shuffling changes nothing in the effect's terms or the outcome, so it cannot test it. They "
    "must be the shuffled column, or derived after it: check `column`, `within` and `after`. "
    "A later join on that column undoes the shuffle."
)


def refit_test(
    observed: Floats, blocks: Iterable[Floats], reached: np.ndarray, settings: Settings, why: str
) -> Tested:
    """`observed` has `Fit.numbers` for each universe, and each block has them for some draws.

    The draws are a null only for the universes that they `reached`.
    `why` is one reason for which refits gave no answer.
    """
    drawn = np.concatenate(list(blocks))
    absent = np.isnan(drawn[..., [0, 3]]).all(axis=-1)
    same = np.isclose(drawn, observed, rtol=1e-9, atol=0, equal_nan=True).all(axis=-1)
    missing = absent.mean(axis=0) > _MOST_MISSING
    unchanged = ((same | absent).all(axis=0) | ~reached) & ~missing
    included, remarks = ~(missing | unchanged), []
    if not included.any():
        raise CannotAnswer(f"The refits gave no answer. {why}" if missing.any() else _UNCHANGED)
    gaps = absent[:, included]
    for code, message, count in (
        ("no_refits", f"Universes whose refits often gave no answer were left out. {why}", missing),
        ("not_shuffled", f"Some universes were left out. {_UNCHANGED}", unchanged),
        ("refits_missing", f"Some refits gave no answer, and sat their draw out. {why}", gaps),
    ):
        if count.any():
            remarks.append((code, message, int(count.sum())))
    if settings.method == "bootstrap":
        # A linear fit is equivariant: this is what taking the effect out of the outcome gives.
        drawn[..., 0] -= observed[:, 0]
        drawn[..., 3] = np.nan
    if settings.direction != "both" and (count := np.isnan(observed[included, 0])).any():
        message = "A test with no sign has no direction, so `direction` does not apply to it."
        remarks.append(("no_direction", message, int(count.sum())))
    tally, unsigned = Tally(settings), -1.0 if settings.direction == "negative" else 1.0
    for block in chain([observed[None]], np.array_split(drawn, 1 + drawn.size // 4_000_000)):
        numbers = block[:, included]
        if len(numbers):
            tally.add(z_values(numbers, unsigned), numbers[..., 0])
    return Tested(tally.result(), included, remarks)

"""The cluster-robust standard error that an effect's scores give."""

import numpy as np
from numpy.typing import NDArray

FEW_CLUSTERS = 6
# Chance rarely takes a sound model's robust error this far above its own.
FAR_ABOVE = 1.5


def robust_error(scores: NDArray[np.float64]) -> float:
    """The scores are those of no effect, so the effect is taken out first."""
    own, shares, count = scores[0], scores[1], scores.shape[1]
    return float(np.linalg.norm(own - own.sum() * shares) * np.sqrt(count / max(count - 1, 1)))

"""A GLM's sandwich covariances, as R's `sandwich::vcovHC` and `vcovCL` give them by default.

statsmodels' GLM gives HC0 for all of HC0 to HC3, and makes its bread of the observed information.
"""

import numpy as np

from manyways.errors import CannotAnswer
from manyways.models.backends.request import Floats, Request, Working


def sandwich(request: Request, working: Working, bread: Floats) -> Floats:
    """`bread` is the inverse of the expected information, at a dispersion of 1."""
    (n, p), errors = request.x.shape, request.errors
    pulls = request.x @ bread
    moves, factor = pulls * working.residuals[:, None], 1.0
    if errors == "cluster":
        moves = np.column_stack([np.bincount(request.clusters, column) for column in moves.T])
        factor = len(moves) / (len(moves) - 1)
    elif errors == "HC1":
        factor = n / (n - p)
    elif errors != "HC0":
        left = check_leverage(request, working, bread)
        moves /= (left if errors == "HC3" else np.sqrt(left))[:, None]
    return factor * moves.T @ moves


def check_leverage(request: Request, working: Working, bread: Floats) -> Floats:
    """One minus each row's leverage, which HC2 and HC3 divide by."""
    left = 1 - working.weights * np.einsum("ij,ij->i", request.x @ bread, request.x)
    if left.min() < 1e-8:
        raise CannotAnswer(
            f"{request.errors} errors do not exist here: a coefficient rests on a single row."
        )
    return left

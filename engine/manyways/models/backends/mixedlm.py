"""Linear mixed models on the likelihood of statsmodels' MixedLM: a cross-check, with z tests.

MixedLM inverts the covariance matrix of the random effects, which fails at a singular fit. So it
is given ZΛ, whose effects have the identity matrix, and the search for Λ is made here. That also
lets it fit any nested or crossed terms.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

from manyways.errors import CannotAnswer, ManywaysError
from manyways.models.backends.request import (
    EXACT,
    SINGULAR,
    Floats,
    Ints,
    RandomBlock,
    Request,
    Solution,
    unconverged,
)

MOST_LINKED_EFFECTS = 600
_STEP = 1e-3


def solve(request: Request) -> Solution:
    with np.errstate(all="ignore"):
        likelihood = _Likelihood(request)
        diagonal = np.concatenate([np.eye(k)[np.tril_indices(k)] for k in likelihood.widths])
        found, converged = _search(likelihood.deviance, 0.6 * diagonal)
        if not converged or np.abs(found[diagonal == 1]).min() < 1e-4:
            other, also = _search(likelihood.deviance, 1.7 * diagonal + 0.1)
            gain = likelihood.deviance(found) - likelihood.deviance(other)
            if also and gain > (1e-7 if converged else -1e-7):
                found, converged = other, also
        beta, covariance, scale = likelihood.estimates(found)
        deviance = likelihood.deviance(found)
    if not scale > 1e-11:
        raise CannotAnswer(EXACT)
    if not converged:
        return unconverged(request, "The search ended at no minimum of the deviance.")
    singular = np.abs(found[diagonal == 1]).min() < 1e-4
    return Solution(
        "singular" if singular else "ok",
        SINGULAR if singular else "",
        beta,
        covariance,
        np.full(len(request.contrasts), np.inf),
        (np.inf,) * len(request.hypotheses),
        deviance - float(np.log(request.prior_weights).sum()),
        tuple(scale * factor @ factor.T for factor in likelihood.factors(found)),
        scale,
    )


class _Model(MixedLM):
    def _reparam(self) -> tuple[None, None]:
        """Only MixedLM's own search needs this, and its size is the sixth power of Z's width."""
        return None, None


class _Likelihood:
    """Its parameters are the asinh of each term's Λ, so that one step suits every size."""

    def __init__(self, request: Request) -> None:
        self.n, self.reml = len(request.y), request.reml
        self.widths = [block.z.shape[1] for block in request.random]
        groups = _independent_groups(request.random)
        places = [_within(groups, block.codes) for block in request.random]
        self.levels = [int(place.max()) + 1 for place in places]
        starts = np.cumsum([0, *np.multiply(self.levels, self.widths)])
        if starts[-1] > MOST_LINKED_EFFECTS:
            raise ManywaysError(
                f"The grouping factors link {starts[-1]} random effects, and statsmodels can take "
                f"{MOST_LINKED_EFFECTS}. Use the backend native, or pymer4."
            )
        y = request.y if request.offset is None else request.y - request.offset
        roots, parts = np.sqrt(request.prior_weights), []
        for rows in np.split(np.argsort(groups), np.cumsum(np.bincount(groups))[:-1]):
            z = np.zeros((len(rows), starts[-1]))
            for block, place, start, k in zip(
                request.random, places, starts, self.widths, strict=False
            ):
                np.put_along_axis(z, start + k * place[rows, None] + np.arange(k), block.z[rows], 1)
            # Only a group's cross-products matter, and this triangle has the same in fewer rows.
            whole = np.column_stack([z, request.x[rows], y[rows]]) * roots[rows, None]
            parts.append(np.linalg.qr(whole, mode="r"))
        self.groups = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self.z, self.x, self.y = np.split(np.vstack(parts), [starts[-1], -1], axis=1)

    def factors(self, parameters: Floats) -> list[Floats]:
        factors, at = [np.zeros((k, k)) for k in self.widths], 0
        for factor, k in zip(factors, self.widths, strict=True):
            factor[np.tril_indices(k)] = np.sinh(parameters[at : (at := at + k * (k + 1) // 2)])
        return factors

    def deviance(self, parameters: Floats) -> float:
        try:
            model, point = self._model(parameters)
            value = -2 * float(model.loglike(point))
        except np.linalg.LinAlgError:
            return np.inf
        return value if np.isfinite(value) else np.inf

    def estimates(self, parameters: Floats) -> tuple[Floats, Floats, float]:
        """The covariance is at known variances, as in lme4. MixedLM's own is a little larger."""
        model, point = self._model(parameters)
        beta = model.get_fe_params(point.cov_re, point.vcomp)[0]
        information = np.zeros((len(beta), len(beta)))
        for x, z in zip(model.exog_li, model.exog_re_li, strict=True):
            information += x.T @ np.linalg.solve(np.eye(len(z)) + z @ z.T, x)
        scale = float(model.get_scale(beta, point.cov_re, point.vcomp))
        return beta, scale * np.linalg.inv(information), scale

    def _model(self, parameters: Floats) -> tuple[MixedLM, MixedLMParams]:
        pairs = zip(self.levels, self.factors(parameters), strict=True)
        z = self.z @ block_diag(*(np.kron(np.eye(levels), factor) for levels, factor in pairs))
        model = _Model(self.y[:, 0], self.x, self.groups, z)
        model.reml, model.cov_pen, model.n_totobs = self.reml, None, self.n
        point = MixedLMParams(self.x.shape[1], z.shape[1], 0)
        point.cov_re, point.vcomp = np.eye(z.shape[1]), np.empty(0)
        return model, point


def _independent_groups(blocks: tuple[RandomBlock, ...]) -> Ints:
    """Number the sets of rows that share no level of any factor."""
    starts = np.cumsum([0, *(block.codes.max() + 1 for block in blocks)])
    levels = np.concatenate([b.codes + start for b, start in zip(blocks, starts, strict=False)])
    links = np.ones(len(levels)), (np.tile(blocks[0].codes, len(blocks)), levels)
    graph = coo_array(links, shape=(starts[-1], starts[-1]))
    return connected_components(graph, directed=False)[1][blocks[0].codes].astype(np.int64)


def _within(groups: Ints, codes: Ints) -> Ints:
    """Number a factor's levels from 0 in each group."""
    count = codes.max() + 1
    keys, places = np.unique(groups * count + codes, return_inverse=True)
    return places - np.searchsorted(keys, groups * count)


def _search(deviance: Callable[[Floats], float], point: Floats) -> tuple[Floats, bool]:
    """The optimiser's flag is not trusted: a variance of 0 has no slope, even on a ridge."""
    for _ in range(4):
        if not np.isfinite(deviance(point)):
            break
        options = {"gtol": 1e-4, "xrtol": 1e-7, "maxiter": 200}
        point = minimize(deviance, point, method="BFGS", jac="3-point", options=options).x
        gradient, hessian = _derivatives(deviance, point)
        if not np.isfinite(hessian).all():
            break
        curvatures, axes = np.linalg.eigh(hessian)
        if curvatures[0] < -1e-2:
            point = point + 0.05 * axes[:, 0]
            continue
        step = axes @ (axes.T @ gradient / np.maximum(curvatures, 1e-2))
        point = min(point - step, point, key=deviance)
        if step @ gradient < 1e-6:
            return point, True
    return point, False


def _derivatives(deviance: Callable[[Floats], float], point: Floats) -> tuple[Floats, Floats]:
    steps, middle = _STEP * np.eye(len(point)), deviance(point)
    near = [deviance(point + step / 100) - deviance(point - step / 100) for step in steps]
    bends = np.empty((len(point), len(point)))
    for i, j in combinations_with_replacement(range(len(point)), 2):
        step = (steps[i] + steps[j]) / (1 + (i == j))
        bends[i, j] = bends[j, i] = deviance(point + step) + deviance(point - step) - 2 * middle
    own = np.diag(bends).copy()
    hessian = (bends - own - own[:, None]) / 2
    np.fill_diagonal(hessian, own)
    return 50 * np.array(near) / _STEP, hessian / _STEP**2

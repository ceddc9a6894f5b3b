"""Mixed models fitted by lme4 itself, through pymer4. R sees only numbers and names made here.

pymer4's model classes also compute tables and diagnostics that no curve uses, so this calls the
wrappers beneath them.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer, ManywaysError
from manyways.models.backends.negative_binomial import largest_theta
from manyways.models.backends.newton import ALL_ZERO, SEPARATED, maximise
from manyways.models.backends.request import EXACT, SINGULAR, Request, Solution, unconverged

with warnings.catch_warnings(record=True):
    from pymer4 import tidystats
    from rpy2 import robjects
    from rpy2.rinterface_lib import callbacks
    from rpy2.rinterface_lib.embedded import RRuntimeError

# Since 1.1-38, lme4 skips its derivatives and their checks on large models unless it is told.
_CONTROL = robjects.r("""function(generalised) {
  make <- if (generalised) lme4::glmerControl else lme4::lmerControl
  limits <- list(check.conv.nobsmax = Inf, check.conv.nparmax = Inf)
  do.call(make, c(limits[names(limits) %in% names(formals(make))], list(
    optimizer = "bobyqa", optCtrl = list(rhoend = 1e-9, maxfun = 1e5), calc.derivs = TRUE,
    check.scaleX = "ignore"
  )))
}""")
_GLMER_NB = robjects.r("""function(formula, data, weights, control) {
  do.call(lme4::glmer.nb, list(formula, data, weights = weights, control = control))
}""")
# Not VarCorr, which in lme4 2.0 leaves out a gamma model's σ² and so reports far too much.
_READ = robjects.r("""function(fit) {
  checks <- fit@optinfo$conv
  covariance <- function(...) if (length(fit@beta)) as.matrix(vcov(fit, ...)) else numeric()
  list(
    beta = fit@beta, covariance = covariance(), conditional = covariance(use.hessian = FALSE),
    deviance = -2 * as.numeric(logLik(fit)), sigma = sigma(fit),
    theta = lme4::getME(fit, "glmer.nb.theta"), singular = lme4::isSingular(fit, tol = 1e-4),
    faults = as.character(c(
      if (checks$opt != 0) fit@optinfo$message, if (any(checks$lme4$code < 0)) checks$lme4$messages
    )),
    blocks = lapply(lme4::getME(fit, "Tlist"), function(root) sigma(fit)^2 * tcrossprod(root)),
    groups = names(fit@cnms)
  )
}""")
_DF = robjects.r("""function(fit, weights, joint) {
  if (joint) return(lmerTest::contestMD(fit, weights)$DenDF)
  apply(weights, 1, function(row) lmerTest::contest1D(fit, row)$df)
}""")
_FAMILIES = {"binomial": "binomial", "poisson": "poisson", "gamma": "Gamma"}
_GAVE_UP = ("PIRLS", "pwrssUpdate", "Downdated VtV", "not positive definite")
_ROUGH = "lme4's numerical Hessian is too rough to give standard errors."
_GAMMA = "lme4 only approximates a gamma mixed model. Check it against a model of the logarithm."
_NOT_OVERDISPERSED = "The counts are not overdispersed: θ is huge, and the fit is Poisson's."


def solve(request: Request) -> Solution:
    if request.family not in ("gaussian", "gamma"):
        # Random effects cannot cure these, and lme4 may report a huge estimate without a word.
        with np.errstate(all="ignore"):
            if (fault := maximise(request).fault) in (SEPARATED, ALL_ZERO):
                return unconverged(request, fault)
    try:
        with _quiet():
            return _read(request, _fit(request))
    except RRuntimeError as error:
        # Before the colon is the call, which has all the data in it.
        cause = " ".join(str(error).split()).rpartition(" : ")[2]
        if any(sign in cause for sign in _GAVE_UP):
            return unconverged(request, f"lme4 gave up: {cause}")
        raise ManywaysError(f"lme4 stopped: {cause}") from None


def _fit(request: Request) -> Any:
    fixed = {f"x{j}": column for j, column in enumerate(request.x.T)}
    columns: dict[str, Any] = {"y": request.y, **fixed}
    terms = ["0", *fixed]
    if request.offset is not None:
        columns["o"] = request.offset
        terms.append("offset(o)")
    # Each term has its own copy of its factor, to be known by once lme4 has sorted them.
    for at, block in enumerate(request.random):
        slopes = {f"z{at}_{j}": column for j, column in enumerate(block.z.T)}
        columns |= {f"g{at}": block.codes.astype(np.int32), **slopes}
        terms.append(f"(0 + {' + '.join(slopes)} | g{at})")
    formula = robjects.Formula(f"y ~ {' + '.join(terms)}")
    data = tidystats.polars2R(pl.DataFrame(columns))
    options = {
        "weights": robjects.FloatVector(request.prior_weights),
        "control": _CONTROL(request.family != "gaussian"),
    }
    if request.family == "gaussian":
        return tidystats.lmer(formula, data=data, REML=request.reml, **options)
    if request.family == "negative_binomial":
        return _GLMER_NB(formula, data, **options)
    family = robjects.r[_FAMILIES[request.family]](link=request.link)
    return tidystats.glmer(formula, data=data, family=family, **options)


def _read(request: Request, fit: Any) -> Solution:
    found, p = dict(_READ(fit).items()), request.x.shape[1]
    covariance, conditional = (
        np.array(found[name]).reshape(p, p) for name in ("covariance", "conditional")
    )
    linear, dispersion = request.family == "gaussian", found["sigma"][0] ** 2
    if linear and dispersion < 1e-11:
        raise CannotAnswer(EXACT)
    if faults := list(found["faults"]):
        return unconverged(request, f"lme4: {' '.join(faults[0].split())}")
    # Not knowing the variances cannot make the coefficients much more certain.
    if p and np.linalg.eigvals(np.linalg.solve(conditional, covariance)).real.min() < 0.25:
        return unconverged(request, _ROUGH)

    messages = [SINGULAR] if (singular := found["singular"][0]) else []
    if request.family == "negative_binomial":
        dispersion = found["theta"][0]
        messages += [_NOT_OVERDISPERSED] * (dispersion > largest_theta(request.y))
    messages += [_GAMMA] * (request.family == "gamma")
    df, joint_df = np.full(len(request.contrasts), np.inf), [np.inf] * len(request.hypotheses)
    if linear and len(df):
        df = np.array(_DF(fit, tidystats.numpy2R(request.contrasts), False))
        joint_df = [_DF(fit, tidystats.numpy2R(each), True)[0] for each in request.hypotheses]
    by_group = dict(zip(found["groups"], found["blocks"], strict=True))
    return Solution(
        "singular" if singular else "ok",
        " ".join(messages),
        np.array(found["beta"]),
        covariance,
        df,
        tuple(joint_df),
        found["deviance"][0],
        tuple(
            np.array(by_group[f"g{at}"]).reshape(block.z.shape[1], -1)
            for at, block in enumerate(request.random)
        ),
        None if request.family in ("binomial", "poisson") else dispersion,
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep R's remarks off the terminal. Those that matter are read from the fit."""
    before = robjects.baseenv["options"](warn=-1)
    with (
        callbacks.replace_in_module(callbacks, "consolewrite_warnerror", lambda text: None),
        callbacks.replace_in_module(callbacks, "consolewrite_print", lambda text: None),
    ):
        try:
            yield
        finally:
            robjects.baseenv["options"](before)

"""A formula's model as an R script."""

import math

import numpy as np

from manyways.models.formula import RandomTerm
from manyways.models.problem import outcome_of
from manyways.models.syntax import Node, parse
from manyways.results.export.languages import R, comment
from manyways.results.export.model_script import ModelScript

_CONTRASTS = {"treatment": "contr.treatment", "sum": "contr.sum", "polynomial": "contr.poly"}
_FAMILIES = {"binomial": "binomial", "poisson": "poisson", "gamma": "Gamma"}
_SEARCH = ('optimizer = "bobyqa"', "optCtrl = list(rhoend = 1e-9, maxfun = 1e5)")
_PRECISE = "glm.control(epsilon = 1e-13, maxit = 200)"


def write(made: ModelScript, *, overdispersed: bool) -> str:
    lines, model = made.lines, made.model
    for name, coding in made.codings.items():
        lines.append(f'contrasts(d${name}) <- "{_CONTRASTS[coding]}"')
    unit = _rescale(made)
    fixed = _fixed(made, parse(made.predictors.text)) or "1"
    if not overdispersed:
        lines.append(
            "# The counts are not overdispersed: theta is infinite, and the fit Poisson's."
        )
    lines.append(R.assign("fit", _fit(made, fixed, reml=model.reml, poisson=not overdispersed)))
    beta = "lme4::fixef(fit, add.dropped = TRUE)" if made.mixed else "coef(fit)"
    lines.append(f"beta <- {beta}{f' * {unit}' * bool(unit)}  # NA where aliased")
    lines.append(f"covariance <- {_covariance(made)}{f' * {unit}^2' * bool(unit)}")
    if (df := made.df()) is not None:
        lines.append(f"df <- {df}")

    checks = []
    for number, row, test in made.asked():
        result = f"effect_{number}"
        lines += ["", comment(f"Effect: {made.case.asked(row)}")]
        if test is None:
            lines.append(R.assign("L", R.call("weigh", "beta", *made.weights(row))))
            own = "df" if df else "lmerTest::contest1D(fit, L)$df"
            code = R.call("t_test", "L", "beta", "covariance", df=own)
        else:
            terms = R.values(map(made.label, test.terms))
            lines.append(R.assign("hypothesis", R.call("type_3", f"~ {fixed}", "d", terms, "beta")))
            own = "df" if df else "lmerTest::contestMD(fit, hypothesis$L)$DenDF"
            code = R.call("f_test", "hypothesis$L", "beta", "covariance", df=own)
            if test.kind == "LRT":
                code = _ratio(made, fixed, len(test.terms))
        lines.append(f"{result} <- {code}")
        # At a boundary, Satterthwaite's df depend on just where a search has stopped.
        unsure = made.satterthwaite and row["status"] == "singular" and row["df"] is not None
        lines += ["# The fit is singular, so df and p are not compared."] * unsure
        checks.append(made.check(row, f"c({result}, n_obs = nrow(d))", df=not unsure))
    return made.finish(checks)


def _rescale(made: ModelScript) -> str:
    """The unit that an outcome such as power in V² is divided by, if it needs one."""
    if not (made.mixed and made.linear):
        return ""
    power = round(math.log10(float(np.std(outcome_of(made.problem)[0]))))
    if abs(power) <= 2:
        return ""
    names = [
        made.variables.outcome,
        *map(made.variables.names.__getitem__, made.predictors.offsets),
    ]
    made.lines += ["# lmerTest's numerical derivatives need an outcome of about 1 in size."]
    made.lines += [f"unit <- 1e{power}", *(f"d${n} <- d${n} / unit" for n in dict.fromkeys(names))]
    return "unit"


def _fixed(made: ModelScript, node: Node) -> str:
    """The formula's right side in the script's names, without its random terms."""
    kind, symbol, parts = node
    if kind in ("name", "call"):
        name = made.variables.names[node]
        return f"offset({name})" if node in made.predictors.offsets else name
    if kind == "number":
        return str(int(symbol))
    if symbol in ("|", "||"):
        return ""
    sides = [_fixed(made, part) for part in parts]
    if kind == "brackets":
        return sides[0] and f"({sides[0]})"
    # `$controls * x` with no control: R would drop x, and it refuses a power of 1.
    if (
        len(sides) == 2
        and symbol in ("*", "/", "^")
        and "1" in (bare := [s.strip("()") for s in sides])
    ):
        return sides[bare[0] == "1"]
    if len(sides) == 2 and all(sides):
        return (symbol if symbol in ":^/" else f" {symbol} ").join(sides)
    return f"-{sides[-1]}" if symbol == "-" and sides[-1] else "".join(sides)


def _random(made: ModelScript, term: RandomTerm) -> str:
    names = made.variables.names
    slopes = (":".join(names[node] for node in each) for each in term.effects.terms)
    group = ":".join(names[Node("name", name)] for name in term.group)
    return f"({' + '.join([str(int(term.effects.intercept)), *slopes])} | {group})"


def _fit(made: ModelScript, fixed: str, *, reml: bool, poisson: bool = False) -> str:
    model, variables = made.model, made.variables
    outcome, named = variables.outcome, {"data": "d"}
    counts = (
        made.formula.weights.parts[0].parts if made.formula.weights and made.formula.counted else ()
    )
    if counts and all(node.kind == "name" and node.value in made.sheet.names for node in counts):
        outcome = f"cbind({', '.join(made.sheet.names[node.value] for node in counts)})"
    elif variables.weights:
        named["weights"] = variables.weights
    right = " + ".join([fixed, *(_random(made, term) for term in made.predictors.random)])
    formula, family = f"{outcome} ~ {right}", "poisson" if poisson else model.family
    if made.linear and made.mixed:
        control = R.call("lme4::lmerControl", *_SEARCH)
        return R.call("lmerTest::lmer", formula, **named, REML=R.value(reml), control=control)
    if made.linear:
        return R.call("lm", formula, **named)
    # Standard errors rest on the Hessian, which a newer lme4 skips in large models unless told.
    control = R.call("lme4::glmerControl", *_SEARCH, "calc.derivs = TRUE")
    control = control if made.mixed else _PRECISE
    if family == "negative_binomial":
        function = "lme4::glmer.nb" if made.mixed else "MASS::glm.nb"
        control = control.replace("1e-13", "1e-10")
    else:
        function = "lme4::glmer" if made.mixed else "glm"
        named["family"] = f'{_FAMILIES[family]}(link = "{model.link}")'
    return R.call(function, formula, **named, control=control)


def _covariance(made: ModelScript) -> str:
    errors = made.model.errors
    if errors == "cluster":
        return f"sandwich::vcovCL(fit, cluster = d${made.variables.cluster})"
    if errors != "model":
        return f'sandwich::vcovHC(fit, type = "{errors}")'
    return "as.matrix(vcov(fit))" if made.mixed else "vcov(fit, complete = FALSE)"


def _ratio(made: ModelScript, fixed: str, tested: int) -> str:
    """Add the fits that a likelihood ratio needs, and give its code."""
    names, terms = made.variables.names, made.predictors.fixed
    left = [f"offset({names[node]})" for node in made.predictors.offsets]
    full = "fit"
    if made.mixed and made.linear and made.model.reml:
        made.lines.append(R.assign(full := "full", _fit(made, fixed, reml=False)))
    if terms.intercept or tested < len(terms.terms):
        left.insert(0, made.variables.fresh.new("others"))
        made.lines.append(f"d${left[0]} <- hypothesis$others")
    smaller = " + ".join(["0", *left])
    made.lines.append(R.assign("without", _fit(made, smaller, reml=False)))
    measure = "-2 * as.numeric(logLik({}))"
    if not made.mixed and made.model.family in _FAMILIES:
        # logLik() would round counts that are not whole.
        measure = "gamma_deviance({})" if made.model.family == "gamma" else "deviance({})"
    return R.call(
        "ratio_test", measure.format("without"), measure.format(full), "nrow(hypothesis$L)"
    )

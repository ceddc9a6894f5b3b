"""A formula's model as a Python script."""

from manyways.models.formula import Terms
from manyways.models.syntax import Node
from manyways.results.export.languages import PYTHON, comment
from manyways.results.export.model_script import ModelScript

_FAMILIES = {"binomial": "Binomial", "poisson": "Poisson", "gamma": "Gamma"}
_LINKS = {
    "log": "Log", "inverse": "InversePower", "logit": "Logit", "probit": "Probit",
    "cloglog": "CLogLog",
}  # fmt: skip


def write(made: ModelScript) -> str:
    lines, variables, call = made.lines, made.variables, PYTHON.call
    codings = PYTHON.record({name: PYTHON.value(each) for name, each in made.codings.items()})
    offsets = (PYTHON.column(variables.names[node]) for node in made.predictors.offsets)
    weights = PYTHON.column(variables.weights) if variables.weights else "np.ones(len(y))"
    lines += [
        comment(made.model.formula),
        f"terms = {_terms(made, made.predictors.fixed)}",
        f"contrasts = {codings}",
        "names, everything = model_matrix(d, terms, contrasts)",
        "estimable = independent(everything)",
        f"X, y = everything[:, estimable], {PYTHON.column(variables.outcome)}",
        f"weights, offset = {weights}, {' + '.join(offsets) or 'np.zeros(len(y))'}",
    ]
    if made.mixed:
        random = (
            call(
                "random_term",
                f"model_matrix(d, {_terms(made, term.effects)}, contrasts)[1]",
                call(
                    "units_of",
                    "d",
                    PYTHON.values(variables.names[Node("name", n)] for n in term.group),
                ),
            )
            for term in made.predictors.random
        )
        lines.append(f"random = {PYTHON.vector(random)}")
    lines += [f"fit = {_fit(made, 'X', reml=made.model.reml)}", f"covariance = {_covariance(made)}"]
    if (df := made.df()) is None:
        lines.append("df = np.nan  # Satterthwaite's df, and so p, are left to the R script.")
    else:
        lines.append(f"df = {df}")

    checks = []
    for number, row, test in made.asked():
        lines += ["", comment(f"Effect: {made.case.asked(row)}")]
        if test is None:
            lines.append(f"L = {call('weigh', 'names', *made.weights(row))}[estimable]")
            code = "t_test(L, fit.beta, covariance, df)"
        else:
            tested = PYTHON.values(map(made.label, test.terms))
            lines.append(f"L, others = {call('type_3', 'd', 'terms', tested, 'X')}")
            code = "f_test(L, fit.beta, covariance, df)"
            if test.kind == "LRT":
                full = "fit"
                if made.mixed and made.model.reml:
                    lines.append(f"{(full := 'full')} = {_fit(made, 'X', reml=False)}")
                lines.append(f"without = {_fit(made, 'others', reml=False)}")
                code = f"ratio_test(without.deviance, {full}.deviance, len(L))"
        lines.append(f"effect_{number} = {code}")
        refitted = f'effect_{number} | {{"n_obs": len(y)}}'
        checks.append(made.check(row, refitted, df=df is not None or row["df"] is None))
    return made.finish(checks)


def _terms(made: ModelScript, terms: Terms) -> str:
    names = made.variables.names
    labels = (":".join(names[node] for node in term) for term in terms.terms)
    return PYTHON.values([*["1"] * terms.intercept, *labels])


def _fit(made: ModelScript, x: str, *, reml: bool) -> str:
    model, given = made.model, (x, "y", "weights", "offset")
    if made.mixed:
        return PYTHON.call("fit_mixed", *given, "random", reml=PYTHON.value(reml))
    if made.linear or model.family == "negative_binomial":
        return PYTHON.call("fit_linear" if made.linear else "fit_negative_binomial", *given)
    family = f"sm.families.{_FAMILIES[model.family]}(sm.families.links.{_LINKS[model.link]}())"
    return PYTHON.call("fit_glm", *given, family)


def _covariance(made: ModelScript) -> str:
    errors = made.model.errors
    if errors == "cluster":
        clusters = PYTHON.column(made.variables.cluster)
        return PYTHON.call("clustered", "X", "fit", clusters, linear=PYTHON.value(made.linear))
    return "fit.covariance" if errors == "model" else f'sandwich(X, fit, "{errors}")'

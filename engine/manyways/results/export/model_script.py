"""What the R and the Python script of a formula's model have in common."""

import math
from collections.abc import Iterator

import numpy as np

from manyways.models import matrix, omnibus
from manyways.models.formula import Formula, Term
from manyways.models.functions import Numbers
from manyways.models.problem import Problem
from manyways.results.export import script
from manyways.results.export.case import Case, Row
from manyways.results.export.languages import Language, R
from manyways.results.export.sheet import Sheet
from manyways.results.export.variables import Variables


class ModelScript:
    def __init__(
        self, case: Case, problem: Problem, formula: Formula, sheet: Sheet, language: Language
    ) -> None:
        self.case, self.problem, self.sheet = case, problem, sheet
        self.design, self.model = problem.design, problem.model
        self.formula, self.predictors, self.language = formula, formula.predictors, language
        self.variables = Variables(problem, formula, sheet, language)
        self.lines = [*script.reading(sheet, language), *self.variables.lines]
        self.lines += ["", "# ---- Model ----", ""]
        self.mixed, self.linear = bool(self.predictors.random), self.model.family == "gaussian"
        self.satterthwaite = self.mixed and self.linear and self.model.backend != "statsmodels"
        self.codings = {
            self.variables.names[node]: coding
            for node, coding in self.design.codings.items()
            if node not in self.variables.constant
        }

    def asked(self) -> Iterator[tuple[int, Row, omnibus.Test | None]]:
        """Each effect that has an answer, with its number, and its test if it is of whole terms."""
        for number, row in enumerate(self.case.answered, 1):
            test = omnibus.parse(self.case.asked(row))
            yield number, row, test if test and test.kind != "pairs" else None

    def label(self, term: Term) -> str:
        """A term, with its variables in the model's order."""
        own = next((t for t in self.predictors.fixed.terms if set(t) == set(term)), term)
        return ":".join(self.variables.names[node] for node in own)

    def weights(self, row: Row) -> tuple[str, str]:
        """Code for an effect's coefficients, by name or else by position, and their weights."""
        design, names = self.design, self.variables.names
        weights = design.weights_of(self.case.asked(row))
        constants = dict.fromkeys(self.variables.constant, Numbers(np.empty((1, 0))))
        columns = matrix.layout(design.fixed, design.variables | constants, design.codings)
        place = {_identity(column): at for at, column in enumerate(columns)}
        at = [place[_identity(design.columns[index])] for index in np.flatnonzero(weights)]
        spelled = [
            ":".join(names[p.variable] + p.name.removeprefix(str(p.variable)) for p in column)
            or matrix.INTERCEPT
            for column in columns
        ]
        # R spells other names differently from one locale to the next.
        reliable = all(
            spelled[index].isascii()
            and spelled[index].isprintable()
            and spelled.count(spelled[index]) == 1
            and self.variables.unlisted.isdisjoint(part.variable for part in columns[index])
            for index in at
        )
        which = [spelled[index] if reliable else index + (self.language is R) for index in at]
        return self.language.values(which), self.language.values(weights[weights != 0].tolist())

    def df(self) -> str | None:
        """Code for the degrees of freedom of t and F tests, unless they are Satterthwaite's."""
        language, model = self.language, self.model
        if self.satterthwaite:
            return None
        if self.linear and model.errors == "cluster":
            clusters = language.column(self.variables.cluster)
            return (
                f"length(unique({clusters})) - 1" if language is R else f"len(set({clusters})) - 1"
            )
        if not self.mixed and (self.linear or (model.family, model.errors) == ("gamma", "model")):
            return "df.residual(fit)" if language is R else "len(y) - X.shape[1]"
        return language.value(math.inf)

    def finish(self, checks: list[str]) -> str:
        """Searches for variances, and lme4's Laplace approximation more so, end less exactly."""
        tolerance = [[1e-4, 1e-6], [1e-2, 1e-3]][self.mixed][self.linear]
        lines = [*self.lines, *script.verdict(self.language, checks)]
        return script.assemble(self.case, self.language, tolerance, lines)

    def check(self, row: Row, refitted: str, *, df: bool = True) -> str:
        left_out = [] if df else ["df", "p_value"]
        left_out += ["statistic"] * (row["estimate"] is not None)
        quantities = [name for name in script.QUANTITIES if name not in left_out]
        return script.check(self.language, row, refitted, quantities)


def _identity(column: tuple[matrix.Part, ...]) -> tuple[object, ...]:
    return tuple((part.variable, part.position) for part in column)

"""All the files of one case, and why any is missing."""

import math
from dataclasses import replace
from typing import NamedTuple

from manyways.execution.procedures import columns_named
from manyways.models.fitting import set_up
from manyways.models.model import Fit
from manyways.results.export import (
    model_in_python,
    model_in_r,
    own_function,
    pinned_spec,
    script,
    simple_tests,
)
from manyways.results.export.case import Case, NoScript
from manyways.results.export.languages import PYTHON, Language, R
from manyways.results.export.model_script import ModelScript
from manyways.results.export.own_files import OwnFiles
from manyways.results.export.sheet import Sheet
from manyways.results.export.variables import numbers_in
from manyways.tables.table import Table

_NO_GLMM = "statsmodels has no generalised mixed model like lme4's. Use refit.R."


class Bundle(NamedTuple):
    """`files` has the content by name. `lacking` has the reason for each that is of no use."""

    files: dict[str, bytes]
    lacking: dict[str, str]


def bundle(case: Case, fit: Fit) -> Bundle:
    own, question = OwnFiles(), case.universe.question
    made = Bundle({"spec.yaml": pinned_spec.write(case, own).encode()}, {})
    sheet = None if case.table is None else _sheet(case, case.table)
    if sheet is not None and sheet.columns:
        made.files["data.csv"] = sheet.csv()
    else:
        made.lacking["data.csv"] = f"The universe has no data. {fit.message}"
    for language in (R, PYTHON):
        try:
            if not case.answered:
                row = case.rows[0]
                raise NoScript(f"The universe is {row['status']}. {row['message'] or ''}".strip())
            if sheet is None:
                raise NoScript("Its data could not be made again.")
            if question.function is None:
                text = _model_script(case, fit, sheet, language)
            elif question.function.file is None:
                text = simple_tests.write(case, sheet, language)
            elif language is PYTHON:
                text = own_function.write(case, sheet, own.use(question.function))
            else:
                raise NoScript(f"{question.function.name} is a Python function.")
        except NoScript as error:
            made.lacking[language.file] = reason = str(error)
            if reason != _NO_GLMM:
                continue
            text = script.refusal(case, f"Nothing was refitted: {reason}")
        made.files[language.file] = text.encode("ascii")
    made.files.update(own.copies)
    return made


def _sheet(case: Case, table: Table) -> Sheet:
    question = case.universe.question
    if question.formula and question.model:
        numbers = numbers_in(question.formula, question.model, table)
        return Sheet(table, (*case.cluster, *question.formula.columns), numbers)
    if question.function and question.function.file is None:
        named = columns_named(question.options)
        order = ("paired_by", "compare", "draw", "outcome", "out_of")
        used = (name for key in order for name in named[key])
        return Sheet(table, (*case.cluster, *used), named["outcome"])
    # A function is given every column, and may count on their order.
    return Sheet(replace(table, keys=()), table.columns, ())


def _model_script(case: Case, fit: Fit, sheet: Sheet, language: Language) -> str:
    formula, model = case.universe.question.formula, case.universe.question.model
    assert formula is not None and model is not None and case.table is not None
    problem = set_up(case.table, model._replace(cluster=case.cluster))
    if isinstance(problem, Fit):
        raise NoScript(f"Its model can no longer be fitted. {problem.message}")
    made = ModelScript(case, problem, formula, sheet, language)
    if language is R:
        poisson = model.family == "negative_binomial" and math.inf in fit.variances
        return model_in_r.write(made, overdispersed=not poisson)
    if made.mixed and not made.linear:
        raise NoScript(_NO_GLMM)
    return model_in_python.write(made)

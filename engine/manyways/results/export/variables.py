"""The part of a script that makes a model's variables, drops rows and standardises."""

from collections.abc import Sequence

import polars as pl

from manyways.models.formula import Formula
from manyways.models.functions import bare_name, declared_levels
from manyways.models.model import Model
from manyways.models.problem import Problem
from manyways.models.syntax import Node
from manyways.results.export.expressions import computed_with, expression, without_factor
from manyways.results.export.languages import Language, R, comment
from manyways.results.export.sheet import Names, Sheet
from manyways.tables.column import Levels
from manyways.tables.table import Table

_TRUTHS = ["FALSE", "TRUE"]
_SCORES = {"z": "z_score", "robust": "robust_score"}


def numbers_in(formula: Formula, model: Model, table: Table) -> set[str]:
    """The columns that a model takes as numbers somewhere."""
    found, declared = {name for name, _ in model.standardize}, dict(model.factors)
    for node in (formula.outcome, *formula.predictors.variables):
        if node.kind == "name" and node.value in table.columns:
            is_flag = table.column(node.value).dtype == pl.Boolean
            found |= set() if is_flag or node.value in declared else {node.value}
        elif without_factor(node).kind != "name":
            found |= computed_with(node)
    return found | (computed_with(formula.weights) if formula.weights else set())


def factor_of(sheet: Sheet, name: str, labels: Sequence[str], language: Language) -> str:
    """Code for a column as a factor. Rows of any other level become missing."""
    column = language.column(sheet.names[name])
    if name not in sheet.numbers:
        return language.call("factor", column, levels=language.vector(map(language.cell, labels)))
    values = sheet.values_by_label(name)
    labels = [label for label in labels if label in values]
    levels = language.values(values[label] for label in labels)
    return language.call("factor", column, levels=levels, labels=language.values(labels))


def dropping(language: Language, rows: str) -> str:
    return language.assign("d", language.call("take", "d", rows))


def usable(language: Language, names: Sequence[str]) -> str:
    return language.call("usable", "d", language.values(dict.fromkeys(names)))


class Variables:
    """`lines` leave in `d` the rows to fit, and a column for each of the formula's variables.

    `names` has those columns. `unlisted` are the factors whose levels the script finds itself.
    """

    def __init__(
        self, problem: Problem, formula: Formula, sheet: Sheet, language: Language
    ) -> None:
        self._problem, self._formula = problem, formula
        self._sheet, self._language = sheet, language
        self._scaled = dict(problem.model.standardize)
        self._nodes = list(dict.fromkeys([formula.outcome, *formula.predictors.variables]))
        self.fresh = Names(sheet.names.values())
        self.lines: list[str] = []
        self.names: dict[Node, str] = {}
        self.unlisted: set[Node] = set()
        self.cluster = self.weights = ""

        calls = [node for node in self._nodes if node.kind != "name"]
        later = [node for node in calls if not self._scaled.keys().isdisjoint(node.columns())]
        needed = [sheet.names[name] for name in formula.columns]
        self._cluster()
        needed += self._weights() + self._factors(calls)
        needed += [self._derive(node) for node in calls if node not in later]
        self._drop_and_standardise(needed, later)
        self.constant = self._constants()
        self.outcome = self._outcome()

    def _add(self, wanted: str, code: str) -> str:
        name = self.fresh.new(wanted)
        self.lines.append(self._language.set_column(name, code))
        return name

    def _cluster(self) -> None:
        language, model = self._language, self._problem.model
        if model.errors == "cluster":
            names = language.values(self._sheet.names[name] for name in model.cluster)
            self.lines += ["", "# The independent units. With no column named, each row is one."]
            self.cluster = self._add("cluster", language.call("units_of", "d", names))

    def _weights(self) -> list[str]:
        if self._formula.weights is None:
            return []
        self.lines.append("")
        code = expression(self._formula.weights, self._sheet, self._language)
        self.weights = self._add("trials" if self._formula.counted else "weight", code)
        return [self.weights]

    def _factors(self, calls: list[Node]) -> list[str]:
        """Make factors of bare columns. One that is also needed as it was read gets a new name."""
        sheet, sources, made = self._sheet, self._problem.selected.sources, list[str]()
        raw = {name for node in calls for name in node.columns()}
        # A declared column drops the rows of other levels, even where it is no factor.
        filters = dict(self._problem.model.factors).keys() - set(map(bare_name, self._nodes))
        for name in self._formula.columns:
            node = Node("name", name)
            self.names[node] = own = sheet.names[name]
            if node in self._nodes and isinstance(levels := sources[node].variable, Levels):
                labels = levels.labels
            elif name in filters:
                declared = dict(self._problem.model.factors)[name]
                labels = declared_levels(declared, sheet.columns[name])
            else:
                continue
            self.lines += [] if made else ["", "# Factors. The first level is the reference."]
            self.names[node] = own = self.fresh.new(f"{own}_factor") if name in raw else own
            code = factor_of(sheet, name, labels, self._language)
            self.lines.append(self._language.set_column(own, code))
            made.append(own)
        return made

    def _derive(self, node: Node) -> str:
        language, inner = self._language, without_factor(node)
        variable = self._problem.selected.sources[node].variable
        code = expression(inner, self._sheet, language)
        if not isinstance(variable, Levels):
            pass
        elif inner.kind == "name" and inner.value not in self._scaled:
            code = factor_of(self._sheet, inner.value, variable.labels, language)
        elif variable.labels == _TRUTHS:
            labels = {} if language is R else {"labels": language.values(_TRUTHS)}
            code = language.call("factor", code, levels=language.values([False, True]), **labels)
        else:
            code = language.call("factor", code, *["exclude = c(NA, NaN)"] * (language is R))
            self.unlisted.add(node)
        is_share = self._formula.counted and node == self._formula.outcome
        self.lines += ["", comment("The share of successes" if is_share else str(node))]
        self.names[node] = self._add("share" if is_share else str(node), code)
        return self.names[node]

    def _drop_and_standardise(self, needed: list[str], later: list[Node]) -> None:
        language, lines = self._language, self.lines
        rows = usable(language, needed)
        if self.weights:
            rows += f" & ({language.column(self.weights)} != 0)"
        lines += [
            "",
            "# Drop rows with a missing or infinite value, or a level that is not listed.",
        ]
        lines.append(language.assign("kept", rows) if later else dropping(language, rows))
        lines += ["", "# Standardise on the rows that are left."] * bool(self._scaled)
        for name, method in self._scaled.items():
            own = self._sheet.names[name]
            x = language.column(own)
            if later:
                # The rows stay for now, as scale() and poly() of other columns use them all.
                x = f"ifelse(kept, {x}, NA)" if language is R else f"np.where(kept, {x}, np.nan)"
            lines.append(language.set_column(own, language.call(_SCORES[method], x)))
        if later:
            made = [self._derive(node) for node in later]
            lines += ["", dropping(language, f"kept & {usable(language, made)}")]

    def _constants(self) -> set[Node]:
        variables = self._problem.design.variables
        found = [n for n, v in variables.items() if isinstance(v, Levels) and len(v.labels) == 1]
        for node in found:
            ones = "1" if self._language is R else "np.ones(count_rows(d))"
            self.lines += ["", "# One level is left. As a constant, it is dropped where aliased."]
            self.lines.append(self._language.set_column(self.names[node], ones))
        return set(found)

    def _outcome(self) -> str:
        node, language = self._formula.outcome, self._language
        variable = self._problem.selected.sources[node].variable
        if not isinstance(variable, Levels):
            return self.names[node]
        x = language.column(self.names[node])
        success = f"levels({x})[2]" if language is R else f"{x}.categories[1]"
        if set(variable.labels) <= set(_TRUTHS):
            success = '"TRUE"'
        self.lines.append("")
        convert = "as.numeric({})" if language is R else "({}).astype(float)"
        return self._add("success", convert.format(f"{x} == {success}"))

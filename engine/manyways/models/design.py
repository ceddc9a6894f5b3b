"""Everything about a fit except its outcome, prepared once for all outcomes that share it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_128, xxh3_128_intdigest

from manyways.errors import CannotAnswer, ManywaysError, SpecError
from manyways.models import effects, matrix, omnibus, pairs
from manyways.models.cautions import cautions_for
from manyways.models.formula import Predictors
from manyways.models.functions import Floats, Numbers, Variable
from manyways.models.grouping import (
    ALIASED_BELOW,
    Factor,
    compact,
    grouping_factors,
    random_columns,
)
from manyways.models.kernels.blocks import (
    Ints,
    Layout,
    form_blocks,
    orthonormalise,
    products_by_level,
)
from manyways.models.kernels.deviance import make_work
from manyways.models.model import Answer, Model, Remark
from manyways.models.rows import Selected
from manyways.models.syntax import Node
from manyways.tables.column import Levels
from manyways.tables.memo import MEMO
from manyways.tables.table import Table
from manyways.tables.units import units_of

# These columns are solved as one dense block, whose time grows with the cube of their number.
MOST_DENSE_COLUMNS = 6000
_NO_PRODUCTS = np.zeros((0, 0, 0))
_UNSIGNED = "A test of whole terms has no sign to flip."


class Asked(NamedTuple):
    """Where each effect will be found, and the contrasts of the basis that give terms and effects.

    `hypotheses` are the tests of whole terms, by their position among the effects. `families`
    has, in the same way, all the pairs that a pair is corrected with.
    """

    answers: tuple[Answer, ...]
    contrasts: Floats
    hypotheses: dict[int, omnibus.Hypothesis]
    families: dict[int, pairs.Family]


def prepare(table: Table, predictors: Predictors, model: Model, selected: Selected) -> "Design":
    names = [name for group in (*predictors.groups, model.cluster) for name in group]
    key = (
        "design",
        predictors.text,
        model.cluster,
        model.contrasts,
        selected.rows.digest,
        selected.weights and selected.weights.digest,
        *[selected.sources[node].digest for node in predictors.variables],
        *[table.column(name).digest for name in names],
    )
    return MEMO.get(key, lambda: Design(table, predictors, model, selected))


class Design:
    """Rows are held in the order `rows`: sorted by the largest grouping factor.

    With `weights`, every row of the layout is multiplied by the root of its weight.
    """

    def __init__(
        self, table: Table, predictors: Predictors, model: Model, selected: Selected
    ) -> None:
        kept = selected.rows.kept
        n = len(kept)
        self.fixed = predictors.fixed
        self.notes: list[Remark] = []
        self.declared = {name for name, _ in model.factors}
        self.codings = matrix.codings_of(predictors.variables, dict(model.contrasts))
        variables = {
            node: self._on_rows(node, selected.sources[node].variable, kept)
            for node in predictors.variables
        }
        self.listed = {
            node: every.labels
            for node in predictors.variables
            if isinstance(every := selected.sources[node].variable, Levels)
        }
        factors = grouping_factors(table, predictors, variables, self.codings, kept)
        clusters = self._clusters(table, model.cluster, kept)
        largest = factors[0].codes if factors else np.zeros(n, np.int64)
        order: Ints | slice = slice(None)
        if (largest[1:] < largest[:-1]).any():
            # NumPy sorts 16-bit integers by radix, in linear time.
            small = largest.astype(np.uint16) if factors[0].levels < 2**16 else largest
            order = np.argsort(small, kind="stable")
            variables = {node: _reordered(v, order) for node, v in variables.items()}
        self.rows, self.clusters = kept[order], clusters[order] if model.cluster else np.arange(n)
        self.variables, self.has_clusters = variables, bool(model.cluster)
        self.factors = factors = [f._replace(codes=f.codes[order]) for f in factors]
        # Other codings than by treatment depend on every level, and not only on the first.
        self.references = {
            node: v.labels[0] if self._by_treatment(node) else "/".join(v.labels)
            for node, v in variables.items()
            if isinstance(v, Levels)
        }
        self.weights = selected.weights and selected.weights.variable[0][0][self.rows]
        self.roots = None if self.weights is None else np.sqrt(self.weights)
        self.offset = _offset(predictors, variables)

        self.columns = matrix.layout(predictors.fixed, variables, self.codings)
        others = sum(factor.levels * factor.width for factor in factors[1:])
        if len(self.columns) + others > MOST_DENSE_COLUMNS:
            raise ManywaysError(
                f"The model has {len(self.columns)} coefficients and {others} random effects "
                f"beside those of its largest factor. The limit is {MOST_DENSE_COLUMNS} in all. "
                "Was a column of numbers read as text?"
            )
        basis = self._fixed_part(self.weighted(self.columns))
        # Dropping such a column, as R does, turns a reference cell's terms into another cell's.
        self._empty_cells = [
            (
                matrix.name_of(column),
                self.transform.T @ (basis @ self.weighted([column])[0]),
            )
            for column, estimable in zip(self.columns, self.estimable, strict=True)
            if not estimable and len(column) > 1 and _has_factor(column, variables)
        ]
        random = random_columns(factors, variables, n, self.roots)
        self.z_transform, self.component_at = random.transform, random.component_at
        self.components = (*random.components, ("Residual", None, None))
        self.layout = _layout(basis, random.z, random.theta_at, factors, largest)
        levels = len(self.layout.starts) - 1
        self.is_sparse = _is_sparse(factors)
        self.blocks = form_blocks(self.layout, self.is_sparse)
        self.work = make_work(self.layout, self.blocks)
        self.by_level = np.zeros((len(basis), levels))
        by_own_level = [factor.group for factor in factors] == [model.cluster]
        cheaper = by_own_level and levels * len(basis) <= 4 * n
        self.products = products_by_level(self.layout) if cheaper else _NO_PRODUCTS

        hasher = xxh3_128()
        for array in (*self.layout, self.transform, self.z_transform):
            hasher.update(array.tobytes() if array.size < 100 else array.data)
        self.digest = hasher.intdigest()
        arrays = (*self.layout, *self.blocks, *self.work, self.rows, self.clusters, self.products)
        self.nbytes = sum(array.nbytes for array in arrays) + 8 * n * (
            len(variables) + len(factors)
        )
        self._questions: dict[tuple[str, ...], Asked] = {}

    def weighted(self, columns: list[tuple[matrix.Part, ...]]) -> Floats:
        """Columns of a model matrix, shape (columns, rows), weighted as the layout is."""
        filled = matrix.fill(columns, self.variables, len(self.rows))
        return filled if self.roots is None else filled * self.roots

    def ask(self, texts: tuple[str, ...]) -> Asked:
        if texts not in self._questions:
            contrasts = list(self.transform[:, self.estimable].T)
            answers, hypotheses, families = [], {}, {}
            by_factor: dict[Node, pairs.Family] = {}
            for position, text in enumerate(texts):
                try:
                    if (test := omnibus.parse(text)) is not None and test.kind != "pairs":
                        hypotheses[position] = omnibus.hypothesis(test, self)
                        digest = xxh3_128_intdigest(repr(test).encode())
                        answer = Answer(None, "ok", "", digest, no_scores=_UNSIGNED)
                        answers.append(answer._replace(columns=_columns_in(test.terms)))
                        continue
                    weights = self.weights_of(text)
                except CannotAnswer as error:
                    answers.append(Answer(None, "skipped", error.cause))
                except SpecError as error:
                    answers.append(Answer(None, "failed", error.cause))
                else:
                    asked = [{p.variable for p in self.columns[i]} for i in np.flatnonzero(weights)]
                    digest = xxh3_128_intdigest(weights.data)
                    about = self._references_behind(asked), cautions_for(asked, self)
                    answer = Answer(len(contrasts), "ok", "", digest, *about)
                    answers.append(answer._replace(columns=_columns_in(asked)))
                    contrasts.append(self.transform @ weights)
                    if (pair := pairs.parse(text)) is not None:
                        if pair.factor not in by_factor:
                            by_factor[pair.factor] = pairs.family(pair.factor, self, contrasts)
                        families[position] = by_factor[pair.factor]
            found = Asked(tuple(answers), np.array(contrasts), hypotheses, families)
            self._questions[texts] = found
        return self._questions[texts]

    def weights_of(self, text: str) -> Floats:
        """The weight of each of the `columns` in an effect that has an estimate."""
        if (pair := pairs.parse(text)) is not None:
            omnibus.check_terms(omnibus.Test("pairs", ((pair.factor,),)), self.fixed)
            assert pair.number is not None
            levels = pairs.levels_of(pair.factor, self)[pair.number - 1]
            return pairs.weights(pair.factor, levels, self)
        weights = effects.weights(text, self.columns)
        if weights[~self.estimable].any():
            column = self.columns[np.flatnonzero(~self.estimable & (weights != 0))[0]]
            raise CannotAnswer(f'"{matrix.name_of(column)}" is aliased, so it is not estimable.')
        for name, shares in self._empty_cells:
            if abs(shares @ weights) > 1e-6 * np.abs(shares).max() * np.abs(weights).max():
                raise CannotAnswer(f'The effect is not estimable: "{name}" is aliased with it.')
        return weights

    def _references_behind(self, asked: list[set[Node]]) -> tuple[tuple[str, str], ...]:
        above = {v for t in self.fixed.terms for v in t if any(a <= set(t) for a in asked)}
        return tuple(
            (str(node), label)
            for node, label in self.references.items()
            if node in above and self.declared.isdisjoint(node.columns())
        )

    def _by_treatment(self, node: Node) -> bool:
        return self.codings.get(node, "treatment") == "treatment"

    def _on_rows(self, node: Node, variable: Variable, kept: Ints) -> Variable:
        if not isinstance(variable, Levels):
            if node in self.codings:
                raise SpecError(f"{node} has `contrasts`, so list its levels under `factors`.")
            return _reordered(variable, kept)
        codes, used = compact(variable.codes[kept])
        labels = [variable.labels[code] for code in used]
        if not self.declared.isdisjoint(node.columns()):
            if used[0] != 0:
                raise CannotAnswer(
                    f'The reference level "{variable.labels[0]}" of {node} is absent.'
                )
            for label in (label for label in variable.labels if label not in labels):
                absent = f'{node} has no row of level "{label}"'
                if not self._by_treatment(node):
                    raise CannotAnswer(f"{absent}, which its contrasts need.")
                self.notes.append(("level_absent", f"{absent}.", 1))
        if len(labels) == 1:
            self.notes.append(("one_level", f'{node} has only the level "{labels[0]}".', 1))
        return Levels(codes.astype(np.int32), labels)

    def _clusters(self, table: Table, names: tuple[str, ...], kept: Ints) -> Ints:
        self.cluster_labels: tuple[str, ...] = ()
        if not names:
            return np.zeros(len(kept), np.int64)
        for name in names:
            if missing := int(np.count_nonzero(table.column(name).levels.codes[kept] < 0)):
                message = f"Rows with no {name} count as one more cluster."
                self.notes.append(("cluster_missing", message, missing))
        units = units_of(table, names)
        clusters, used = compact(units.codes[kept])
        self.cluster_labels = tuple([units.labels[code] for code in used.tolist()])
        return clusters

    def _fixed_part(self, columns: Floats) -> Floats:
        """An orthonormal basis of X. Aliased columns are dropped, the later first, as in R."""
        transform, self.estimable = orthonormalise(columns, ALIASED_BELOW)
        self.transform = transform[self.estimable]
        # The REML criterion depends on the units of X, which the basis has lost.
        self.log_determinant = -2 * float(np.log(np.diag(transform)[self.estimable]).sum())
        names = np.array([matrix.name_of(column) for column in self.columns], object)
        self.terms = tuple(names[self.estimable])
        if not self.terms:
            raise CannotAnswer("No coefficient is estimable.")
        if len(self.terms) >= columns.shape[1]:
            raise CannotAnswer(f"{len(self.terms)} coefficients need more than as many rows.")
        if self.estimable.all():
            return columns
        aliased = names[~self.estimable]
        listed = ", ".join(aliased[:10]) + (" and more" if len(aliased) > 10 else "")
        self.notes.append(("columns_aliased", f"Dropped as aliased: {listed}.", len(aliased)))
        return columns[self.estimable]


def _columns_in(terms: Iterable[Iterable[Node]]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(sorted({c for node in term for c in node.columns()})) for term in terms)


def _has_factor(column: tuple[matrix.Part, ...], variables: Mapping[Node, Variable]) -> bool:
    return any(isinstance(variables[part.variable], Levels) for part in column)


def _reordered(variable: Variable, rows: Ints) -> Variable:
    if isinstance(variable, Levels):
        return Levels(variable.codes[rows], variable.labels)
    return Numbers(variable.values.take(rows, axis=1), variable.suffixes)


def _offset(predictors: Predictors, variables: Mapping[Node, Variable]) -> Floats | None:
    offsets = [variables[node][0][0] for node in predictors.offsets]
    return np.sum(offsets, axis=0) if offsets else None


def _layout(
    basis: Floats,
    z: Floats,
    theta_at: Ints,
    factors: list[Factor],
    largest: Ints,
) -> Layout:
    starts = np.concatenate([[0], np.cumsum(np.bincount(largest))])
    z_starts = np.cumsum([0, *([factor.width for factor in factors] or [0])])
    r_starts = np.cumsum([0, *(factor.levels * factor.width for factor in factors[1:])])
    slots = np.empty((len(r_starts) - 1, len(largest)), np.int64)
    for row, start, factor in zip(slots, r_starts, factors[1:], strict=False):
        row[:] = start + factor.codes * factor.width
    return Layout(basis, z, starts, slots, z_starts, r_starts, theta_at)


def _is_sparse(factors: list[Factor]) -> bool:
    """Whether each level of the largest factor meets few levels of the others, as when nested."""
    if len(factors) < 2:
        return False
    largest, others = factors[0], factors[1:]
    if largest.levels * sum(factor.levels for factor in others) < 2000:
        return False
    met = sum(len(compact(largest.codes * f.levels + f.codes)[1]) * f.width for f in others)
    return met < 0.15 * largest.levels * sum(f.levels * f.width for f in others)

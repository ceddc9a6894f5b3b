"""An lme4 formula expanded into its terms, in R's order."""

import math
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import or_

from manyways.errors import SpecError
from manyways.models.functions import check_calls
from manyways.models.syntax import Node, check_length, parse

Term = tuple[Node, ...]
"""The variables of a main effect or interaction."""

MOST_TERMS = 2000
MOST_PRODUCTS = 2_000_000
_MOST_QUOTED = 400


@dataclass(frozen=True, slots=True)
class Terms:
    intercept: bool
    terms: tuple[Term, ...]

    @property
    def variables(self) -> tuple[Node, ...]:
        return tuple(dict.fromkeys(variable for term in self.terms for variable in term))


@dataclass(frozen=True, slots=True)
class RandomTerm:
    """Correlated random effects for the levels of `group`, one or more crossed columns."""

    effects: Terms
    group: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Predictors:
    """The right side of a formula. Equal text gives the same object."""

    text: str
    fixed: Terms
    random: tuple[RandomTerm, ...]
    offsets: tuple[Node, ...]
    variables: tuple[Node, ...]
    groups: tuple[tuple[str, ...], ...]
    columns: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Formula:
    """`counted` says that the outcome was cbind(successes, failures), and is now their share."""

    outcome: Node
    predictors: Predictors
    columns: tuple[str, ...]
    weights: Node | None = None
    counted: bool = False


@lru_cache(maxsize=8192)
def parse_formula(text: str, weights: str | None = None) -> Formula:
    check_length(text)
    left, tilde, right = _split_at_tilde(text)
    if not tilde or not left.strip():
        raise SpecError(f'The formula "{text}" needs an outcome and a tilde, as in y ~ x.')
    try:
        (outcome, trials), predictors = _outcome(left.strip()), _predictors(right.strip())
    except SpecError as error:
        shown = text if len(text) <= _MOST_QUOTED else f"{text[:_MOST_QUOTED]}..."
        raise SpecError(f'In the formula "{shown}": {error.cause}') from None
    if outcome in predictors.fixed.variables:
        raise SpecError(f'In the formula "{text}", the outcome is also a predictor.')
    if trials and weights:
        raise SpecError("cbind() gives the weights already. Remove `weights`.")
    weighing = _checked(parse(weights), "`weights`") if weights else trials
    columns = (*outcome.columns(), *predictors.columns, *(weighing.columns() if weighing else ()))
    return Formula(outcome, predictors, tuple(dict.fromkeys(columns)), weighing, bool(trials))


def terms_in(text: str) -> tuple[Term, ...]:
    """The terms that a piece of a formula, such as `a + a:b`, expands to."""
    return _Expansion(allow_random=False).run(parse(text)).terms


def _split_at_tilde(text: str) -> tuple[str, str, str]:
    start = 0
    while (at := text.find("~", start)) >= 0:
        if text.count("`", 0, at) % 2 == 0:
            return text[:at], "~", text[at + 1 :]
        start = at + 1
    return text, "", ""


@lru_cache(maxsize=8192)
def _outcome(text: str) -> tuple[Node, Node | None]:
    """The outcome and, where it is a share, the number of trials behind it."""
    node = parse(text)
    if (node.kind, node.value) != ("call", "cbind"):
        return _checked(node, "The outcome"), None
    if len(node.parts) != 2:
        raise SpecError("cbind() takes the successes, then the failures.")
    trials = Node("brackets", "", (Node("operator", "+", node.parts),))
    share = Node("operator", "/", (Node("brackets", "", node.parts[:1]), trials))
    return _checked(share, "The outcome"), trials


def _checked(node: Node, what: str) -> Node:
    check_calls(node)
    if not node.columns():
        raise SpecError(f"{what} names no column.")
    return node


@lru_cache(maxsize=8192)
def _predictors(text: str) -> Predictors:
    expansion = _Expansion(allow_random=True)
    fixed = expansion.run(parse(text))
    random = tuple(expansion.random)
    if len(set(random)) < len(random):
        raise SpecError("A random term is given twice.")
    if not fixed.intercept and not fixed.terms:
        raise SpecError("It has no fixed effect.")
    slopes = [variable for term in random for variable in term.effects.variables]
    # As in R, a variable that is subtracted again still decides which rows are complete.
    variables = tuple(dict.fromkeys((*expansion.variables, *slopes, *expansion.offsets)))
    groups = tuple(dict.fromkeys(term.group for term in random))
    names = [name for node in variables for name in node.columns()]
    columns = tuple(dict.fromkeys([*names, *(name for group in groups for name in group)]))
    return Predictors(text, fixed, random, tuple(expansion.offsets), variables, groups, columns)


class _Expansion:
    """Applies the formula operators. A term is a bit for each variable until the end."""

    def __init__(self, *, allow_random: bool, products: int = 0) -> None:
        self.allow_random, self.products = allow_random, products
        self.intercept = True
        self.variables: dict[Node, int] = {}
        self.random: list[RandomTerm] = []
        self.offsets: list[Node] = []

    def run(self, node: Node) -> Terms:
        terms = sorted(self.expand(node, top=True, adding=True), key=int.bit_count)
        ordered = tuple(tuple(v for v, bit in self.variables.items() if bit & t) for t in terms)
        _check_count(sum(math.prod(map(_width, term)) for term in ordered))
        return Terms(self.intercept, ordered)

    def expand(self, node: Node, *, top: bool, adding: bool) -> list[int]:
        kind, symbol, parts = node
        if kind == "brackets":
            inner = parts[0]
            if inner.kind == "operator" and inner.value in ("|", "||"):
                if not (self.allow_random and top and adding):
                    raise SpecError(f"The random term {node} can only be added with +.")
                self.add_random(inner)
                return []
            return self.expand(inner, top=top, adding=adding)
        if kind == "number":
            if symbol not in ("0", "1"):
                raise SpecError(f"The number {symbol} is no term. For arithmetic, use I(...).")
            self.intercept = (symbol == "1") == adding
            return []
        if kind == "call" and symbol == "offset":
            if not (self.allow_random and top and adding):
                raise SpecError(f"{node} can only be added with +.")
            check_calls(node)
            if node not in self.offsets:  # As any term, it counts once.
                self.offsets.append(node)
            return []
        if kind in ("name", "call"):
            if symbol == ".":
                raise SpecError('Name the predictors: "." for all columns is not supported.')
            check_calls(node)
            if not node.columns():
                raise SpecError(f"{node} names no column.")
            return [self.variables.setdefault(node, 1 << len(self.variables))]
        if kind == "operator" and symbol in ("+", "-"):
            left = self.expand(parts[0], top=top, adding=adding) if len(parts) == 2 else []
            right = self.expand(parts[-1], top=top, adding=adding == (symbol == "+"))
            if symbol == "+":
                return _distinct(left + right)
            removed = set(right)
            return [term for term in left if term not in removed]
        if kind == "operator" and symbol in ("*", ":", "/", "%in%", "^"):
            return _distinct(self.interact(node, adding))
        if kind == "operator" and symbol in ("|", "||"):
            raise SpecError(f"A random term needs brackets, as in (1 {symbol} subject).")
        raise SpecError(f'"{node}" is no term. For arithmetic or a comparison, use I(...).')

    def interact(self, node: Node, adding: bool) -> list[int]:
        _, symbol, (first, second) = node
        left = self.expand(first, top=False, adding=adding)
        if symbol == "^":
            power = float(second.value) if second.kind == "number" and second.value.isdigit() else 0
            if not power:
                raise SpecError(f'The power in "{node}" must be a whole number.')
            if len(left) == 1 and power != 1:
                raise SpecError(f'In a formula "{node}" is just {first}. Write I({node}).')
            terms = left
            for _ in range(int(min(power, len(left))) - 1):
                terms, before = self.crossed(left, terms), terms
                if terms == before:
                    break
            return terms
        right = self.expand(second, top=False, adding=adding)
        if symbol == "/":
            return left + self.crossed([reduce(or_, left, 0)], right)
        if symbol == "%in%":
            return self.crossed([reduce(or_, right, 0)], left)
        products = self.crossed(left, right)
        return products if symbol == ":" else left + right + products

    def crossed(self, left: list[int], right: list[int]) -> list[int]:
        self.products += len(left) * len(right)
        if self.products > MOST_PRODUCTS:
            raise SpecError(f"It takes more than {MOST_PRODUCTS:,} products of terms to expand.")
        terms: dict[int, None] = {}
        for a in left:
            terms |= dict.fromkeys([a | b for b in right])
            _check_count(len(terms))
        return list(terms)

    def add_random(self, bar: Node) -> None:
        inner = _Expansion(allow_random=False, products=self.products)
        effects, self.products = inner.run(bar.parts[0]), inner.products
        if not effects.intercept and not effects.terms:
            raise SpecError(f"The random term ({bar}) has no effect in it.")
        parts = [effects]
        if bar.value == "||":
            parts = [Terms(True, ())] * effects.intercept
            parts += [Terms(False, (term,)) for term in effects.terms]
        for group in _groups(bar.parts[1]):
            self.random += [RandomTerm(part, group) for part in parts]
            _check_count(sum(r.effects.intercept + len(r.effects.terms) for r in self.random))


def _distinct(terms: list[int]) -> list[int]:
    distinct = list(dict.fromkeys(terms))
    _check_count(len(distinct))
    return distinct


def _check_count(terms: int) -> None:
    if terms > MOST_TERMS:
        raise SpecError(f"It expands to more than {MOST_TERMS:,} terms, which is the limit.")


def _width(variable: Node) -> int:
    """The columns of a poly(), whose largest number is its degree. Any other variable has one."""
    if (variable.kind, variable.value) != ("call", "poly"):
        return 1
    given = (part.parts[0] if part.kind == "argument" else part for part in variable.parts)
    numbers = [float(part.value.rstrip("L")) for part in given if part.kind == "number"]
    return int(min(max([1, *numbers]), MOST_TERMS + 1))


def _groups(node: Node) -> list[tuple[str, ...]]:
    """`a/b` is the groups a and b:a, as lme4 names them. The outermost comes first."""
    kind, symbol, parts = node
    if kind == "name":
        return [(symbol,)]
    if kind == "brackets" or (
        kind == "call" and symbol in ("factor", "as.factor") and len(parts) == 1
    ):
        return _groups(parts[0])
    if kind == "operator" and symbol in (":", "/"):
        outer, inner = (_groups(part) for part in parts)
        if symbol == "/":
            return outer + [(*group, *outer[-1]) for group in inner]
        if len(outer) == len(inner) == 1:
            return [(*outer[0], *inner[0])]
    raise SpecError(f'"{node}" is no grouping factor. Use a column, a:b or a/b.')

"""An effect, written as a term or a linear combination of terms, as weights on coefficients."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from manyways.errors import CannotAnswer, SpecError, suggest
from manyways.models.formula import Term
from manyways.models.functions import Floats
from manyways.models.matrix import INTERCEPT, Part, name_of

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})(?![\w.])|(?P<symbol>[-+*/()]))")
_WORD = re.compile(r"(?:`[^`]*`|(?<=\w)\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|[^-+*/()\s])+")
_CONSTANT = ""

Combination = dict[str, float]


class UnknownTerm(CannotAnswer):
    """An effect names a coefficient that this model lacks."""

    def __init__(self, term: str, names: Sequence[str]) -> None:
        super().__init__(f'The model has no term "{term}". {suggest(term, names)}')
        self.term = term


def weights(text: str, columns: Sequence[tuple[Part, ...]]) -> Floats:
    """The weight of each column of the model matrix in an effect."""
    names = [name_of(column) for column in columns]
    position = {_canonical(name): index for index, name in enumerate(names)}
    result = np.zeros(len(names))
    for term, weight in combination(text, tuple(names)).items():
        if term in names:
            if names.count(term) > 1:
                raise SpecError(f'Two coefficients are named "{term}". Rename one of the columns.')
            result[names.index(term)] += weight
        elif (index := position.get(_canonical(term))) is not None:
            result[index] += weight
        else:
            _refuse_bare_factor(term, columns)
            raise UnknownTerm(term, names)
    if not result.any():
        raise SpecError(f'The terms of the effect "{text}" cancel out.')
    return result


def could_name(term: str, terms: Sequence[Term]) -> bool:
    """Whether `term` can be one of these terms' coefficients, for some levels of its factors."""
    parts = _canonical(term)
    return any(
        all(any(part.startswith(_canonical(str(v))[0]) for part in parts) for v in variables)
        and len(parts) >= len(variables)
        for variables in terms
    )


@lru_cache(maxsize=4096)
def combination(text: str, names: tuple[str, ...] = ()) -> Mapping[str, float]:
    """Each term's weight. Knowing the `names` lets a level hold spaces or a minus sign."""
    tokens = _tokenise(text, names)[::-1]
    try:
        result = _sum(tokens)
        if tokens or _CONSTANT in result:
            raise ValueError
    except (ValueError, IndexError, ZeroDivisionError):
        raise SpecError(
            f'The effect "{text}" must be a term, such as x:conditionB, '
            "or a weighted sum of terms, such as a - 2 * b."
        ) from None
    return result


def _canonical(name: str) -> tuple[str, ...]:
    """A name apart from its spacing, backticks and the order of an interaction."""
    return tuple(sorted(re.sub(r"[\s`]", "", name).split(":")))


def _refuse_bare_factor(term: str, columns: Sequence[tuple[Part, ...]]) -> None:
    wanted = _canonical(term)
    meant = [
        name_of(column)
        for column in columns
        if len(column) == len(wanted)
        and all(
            {_canonical(p.name)[0], _canonical(str(p.variable))[0]} & set(wanted) for p in column
        )
    ]
    if meant:
        raise SpecError(
            f'The effect "{term}" names a factor, which has a term for each level. '
            f"Choose from: {', '.join(meant)}."
        )


def _tokenise(text: str, names: tuple[str, ...]) -> list[str | float | tuple[str]]:
    """Symbols are text, numbers are floats, and a term is a 1-tuple."""
    known = sorted({*names, INTERCEPT}, key=len, reverse=True)
    tokens: list[str | float | tuple[str]] = []
    rest = text.strip()
    while rest:
        name = next((n for n in known if rest.startswith(n) and _ends(rest[len(n) :])), None)
        if name is None and (match := _TOKEN.match(rest)):
            tokens.append(match["symbol"] or float(match["number"]))
            rest = rest[match.end() :].lstrip()
            continue
        if name is None:
            word = _WORD.match(rest)
            name = word.group() if word else rest
        if tokens and isinstance(previous := tokens[-1], tuple):
            tokens[-1] = (f"{previous[0]} {name}",)
        else:
            tokens.append((name,))
        rest = rest[len(name) :].lstrip()
    return tokens


def _ends(rest: str) -> bool:
    return rest.lstrip()[:1] in ("", *"+-*/)")


def _sum(tokens: list[str | float | tuple[str]]) -> Combination:
    total = _product(tokens)
    while tokens and tokens[-1] in ("+", "-"):
        sign = 1.0 if tokens.pop() == "+" else -1.0
        for term, weight in _product(tokens).items():
            total[term] = total.get(term, 0.0) + sign * weight
    return total


def _product(tokens: list[str | float | tuple[str]]) -> Combination:
    result = _operand(tokens)
    while tokens and tokens[-1] in ("*", "/"):
        dividing, other = tokens.pop() == "/", _operand(tokens)
        if list(other) != [_CONSTANT] and not dividing:
            result, other = other, result
        if list(other) != [_CONSTANT]:
            raise ValueError
        factor = 1 / other[_CONSTANT] if dividing else other[_CONSTANT]
        result = {term: weight * factor for term, weight in result.items()}
    return result


def _operand(tokens: list[str | float | tuple[str]]) -> Combination:
    token = tokens.pop()
    if isinstance(token, float):
        return {_CONSTANT: token}
    if isinstance(token, tuple):
        return {token[0]: 1.0}
    if token in ("+", "-"):
        return {term: -w if token == "-" else w for term, w in _operand(tokens).items()}
    if token == "(":
        inner = _sum(tokens)
        if tokens.pop() == ")":
            return inner
    raise ValueError

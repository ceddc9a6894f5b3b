"""The functions that a formula may call, and the variables they give."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from manyways.errors import CannotAnswer, SpecError, suggest
from manyways.models.syntax import Node
from manyways.tables.column import Column, Levels, label_of

Floats = NDArray[np.float64]

_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    "log": np.log, "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "exp": np.exp,
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "offset": np.asarray,
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
}  # fmt: skip
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_PARAMETERS = {
    **dict.fromkeys([*_ELEMENTWISE, "I", "factor", "as.factor"], ("x",)),
    "log": ("x", "base"),
    "poly": ("x", "degree", "raw"),
    "scale": ("x", "center", "scale"),
}


class Numbers(NamedTuple):
    """One or more numeric columns, shape (columns, rows), with the suffix of each one's name."""

    values: Floats
    suffixes: tuple[str, ...] = ("",)


Variable = Numbers | Levels


def check_calls(node: Node) -> None:
    """Refuse any function or operator that `evaluate` does not know."""
    if node.kind == "call":
        if node.value not in _PARAMETERS:
            raise SpecError(
                f'The function "{node.value}" is unknown. {suggest(node.value, _PARAMETERS)}'
            )
        for name, argument in _arguments(node).items():
            if name != "x":
                _constant(argument, node)
    elif node.kind == "operator" and node.value not in (*_ARITHMETIC, *_COMPARISONS, *"&|!"):
        raise SpecError(f'"{node.value}" cannot be used inside "{node}".')
    for part in node.parts:
        check_calls(part)


def evaluate(node: Node, columns: Mapping[str, Column]) -> Variable:
    """A formula's variable on every row. Undefined values are NaN."""
    with np.errstate(all="ignore"):
        if node.kind == "name":
            column = columns[node.value]
            if column.is_text or column.dtype == pl.Boolean:
                return column.levels
            return Numbers(column.numbers[None])
        if node.kind == "call" and node.value in ("factor", "as.factor"):
            inner = _arguments(node)["x"]
            if inner.kind == "name":
                return columns[inner.value].levels
            variable = evaluate(inner, columns)
            if isinstance(variable, Levels):
                return variable
            return Column.of(pl.Series(variable.values[0], nan_to_null=True)).levels
        if node.kind == "call" and node.value == "poly":
            return _poly(node, columns)
        values = numeric(node, columns)
        if _is_logical(node):
            return Levels(np.nan_to_num(values, nan=-1).astype(np.int32), ["FALSE", "TRUE"])
        return Numbers(values[None])


def bare_name(node: Node) -> str:
    """The column that a variable is, perhaps inside `factor()`. Empty for any other."""
    if node.kind == "call" and node.value in ("factor", "as.factor"):
        node = _arguments(node)["x"]
    return node.value if node.kind == "name" else ""


def declared_levels(levels: tuple[str, ...], column: Column | None) -> list[str]:
    """Levels from a spec, spelled as the column's own are: 2.0 and 02 are both the number 2."""

    def spell(level: str) -> str:
        if column is not None and column.dtype.is_numeric():
            for kind in (int, float):
                with suppress(ValueError):
                    return label_of(kind(level))
        return level.upper() if column is not None and column.dtype == pl.Boolean else level

    return [spell(level) for level in levels]


def numeric(node: Node, columns: Mapping[str, Column]) -> Floats:
    """An expression as numbers, with true as 1 and missing as NaN."""
    kind, symbol, parts = node
    if kind == "number" or (kind == "name" and symbol in ("TRUE", "FALSE")):
        return np.asarray(_constant(node, node))
    if kind == "name":
        if columns[symbol].is_text:
            raise SpecError(f'The column "{symbol}" is text, but the formula needs numbers there.')
        return columns[symbol].numbers
    if kind == "brackets":
        return numeric(parts[0], columns)
    if kind == "call" and symbol not in ("poly", "factor", "as.factor"):
        return _call(node, columns)
    if kind != "operator":
        raise SpecError(f"{node} cannot be used as a number.")
    if symbol in ("==", "!=") and any(part.kind == "text" for part in parts):
        return _compare_text(node, columns)
    if len(parts) == 1:
        x = numeric(parts[0], columns)
        return {"-": -x, "+": x, "!": np.where(np.isnan(x), np.nan, x == 0)}[symbol]
    a, b = (numeric(part, columns) for part in parts)
    unknown = np.isnan(a) | np.isnan(b)
    if symbol in _ARITHMETIC:
        return _ARITHMETIC[symbol](a, b)
    if symbol in _COMPARISONS:
        return np.where(unknown, np.nan, _COMPARISONS[symbol](a, b))
    if symbol == "&":
        return np.where((a == 0) | (b == 0), 0.0, np.where(unknown, np.nan, 1.0))
    return np.where((np.abs(a) > 0) | (np.abs(b) > 0), 1.0, np.where(unknown, np.nan, 0.0))


def _arguments(call: Node) -> dict[str, Node]:
    names = _PARAMETERS[call.value]
    given = {part.value: part.parts[0] for part in call.parts if part.kind == "argument"}
    for name in given:
        if name not in names:
            raise SpecError(f'{call.value}() has no argument "{name}". {suggest(name, names)}')
    free = [name for name in names if name not in given]
    positional = [part for part in call.parts if part.kind != "argument"]
    if len(positional) > len(free):
        raise SpecError(f"{call} has too many arguments; it takes {', '.join(names)}.")
    given.update(zip(free, positional, strict=False))
    if "x" not in given:
        raise SpecError(f"{call} needs a column.")
    return given


def _constant(node: Node, call: Node) -> float:
    if node.kind == "number":
        return float(node.value.rstrip("L"))
    if node.kind == "name" and node.value in ("TRUE", "FALSE"):
        return float(node.value == "TRUE")
    raise SpecError(f'In {call}, "{node}" must be a number, TRUE or FALSE.')


def _is_logical(node: Node) -> bool:
    if node.kind == "brackets" or (node.kind == "call" and node.value == "I"):
        return _is_logical(node.parts[0])
    return node.kind == "operator" and node.value not in _ARITHMETIC


def _call(node: Node, columns: Mapping[str, Column]) -> Floats:
    arguments = _arguments(node)
    x = numeric(arguments.pop("x"), columns)
    options = {name: _constant(value, node) for name, value in arguments.items()}
    if node.value == "I":
        return x
    if node.value == "scale":
        return _scale(x, arguments, options)
    result = _ELEMENTWISE[node.value](x)
    return result / np.log(options["base"]) if "base" in options else result


def _scale(x: Floats, arguments: dict[str, Node], options: dict[str, float]) -> Floats:
    known = np.isfinite(x)
    if known.sum() < 2:
        return np.full_like(x, np.nan)
    given = {name: options[name] for name, node in arguments.items() if node.kind == "number"}
    x = x - given.get("center", x[known].mean() if options.get("center", 1) else 0.0)
    spread = np.sqrt(np.sum(x[known] ** 2) / (known.sum() - 1))
    return x / given.get("scale", spread if options.get("scale", 1) else 1.0)


def _compare_text(node: Node, columns: Mapping[str, Column]) -> Floats:
    name, text = sorted(node.parts, key=lambda part: part.kind == "text")
    if name.kind != "name":
        raise SpecError(f'In "{node}", compare the text with a column.')
    codes, labels = columns[name.value].levels
    outcome = [(label == text.value) == (node.value == "==") for label in labels]
    return np.array([*outcome, np.nan], np.float64)[codes]


def _poly(node: Node, columns: Mapping[str, Column]) -> Numbers:
    arguments = _arguments(node)
    x = numeric(arguments.pop("x"), columns)
    options = {name: _constant(value, node) for name, value in arguments.items()}
    degree = int(options.get("degree", 1))
    if not 1 <= degree <= 25:
        raise SpecError(f"The degree in {node} must be from 1 to 25.")
    powers = np.arange(degree + 1)
    suffixes = tuple(map(str, powers[1:])) if degree > 1 else ("",)
    if options.get("raw"):
        return Numbers(x ** powers[1:, None], suffixes)
    known = np.isfinite(x)
    if len(np.unique(x[known])) <= degree:
        raise CannotAnswer(f"{node} needs more than {degree} distinct values.")
    centred = x[known] - x[known].mean()
    basis, triangle = np.linalg.qr((centred / np.abs(centred).max())[:, None] ** powers)
    values = np.tile(x, (degree, 1))
    values[:, known] = (basis * np.sign(np.diag(triangle)))[:, 1:].T
    return Numbers(values, suffixes)

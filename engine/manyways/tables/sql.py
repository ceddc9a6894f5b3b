"""Users' SQL expressions, made safe from the ways in which polars would misread them."""

import io
import json
import re
from collections.abc import Container
from functools import lru_cache
from typing import Any

import polars as pl

from manyways.errors import SpecError

_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|`[^`]*`|\d[\w.]*|[^\W\d][\w.]*|--|/\*|::|\S""")
_GRAMMAR_WORDS = (
    "and or not in is null true false case when then else end between like ilike as over by "
    "asc desc distinct from"
)
_GRAMMAR = frozenset(_GRAMMAR_WORDS.split())
_ORDERINGS = {"Gt", "GtEq", "Lt", "LtEq"}
_COMPARISONS = {*_ORDERINGS, "Eq", "NotEq"}
_SAFE_ARITHMETIC = {"Plus", "Minus", "Multiply"}
_MAY_GIVE_NAN = {"Divide", "TrueDivide", "RustDivide", "FloorDivide", "Modulus"}
_FUNCTIONS_THAT_MAY_GIVE_NAN = {"Log", "Log1p", "Pow", "Trigonometry"}
_HOLE = "\0hole"


def compile_sql(text: str, columns: Container[str]) -> tuple[pl.Expr, tuple[str, ...]]:
    """Parse one expression for a table with these columns. Gives it and the columns it reads."""
    return _compile(text, frozenset(token for token in _tokens(text) if token in columns))


@lru_cache(maxsize=4096)
def _tokens(text: str) -> tuple[str, ...]:
    return tuple(_TOKEN.findall(text))


@lru_cache(maxsize=4096)
def _compile(text: str, columns: frozenset[str]) -> tuple[pl.Expr, tuple[str, ...]]:
    if text in columns and text.lower() not in _GRAMMAR:
        return pl.col(text), (text,)
    _refuse_statements(text, columns)
    plain = frozenset(name for name in columns if name.lower() not in _GRAMMAR)
    # The brackets stop polars from reading the second word of `a b` as a new name for `a`.
    for quoted in dict.fromkeys([plain, columns]):
        try:
            expression = pl.sql_expr(f"({_quote(text, quoted)})")
            break
        except pl.exceptions.PolarsError as error:
            reason = str(error).splitlines()[0]
    else:
        raise SpecError(f'Cannot read the SQL "{text}": {reason}.{_hint(text, columns - plain)}')
    tree = json.loads(expression.meta.serialize(format="json"))
    _refuse_chains(tree, text)
    guarded, exposed = _guard(tree)
    if exposed or guarded != tree:
        source = json.dumps(_nan_as_missing(guarded) if exposed else guarded)
        expression = pl.Expr.deserialize(io.StringIO(source), format="json")
    return expression, tuple(dict.fromkeys(expression.meta.root_names()))


def _refuse_statements(text: str, columns: frozenset[str]) -> None:
    tokens = _tokens(text)
    if not tokens:
        raise SpecError("The SQL expression is empty.")
    for token, following in zip(tokens, (*tokens[1:], ""), strict=True):
        if token in ("--", "/*"):
            raise SpecError(
                f'SQL reads "{token}" in "{text}" as the start of a comment and ignores the rest. '
                "To subtract a negative number, put it in brackets."
            )
        is_query = token.lower() == "select" and (token not in columns or following == "(")
        if is_query or (token.lower().startswith("read_") and following == "("):
            raise SpecError(f'"{text}" holds a query. Only expressions of columns are allowed.')


def _quote(text: str, columns: frozenset[str]) -> str:
    """Quote column names, so that `offset` and `Sepal.Length` mean the columns."""
    matches = list(_TOKEN.finditer(text))
    words = ["", *(match.group().lower() for match in matches), ""]
    for index in reversed(range(len(matches))):
        match, before, after = matches[index], words[index], words[index + 2]
        is_syntax = before in ("as", "::") or after in ("(", "by", "from") or after[:1] == "'"
        if match.group() in columns and match.group()[0] not in "\"'`" and not is_syntax:
            if match.group()[0].isdigit():
                continue
            text = f'{text[: match.start()]}"{match.group()}"{text[match.end() :]}'
    return text


def _hint(text: str, keywords: frozenset[str]) -> str:
    if keywords:
        name = min(keywords)
        return f' The column {name} is named like a keyword: write "{name}" in double quotes.'
    if "^" in text or "**" in text:
        return " For a power, write POWER(x, 2)."
    if re.search(r"\blog\s*\(", text, re.IGNORECASE):
        return " For a logarithm, write LN(x) or LOG10(x)."
    return " A column name with spaces goes in double quotes, and text in single quotes."


def _operator(node: Any) -> str | None:
    return node["BinaryExpr"]["op"] if isinstance(node, dict) and "BinaryExpr" in node else None


def _refuse_chains(node: Any, text: str) -> None:
    if _operator(node) in _ORDERINGS:
        sides = node["BinaryExpr"]
        if _COMPARISONS & {_operator(sides["left"]), _operator(sides["right"])}:
            raise SpecError(
                f'"{text}" compares the result of a comparison, which is rarely meant. '
                "Join conditions with AND or OR, or write x BETWEEN a AND b."
            )
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            _refuse_chains(child, text)


def _guard(node: Any) -> tuple[Any, bool]:
    """Make NaN missing wherever arithmetic hands it on, since `LN(-1) > 5` would be true.

    Also says whether the node itself may still give NaN. Arithmetic passes NaN on unharmed, so
    a whole run of it needs one guard.
    """
    if isinstance(node, list):
        return [_guarded(child) for child in node], False
    if not isinstance(node, dict):
        return node, False
    if (operator := _operator(node)) in _SAFE_ARITHMETIC | _MAY_GIVE_NAN:
        (left, a), (right, b) = (_guard(node["BinaryExpr"][side]) for side in ("left", "right"))
        rebuilt = {"BinaryExpr": {"left": left, "op": operator, "right": right}}
        return rebuilt, a or b or operator in _MAY_GIVE_NAN
    call = node.get("Function")
    function = call.get("function") if isinstance(call, dict) else None
    names = {function} if isinstance(function, str) else set(function or ())
    risky = bool(names & _FUNCTIONS_THAT_MAY_GIVE_NAN)
    return {key: _guarded(child) for key, child in node.items()}, risky


def _guarded(node: Any) -> Any:
    rebuilt, exposed = _guard(node)
    return _nan_as_missing(rebuilt) if exposed else rebuilt


def _nan_as_missing(node: Any) -> Any:
    hole = pl.col(_HOLE)
    template = hole.fill_nan(None).meta.serialize(format="json")
    return json.loads(template.replace(hole.meta.serialize(format="json"), json.dumps(node)))

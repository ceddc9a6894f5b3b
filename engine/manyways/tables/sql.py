"""Parse users' SQL expressions, with errors that say how to put them right."""

import re
from collections.abc import Container, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate

import polars as pl

from manyways.errors import SpecError
from manyways.tables.sql_meaning import correct

_TOKEN = re.compile(
    r"""'(?:[^']|'')*'|"[^"]*"|`[^`]*`|\.?\d[\w.]*|[^\W\d][\w.]*|--|/\*|::|&&|\|\||\S"""
)
_DECIMAL = re.compile(r"\d+\.\d*|\.\d+|\d{19,}")
_GRAMMAR_WORDS = (
    "and or not in is null true false case when then else end between like ilike as over by "
    "asc desc distinct from"
)
_GRAMMAR = frozenset(_GRAMMAR_WORDS.split())
_HINTS = {
    r"\^|\*\*": "For a power, write POWER(x, 2).",
    r"\blog\s*\([^,]*$": "For a logarithm, write LN(x) or LOG10(x).",
    r"\b(mean|sd|std)\s*\(": "The mean is AVG(x), and the standard deviation STDDEV(x).",
    r"\bis\.na\b": "Write x IS NULL.",
    r"\bifelse\b": "Write CASE WHEN condition THEN a ELSE b END.",
    r"%in%": "Write x IN (1, 2).",
    r"&&|!(?!=)": "Join conditions with AND, OR and NOT.",
}


def parse_sql(text: str, columns: Container[str]) -> tuple[pl.Expr, tuple[str, ...]]:
    """Parse one expression for a table with these columns. Gives it and the names it reads."""
    return _parse(text, frozenset(token for token in _tokens(text) if token in columns))


def compile_sql(
    text: str, schema: Mapping[str, pl.DataType], groups: Sequence[str] = ()
) -> pl.Expr:
    """The expression to run on columns of these types."""
    try:
        return correct(parse_sql(text, schema)[0], schema, text, _tokens(text), groups)
    except pl.exceptions.PolarsError:
        raise SpecError(f'Cannot use the SQL "{text}". For infinity, write Inf.') from None


@lru_cache(maxsize=4096)
def _tokens(text: str) -> tuple[str, ...]:
    return tuple(_TOKEN.findall(text))


@lru_cache(maxsize=4096)
def _parse(text: str, columns: frozenset[str]) -> tuple[pl.Expr, tuple[str, ...]]:
    _refuse_statements(text, columns)
    plain = frozenset(name for name in columns if name.lower() not in _GRAMMAR)
    # The brackets stop polars from reading the second word of `a b` as a new name for `a`.
    for quoted in dict.fromkeys([plain, columns]):
        try:
            expression = pl.sql_expr(f"({_respell(text, quoted)})")
            return expression, tuple(dict.fromkeys(expression.meta.root_names()))
        except pl.exceptions.PolarsError as error:
            reason = str(error).splitlines()[0]
    if reason.startswith("unable to parse"):
        reason = "it is not one complete expression"
    raise SpecError(f'Cannot read the SQL "{text}": {reason}. {_hint(text, columns)}'.strip())


def _refuse_statements(text: str, columns: frozenset[str]) -> None:
    tokens = _tokens(text)
    if not tokens:
        raise SpecError("The SQL expression is empty.")
    depths = list(accumulate((token == "(") - (token == ")") for token in tokens))
    if min(depths) < 0 or depths[-1]:
        raise SpecError(
            f'The brackets in "{text}" do not pair up. Inside {{}} or [], YAML splits an '
            "expression at its commas unless it is in quotes."
        )
    for token, following in zip(tokens, (*tokens[1:], ""), strict=True):
        if token in ("--", "/*"):
            raise SpecError(
                f'SQL reads "{token}" in "{text}" as the start of a comment and ignores the rest. '
                "To subtract a negative number, put it in brackets."
            )
        is_query = token.lower() == "select" and (token not in columns or following == "(")
        if is_query or (token.lower().startswith("read_") and following == "("):
            raise SpecError(f'"{text}" holds a query. Only expressions of columns are allowed.')


def _respell(text: str, columns: frozenset[str]) -> str:
    """Quote column names, so that `offset` and `Sepal.Length` mean the columns.

    Also make `3.0` a float. polars reads it as a decimal, and gives 2.333333 for `7 / 3.0`.
    """
    matches = list(_TOKEN.finditer(text))
    words = ["", *(match.group().lower() for match in matches), ""]
    for index in reversed(range(len(matches))):
        match, before, after = matches[index], words[index], words[index + 2]
        token = match.group()
        is_syntax = before in ("as", "::") or after in ("(", "by") or after[:1] == "'"
        is_date_part = words[max(index - 1, 0)] == "extract" and after == "from"
        if token.lower() == "inf" and token not in columns:
            token = "CAST('inf' AS DOUBLE)"
        elif _DECIMAL.fullmatch(token) and ("." in token or int(token) >= 2**63):
            token = f"{float(token):.17e}"
        elif token in columns and _is_name(token) and not (is_syntax or is_date_part):
            token = f'"{token}"'
        text = text[: match.start()] + token + text[match.end() :]
    return text


def _is_name(token: str) -> bool:
    """A column may be called `2back`, but `2` and `1e3` are numbers whatever the columns are."""
    return bool(re.fullmatch(r"\w[\w.]*", token)) and not re.fullmatch(r"[\d.]+([eE]\d*)?", token)


def _hint(text: str, columns: frozenset[str]) -> str:
    for pattern, hint in _HINTS.items():
        if re.search(pattern, text, re.IGNORECASE):
            return hint
    if keywords := [name for name in columns if name.lower() in _GRAMMAR]:
        name = min(keywords)
        return f'The column {name} is named like a keyword: write "{name}" in double quotes.'
    return "A column name with spaces goes in double quotes, and text in single quotes."

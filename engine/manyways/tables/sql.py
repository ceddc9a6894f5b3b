"""Parse users' SQL expressions, with errors that say how to put them right."""

import math
import re
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate, pairwise

import polars as pl

from manyways.errors import SpecError
from manyways.tables import sql_size
from manyways.tables.sql_meaning import correct

_TOKEN = re.compile(
    r"""'(?:[^']|'')*'|"[^"]*"|`[^`]*`|\.?\d[\w.]*|[^\W\d][\w.]*|--|/\*|::|&&|\|\||\S"""
)
_DECIMAL = re.compile(r"\d+\.\d*|\.\d+|\d{19,}")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE]\d+)?")
_QUERY = re.compile(r"(select|from|with|values|table|insert|update|delete|merge)\b")
_ESCAPING_PREFIXES = ("e", "q", "nq", "r", "b", "&")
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
    sql_size.check_length(text)
    return _parse(text, frozenset(token for token in _tokens(text) if token in columns))


def compile_sql(
    text: str, schema: Mapping[str, pl.DataType], groups: Sequence[str] = ()
) -> pl.Expr:
    """The expression to run on columns of these types."""
    try:
        return correct(parse_sql(text, schema)[0], schema, text, _tokens(text), groups)
    except pl.exceptions.PolarsError as error:
        raise SpecError(f'Cannot use the SQL "{text}": {str(error).splitlines()[0]}.') from None


@lru_cache(maxsize=4096)
def _tokens(text: str) -> tuple[str, ...]:
    return tuple(_TOKEN.findall(text))


@lru_cache(maxsize=4096)
def _parse(text: str, columns: frozenset[str]) -> tuple[pl.Expr, tuple[str, ...]]:
    _check_punctuation(text)
    plain = frozenset(name for name in columns if name.lower() not in _GRAMMAR)
    spellings = [_respell(text, quoted) for quoted in dict.fromkeys([plain, columns])]
    if not (spellings := [each for each in spellings if not _has_query(each)]):
        raise SpecError(f'"{text}" holds a query. Only expressions of columns are allowed.')
    for spelling in spellings:
        try:
            expression = _read(spelling)
            return expression, tuple(dict.fromkeys(expression.meta.root_names()))
        except pl.exceptions.PolarsError as error:
            reason = str(error).splitlines()[0]
    if reason.startswith("unable to parse"):
        reason = "it is not one complete expression"
    raise SpecError(f'Cannot read the SQL "{text}": {reason}. {_hint(text, columns)}'.strip())


def _read(text: str) -> pl.Expr:
    matches = list(_TOKEN.finditer(text))
    words = [match.group().lower() for match in matches]
    sql_size.check_tokens(words)
    for first, last in sql_size.nested_spans(words):
        with suppress(pl.exceptions.PolarsError):  # The part is no expression by itself.
            sql_size.check_tree(pl.sql_expr(text[matches[first].start() : matches[last].end()]))
    # The brackets stop polars from reading the second word of `a b` as a new name for `a`.
    expression = pl.sql_expr(f"({text})")
    sql_size.check_tree(expression)
    return expression


def _has_query(text: str) -> bool:
    """polars opens a query's files as soon as it parses it. Columns' names are quoted by now."""
    words = ("(", *(token.lower() for token in _tokens(text)))
    return any(
        (word in ("(", ";") and _QUERY.match(following))
        or (following == "(" and word.strip('"`').startswith("read_"))
        for word, following in pairwise(words)
    )


def _check_punctuation(text: str) -> None:
    tokens = _tokens(text)
    if not tokens:
        raise SpecError("The SQL expression is empty.")
    depths = list(accumulate((token == "(") - (token == ")") for token in tokens))
    if min(depths) < 0 or depths[-1]:
        raise SpecError(
            f'The brackets in "{text}" do not pair up. Inside {{}} or [], YAML splits an '
            "expression at its commas unless it is in quotes."
        )
    for match in _TOKEN.finditer(text):
        if (token := match.group()) in ("--", "/*"):
            raise SpecError(
                f'SQL reads "{token}" in "{text}" as the start of a comment and ignores the rest. '
                "To subtract a negative number, put it in brackets."
            )
        # polars would end such text elsewhere than the checks here do, which could hide a query.
        if token == "$" or (
            token.lower() in _ESCAPING_PREFIXES and text.startswith(("'", '"'), match.end())
        ):
            raise SpecError(
                f'Cannot read the SQL "{text}" at "{token}". Text goes in plain single quotes, '
                "and a column name with a $ in double quotes."
            )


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
        elif _NUMBER.fullmatch(token) and math.isinf(float(token)):
            raise SpecError(f'A number in "{text}" is too large. For infinity, write Inf.')
        elif _DECIMAL.fullmatch(token) and ("." in token or Decimal(token) >= 2**63):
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

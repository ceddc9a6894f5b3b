"""Refuse a SQL expression that is too large, before polars hangs or overflows its stack on it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from manyways.errors import SpecError

LONGEST = 100_000
DEEPEST_BRACKETS = 50
LONGEST_CHAIN = 200
MOST_OPERATORS = 2000
MOST_PARTS = 20_000

_ADVICE = "Derive parts of it as columns first."
_OPERATOR = re.compile(
    r"(?:<=>|[-+*/%^&|<>=!~@#?:\[]|&&|\|\||::|and|or|xor|not|is|isnull|notnull|in|i?like|between"
    r"|when|div|regexp|rlike|collate|at)"
)
_NEW_OPERAND = ("and", "or", "when", "then", "else", ",")
_HARMLESS_REPEATS = 3


@dataclass(slots=True)
class _Group:
    """What stands between brackets, or between CASE and END.

    `run` counts the operators since the last of its `clauses` began. `below` is the longest chain
    in a group within that clause, and `longest` its own.
    """

    start: int
    nesting: int = 0
    clauses: int = 0
    run: int = 0
    below: int = 0
    longest: int = 0
    repeats: int = 0
    awaits_and: bool = False


def check_length(text: str) -> None:
    if len(text) > LONGEST:
        raise SpecError(f"A SQL expression may have at most {LONGEST:,} characters.")


def check_parts(count: int) -> None:
    if count > MOST_PARTS:
        raise SpecError(
            f"A SQL expression may have at most {MOST_PARTS:,} parts. What BETWEEN, NULLIF, "
            f"a division and the like take counts several times. {_ADVICE}"
        )


def check_chain(length: int) -> None:
    if length > LONGEST_CHAIN:
        raise SpecError(
            f"A SQL expression may chain at most {LONGEST_CHAIN} operations or WHENs. {_ADVICE} "
            "For many labels, use IN (...) or table.join."
        )


def check_tree(expression: pl.Expr) -> None:
    pending, count = [(expression, 0)], 0
    while pending:
        expression, depth = pending.pop()
        check_parts(count := count + 1)
        check_chain(depth)
        pending += [(operand, depth + 1) for operand in expression.meta.pop()]


def check_tokens(words: Sequence[str]) -> None:
    """Bound the chains of operators, on which polars's parser takes cubic time."""
    groups, count = [_Group(0)], 0
    for at, word in enumerate(words):
        group, before = groups[-1], words[at - 1] if at else "("
        if word in ("(", "case"):
            groups.append(_Group(at))
            if len(groups) > DEEPEST_BRACKETS + 1:
                cause = f"A SQL expression may nest at most {DEEPEST_BRACKETS} brackets or CASEs."
                raise SpecError(f"{cause} {_ADVICE}")
        elif word in (")", "end") and len(groups) > 1:
            inner, group = groups.pop(), groups[-1]
            group.below = max(group.below, inner.longest)
        elif word == ",":
            group.clauses = group.run = group.below = 0
        elif word in ("and", "or", "when"):
            group.clauses, group.run, group.below = group.clauses + 1, 0, 0
            count += 1
        elif _OPERATOR.fullmatch(word) and (word.isalpha() or not _is_prefixed(before)):
            group.run, count = group.run + 1, count + 1
        group.longest = max(group.longest, group.clauses, group.run + group.below)
        check_chain(group.longest)
        if count > MOST_OPERATORS:
            cause = f"A SQL expression may have at most {MOST_OPERATORS:,} operators."
            raise SpecError(f"{cause} {_ADVICE}")


def _is_prefixed(before: str) -> bool:
    """Whether a symbol after this token is a sign, or the second half of one such as `>=`."""
    return before in ("(", ",") or _OPERATOR.fullmatch(before) is not None


def nested_spans(words: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The first and last token of each part that may have outgrown its text, inner ones first.

    polars repeats the operands of some operations, so each level of them multiplies the size.
    """
    groups = [_Group(0)]
    for at, word in enumerate(words):
        group = groups[-1]
        if word in ("(", "case"):
            before = words[at - 1] if at and word == "(" else ""
            is_call = before.isidentifier() and not _OPERATOR.fullmatch(before)
            groups.append(_Group(at - (is_call and before not in (*_NEW_OPERAND, "case"))))
        elif word in (")", "end") and len(groups) > 1:
            groups.pop()
            groups[-1].nesting = max(groups[-1].nesting, group.nesting + 1)
            if group.nesting >= _HARMLESS_REPEATS:
                yield group.start, at
        elif word in ("between", "in"):
            group.repeats += 1
            group.awaits_and = word == "between"
            check_parts(2**group.repeats)
        elif word == "and" and group.awaits_and:
            group.awaits_and = False
        elif word in _NEW_OPERAND:
            group.repeats = 0

"""Warn where an option, spliced in as text, binds to its neighbours: `2 * $x` with `a + b`."""

import re
from collections.abc import Mapping

SQL = {
    "or": 1, "and": 2, "not": 3, "=": 4, "<>": 4, "!=": 4, "<": 4, ">": 4, "<=": 4, ">=": 4,
    "is": 4, "in": 4, "like": 4, "between": 4, "||": 5, "+": 6, "-": 6, "*": 7, "/": 7, "%": 7,
    "::": 9,
}  # fmt: skip
FORMULA = {"+": 1, "-": 1, "*": 2, "/": 2, ":": 4, "^": 5}

_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|`[^`]*`|\d+\.?\d*[eE][-+]?\d+|[\w.]+|<=|>=|<>|!=|\|\||::|\S"""
)
_REGROUPS = {"-", "/", "%"}


def clash(pieces: list[str], index: int, binding: Mapping[str, int]) -> str | None:
    """The neighbouring operator that takes only part of `pieces[index]`, if there is one."""
    inside = _bare_operators(pieces[index], binding)
    before = "".join(pieces[:index])
    if not inside or before.count("'") % 2 or before.count('"') % 2 or before.count("`") % 2:
        return None
    weakest = min(binding[operator] for operator in inside)
    left, right = _tokens(before)[-1:], _tokens("".join(pieces[index + 1 :]))[:1]
    if left == ["between"] and inside.count("and") == 1 and "or" not in inside:
        return None  # The option is the range, and its AND belongs to the BETWEEN.
    for operator in left:
        if binding.get(operator, 0) + (operator in _REGROUPS) > weakest:
            return operator
    return next((operator for operator in right if binding.get(operator, 0) > weakest), None)


def _tokens(text: str) -> list[str]:
    return [token.lower() for token in _TOKEN.findall(text)]


def _bare_operators(text: str, binding: Mapping[str, int]) -> list[str]:
    found, depth, previous, awaited = [], 0, "", False
    for token in _tokens(text):
        depth += (token in ("(", "case")) - (token in (")", "end"))
        if depth == 0 and token in binding:
            is_sign = token in "+-" and (not previous or previous in binding)
            if token == "and" and awaited:
                awaited = False
            elif not is_sign and not (token == "not" and previous == "is"):
                found.append(token)
                awaited |= token == "between"
        previous = token
    return found

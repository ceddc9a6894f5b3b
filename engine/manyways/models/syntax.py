"""R's expression grammar, as far as formulas use it. Nothing here evaluates anything."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from manyways.errors import SpecError

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)|(?P<name>[^\W\d][\w.]*|\.[\w.]*)"""
    r"""|`(?P<quoted>[^`]+)`|(?P<text>"[^"]*"|'[^']*')"""
    r"""|(?P<symbol>\|\||\*\*|%in%|[<>=!]=|[-+*/:^|&~(),=<>!])|(?P<other>\S))"""
)
_PLAIN_NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")
_BINDING = {
    "~": 1, "|": 2, "||": 2, "&": 3, "<": 5, ">": 5, "<=": 5, ">=": 5, "==": 5, "!=": 5,
    "+": 6, "-": 6, "*": 7, "/": 7, "%in%": 8, ":": 9, "^": 11,
}  # fmt: skip
_PREFIX_BINDING = {"!": 4, "-": 10, "+": 10}

LONGEST = 20_000
DEEPEST = 50
LONGEST_CHAIN = 300


class Node(NamedTuple):
    """`kind` is name, number, text, operator, brackets, call or argument (a named one)."""

    kind: str
    value: str
    parts: tuple["Node", ...] = ()

    def __str__(self) -> str:
        """The expression as R prints it, which is how R names a coefficient."""
        kind, value, parts = self
        if kind == "name":
            return value if _PLAIN_NAME.fullmatch(value) else f"`{value}`"
        if kind == "number":
            return value if value.endswith("L") else f"{float(value):.15g}"
        if kind == "text":
            return f'"{value}"'
        if kind == "brackets":
            return f"({parts[0]})"
        if kind == "call":
            return f"{value}({', '.join(map(str, parts))})"
        if kind == "argument":
            return f"{value} = {parts[0]}"
        if len(parts) == 1:
            return f"{value}{parts[0]}"
        node, ending = self, ""
        while node.kind == "operator" and len(node.parts) == 2:  # A long sum would fill the stack.
            gap = "" if node.value in "/:^" else " "
            node, ending = node.parts[0], f"{gap}{node.value}{gap}{node.parts[1]}{ending}"
        return f"{node}{ending}"

    def columns(self) -> tuple[str, ...]:
        """The columns that this expression reads."""
        names = (node.value for node, _ in self.walk() if node.kind == "name")
        return tuple(dict.fromkeys(name for name in names if name not in ("TRUE", "FALSE")))

    def walk(self) -> Iterator[tuple["Node", int]]:
        """Every node from left to right, with its depth."""
        pending = [(self, 0)]
        while pending:
            node, depth = pending.pop()
            yield node, depth
            pending += [(part, depth + 1) for part in reversed(node.parts)]


def check_length(text: str) -> None:
    if len(text) > LONGEST:
        raise SpecError(f"A formula may have at most {LONGEST:,} characters.")


def parse(text: str) -> Node:
    check_length(text)
    parser = _Parser(text)
    node = parser.expression(0, 0)
    if parser.peek() != ("end", ""):
        raise parser.unexpected("an operator")
    if max(depth for _, depth in node.walk()) > LONGEST_CHAIN:
        raise SpecError(f"A formula may chain at most {LONGEST_CHAIN} operations.")
    return node


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0
        self.tokens = [
            (kind, "^" if match[kind] == "**" else match[kind])
            for match in _TOKEN.finditer(text.rstrip())
            if (kind := match.lastgroup)
        ]
        self.tokens += [("end", "")] * 2

    def peek(self, ahead: int = 0) -> tuple[str, str]:
        return self.tokens[self.position + ahead]

    def accept(self, symbol: str) -> bool:
        found = self.tokens[self.position] == ("symbol", symbol)
        self.position += found
        return found

    def unexpected(self, wanted: str) -> SpecError:
        kind, value = self.peek()
        found = "it ends" if kind == "end" else f'"{value}" stands'
        hint = " A name with spaces goes in `backticks`." if kind in ("name", "number") else ""
        return SpecError(f'Cannot read "{self.text}": {found} where {wanted} belongs.{hint}')

    def expression(self, least: int, depth: int) -> Node:
        if depth > DEEPEST:
            raise SpecError(f"A formula may nest at most {DEEPEST} deep.")
        left = self.operand(depth)
        while True:
            kind, symbol = self.peek()
            binding = _BINDING.get(symbol, 0) if kind == "symbol" else 0
            if binding <= least:
                return left
            self.position += 1
            right = self.expression(binding - (symbol == "^"), depth + 1)
            left = Node("operator", symbol, (left, right))

    def operand(self, depth: int) -> Node:
        kind, value = self.peek()
        if kind in ("number", "quoted", "text", "name"):
            self.position += 1
            if kind == "name" and self.accept("("):
                return Node("call", value, self.arguments(depth))
            if kind == "text":
                return Node(kind, value[1:-1])
            if kind == "number" and math.isinf(float(value.rstrip("L"))):
                raise SpecError("A number in it is too large.")
            return Node("number" if kind == "number" else "name", value)
        if self.accept("("):
            inner = self.expression(0, depth + 1)
            if not self.accept(")"):
                raise self.unexpected('")"')
            return Node("brackets", "", (inner,))
        if kind == "symbol" and value in _PREFIX_BINDING:
            self.position += 1
            return Node("operator", value, (self.expression(_PREFIX_BINDING[value], depth + 1),))
        raise self.unexpected("a name or number")

    def arguments(self, depth: int) -> tuple[Node, ...]:
        parts = []
        while True:
            kind, name = self.peek()
            if kind == "name" and self.peek(1) == ("symbol", "="):
                self.position += 2
                parts.append(Node("argument", name, (self.expression(0, depth + 1),)))
            else:
                parts.append(self.expression(0, depth + 1))
            if self.accept(")"):
                return tuple(parts)
            if not self.accept(","):
                raise self.unexpected('")"')

"""A formula's variable as code, written from its syntax tree."""

import math

from manyways.models.syntax import Node
from manyways.results.export.languages import Language, R
from manyways.results.export.sheet import Sheet

_FURTHER = {"log": ("base",), "poly": ("degree", "raw"), "scale": ("center", "scale")}
_ELEMENTWISE = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos")
_BINDING = {"+": 2, "-": 2, "*": 3, "/": 3, "^": 4}
_ATOM = 5


def arguments_of(call: Node) -> dict[str, Node]:
    named = {part.value: part.parts[0] for part in call.parts if part.kind == "argument"}
    free = (name for name in ("x", *_FURTHER.get(call.value, ())) if name not in named)
    positional = (part for part in call.parts if part.kind != "argument")
    return named | dict(zip(free, positional, strict=False))


def without_factor(node: Node) -> Node:
    while node.kind == "call" and node.value in ("factor", "as.factor"):
        node = arguments_of(node)["x"]
    return node


def computed_with(node: Node) -> set[str]:
    """The columns that an expression takes as numbers."""
    if any(part.kind == "text" for part in node.parts):
        return set()
    return (
        set(node.columns()) if node.kind == "name" else set().union(*map(computed_with, node.parts))
    )


def expression(node: Node, sheet: Sheet, language: Language) -> str:
    return _Writer(sheet, language).write(node)[0]


class _Writer:
    def __init__(self, sheet: Sheet, language: Language) -> None:
        self.sheet, self.language = sheet, language

    def write(self, node: Node) -> tuple[str, int]:
        """The code, and how tightly it binds."""
        kind, symbol, parts = node
        if kind == "number":
            return self.language.value(float(symbol.rstrip("L"))), _ATOM
        if kind == "name" and not node.columns():
            return self.language.value(symbol == "TRUE"), _ATOM
        if kind == "name":
            return self.language.column(self.sheet.names[symbol]), _ATOM
        if kind == "brackets":
            return self.write(parts[0])
        if kind == "call" and symbol in ("I", "offset"):
            return self.write(arguments_of(node)["x"])
        if kind == "call":
            return self._call(node), _ATOM
        if symbol not in _BINDING:
            return self._logical(node)
        if len(parts) == 1:
            return f"{symbol}{self._operand(parts[0], _ATOM)}", 1
        binding = _BINDING[symbol]
        left = self._operand(parts[0], binding + (symbol == "^"))
        spelled = f" {symbol} " if symbol != "^" else "^" if self.language is R else " ** "
        return f"{left}{spelled}{self._operand(parts[1], binding + 1)}", binding

    def _operand(self, node: Node, least: int) -> str:
        code, binding = self.write(node)
        return code if binding >= least else f"({code})"

    def _call(self, node: Node) -> str:
        language = self.language
        named = {name: self.write(part)[0] for name, part in arguments_of(node).items()}
        x = named.pop("x")
        if node.value not in _ELEMENTWISE:
            return language.call({"poly": "poly_of", "scale": "scale_of"}[node.value], x, **named)
        if language is R:
            return language.call(node.value, x, **named)
        return f"(np.log({x}) / np.log({named['base']}))" if named else f"np.{node.value}({x})"

    def _logical(self, node: Node) -> tuple[str, int]:
        _, symbol, parts = node
        if any(part.kind == "text" for part in parts):
            name, text = sorted(parts, key=lambda part: part.kind == "text")
            value: str | float = text.value
            if name.value in self.sheet.numbers:
                # Text that is no level equals no number, and infinite rows are dropped.
                value = self.sheet.values_by_label(name.value).get(text.value, math.inf)
            sides = [self.write(name)[0], self.language.cell(value)]
        else:
            sides = [self._operand(part, 1 if self.language is R else 0) for part in parts]
        if self.language is R:
            return f" {symbol} ".join(sides) if len(sides) == 2 else f"!{sides[0]}", 0
        # NumPy has no missing truth value, so helpers stand in for its operators.
        if symbol in ("&", "|"):
            return self.language.call("both" if symbol == "&" else "either", *sides), _ATOM
        left, symbol, right = (
            (sides[0], "==", "0") if symbol == "!" else (sides[0], symbol, sides[1])
        )
        return self.language.call("holds", left, f'"{symbol}"', right), _ATOM

"""Give a parsed SQL expression the meaning that it has on paper, or refuse it.

Left alone, polars ranks NaN above every number, lets integers wrap around, and compares a date
with a number. The rules here rewrite its expression tree from the leaves up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from manyways.errors import SpecError
from manyways.tables.column import kind_of
from manyways.tables.sql_size import check_parts
from manyways.tables.sql_tree import Finished, Node, built, expression_of, node_of, type_of

_COMPUTED = {"BinaryExpr", "Function", "Cast", "Ternary", "Agg"}
_ORDERINGS = {"Gt", "GtEq", "Lt", "LtEq"}
_COMPARISONS = {*_ORDERINGS, "Eq", "NotEq"}
_MAY_OVERFLOW = {"Plus", "Minus", "Multiply", "Mul", "Sum", "CumSum"}
_DIVISIONS = {"Div", "IntDiv", "Rem"}
_CHOICES = {"Ternary", "Coalesce", "MinHorizontal", "MaxHorizontal"}
_NAN = pl.lit("NaN").cast(pl.Float64)
_BITWISE = {"And": "&", "Or": "|"}


def correct(
    expression: pl.Expr,
    schema: Mapping[str, pl.DataType],
    text: str,
    tokens: Sequence[str],
    groups: Sequence[str] = (),
) -> pl.Expr:
    """`groups` are the columns within which the whole expression will be computed."""
    outer = [{"Column": name} for name in groups]
    # polars drops an empty OVER (), so that within groups it would mean the group.
    whole = "over()" in "".join(tokens).lower()
    if _escapes(node_of(expression), outer, whole) or (whole and groups):
        raise SpecError(
            f'"{text}" has a window inside another grouping, where it would see only that '
            "group's rows. Derive the window as a column first."
        )
    rules = _Rules(schema, text, tokens)
    return expression_of(rules.visit(node_of(expression)))


@dataclass(frozen=True, slots=True)
class _Rules:
    schema: Mapping[str, pl.DataType]
    text: str
    tokens: Sequence[str]

    def visit(self, node: Node) -> Node:
        if isinstance(node, list):
            return [*map(self.visit, node)]
        if not isinstance(node, dict):
            return node
        if "Literal" in node or "Column" in node:
            return Finished(node)
        node = dict(zip(node, map(self.visit, node.values()), strict=True))
        if len(node) != 1 or not _COMPUTED & node.keys() or _is_sort_key(node):
            return node
        node = self._apply_rules(node)
        dtype = self._type(node)
        if dtype is not None and (dtype.is_float() or dtype.is_decimal()):
            # Unlike `fill_nan`, `replace` names its input once, so nesting does not double it.
            node, dtype = (
                built(lambda x: x.cast(pl.Float64).replace(_NAN, None), node),
                pl.Float64(),
            )
        node = Finished(node, dtype)
        check_parts(node.parts)
        return node

    def _apply_rules(self, node: Node) -> Node:
        name, operands = _operation(node), _operands(node)
        types = [self._type(operand) for operand in operands]
        if name in _COMPARISONS:
            return _with_operands(node, self._comparable(name, operands, types))
        if name in _CHOICES:
            self._refuse_mixture(types, "mixes", "Give every result the same type.")
        elif name == "Cast":
            self._refuse_time_as_number(types[0], self._type(node))
        elif name in _BITWISE and (_BITWISE[name] not in self.tokens or pl.Boolean() in types):
            # polars would work bit by bit, so that `1 AND 2` is 0.
            return _with_operands(node, _cast(operands, pl.Boolean))
        elif name in _DIVISIONS and all(kind_of(dtype) == "numbers" for dtype in types):
            # polars multiplies by a single divisor's reciprocal, so that FLOOR(49 / 49) is 0.
            # Adding a column of zeros gives each row a divisor of its own.
            repeated = built(lambda a, b: b + a.is_null().cast(pl.Int64), *operands)
            return _with_operands(node, [operands[0], repeated])
        elif name == "Generic" and all(kind_of(dtype) == "numbers" for dtype in types):
            return _with_operands(node, _cast(operands, pl.Float64))  # POWER
        elif name == "Minus" and types == [pl.Date(), pl.Date()]:
            return _with_operands(node, _cast(operands, pl.Int64))
        elif name in _MAY_OVERFLOW and all(map(_is_whole, types)):
            # Narrowing the exact result turns an overflow into an error.
            return _cast([_with_operands(node, _cast(operands, pl.Int128))], pl.Int64)[0]
        return node

    def _comparable(
        self, name: str, operands: list[Node], types: list[pl.DataType | None]
    ) -> list[Node]:
        if name in _ORDERINGS and _COMPARISONS & set(map(_operation, operands)):
            raise SpecError(
                f'"{self.text}" compares the result of a comparison, which is rarely meant. '
                "Join conditions with AND or OR, or write x BETWEEN a AND b."
            )
        if node_of(pl.lit(None)) in operands:
            raise SpecError(
                f'"{self.text}" compares with NULL, which is never true. '
                "Write IS NULL or IS NOT NULL."
            )
        hint = "Text goes in single quotes and numbers in none; CAST(x AS INT) converts."
        kinds = set(map(kind_of, types))
        if "dates" in kinds:
            operands = [self._as_date(operand) for operand in operands]
            types = [self._type(operand) for operand in operands]
            hint = "Write a date in single quotes, as '2024-03-31'."
        elif "durations" in kinds:
            hint = "Write a duration as INTERVAL '90 seconds'."
        self._refuse_mixture(types, "compares", hint)
        return operands

    def _as_date(self, node: Node) -> Node:
        match node:
            case {"Literal": {"Scalar": {"String": str(value)}}}:
                try:
                    parse = date.fromisoformat if len(value) <= 10 else datetime.fromisoformat
                    return node_of(pl.lit(parse(value)))
                except ValueError:
                    raise SpecError(
                        f"'{value}' in \"{self.text}\" is not a date. Write it as '2024-03-31'."
                    ) from None
        return node

    def _refuse_mixture(self, types: list[pl.DataType | None], verb: str, hint: str) -> None:
        kinds = [kind for kind in dict.fromkeys(map(kind_of, types)) if kind]
        if len(kinds) > 1:
            raise SpecError(f'"{self.text}" {verb} {kinds[0]} with {kinds[1]}. {hint}')

    def _refuse_time_as_number(self, source: pl.DataType | None, to: pl.DataType | None) -> None:
        # The number would count micro- or nanoseconds, depending on where the table came from.
        if isinstance(source, pl.Datetime | pl.Duration) and kind_of(to) == "numbers":
            raise SpecError(
                f'"{self.text}" takes a time as a number, which has no unit. For seconds, write '
                "EXTRACT(EPOCH FROM t) for each timestamp; for days, CAST(t AS DATE) first."
            )

    def _type(self, node: Node) -> pl.DataType | None:
        return type_of(node, self.schema)


def _escapes(node: Node, outer: list[Node], whole: bool, depth: int = 0) -> bool:
    """Whether a window reaches across the groups of one that encloses it."""
    match node:
        case {"Over": {"partition_by": keys, "function": function}}:
            if any(key not in keys and "Literal" not in key for key in outer):
                return True
            return _escapes(function, keys, whole)
        case {"Agg": inner} if outer and whole:
            return depth > 0 or _escapes(inner, outer, whole, 1)
        case dict() | list():
            children = node.values() if isinstance(node, dict) else node
            for child in children:  # Unlike `any`, a loop takes no room on the stack.
                if _escapes(child, outer, whole, depth):
                    return True
    return False


def _is_sort_key(node: Node) -> bool:
    """The packed columns of an ORDER BY. Asking polars for their type crashes it."""
    function = node.get("Function", {}).get("function")
    return isinstance(function, dict) and "RowEncode" in function


def _operation(node: Node) -> str:
    """The innermost name of what a node does: `Gt`, `Mul`, `Coalesce`, `Sum`, `Cast`."""
    match node:
        case {"BinaryExpr": {"op": name}}:
            return name
        case {"Agg": aggregate}:
            return next(iter(aggregate))
        case {"Function": {"function": {"CumSum": _}}}:
            return "CumSum"
        case {"Function": {"function": name}}:
            while isinstance(name, dict) and len(name) == 1:
                (name,) = name.values()
            return name if isinstance(name, str) else ""
    return node if isinstance(node, str) else next(iter(node))


def _operands(node: Node) -> list[Node]:
    match node:
        case {"BinaryExpr": {"left": a, "right": b}} | {"Ternary": {"truthy": a, "falsy": b}}:
            return [a, b]
        case {"Cast": {"expr": only}} | {"Agg": {"Sum": only}}:
            return [only]
        case {"Function": {"input": inputs}}:
            return inputs
    return []


def _with_operands(node: Node, operands: list[Node]) -> Node:
    match node:
        case {"BinaryExpr": body}:
            return {"BinaryExpr": {**body, "left": operands[0], "right": operands[1]}}
        case {"Agg": {"Sum": _}}:
            return {"Agg": {"Sum": operands[0]}}
    return {"Function": {**node["Function"], "input": operands}}


def _is_whole(dtype: pl.DataType | None) -> bool:
    return dtype is not None and (dtype.is_integer() or dtype == pl.Boolean)


def _cast(nodes: list[Node], dtype: type[pl.DataType]) -> list[Node]:
    return [built(lambda x: x.cast(dtype), node) for node in nodes]

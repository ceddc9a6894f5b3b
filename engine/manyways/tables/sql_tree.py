"""A polars expression as plain dicts and lists, and back.

The way leads through MessagePack. polars reads JSON only 128 deep, too little to add 20 columns.
"""

import io
from collections.abc import Callable, Mapping
from typing import Any

import msgpack
import polars as pl

Node = Any

_FEW_PARTS = 20


class Finished(dict[str, Node]):
    """A node that will not change, so that it is packed, counted and typed once."""

    def __init__(self, node: dict[str, Node], dtype: pl.DataType | None = None) -> None:
        super().__init__(node)
        self.packed, self.parts = _packed(node), 1 + _parts(node)
        self.dtype = dtype


def node_of(expression: pl.Expr) -> Node:
    return msgpack.unpackb(expression.meta.serialize(), strict_map_key=False)


def expression_of(node: Node) -> pl.Expr:
    return pl.Expr.deserialize(io.BytesIO(_packed(node)))


def type_of(node: Node, schema: Mapping[str, pl.DataType]) -> pl.DataType | None:
    """None where polars refuses the node, which it then does for the whole expression."""
    columns = dict(schema)

    def shortened(node: Node) -> Node:
        # polars takes quadratic time to type a long chain, so a column stands in for its start.
        if isinstance(node, Finished):
            if node.dtype is None or node.parts < _FEW_PARTS:
                return node
            columns[name := f"\0{node.dtype}"] = node.dtype
            return {"Column": name}
        if isinstance(node, dict):
            return {key: shortened(child) for key, child in node.items()}
        return [*map(shortened, node)] if isinstance(node, list) else node

    try:
        expression = expression_of(shortened(node))
        read = {name: columns[name] for name in expression.meta.root_names() if name in columns}
        return pl.LazyFrame(schema=read or columns).select(expression).collect_schema().dtypes()[0]
    except pl.exceptions.PolarsError:
        return None


def built(build: Callable[..., pl.Expr], *nodes: Node) -> Node:
    """What `build` makes of the nodes' expressions."""
    holes = {f"\0{at}": node for at, node in enumerate(nodes)}

    def filled(node: Node) -> Node:
        match node:
            case {"Column": str(name)}:
                return holes[name]
            case dict():
                return {key: filled(child) for key, child in node.items()}
            case list():
                return [*map(filled, node)]
        return node

    return filled(node_of(build(*map(pl.col, holes))))


def _packed(node: Node) -> bytes:
    if isinstance(node, Finished):
        return node.packed
    if isinstance(node, dict):
        entries = (msgpack.packb(key) + _packed(child) for key, child in node.items())
        return b"\xdf" + len(node).to_bytes(4) + b"".join(entries)  # "map 32"
    if isinstance(node, list):
        return b"\xdd" + len(node).to_bytes(4) + b"".join(map(_packed, node))  # "array 32"
    return msgpack.packb(node)


def _parts(node: Node) -> int:
    if isinstance(node, Finished):
        return node.parts
    if isinstance(node, dict | list):
        return sum(map(_parts, node.values() if isinstance(node, dict) else node))
    return 0

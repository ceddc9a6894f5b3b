"""A parameter's values over the universes, and the decisions that set them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from manyways.space.decisions import Choices, Decisions
from manyways.space.nodes import Map, Node, Seq, plain
from manyways.space.references import Resolver

Address = tuple[str | int, ...]
Case = tuple[Choices, Any]

_MOST_CASES = 12
_SPLIT = ("columns", "where")


class Entry:
    """A step or an analysis as written: its own node, then those that it is `like`."""

    def __init__(self, decisions: Decisions, nodes: Callable[[Resolver], Iterable[Node]]) -> None:
        self._decisions, self._nodes = decisions, nodes

    def parameters(self, cases: Sequence[tuple[Choices, Mapping[str, Any]]]) -> dict[str, Any]:
        """Derived columns and conditions are told one by one, as each has decisions of its own."""
        found = {}
        for name in dict.fromkeys(name for _, values in cases for name in values):
            own = [(choices, values.get(name)) for choices, values in cases]
            shapes = {_parts(value) for _, value in own} if name in _SPLIT else set()
            if len(shapes) != 1 or not (parts := shapes.pop()):
                found[name] = self.parameter((name,), own)
                continue
            for part in parts:
                label = f"{name}.{part + 1 if isinstance(part, int) else part}"
                found[label] = self.parameter((name, part), [(c, v[part]) for c, v in own if v])
        return found

    def parameter(self, address: Address, cases: Sequence[Case]) -> dict[str, Any]:
        """Its one `value`; or the decisions it goes `by`, with its `cases` or else as `written`."""
        distinct = {repr(value) for _, value in cases}
        if len(distinct) == 1:
            return {"value": as_json(cases[0][1])}
        is_many = len(distinct) > _MOST_CASES
        traced: dict[tuple[tuple[str, str], ...], Any] = {}
        seen: set[tuple[str, str]] = set()
        written: dict[str, Any] = {}
        for choices, value in cases:
            # Where the values are not listed, it is enough to follow every option once.
            if not is_many or not seen.issuperset(choices.items()):
                seen.update(choices.items())
                read, node = self._trace(address, choices)
                traced[tuple(read.items())] = value
                written[repr(node)] = node
        rows = [dict(pairs) for pairs in traced]
        by = [name for name in self._decisions.by_name if len({r.get(name) for r in rows}) > 1]
        if is_many:
            return {"by": by, "written": as_json([*written.values()]), "count": len(distinct)}
        ranks = {n: {k: at for at, k in enumerate(self._decisions.by_name[n].options)} for n in by}
        pairs = sorted(
            zip(rows, traced.values(), strict=True),
            key=lambda pair: [ranks[n].get(pair[0].get(n, ""), -1) for n in by],
        )
        listed = [[{n: row[n] for n in by if n in row}, as_json(value)] for row, value in pairs]
        return {"by": by, "cases": listed}

    def _trace(self, address: Address, choices: Choices) -> tuple[dict[str, str], Any]:
        """The choices that resolving this part reads, and the part with its references."""
        read: dict[str, str] = {}
        resolver = Resolver(self._decisions, lambda name: read.setdefault(name, choices[name]))
        key, *rest = address
        entries = (resolver.head(node) for node in self._nodes(resolver))
        node = next(
            (e.entries[str(key)] for e in entries if isinstance(e, Map) and key in e.entries), None
        )
        if node is None:
            return read, None
        for part in rest:
            node = resolver.head(node)
            if isinstance(node, Seq) and isinstance(part, int):
                node = node.items[part]
            elif isinstance(node, Map) and part in node.entries:
                node = node.entries[str(part)]
        resolver.resolve(node)
        return read, plain(node)


def _parts(value: Any) -> Address:
    if isinstance(value, list | tuple) and len(value) > 1:
        return tuple(range(len(value)))
    return tuple(value) if isinstance(value, dict) else ()


def as_json(value: Any) -> Any:
    """A default in a user's function can be any object."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): as_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        parts = value if isinstance(value, list | tuple) else sorted(value, key=str)
        return [as_json(part) for part in parts]
    if isinstance(value, PurePath):  # A paper has no use for this machine's folders.
        return value.name if value.is_absolute() else value.as_posix()
    return getattr(value, "__name__", None) or str(value)

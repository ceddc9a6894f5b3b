"""Fit the branches of a decision tree into boxes across the page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from manyways_outputs.style import LEADING
from manyways_outputs.summaries.branches import Branch
from manyways_outputs.typesetting import text_width, wrap

PADDING_PT = 2.5
_GAP_PT = 4
_MAX_LINES = 4
# Beyond these, the eye cannot follow the lines.
_MAX_JUNCTIONS = 6
_MAX_BOXES = 12


class Entry(NamedTuple):
    """A branch's text. `x` and `top` are from its box's corner."""

    branch: Branch
    lines: list[str]
    number: str
    x: float = 0
    top: float = 0


@dataclass
class Node:
    """A box: one branch, or several that have the same ends, as a list."""

    entries: list[Entry]
    width: float
    height: float
    is_list: bool = False
    x: float = 0

    @property
    def branch(self) -> Branch:
        return self.entries[0].branch

    @property
    def is_registered(self) -> bool:
        return any(entry.branch.is_registered for entry in self.entries)


def set_layer(
    branches: Sequence[Branch], labels: Sequence[str], left: float, width: float, size: float
) -> list[Node] | None:
    """One decision's boxes with their middles `x`, or None if they cannot be set legibly."""
    if len({branch.target for branch in branches}) > _MAX_JUNCTIONS:
        return None
    totals = Counter[int]()
    for branch in branches:
        totals[branch.option] += branch.count
    counts = [
        f"{b.count:,}" + (f" of {totals[b.option]:,}" if b.count < totals[b.option] else "")
        for b in branches
    ]
    entries = [Entry(b, [labels[b.option]], n) for b, n in zip(branches, counts, strict=True)]
    nodes = _singly(entries, width, size) or _listed(entries, width, size)
    if nodes is None:
        return None
    gap = min((width - sum(node.width for node in nodes)) / max(len(nodes) - 1, 1), 4 * _GAP_PT)
    x = left + (width - sum(node.width + gap for node in nodes) + gap) / 2
    for node in nodes:
        node.x, x = x + node.width / 2, x + node.width + gap
    return nodes


def _room(count: int, width: float) -> float:
    return (width + _GAP_PT) / count - _GAP_PT - 2 * PADDING_PT


def _singly(entries: Sequence[Entry], width: float, size: float) -> list[Node] | None:
    room = _room(len(entries), width)
    words = [word for e in entries for word in (*e.lines[0].split(" "), e.number)]
    if len(entries) > _MAX_BOXES or max(text_width(word, size) for word in words) > room:
        return None
    wrapped = [entry._replace(lines=wrap(entry.lines[0], room, size)) for entry in entries]
    if (lines := max(len(entry.lines) for entry in wrapped)) > _MAX_LINES:
        return None
    widest = max(text_width(text, size) for e in wrapped for text in (*e.lines, e.number))
    box = min(max(widest + size, 6 * size), room) + 2 * PADDING_PT
    height = (lines + 1) * size * LEADING + PADDING_PT
    tops = [(height - (len(entry.lines) + 1) * size * LEADING) / 2 for entry in wrapped]
    return [
        Node([entry._replace(x=box / 2, top=top)], box, height)
        for entry, top in zip(wrapped, tops, strict=True)
    ]


def _listed(entries: Sequence[Entry], width: float, size: float) -> list[Node] | None:
    bundles: dict[tuple[frozenset[int], int], list[Entry]] = {}
    for entry in entries:
        bundles.setdefault((frozenset(entry.branch.sources), entry.branch.target), []).append(entry)
    room = _room(len(bundles), width)
    if len(bundles) > 1 and room < 7 * size:
        return None
    nodes = [_list(bundle, room, size) for bundle in bundles.values()]
    for node in nodes:
        node.height = max(each.height for each in nodes)
    return nodes


def _list(entries: Sequence[Entry], room: float, size: float) -> Node:
    """Entries in as many columns as fit, each after room for the registered one's symbol."""
    texts = [f"{entry.lines[0]} ({entry.number})" for entry in entries]
    column = min(max(text_width(text, size) for text in texts) + 1.5 * size + 0.01, room)
    across = min(int(room // column), len(entries))
    placed, top = [], PADDING_PT / 2
    for start in range(0, len(entries), across):
        row = [wrap(text, column - 1.5 * size, size) for text in texts[start : start + across]]
        placed += [
            Entry(entries[start + at].branch, lines, "", PADDING_PT + at * column + size, top)
            for at, lines in enumerate(row)
        ]
        top += max(map(len, row)) * size * LEADING + 1
    return Node(placed, across * column + 2 * PADDING_PT, top + PADDING_PT / 2, is_list=True)

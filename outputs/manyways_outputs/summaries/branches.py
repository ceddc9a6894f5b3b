"""A curve's universes as a layered graph, in which equal subtrees are one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

Path = tuple[int, ...]


@dataclass
class Branch:
    """An option that leads from the junctions `sources` above it to the junction `target`.

    Junctions are numbered within their layer. Each way through the graph is one universe.
    """

    option: int
    target: int
    sources: set[int] = field(default_factory=set)
    count: int = 0
    is_registered: bool = False


def merged_tree(paths: Sequence[Path], registered: Path | None) -> list[list[Branch]]:
    """The branches of each decision, from left to right. A path numbers a universe's options."""
    ordered = sorted(paths)
    targets = [0] * len(ordered)
    layers = []
    for depth in reversed(range(len(ordered[0]))):
        below: dict[Path, set[tuple[int, int]]] = {}
        for path, target in zip(ordered, targets, strict=True):
            below.setdefault(path[:depth], set()).add((path[depth], target))
        # Histories with the same ways on meet at one junction.
        numbers: dict[frozenset[tuple[int, int]], int] = {}
        junctions = {k: numbers.setdefault(frozenset(v), len(numbers)) for k, v in below.items()}
        branches: dict[tuple[int, int], Branch] = {}
        for path, target in zip(ordered, targets, strict=True):
            key = path[depth], target
            branch = branches.get(key) or branches.setdefault(key, Branch(*key))
            branch.sources.add(junctions[path[:depth]])
            branch.count += 1
            branch.is_registered |= path == registered
        layers.append(sorted(branches.values(), key=_place))
        targets = [junctions[path[:depth]] for path in ordered]
    return layers[::-1]


def flattened_tree(paths: Sequence[Path], registered: Path | None) -> list[list[Branch]]:
    """Each option once, and all joined. It has ways through that are no universe."""
    return [
        [
            Branch(option, 0, {0}, count, registered is not None and registered[depth] == option)
            for option, count in sorted(Counter(options).items())
        ]
        for depth, options in enumerate(zip(*paths, strict=True))
    ]


def _place(branch: Branch) -> tuple[float, int, int]:
    """An order in which few lines cross."""
    return sum(branch.sources) / len(branch.sources), branch.target, branch.option

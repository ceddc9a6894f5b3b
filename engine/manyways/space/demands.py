"""What `exports`, and figures `from` a step, ask for: a step's table in some universes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Literal, NamedTuple

from manyways.errors import Place, SpecError
from manyways.space.analysis import Analysis, Slice
from manyways.space.grid import Grid
from manyways.space.nodes import Map, Node, Scalar, as_text, one_or_more

KEYS = ("from", "where", "at")
EXPORT_SUFFIXES = (".csv", ".tsv", ".parquet")
SAVED_SUFFIXES = (".fif",)


class Entry(NamedTuple):
    """`node` has the keys that say which table, and `at` is the one that says where."""

    section: Literal["exports", "figures"]
    name: str
    place: Place
    node: Map
    at: Node | None
    columns: tuple[str, ...] = ()

    @property
    def is_saved(self) -> bool:
        """Whether it asks for each recording's value to save itself, and not for a table."""
        return self.section == "exports" and self.name.lower().endswith(SAVED_SUFFIXES)


@dataclass(eq=False)
class Demand:
    """`source` is an analysis that fits nothing. Unless `everywhere`, a slice has one universe."""

    entry: Entry
    source: Analysis
    everywhere: bool

    def universes(self, part: Slice) -> Grid:
        if self.everywhere:
            return part.grid
        grid, chosen = part.grid, dict(part.separate)
        for name in part.grid.applies:
            decision = self.source.decisions[name]
            # `fix` or `exclude` may have taken the registered option away.
            labels = [decision.registered_label(chosen), *decision.options]
            kept = ((k, grid.keeping(name, [k])) for k in labels if k is not None)
            chosen[name], grid = next(pair for pair in kept if pair[1].size)
        return grid


def entries_in(exports: Map, figures: Map) -> Iterator[Entry]:
    for name, node in exports.entries.items():
        place = exports.key_places[name]
        _check_file_name(name, place)
        if not isinstance(node, Map):
            node = Map({"from": node}, {"from": place}, place)
        node.check_keys((*KEYS, "columns"), f'the export "{name}"')
        if node.get("from") is None:
            raise SpecError(f'The export "{name}" needs `from`: the step to write.', place)
        listed = one_or_more(columns) if (columns := node.get("columns")) else []
        names = tuple(as_text(column, "A column") for column in listed)
        entry = Entry("exports", name, place, _source(node), node.get("at"), names)
        if entry.is_saved and (
            names or node.get("where") or len(one_or_more(node.entries["from"])) > 1
        ):
            cause = f'"{name}" holds whole signals: it takes one step, and no `where` or `columns`.'
            raise SpecError(cause, place)
        yield entry
    for name, node in figures.entries.items():
        if isinstance(node, Map) and node.get("from") is not None:
            yield Entry("figures", name, figures.key_places[name], _source(node), node.get("at"))


def is_everywhere(at: Node | None) -> bool:
    """A mapping keeps what it names, as `fix` does, and leaves the other decisions free."""
    if at is None or isinstance(at, Map):
        return at is not None
    if not isinstance(at, Scalar) or at.text not in ("registered", "all"):
        raise SpecError("`at` must be `registered` or `all`, or map decisions to labels.", at.place)
    return at.text == "all"


def _source(node: Map) -> Map:
    return node.without(node.entries.keys() - {"from", "where"})


def _check_file_name(name: str, place: Place) -> None:
    if "/" in name or "\\" in name:
        raise SpecError(
            f'Exports go into the result folder, so "{name}" can have no folder.', place
        )
    if PurePosixPath(name).suffix.lower() not in (known := EXPORT_SUFFIXES + SAVED_SUFFIXES):
        raise SpecError(f'The export "{name}" must end in {", ".join(known)}.', place)

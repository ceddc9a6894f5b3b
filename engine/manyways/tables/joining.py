"""The join that a user asks for, on columns of their choice."""

from dataclasses import replace
from typing import Literal

from manyways.errors import SpecError, suggest
from manyways.tables import combine
from manyways.tables.table import Note, Table


def join(
    *tables: Table,
    on: str | list[str] | dict[str, str] | None = None,
    how: Literal["full", "left", "inner"] = "full",
    many_to_many: bool = False,
    note: Note,
) -> Table:
    """Put tables side by side, and report the rows that this loses or multiplies.

    Parameters
    ----------
    on
        The columns to match, or a mapping from the first table's names for them to the later
        tables'. By default, the keys that the tables share.
    how
        Which rows stay without a match: all (`full`), the earlier table's (`left`) or none
        (`inner`).
    many_to_many
        Whether to give every pair of rows where both tables repeat a value of `on`.
    """
    if len(tables) < 2:
        raise SpecError("A join needs two tables or more. List them under `from`.")
    listed = [on] if isinstance(on, str) else on or []
    names = on if isinstance(on, dict) else {name: name for name in listed}
    if on is not None and not 0 < len(names) == len(set(names.values())):
        raise SpecError("`on` must name at least one column, and each only once.")
    first = _renamed(tables[0], {name: name for name in names}, 1)
    theirs = {other: name for name, other in names.items()}
    later = [_renamed(table, theirs, number) for number, table in enumerate(tables[1:], 2)]
    rule = combine.Rule(tuple(names), how, many_to_many, list(names) != list(theirs))
    return combine.join(first, *later, note=note, rule=rule)


def _renamed(table: Table, names: dict[str, str], number: int) -> Table:
    for old, new in names.items():
        if old not in table.columns:
            hint = suggest(old, table.columns)
            raise SpecError(f'Table {number} in `from` has no column "{old}". {hint}')
        if new in table.columns and new not in names:
            raise SpecError(
                f'Table {number} in `from` has a column "{new}" besides "{old}", which `on` gives '
                "that name. Match on one of them under its own name."
            )
    columns = {names.get(name, name): column for name, column in table.columns.items()}
    return replace(table, columns=columns, keys=tuple(names.get(key, key) for key in table.keys))

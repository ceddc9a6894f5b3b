"""From groups of a step's rows to the sections of a table."""

from collections.abc import Sequence
from typing import Any

from manyways_outputs.diagnostics.observations import Group
from manyways_outputs.parts.row_table import Section, TableRow

NO_ROWS = "The step's table has no rows."


def sections_of(
    groups: Sequence[Group], numbers: Sequence[Sequence[str]], contents: Sequence[Any]
) -> list[Section]:
    """Each group is a row, with its `numbers` and the content of its mark."""
    found: dict[tuple[tuple[int, ...], str], list[TableRow]] = {}
    for group, own, content in zip(groups, numbers, contents, strict=True):
        row = TableRow(group.label, own, content, group.is_option)
        found.setdefault((group.section, group.heading), []).append(row)
    return [Section(heading, rows) for (_, heading), rows in found.items()]

"""Find the values that a condition names and no row has, such as a channel that was renamed."""

import re
from collections.abc import Iterator
from functools import lru_cache

from manyways.tables.column import Column, kind_of
from manyways.tables.table import Table

_TEXT = r"'(?:[^']|'')*'"
_VALUE = rf"{_TEXT}|-?\d+(?:\.\d+)?"
# A bare column against values, and no part of a longer expression. One number is left alone,
# since `errors = 0` may well hold nowhere. Other quoted text is passed over.
_NAMING = re.compile(
    rf"""
    (?:^|\(|\b(?:and|or|not|when)\b) \s* (?P<name>"[^"]+"|`[^`]+`|[^\W\d][\w.]*) \s*
    (?: (?:==?|<>|!=) \s* (?P<one>{_TEXT})
      | \b(?:not\s+)?in \s* \( \s* (?P<many>(?:{_VALUE})(?:\s*,\s*(?:{_VALUE}))*) \s* \) )
    (?=\s*(?:$|\)|(?:and|or|then)\b))
    | {_TEXT}
    """,
    re.IGNORECASE | re.VERBOSE,
)


def absent_values(table: Table, condition: str) -> Iterator[tuple[str, list[str]]]:
    """Each column that lacks some, with those values as the condition spells them."""
    for name, values in _named(condition):
        if name in table.columns and (absent := _absent(table.columns[name], values)):
            yield name, absent


@lru_cache(maxsize=4096)
def _named(condition: str) -> tuple[tuple[str, list[str]], ...]:
    return tuple(
        (match["name"].strip('"`'), re.findall(_VALUE, match["one"] or match["many"]))
        for match in _NAMING.finditer(condition)
        if match["name"]
    )


def _absent(column: Column, values: list[str]) -> list[str]:
    if column.is_text:
        labels = set(column.levels.labels)
        return [v for v in values if v[0] == "'" and v[1:-1].replace("''", "'") not in labels]
    if kind_of(column.dtype) == "numbers":
        return [v for v in values if v[0] != "'" and float(v) not in column.numbers]
    return []

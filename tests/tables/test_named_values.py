"""A condition that names a value which no row has."""

import polars as pl
import pytest

from manyways.tables.steps import keep_rows
from manyways.tables.table import Table

ROWS = {"channel": ["T7", "Cz", "O'1"], "load": [2, 4, 6], "the site": ["a", "b", None]}


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ("channel IN ('T3', 'Cz', 'T4')", "'T3', 'T4', which no row has as channel"),
        ("load > 2 AND NOT (channel = 'cz')", "'cz', which no row has as channel"),
        ("channel not in ('T3') or load = 2", "'T3', which no row has as channel"),
        ("\"the site\" <> 'c'", "'c', which no row has as the site"),
        ("load IN (2, 3, 4.0)", "3, which no row has as load"),
        ("channel IN ('T7', 'O''1') AND load > 4", None),
        ("load = 0", None),
        ("load / 2 IN (1, 3)", None),
        ("7 - load IN (1, 3)", None),
        ("LOWER(channel) = 'cz'", None),
        ("channel = 'C' || 'z'", None),
        ("channel LIKE 'x or load IN (3) or %'", None),
    ],
)
def test_it_is_noted(where, said, note):
    keep_rows(Table.of(pl.DataFrame(ROWS), origin=where), where=where, note=note)
    found = [message for code, message, _ in note if code == "value_absent"]
    assert found == ([f"`where` names {said}."] if said else [])

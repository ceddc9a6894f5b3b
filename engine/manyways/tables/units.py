"""The independent units of a table, under ids that mean the same in every universe."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.hashing import of_texts
from manyways.tables.memo import MEMO
from manyways.tables.table import Table

_LEADING_ZEROS = re.compile(r"(?<![^:])0+(?=\d+(:|$))")


class Units(NamedTuple):
    """Row i belongs to the unit `ids[codes[i]]`. Where each row is a unit, there are no labels."""

    codes: NDArray[np.int64]
    ids: NDArray[np.uint64]
    labels: tuple[str, ...]


@lru_cache(maxsize=64)
def ids_of(labels: tuple[str, ...]) -> NDArray[np.uint64]:
    """As in a join, 07 is 7, unless one table has both."""
    plain = tuple(_LEADING_ZEROS.sub("", label) for label in labels)
    labels = plain if len(set(plain)) == len(plain) else labels
    return of_texts(labels)


def units_of(table: Table, columns: Sequence[str]) -> Units:
    """The combinations of these columns' values. A missing value counts as one more."""
    if not columns:
        return Units(np.arange(table.height), table.ids.series.to_numpy(), ())

    def make() -> Units:
        codes, labels = np.zeros(table.height, np.int64), [tuple[str, ...]()]
        for name in columns:
            own, levels = table.column(name).levels
            known = ["", *levels]
            used, codes = np.unique(codes * len(known) + own + 1, return_inverse=True)
            labels = [(*labels[i // len(known)], known[i % len(known)]) for i in used.tolist()]
        spelled = tuple(":".join(parts) for parts in labels)
        return Units(codes, ids_of(spelled), spelled)

    return MEMO.get(("units", *(table.column(name).token for name in columns)), make)


def row_space(table: Table) -> str:
    """Equal for tables in which equal row ids are the same row."""
    return f"keys {sorted(table.keys)}" if table.keys else table.origin


def is_within(groups: NDArray[np.integer], values: np.ndarray) -> bool:
    """Whether each group has one value."""
    # Most columns vary from one row to the next, which settles it at once.
    if ((groups[1:9] == groups[:-1][:8]) & (values[1:9] != values[:-1][:8])).any():
        return False
    return bool((one_each(groups, values)[groups] == values).all())


def one_each(groups: NDArray[np.integer], values: np.ndarray) -> np.ndarray:
    """One of each group's values."""
    each = np.empty(groups.max(initial=-1) + 1, values.dtype)
    each[groups] = values
    return each

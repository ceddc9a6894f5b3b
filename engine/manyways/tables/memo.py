"""What this process remembers of columns and designs, within a fixed memory budget."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import polars as pl

T = TypeVar("T")

_OVERHEAD_BYTES = 1000


class Memo:
    """A least-recently-used cache bounded by the size of its values."""

    def __init__(self, budget_bytes: int) -> None:
        self._budget = budget_bytes
        self._used = 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        entry = self._entries.get(key)
        if entry is not None:
            self._entries.move_to_end(key)
            return entry[0]
        value = make()
        size = _size(value) + _OVERHEAD_BYTES
        self._entries[key] = (value, size)
        self._used += size
        while self._used > self._budget and len(self._entries) > 1:
            self._used -= self._entries.popitem(last=False)[1][1]
        return value

    def clear(self) -> None:
        self._entries.clear()
        self._used = 0


def _size(value: object) -> int:
    if isinstance(value, pl.Series):
        return int(value.estimated_size())
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple):
        return sum(_size(part) for part in value)
    return getattr(value, "nbytes", 0)


MEMO = Memo(budget_bytes=256 << 20)

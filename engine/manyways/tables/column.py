"""A column that is computed when first needed, and once for all the tables that share it.

A multiverse has thousands of tables but few distinct columns. Filtering, deriving and joining
therefore only record where a column comes from; its `token` names that origin.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from xxhash import xxh3_128, xxh3_128_intdigest

from manyways.tables.memo import MEMO

_serial = count()


class Levels(NamedTuple):
    """A column as a factor: `labels[codes[i]]` is row i, and -1 is missing."""

    codes: NDArray[np.int32]
    labels: list[str]


class Selection:
    """Row positions to take from a table. A missing position gives a missing value."""

    __slots__ = ("positions", "token")

    def __init__(self, positions: pl.Series) -> None:
        self.positions = positions
        self.token = xxh3_128_intdigest(positions.cast(pl.Int64).fill_null(-1).to_numpy().data)


class Column:
    __slots__ = ("_source", "dtype", "token")

    def __init__(
        self, source: pl.Series | Callable[[], pl.Series], dtype: pl.DataType, token: int
    ) -> None:
        self._source = source
        self.dtype = dtype
        self.token = token

    @classmethod
    def of(cls, series: pl.Series) -> "Column":
        return cls(series, series.dtype, next(_serial))

    @classmethod
    def computed(
        cls, make: Callable[[], pl.Series], dtype: pl.DataType, *origin: str | int
    ) -> "Column":
        """A column that `make` gives. Columns of equal `origin` must have equal values."""
        return cls(make, dtype, xxh3_128_intdigest(repr(origin).encode()))

    def take(self, selection: Selection) -> "Column":
        return Column.computed(
            lambda: self.series.gather(selection.positions),
            self.dtype,
            "take",
            self.token,
            selection.token,
        )

    @property
    def series(self) -> pl.Series:
        source = self._source
        return source if isinstance(source, pl.Series) else MEMO.get(self.token, source)

    @property
    def numbers(self) -> NDArray[np.float64]:
        """The values as floats, NaN where missing. Dates count days, as in R."""

        def make() -> NDArray[np.float64]:
            series = self.series
            if isinstance(self.dtype, pl.Datetime):
                return series.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6
            if isinstance(self.dtype, pl.Duration):
                return series.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6
            if self.dtype == pl.Date:
                series = series.to_physical()
            return series.cast(pl.Float64).to_numpy()

        return MEMO.get((self.token, "numbers"), make)

    @property
    def levels(self) -> Levels:
        """The values as a factor: numbers in their order, text without regard to case."""
        return MEMO.get((self.token, "levels"), lambda: _levels(self.series))

    @property
    def digest(self) -> int:
        """A hash of the values, equal for equal columns wherever they came from."""

        def make() -> int:
            hasher = xxh3_128(str(self.dtype).encode())
            if self.dtype.is_float():
                hasher.update(self.numbers.data)
            elif self.dtype != pl.Null:
                hasher.update(self.series.hash().to_numpy().data)
            else:
                hasher.update(str(len(self.series)).encode())
            return hasher.intdigest()

        return MEMO.get((self.token, "digest"), make)

    @property
    def is_text(self) -> bool:
        return isinstance(self.dtype, pl.String | pl.Categorical | pl.Enum)


def kind_of(dtype: pl.DataType | None) -> str | None:
    """What values are to a user. Those of different kinds cannot be mixed or compared."""
    if dtype is None or dtype == pl.Null:
        return None
    if dtype.is_numeric() or dtype == pl.Boolean:
        return "numbers"
    if isinstance(dtype, pl.String | pl.Categorical | pl.Enum):
        return "text"
    if isinstance(dtype, pl.Date | pl.Datetime):
        return "dates"
    return "durations" if isinstance(dtype, pl.Duration) else f"{dtype} values"


def label_of(value: object) -> str:
    """Spell a value as R spells a level: 2.0 is "2", and true is "TRUE"."""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        short = f"{value + 0.0:.15g}"
        return str(int(value)) if value.is_integer() and abs(value) < 2**63 else short
    return str(value)


def _levels(series: pl.Series) -> Levels:
    if series.null_count() == len(series):
        return Levels(np.full(len(series), -1, np.int32), [])
    if isinstance(series.dtype, pl.String | pl.Categorical | pl.Enum):
        text = series.cast(pl.String)
        labels = sorted(text.drop_nulls().unique(), key=lambda x: (x.casefold(), x.swapcase()))
        codes = text.cast(pl.Enum(labels)).to_physical().cast(pl.Int32).fill_null(-1)
        return Levels(codes.to_numpy(), labels)
    values = series.drop_nulls().unique().sort()
    spelled = [label_of(value) for value in values]
    # Floats that differ past 15 digits share a label, and so a level, as they do in R.
    index = {label: code for code, label in enumerate(dict.fromkeys(spelled))}
    recode = np.array([*(index[label] for label in spelled), -1], np.int32)
    rank = series.rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1
    return Levels(recode[rank], list(index))

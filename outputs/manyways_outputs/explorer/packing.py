"""The page's data as compressed bytes, which `page/tables.js` reads back."""

import json
import zlib
from typing import Any

import numpy as np
import polars as pl

_LARGEST_EXACT = 2**53
_NARROW_INTEGERS = (pl.Int8, pl.UInt8, pl.Int16, pl.UInt16)


def pack(content: Any) -> bytes:
    """The length of a JSON text, that text, and then the columns of every frame in `content`.

    Numbers are 64-bit floats, NaN where missing, unless their own type is a narrower one that the
    page can read. Text is places in its column's `labels`, whose first is null. Each column starts
    at a multiple of 8 bytes, as typed arrays must.
    """
    columns = bytearray()

    def described(frame: pl.DataFrame) -> dict[str, Any]:
        descriptions = []
        for series in frame:
            # polars reads a name such as "*" as a pattern, even in the methods of a series.
            labels, values = _encoded(series.alias("values"))
            kind = values.dtype.str[1:]
            descriptions.append(
                {"name": series.name, "labels": labels, "type": kind, "start": len(columns)}
            )
            data = values.astype(f"<{kind}").tobytes()
            columns.extend(data + bytes(-len(data) % 8))
        return {"packedRows": frame.height, "columns": descriptions}

    text = json.dumps(content, default=described, allow_nan=False, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    return zlib.compress(len(text).to_bytes(8, "little") + text + columns, level=1)


def _encoded(values: pl.Series) -> tuple[list[str | None] | None, np.ndarray]:
    if values.dtype == pl.Float32 or (values.dtype in _NARROW_INTEGERS and not values.has_nulls()):
        return None, values.to_numpy()
    if values.dtype.is_float() or values.dtype == pl.Null or _fits_a_float(values):
        return None, values.cast(pl.Float64).to_numpy()
    text = values.cast(pl.String)
    # Sorted labels let the page sort a column by its places.
    labels = text.drop_nulls().unique().sort()
    places = (text.cast(pl.Enum(labels)).to_physical().cast(pl.UInt32) + 1).fill_null(0)
    return [None, *labels], places.to_numpy().astype(np.min_scalar_type(len(labels)))


def _fits_a_float(values: pl.Series) -> bool:
    return values.dtype.is_integer() and bool(
        (values.cast(pl.Float64).abs() < _LARGEST_EXACT).all()
    )

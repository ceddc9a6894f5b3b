"""The page's data as compressed bytes, which `page/tables.js` reads back."""

import json
import zlib
from typing import Any

import polars as pl

_LARGEST_EXACT = 2**53


def pack(content: Any) -> bytes:
    """The length of a JSON text, that text, and then the columns of every frame in `content`.

    Numbers are 64-bit floats, NaN where missing. Text is 32-bit places in its column's `labels`,
    whose first is null. Each column starts at a multiple of 8 bytes, as typed arrays must.
    """
    columns = bytearray()

    def described(frame: pl.DataFrame) -> dict[str, Any]:
        descriptions = []
        for series in frame:
            # polars reads a name such as "*" as a pattern, even in the methods of a series.
            labels, data = _encoded(series.alias("values"))
            descriptions.append({"name": series.name, "labels": labels, "start": len(columns)})
            columns.extend(data + bytes(-len(data) % 8))
        return {"packedRows": frame.height, "columns": descriptions}

    text = json.dumps(content, default=described, allow_nan=False, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    return zlib.compress(len(text).to_bytes(8, "little") + text + columns, level=1)


def _encoded(values: pl.Series) -> tuple[list[str | None] | None, bytes]:
    if values.dtype.is_float() or values.dtype == pl.Null or _fits_a_float(values):
        return None, values.cast(pl.Float64).to_numpy().astype("<f8").tobytes()
    text = values.cast(pl.String)
    labels = text.drop_nulls().unique().sort()
    # Sorted labels let the page sort a column by its places.
    return [None, *labels], text.rank("dense").fill_null(0).to_numpy().astype("<u4").tobytes()


def _fits_a_float(values: pl.Series) -> bool:
    return values.dtype.is_integer() and bool(
        (values.cast(pl.Float64).abs() < _LARGEST_EXACT).all()
    )

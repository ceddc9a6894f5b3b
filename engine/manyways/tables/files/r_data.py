"""Read a data frame from R's .rds and .RData files.

Only rdata's parser is used. Its converter would take in every object of a workspace, and give
dates, and the classes that it does not know, as bare numbers.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from manyways.errors import suggest
from manyways.tables.files.labelled import Coding, decode, note_order
from manyways.tables.files.source import Source

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_PLAIN = {"AsIs", "numeric", "integer", "character", "logical", "matrix", "array", "labelled"}
_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN1, _UTF8 = 1 << 2, 1 << 3


def read_r(source: Source, name: str | None, encoding: str | None, coding: Coding) -> pl.DataFrame:
    from rdata.parser import parse_data

    data = source.path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = parse_data(data)
    except Exception as error:  # The parser has no errors of its own: any kind may come.
        raise source.damaged("R data", error) from error
    reader = _Reader(source, encoding or parsed.extra.encoding or "utf-8", coding)
    return reader.frame(reader.choose(parsed.object, name))


class _Reader:
    def __init__(self, source: Source, encoding: str, coding: Coding) -> None:
        self.source, self.encoding, self.coding = source, encoding, coding

    def choose(self, root: Any, name: str | None) -> Any:
        if root.info.type.name != "LIST":
            if not self.is_frame(root):
                raise self.source.error("this R object is not a data frame. Save one with saveRDS.")
            return root
        frames = {key: node for key, node in self.pairs(root).items() if self.is_frame(node)}
        if name is not None and name not in frames:
            raise self.source.error(f'there is no data frame "{name}". {suggest(name, frames)}')
        if not frames:
            raise self.source.error("this R workspace holds no data frame.")
        if name is None and len(frames) > 1:
            names = ", ".join(frames)
            raise self.source.error(f"it holds several data frames: {names}. Set `object` to one.")
        return frames[name or next(iter(frames))]

    def frame(self, node: Any) -> pl.DataFrame:
        about = self.pairs(node.attributes)
        names = self.attribute(node, "names")
        for name, count in Counter(names).items():
            if count > 1 or not name:
                cause = f'{count} columns are named "{name}"' if name else "a column has no name"
                raise self.source.error(f"{cause}. Rename it in R.")
        parts = dict(zip(names, node.value, strict=True))
        labelled = [name for name, part in parts.items() if self.attribute(part, "labels")]
        self.coding.check(labelled, self.source)
        columns = [self.column(name, part) for name, part in parts.items()]
        if "row.names" in about and about["row.names"].info.type.name == "STR":
            rows = self.vector(about["row.names"])
            # Subsetting can leave row numbers as text. They say nothing.
            if not rows.str.contains(r"^[1-9][0-9]*$").all():
                title = "row_name"
                while title in names:
                    title += "_"
                columns.insert(0, rows.alias(title))
        return pl.DataFrame(columns)

    def column(self, name: str, node: Any) -> pl.Series:
        classes = set(self.attribute(node, "class"))
        is_wide = any(size != 1 for size in self.attribute(node, "dim")[1:])
        if is_wide or node.info.type.name not in _VECTORS:
            raise self.refusal(name, "a matrix" if is_wide else "a list, or of a rare type")
        if "integer64" in classes:
            whole = pl.Series(name, np.asarray(node.value, np.float64).view(np.int64))
            return whole.replace(np.iinfo(np.int64).min, None)
        cells = self.vector(node).alias(name)
        if "factor" in classes:
            levels = self.attribute(node, "levels")
            cells = pl.Series(name, levels, pl.String).gather(cells - 1)
            note_order(cells, levels, self.source)
            return cells
        if "Date" in classes:
            return cells.cast(pl.Float64).floor().cast(pl.Int32, strict=False).cast(pl.Date)
        if "POSIXct" in classes:
            micro = (cells * 1e6).round().cast(pl.Int64, strict=False)
            return micro.cast(pl.Datetime("us", "UTC"))
        if "difftime" in classes:
            unit = _SECONDS[self.attribute(node, "units")[0]]
            return (cells * (unit * 1e6)).round().cast(pl.Int64).cast(pl.Duration("us"))
        if classes - _PLAIN and "haven_labelled" not in classes:
            raise self.refusal(name, f"of the class {min(classes - _PLAIN)}")
        labels = {}
        if codes := self.attribute(node, "labels"):
            titles = self.attribute(self.pairs(node.attributes)["labels"], "names")
            labels = dict(zip(codes, titles, strict=False))
        absent = [(value, value) for value in self.attribute(node, "na_values")]
        if span := self.attribute(node, "na_range"):
            absent.append((span[0], span[1]))
        return decode(cells, labels, absent, self.coding, self.source)

    def refusal(self, name: str, kind: str) -> Exception:
        return self.source.error(
            f'column "{name}" is {kind}, which cannot be read. In R, remove it or make it plain '
            "with as.numeric or as.character."
        )

    def is_frame(self, node: Any) -> bool:
        return node.info.type.name == "VEC" and "data.frame" in self.attribute(node, "class")

    def attribute(self, node: Any, name: str) -> list[Any]:
        found = self.pairs(node.attributes).get(name)
        is_plain = found is not None and found.info.type.name in _VECTORS
        return self.vector(found).to_list() if is_plain else []

    def pairs(self, node: Any) -> dict[str, Any]:
        """The entries of a pairlist, in which R keeps attributes and a workspace's objects."""
        found = {}
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            found[str(self.text(symbol.value))], node = node.value
        return found

    def vector(self, node: Any) -> pl.Series:
        if node.info.type.name == "STR":
            return pl.Series([self.text(item) for item in node.value], dtype=pl.String)
        if node.info.type.name == "REAL":
            return pl.Series(np.asarray(node.value, np.float64), nan_to_null=True)
        dtype = pl.Boolean if node.info.type.name == "LGL" else pl.Int64
        return pl.Series(np.ma.asarray(node.value).tolist(), dtype=dtype)

    def text(self, node: Any) -> str | None:
        flags = node.info.gp
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.encoding
        try:
            return None if node.value is None else node.value.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            cause = f"the text {node.value[:60]!r} is not valid {encoding}."
            raise self.source.error(f"{cause} Set `encoding`, such as cp1252.") from None

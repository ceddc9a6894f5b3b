"""Read a sheet of an Excel workbook as text cells, which are then typed as a CSV file's are."""

import re
import unicodedata
import zipfile
import zlib
from datetime import timedelta
from typing import Any
from xml.etree import ElementTree

import polars as pl

from manyways.errors import suggest
from manyways.tables.files.cells import cells_of
from manyways.tables.files.column import Column
from manyways.tables.files.inference import type_columns
from manyways.tables.files.layout import layout_of
from manyways.tables.files.numbers import refuse_either_way
from manyways.tables.files.records import Record
from manyways.tables.files.source import PADDING, Source

_ERRORS = {
    "Div0": "#DIV/0!",
    "NA": "#N/A",
    "Name": "#NAME?",
    "Null": "#NULL!",
    "Num": "#NUM!",
    "Ref": "#REF!",
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, EOFError)
# Excel holds a time of day or a duration as a date in the first weeks of its calendar.
_LONGEST_TIME = timedelta(days=60)
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED_ROWS = re.compile(rb'<mergeCell ref="([A-Z]+(\d+):[A-Z]+(?!\2")(\d+))"')


def read_workbook(source: Source, sheet: str | None) -> pl.DataFrame:
    import fastexcel

    try:
        book = fastexcel.read_excel(source.path.read_bytes())
        name = _choose(book, sheet, source)
        markup = _markup(name, source)
        grid, typed_in = _grid(book, name, source.decimal or ".")
    except (fastexcel.FastExcelError, pl.exceptions.PanicException, *_DAMAGE) as error:
        raise source.damaged("an Excel workbook", error) from error
    if formula := _UNCOMPUTED.search(markup):
        raise source.error(
            f"the formula in cell {formula[1].decode()} has no stored result. "
            "Open the workbook in a spreadsheet program and save it again."
        )
    records = [Record(number, number, list(row)) for number, row in enumerate(grid.rows(), 1)]
    layout = layout_of([record for record in records if record.extent], "\t", b"", source)
    cells, line_of = cells_of(records[layout.header.line :], layout, source)
    frame = type_columns(cells, line_of, layout.delimiter, source)

    for title, texts in zip(layout.names, typed_in.slice(layout.header.line), strict=True):
        if not source.decimal and title in frame.columns and frame[title].dtype.is_float():
            first = layout.header.line + 1
            refuse_either_way(Column(texts.alias(title), source, first.__add__))
    merged = [m[1] for m in _MERGED_ROWS.finditer(markup) if int(m[3]) > layout.header.line]
    if merged:
        message = (
            f"cells {merged[0].decode()} are merged, so only their first row has the value. "
            "If it holds for all of them, unmerge them and fill it down."
        )
        source.warn("merged_cells", message, len(merged))
    return frame


def _choose(book: Any, sheet: str | None, source: Source) -> str:
    names: list[str] = book.sheet_names
    if sheet is not None:
        if sheet not in names:
            raise source.error(f'there is no sheet "{sheet}". {suggest(sheet, names)}')
        return sheet
    filled = [name for name in names if len(names) == 1 or _load(book, name, "string").width]
    if len(filled) > 1:
        raise source.error(f"several sheets hold data: {', '.join(filled)}. Name one with `sheet`.")
    return (filled or names)[0]


def _load(book: Any, name: str, dtype: str) -> Any:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)


def _grid(book: Any, name: str, mark: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Every cell as text, and those alone that the sheet holds as text.

    fastexcel gives a column one type, and as text it rounds numbers to 9 decimals, so that
    1e-12 is 0. The sheet is therefore read once for each type.
    """
    sheet = _load(book, name, "string")
    if not sheet.width:
        return pl.DataFrame(), pl.DataFrame()
    batch, errors = sheet.to_arrow_with_errors()
    shown = [column.to_pylist() for column in batch.columns]
    # fastexcel leaves an error cell empty, as if nothing were wrong with it.
    for error in errors.errors if errors else ():
        row, place = error.offset_position
        kind = re.search(r"Error\((\w+)\)", error.detail)
        shown[place][row] = _ERRORS.get(kind[1] if kind else "", "#VALUE!")
    others = (_load(book, name, dtype).to_polars() for dtype in ("float", "boolean", "duration"))
    grid, typed_in = {}, {}
    for place, (texts, numbers, truths, spans) in enumerate(zip(shown, *others, strict=True)):
        cells = list(zip(texts, numbers, truths, spans, strict=True))
        grid[str(place)] = [_spell(*cell, mark) for cell in cells]
        typed_in[str(place)] = [
            text.strip(PADDING) if text and truth is None else None for text, _, truth, _ in cells
        ]
    schema = dict.fromkeys(grid, pl.String)
    return pl.DataFrame(grid, schema=schema), pl.DataFrame(typed_in, schema=schema)


def _spell(
    text: str | None, number: float | None, truth: bool | None, span: timedelta | None, mark: str
) -> str:
    """Only numbers and Booleans have a `truth`, and only dates and times a `span`."""
    if span is not None and span < _LONGEST_TIME:
        minutes, seconds = divmod(abs(span.total_seconds()), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        return "-" + clock if span < timedelta() else clock
    if text is None:
        return ""
    if span is not None:
        return text.removesuffix(" 00:00:00")
    if truth is None or number is None:
        return unicodedata.normalize("NFC", text.strip(PADDING))
    if text in ("true", "false"):
        return text.upper()
    return repr(number).removesuffix(".0").replace(".", mark)


def _markup(name: str, source: Source) -> bytes:
    """The sheet's XML, for what fastexcel does not tell."""
    with zipfile.ZipFile(source.path) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheet = {each.get("name"): each for each in book.iterfind(".//{*}sheet")}[name]
        link = {key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]
        target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")

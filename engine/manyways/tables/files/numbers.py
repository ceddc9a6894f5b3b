"""Decide whether a column holds numbers, and with which decimal mark."""

import re
from collections.abc import Sequence

import polars as pl

from manyways.tables.files.column import MOSTLY, Column
from manyways.tables.files.source import Source

# What programs and people write for "no value". Only `missing` can make these missing.
PLACEHOLDER = r"(?i)^(?:[-–—.?*_/]+|#.+[!?]|#n/?a|<na>|n\.a\.?|n/?a|null|missing|\\N)$"

_INTEGER = r"^[-+]?[0-9]+$"
_PADDED_ID = r"^0[0-9]+$"
_SIGNS = {"−": "-", "–": "-", "‐": "-", "‑": "-", "∞": "inf"}
_WITH_UNIT = r"^[-+(<>~]?[$€£¥]? ?-?[0-9][0-9.,]*\s?(?:[%$€£¥)-]|ms|s|Hz|[µμum]V|kg|[cm]m)?$"


def _plain(mark: str) -> str:
    return (
        rf"(?i)^[-+]?(?:(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?)$"
    )


def _grouped(mark: str) -> str:
    return rf"^[-+]?[1-9][0-9]{{0,2}}(?:{_separator(mark)}[0-9]{{3}})+(?:[{mark}][0-9]+)?$"


def _separator(mark: str) -> str:
    return "[" + ("," if mark == "." else ".") + " '’\u00a0\u2009\u202f]"


def _either_way(mark: str) -> str:
    """A number whose mark could as well separate thousands."""
    return rf"^[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$"


def is_plain_float(name: str, sample: Sequence[str], source: Source) -> bool:
    """Whether a column's first cells show a decimal point, so that polars can parse it."""
    if name in source.text or source.decimal == "," or (source.date_format or "").count(".") == 1:
        return False
    shown = (cell for cell in sample if "." in cell and not re.match(_either_way("."), cell))
    if not re.match(_plain("."), next(shown, "")):
        return False
    # Ids such as 1.1 and 1.10 repeat, or meet in the sample. Only their text tells them apart.
    bare = {cell.rstrip("0") for cell in sample}
    return len(bare) == len(set(sample)) > len(sample) / 2


def find_decimal(columns: Sequence[Column], n_floats: int, delimiter: str) -> str | None:
    """The mark that most numeric columns use beyond doubt, or None if it cannot be told."""
    votes = {".": n_floats, ",": 0}
    for column in columns:
        for mark in votes:
            if column.cells.str.contains(mark, literal=True).any():
                cells = _ascii_signs(column.cells.drop_nulls())
                numbers = cells.filter(
                    cells.str.contains(_plain(mark)) | cells.str.contains(_grouped(mark))
                )
                marked = numbers.filter(numbers.str.contains(mark, literal=True))
                if len(numbers) > len(cells) / 2:
                    votes[mark] += not marked.str.contains(_either_way(mark)).all()
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Semicolons come from places where 1.234 may well be over a thousand.
    return None if delimiter == ";" else "."


def parse_numbers(column: Column, decimal: str | None) -> pl.Series | None:
    """The column as numbers, or None if it is text. Raises where it is neither for sure."""
    mark = decimal or "."
    cells = _ascii_signs(column.cells)
    # In a column of numbers, N/A and nan can mean nothing else.
    cells = cells.set(cells.str.contains(r"(?i)^(?:n/?a|[-+]?nan)$").fill_null(False), None)
    if column.source.decimal:
        cells = _ungroup(column, cells, mark)
    is_number = cells.str.contains(_plain(mark))
    if not is_number.any() or not is_number.all():
        _refuse_near_numbers(column, cells, is_number, mark)
        return None
    if cells.str.contains(_INTEGER).all():
        integers = cells.cast(pl.Int64, strict=False)
        is_id = cells.str.contains(_PADDED_ID).any() or integers.count() < cells.count()
        return None if is_id else integers
    if decimal is None and (unsure := cells.str.contains(_either_way("."))).any():
        raise _ambiguous(column, unsure)
    numbers = cells.str.replace(",", ".", literal=True).cast(pl.Float64)
    if not column.source.decimal:
        _warn_of_thousands(column, cells, mark)
    _warn_of_spellings(column, cells, numbers)
    return numbers


def _warn_of_thousands(column: Column, cells: pl.Series, mark: str) -> None:
    """987 beside 1.234, and no other kind of number, is how thousands are written in places."""
    is_unsure = cells.str.contains(_either_way(mark))
    is_whole = cells.str.contains(r"^[-+]?[0-9]{1,3}$")
    if is_unsure.any() and (is_unsure | is_whole).all() and cells.str.contains("^[0-9]{3}$").any():
        remark = "which was read as a decimal. If it has a thousands separator, set `decimal`."
        column.warn("maybe_thousands", is_unsure, remark)


def _warn_of_spellings(column: Column, cells: pl.Series, numbers: pl.Series) -> None:
    if cells.n_unique() == numbers.n_unique():
        return
    # 1 beside 1.0 is no sign of ids.
    spelled = pl.DataFrame({"text": cells, "number": numbers}).filter(~cells.str.contains(_INTEGER))
    others = spelled.unique("text", maintain_order=True).filter(
        ~pl.col("number").is_first_distinct()
    )
    if others.height:
        remark = (
            "which is the same number as another spelling. If these are ids, list it in `text`."
        )
        column.warn("same_number", cells.is_in(others["text"].implode()).fill_null(False), remark)


def blank_missing(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    """Make NaN null, and missing codes too however they are spelled (-99, -99.0)."""
    codes = [code.replace(",", ".") for code in source.missing if re.match(_plain(".,"), code)]
    if codes:
        numbers = pl.selectors.numeric()
        is_code = numbers.cast(pl.Float64).is_in([float(code) for code in codes])
        frame = frame.with_columns(pl.when(~is_code).then(numbers))
    return frame.with_columns(pl.col(pl.Float64).fill_nan(None))


def refuse_either_way(column: Column) -> None:
    """Refuse cells such as 1.200, unless another of them shows that the point is decimal."""
    is_unsure = _ascii_signs(column.cells).str.contains(_either_way("."))
    is_marked = column.cells.str.contains(r"[0-9]\.[0-9]")
    if is_unsure.any() and is_unsure.sum() == is_marked.sum():
        raise _ambiguous(column, is_unsure)


def _ascii_signs(cells: pl.Series) -> pl.Series:
    return cells.str.replace_many(_SIGNS)


def _ungroup(column: Column, cells: pl.Series, mark: str) -> pl.Series:
    is_grouped = cells.str.contains(_grouped(mark)).fill_null(False)
    if not is_grouped.any():
        return cells
    bare = cells.str.replace_all(_separator(mark), "").zip_with(is_grouped, cells)
    if bare.str.contains(_plain(mark)).all():
        column.warn("thousands", is_grouped, f"read as {bare.filter(is_grouped)[0]}.")
    return bare


def _ambiguous(column: Column, wrong: pl.Series) -> Exception:
    problem = "which may have a thousands separator"
    return column.error(
        wrong, problem, "Name the decimal mark with `decimal: '.'` or `decimal: ','`"
    )


def _refuse_near_numbers(column: Column, cells: pl.Series, is_number: pl.Series, mark: str) -> None:
    """Raise if the column is numbers but for a few cells; warn if it might be."""
    other = "," if mark == "." else "."
    is_grouped = cells.str.contains(_grouped(mark)) | cells.str.contains(_grouped(other))
    is_misspelt = (is_grouped | cells.str.contains(_plain(other))) & ~is_number
    if is_misspelt.any() and (is_number | is_misspelt).sum() >= MOSTLY * cells.count():
        if not column.source.decimal and is_grouped.filter(is_misspelt).all():
            raise _ambiguous(column, is_misspelt)
        problem = f"but the decimal mark of this file is {mark!r}"
        raise column.error(
            is_misspelt, problem, f"Use one mark throughout, set `decimal: {other!r}`"
        )

    numbers, words = cells.filter(is_number), cells.filter(~is_number)
    if numbers.str.contains(_PADDED_ID).any() and numbers.str.contains(_INTEGER).all():
        return
    if len(numbers) and _are_strays(words, numbers):
        raise column.stray(~is_number, "numbers")
    if (
        len(words)
        and words.str.contains(_WITH_UNIT).all()
        and not words.str.contains(r"\..*\.").any()
    ):
        remark = "so it is text. If these are numbers, remove the units and symbols."
        column.warn("numbers_as_text", ~is_number, remark)
    elif len(numbers):
        remark = (
            "but also words, so it is text. If the words mean no value, list them in `missing`."
        )
        column.warn("numbers_as_text", is_number, remark)


def _are_strays(words: pl.Series, numbers: pl.Series) -> bool:
    """Tell a measure with a few words in it from labels of which some are digits."""
    if (
        len(numbers) >= MOSTLY * (len(numbers) + len(words))
        or words.str.contains(PLACEHOLDER).all()
    ):
        return True
    if len(words) == 1 < len(numbers):
        return True
    # However often "timeout" occurs, it is one word beside many different numbers.
    n_words, n_numbers = words.n_unique(), numbers.n_unique()
    is_measure = not numbers.str.contains(_INTEGER).all()
    return n_words <= 3 and n_numbers > (1 if is_measure else 5) * n_words

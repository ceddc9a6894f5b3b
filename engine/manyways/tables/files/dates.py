"""Recognise columns of dates: ISO ones, and those in the user's `date_format`."""

import re
from datetime import UTC, datetime

import polars as pl

from manyways.tables.files.column import MOSTLY, Column
from manyways.tables.files.numbers import PLACEHOLDER

_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ZONE = r"(?:Z|[-+][0-9]{2}:?[0-9]{2})"
_ISO = rf"^{_DAY}(?:[T ][0-9]{{2}}:[0-9]{{2}}(?::[0-9]{{2}}(?:\.[0-9]+)?)?{_ZONE}?)?$"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_LIKE = (
    r"(?i)^(?:[0-9]{1,2}[-/.] ?[0-9]{1,2}[-/.] ?[0-9]{2,4}|[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
    rf"|[0-9]{{1,2}}\.?[- ]?{_MONTH}[- ]?[0-9]{{2,4}}|{_MONTH} [0-9]{{1,2}},? [0-9]{{4}})"
    r"(?:$|[T, ])"
)


def parse_dates(column: Column) -> pl.Series | None:
    """The column as dates or date-times, or None if it holds something else."""
    date_format = column.source.date_format
    dates = _parse_formatted(column, date_format) if date_format else None
    return _parse_iso(column) if dates is None else dates


def warn_of_dates(column: Column) -> None:
    is_like = column.cells.str.contains(_DATE_LIKE)
    if is_like.sum() >= MOSTLY * column.cells.count():
        remark = "which looks like a date but stays text. Set `date_format` to match it, such as "
        column.warn("dates_as_text", is_like, remark + '"%d/%m/%Y" or "%m/%d/%y".')


def _parse_formatted(column: Column, date_format: str) -> pl.Series | None:
    cells = column.cells
    values = cells.drop_nulls().unique(maintain_order=True)
    # Python's parser, because polars' differs on two-digit years and takes 12 for the year 0012.
    if not any(_strptime(value, date_format) for value in values.head(50)):
        return None
    moments = pl.Series([_strptime(value, date_format) for value in values])
    parsed = cells.replace_strict(values, moments, default=None)
    if parsed.count() == cells.count():
        return parsed if re.search("%[HIMSfXcz]", date_format) else parsed.dt.date()
    rest = cells.filter(parsed.is_null()).drop_nulls()
    if _are_mistakes(rest, cells) or rest.str.contains(_DATE_LIKE).all():
        problem = f'which is not a date in the format "{date_format}"'
        fix = 'Correct it or `date_format`, declare it with `missing: ["{value}"]`'
        raise column.error(parsed.is_null(), problem, fix)
    return None


def _strptime(value: str, date_format: str) -> datetime | None:
    try:
        moment = datetime.strptime(value, date_format)
    except (ValueError, re.error):
        return None
    # Zeros are optional to strptime, so that "%Y%m%d" would take the number 123456 for a date.
    if value.isdigit() and moment.strftime(date_format) != value:
        return None
    return moment.astimezone(UTC) if moment.tzinfo else moment


def _parse_iso(column: Column) -> pl.Series | None:
    cells = column.cells
    is_iso = cells.str.contains(_ISO)
    if not is_iso.any():
        return None
    if not is_iso.all():
        if _are_mistakes(cells.filter(~is_iso), cells):
            raise column.stray(~is_iso, "ISO dates")
        return None

    if cells.str.contains(f"^{_DAY}$").all():
        parsed = cells.str.to_date("%Y-%m-%d", strict=False)
    else:
        is_zoned = cells.str.contains(f":.*{_ZONE}$")
        if is_zoned.any() and not is_zoned.all():
            raise column.error(~is_zoned, "among times with a time zone", "Add its zone")
        full = (
            cells.str.replace(" ", "T")
            .str.replace(f"^({_DAY})$", "${1}T00:00")
            .str.replace(rf"(T[0-9]{{2}}:[0-9]{{2}})({_ZONE}?)$", "${1}:00${2}")
            .str.replace("Z", "+00:00")
        )
        layout = "%Y-%m-%dT%H:%M:%S%.f" + ("%z" if is_zoned.any() else "")
        parsed = full.str.to_datetime(layout, time_unit="us", strict=False)
    if parsed.count() < cells.count():
        fix = 'Correct it, declare it with `missing: ["{value}"]`'
        raise column.error(parsed.is_null(), "which is not in the calendar", fix)
    return parsed


def _are_mistakes(rest: pl.Series, cells: pl.Series) -> bool:
    is_rare = cells.count() - len(rest) >= MOSTLY * cells.count()
    return is_rare or len(rest) == 1 or bool(rest.str.contains(PLACEHOLDER).all())

"""Excel, SPSS, Stata and R files, all simulated. `r/make.R` makes the R ones."""

import gzip
import subprocess
import sys
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from manyways.errors import DataError
from manyways.tables.files import read_frame

R = Path(__file__).with_name("r")
FORMATS = {date: "dd/mm/yyyy", datetime: "dd/mm/yyyy hh:mm", time: "hh:mm", timedelta: "[h]:mm"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.csv"  # The name must not matter.


@pytest.fixture
def excel(path, note):
    def excel(*sheets, merge=None, **options):
        with xlsxwriter.Workbook(path) as book:
            for rows in sheets:
                sheet = book.add_worksheet()
                if merge:
                    sheet.merge_range(merge, "")
                for r, row in enumerate(rows):
                    for c, value in enumerate(row):
                        if str(value).startswith("#"):
                            sheet.write_formula(r, c, "=1/0", None, value)
                        else:
                            style = {"num_format": FORMATS.get(type(value), "General")}
                            sheet.write(r, c, value, book.add_format(style))
        return read_frame(path, note=note, **options)

    return excel


def test_a_messy_sheet_is_read_as_its_csv_would_be(excel, note):
    rows = [
        [],
        ["Study 1"],
        [],
        [None, " id", "name ", "day", "rt", "n", "hit"],
        [None, "007", " Zoë ", date(2024, 3, 1), 0.25, "3", True],
        [],
        [None, "010", "None", "2024-12-25", "NA", -4, False],
    ]
    frame = excel([], rows)
    assert frame.columns == ["id", "name", "day", "rt", "n", "hit"]
    assert frame.rows() == [
        ("007", "Zoë", date(2024, 3, 1), 0.25, 3, True),
        ("010", "None", date(2024, 12, 25), None, -4, False),
    ]
    assert frame.dtypes == [pl.String, pl.String, pl.Date, pl.Float64, pl.Int64, pl.Boolean]
    assert note.counts == [("title_skipped", 1), ("empty_rows", 1)]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ([1.5e-12, 1021.408565928778, 1e20], {}, [1.5e-12, 1021.408565928778, 1e20]),
        ([1.234, 2], {}, [1.234, 2]),
        ([1.234, "2,5", "1.200"], {"decimal": ","}, [1.234, 2.5, 1200]),
        (["0,25", "2,5"], {}, [0.25, 2.5]),
        (["007", 10], {}, ["007", "10"]),
        ([7, 1.5], {"text": ["x"]}, ["7", "1.5"]),
        ([2.5, "#N/A", -99], {"missing": ["#N/A", "-99"]}, [2.5, None, None]),
        ([None] * 1200 + [2.5], {}, [None] * 1200 + [2.5]),
        ([datetime(2024, 3, 1, 10, 30), None], {}, [datetime(2024, 3, 1, 10, 30), None]),
        ([time(10, 30), timedelta(hours=36)], {}, ["10:30:00", "36:00:00"]),
    ],
)
def test_a_sheet_keeps_its_values(cells, options, expected, excel):
    frame = excel([["row", "x"], *enumerate(cells)], **options)
    assert frame["x"].to_list() == expected


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([1.5, 2.5, "#DIV/0!"], '"#DIV/0!", among numbers'),
        ([1.5, 2.5, "timeout"], '"timeout", among numbers'),
        ([1.5, 2.5, date(2024, 5, 1)], '"2024-05-01", among numbers'),
        ([1.5, 2.5, "1.200"], '"1.200", which may have a thousands'),
        ([1.5, 2.5, "3,5"], '"3,5", but the decimal mark'),
        ([date(2024, 1, 2), date(2024, 3, 2), "13/02/2024"], '"13/02/2024", among ISO dates'),
    ],
)
def test_a_doubtful_cell_is_named_by_column_and_row(cells, cause, excel):
    with pytest.raises(DataError, match=f'column "x" has {cause}') as caught:
        excel([[], [], [None, "row", "x"], *([None, *pair] for pair in enumerate(cells))])
    assert caught.value.place.line == 6


def test_a_sheet_is_never_guessed(excel):
    sheets = [["a"], [1]], [], [["a"], [2]]
    with pytest.raises(DataError, match=r"Sheet1, Sheet3\. Name one with `sheet`"):
        excel(*sheets)
    with pytest.raises(DataError, match='no sheet "3"'):
        excel(*sheets, sheet="3")
    with pytest.raises(DataError, match="is empty"):
        excel(*sheets, sheet="Sheet2")
    assert excel(*sheets, sheet="Sheet3").rows() == [(2,)]


def test_cells_that_only_seem_empty_are_reported(excel, path, note):
    assert excel([["g", "x"], ["a", 1], [None, 2]], merge="A2:A3")["g"].to_list() == ["a", None]
    assert note.counts == [("merged_cells", 1)]
    excel([["g", "x"], ["a", "#N/A"]])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(b' t="e"', b"").replace(b"<v>#N/A</v>", b"<v />"))
    with pytest.raises(DataError, match="cell B2 has no stored result"):
        read_frame(path, note=note)


SURVEY = pd.DataFrame(
    {
        "id": ["007", "010", ""],
        "day": [date(2024, 3, 1), date(1959, 12, 25), None],
        "group": [1.0, 2, 9],
        "mood": [1.0, 3, 5],
        "rt": [0.25, -99, None],
    }
)
LABELS = {"group": {1: "patient", 2: "control", 9: "refused"}, "mood": {1: "low", 5: "high"}}


@pytest.fixture
def spss(path, note):
    def spss(labels=LABELS, **options):
        absent = {"group": [9], "rt": [{"lo": -100, "hi": -1}]}
        pyreadstat.write_sav(SURVEY, path, variable_value_labels=labels, missing_ranges=absent)
        return read_frame(path, note=note, **options)

    return spss


def test_spss_labels_and_missing_values_follow_the_rule_and_are_noted(spss, note):
    frame = spss()
    assert frame.rows() == [
        ("007", date(2024, 3, 1), "patient", 1, 0.25),
        ("010", date(1959, 12, 25), "control", 3, None),
        (None, None, None, 5, None),
    ]
    assert frame["mood"].dtype == pl.Int64
    codes = ["user_missing", "value_labels", "level_order", "labels_unused", "user_missing"]
    assert note.counts == [(code, 1) for code in codes]


@pytest.mark.parametrize(
    ("options", "group", "mood"),
    [
        ({"labels": False}, [1, 2, None], [1, 3, 5]),
        ({"labels": ["mood"]}, [1, 2, None], ["low", "3", "high"]),
        ({"user_missing": "keep"}, ["patient", "control", "refused"], [1, 3, 5]),
        ({"missing": ["1"]}, [None, "control", None], [None, 3, 5]),
    ],
)
def test_spss_options(options, group, mood, path, note, spss):
    spss()
    frame = read_frame(path, note=note, **options)
    assert (frame["group"].to_list(), frame["mood"].to_list()) == (group, mood)


def test_labels_may_not_merge_codes_or_name_other_columns(spss, path, note):
    with pytest.raises(DataError, match='"same" for both 1 and 2'):
        spss({"group": {1: "same", 2: "same"}})
    with pytest.raises(DataError, match='Did you mean "group"'):
        read_frame(path, note=note, labels=["grup"])


def test_stata_as_pandas_writes_it(path, note):
    frame = SURVEY.assign(group=pd.Categorical(["a", "b", None]), day=pd.to_datetime(SURVEY["day"]))
    for version in (114, 118):
        frame.to_stata(path, write_index=False, convert_dates={"day": "td"}, version=version)
        assert read_frame(path, note=note).rows() == [
            ("007", date(2024, 3, 1), "a", 1, 0.25),
            ("010", date(1959, 12, 25), "b", 3, -99),
            (None, None, None, 5, None),
        ]


def test_statas_lettered_missing_values(path, note):
    pyreadstat.write_dta(
        pd.DataFrame({"x": [1.5, "a", 2.0]}), path, missing_user_values={"x": ["a"]}
    )
    assert read_frame(path, note=note)["x"].to_list() == [1.5, None, 2]
    assert note.counts == [("user_missing", 1)]


@pytest.mark.parametrize("name", ["trials.rds", "trials-xz-2.rds", "one.RData"])
def test_r_columns(name, note):
    assert read_frame(R / name, note=note).to_dict(as_series=False) == {
        "id": ["007", "010", None],
        "name": ["Zoë", "René", None],
        "load": ["low", "high", None],
        "dose": ["20", "5", None],
        "day": [date(2024, 3, 1), date(1969, 12, 25), None],
        "start": [
            datetime(2024, 3, 1, 9, 30, tzinfo=UTC),
            datetime(2024, 6, 30, 22, tzinfo=UTC),
            None,
        ],
        "wait": [timedelta(seconds=90), timedelta(seconds=120), None],
        "rt": [0.1 + 0.2, None, None],
        "n": [3, -4, None],
        "trial": [1, 2, 3],
        "hit": [True, False, None],
    }
    assert note.counts == [("level_order", 1)] * 2


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("people", [("ann", 21), ("bo", 34)]),
        ("survey", [(1, "control"), (2, "patient"), (3, None)]),
        ("scaled", [(1, -1), (2, 0), (3, 1)]),
        ("big", [(1, 1), (2, 2)]),
    ],
)
def test_an_r_object_by_name(name, rows, note):
    assert read_frame(R / "several.RData", object=name, note=note).rows() == rows


@pytest.mark.parametrize(
    ("file", "name", "cause"),
    [
        ("several.RData", None, "several data frames: people, survey"),
        ("several.RData", "peple", 'Did you mean "people"'),
        ("several.RData", "wide", '"m" is a matrix'),
        ("vector.rds", None, "not a data frame"),
    ],
)
def test_r_refusals(file, name, cause, note):
    with pytest.raises(DataError, match=cause):
        read_frame(R / file, object=name, note=note)


WRITERS = {
    "xlsx": lambda frame, path: pl.from_pandas(frame).write_excel(path.open("wb", buffering=0)),
    "sav": pyreadstat.write_sav,
    "compressed sav": lambda *given: pyreadstat.write_sav(*given, row_compress=True),
    "dta": pyreadstat.write_dta,
    "rds": lambda _, path: path.write_bytes((R / "trials.rds").read_bytes()),
    "plain rds": lambda _, path: path.write_bytes(gzip.decompress((R / "trials.rds").read_bytes())),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_short_is_refused(kind, path, note):
    WRITERS[kind](pd.DataFrame({"x": [n / 7 for n in range(500)]}), path)
    read_frame(path, note=note)
    data = path.read_bytes()
    for share in (0.1, 0.5, 0.9, 0.98):
        path.write_bytes(data[: int(len(data) * share)])
        with pytest.raises(DataError, match="damaged or cut short"):
            read_frame(path, note=note)


def test_a_compressed_csv_is_not_taken_for_r_data(path, note):
    path.write_bytes(gzip.compress(b"X\n1\n2\n"))
    with pytest.raises(DataError, match="this is a compressed file"):
        read_frame(path, note=note)


def test_the_libraries_load_only_for_their_files():
    code = "import sys, manyways.tables.steps; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert not {b"fastexcel", b"pyreadstat", b"rdata"} & set(loaded.split())

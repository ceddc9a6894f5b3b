from datetime import UTC, date, datetime

import polars as pl
import pytest

from manyways.errors import DataError
from manyways.tables.files import read_frame

CLEAN = "id,name,day,rt,n,hit\n007,Zoë,2024-03-01,0.25,3,TRUE\n010,Lee,2024-12-25,NA,-4,FALSE\n"
ROWS = [
    ("007", "Zoë", date(2024, 3, 1), 0.25, 3, True),
    ("010", "Lee", date(2024, 12, 25), None, -4, False),
]
HEADER, FIRST, SECOND = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path, note):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_frame(path, note=note, **options)

    return read


SAVED_AS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "bars": CLEAN.replace(",", "|"),
    "european": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-4", "−4"),
    "pandas index": f",{HEADER}\n0,{FIRST}\n1,{SECOND}\n",
    **{f"missing as {word!r}": CLEAN.replace("NA", word) for word in ("", "n/a", "NaN", "nan")},
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_one_table_is_read_alike_however_it_was_saved(name, read, note):
    frame = read(SAVED_AS[name])
    assert (frame.columns, frame.rows(), note) == (HEADER.split(","), ROWS, [])


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (CLEAN.encode("cp1252"), "encoding"),
        ("Study 1\n\n" + CLEAN, "title_skipped"),
        (f"{HEADER}\n{FIRST}\n,,,,,\n{SECOND}\n", "empty_rows"),
        (f"{HEADER}\n1,{FIRST}\n2,{SECOND}\n", "row_names"),
    ],
)
def test_a_guess_is_noted(content, code, read, note):
    assert read(content).rows() == ROWS
    assert note.counts == [(code, 1)]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("x,day\n1,01/02/2024\n2,03/02/2024\n", "dates_as_text"),
        ("x,rt\n1,5 ms\n2,6 ms\n", "numbers_as_text"),
        ("x,group\n1,Low\n2,low\n", "similar_levels"),
        ("x,group\n1,low load\n2,low\u00a0load\n", "similar_levels"),
        ("x,group\n1,don't know\n2,don’t know\n", "similar_levels"),
        ("x,group\n1,low\n2,ｌｏｗ\n", "similar_levels"),
        ("x,group\n1,low\n2,low.\n", "similar_levels"),
        ("x,group\n1,low\n2,NULL\n", "missing_as_text"),
        ("id,x\na,1\nTotal,1\n", "summary_row"),
    ],
)
def test_suspicious_values_stay_and_are_noted(content, code, read, note):
    assert read(content).height == 2
    assert [found for found, _ in note.counts] == [code]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "is empty"),
        ("a,b\n", 1, "header but no rows"),
        ("1,2\n3,4\n", 1, "Add a header row"),
        ("a,a\n1,2\n", 1, 'each named "a"'),
        ("a,b\n1,2\n3\n4,5\n", 3, "has 1 cell,"),
        ("a,b\n1,2\n3,4,5\n6,7\n", 3, "has 3 cells"),
        ("a,b\n" + "1,2.5\n" * 300 + "3\n", 302, "has 1 cell,"),
        ("a,b\n1,2\na,b\n3,4\n", 3, "repeated here"),
        ('a,b\n1,"x\n2,y\n', 2, "not closed"),
        ("a,b\n" + "1,2.5\n" * 300 + "1,timeout\n", 302, '"timeout", among numbers'),
        ("a,b\n1,2.5\n2,#DIV/0!\n", 3, "among numbers"),
        ('a,b\n1,"1,200"\n2,15\n', 2, "thousands separator"),
        ("a;b\n1;1.200\n2;15\n", 2, "thousands separator"),
        ("a;b\n0.25;15\n2.5;1.200\n", 3, "thousands separator"),
        ("a,b\n1,2024-02-28\n2,2024-02-30\n", 3, "not in the calendar"),
        ("a,b\n1,2\n3,\0\n", 3, "binary data"),
    ],
)
def test_damage_is_refused_with_its_line(content, line, cause, read):
    with pytest.raises(DataError, match=cause) as caught:
        read(content)
    assert caught.value.place.line == line


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1"] * 300 + ["2.5"], {}, [1] * 300 + [2.5]),
        (["10"] * 300 + ["007"], {}, ["10"] * 300 + ["007"]),
        (["NA"] * 300 + ["low"], {}, [None] * 300 + ["low"]),
        (["12345678901234567890", "1"], {}, ["12345678901234567890", "1"]),
        (["1e-12", "-Inf"], {}, [1e-12, float("-inf")]),
        (["1.10", "1.1"], {"text": ["x"]}, ["1.10", "1.1"]),
        (["-999.0", "2.5", "none"], {"missing": ["-999", "none"]}, [None, 2.5, None]),
        (["1.234,5", "2"], {"decimal": ","}, [1234.5, 2]),
        (["1,234", "2"], {"decimal": "."}, [1234, 2]),
        (["03/12/12", ""], {"date_format": "%m/%d/%y"}, [date(2012, 3, 12), None]),
        (["20240301", ""], {"date_format": "%Y%m%d"}, [date(2024, 3, 1), None]),
        (["2024-03-01T10:00+02:00", ""], {}, [datetime(2024, 3, 1, 8, tzinfo=UTC), None]),
        (['"a;""b""\nc"', "d"], {}, ['a;"b"\nc', "d"]),
    ],
)
def test_a_column_is_typed_from_all_its_cells(cells, options, expected, read):
    frame = read("row;x\n" + "".join(f"1;{cell}\n" for cell in cells), **options)
    assert frame["x"].to_list() == expected


def test_parquet_gives_the_types_of_a_text_file(tmp_path, note):
    columns = {
        "n": pl.Series([200, 1], dtype=pl.UInt8),
        "x": pl.Series([0.5, float("nan")], dtype=pl.Float32),
        "g": pl.Series(["a", "NA"], dtype=pl.Categorical),
    }
    pl.DataFrame(columns).write_parquet(tmp_path / "data[1].parquet")
    frame = read_frame(tmp_path / "data[1].parquet", note=note)
    assert frame.rows() == [(200, 0.5, "a"), (1, None, None)]
    assert frame.dtypes == [pl.Int64, pl.Float64, pl.String]


@pytest.mark.parametrize("cells", [("low", "Low"), ("a b", "a  b"), ("x", "01/02/2024")])
def test_a_note_names_the_column_and_line(cells, read, note):
    first = "NA" if cells[0] == "x" else cells[0]
    read(f"Title\n\nn,g\n1,{first}\n\n2,{cells[1]}\n")
    assert f'column "g" has "{cells[1]}" on line 6' in note[-1][1]


def test_padding_in_a_typed_file_is_noted(tmp_path, note):
    pl.DataFrame({"g": ["low", "low "]}).write_parquet(tmp_path / "data")
    read_frame(tmp_path / "data", note=note)
    assert note.counts == [("similar_levels", 1)]


def test_what_is_not_a_table_is_named(read, tmp_path, note):
    with pytest.raises(DataError, match="Excel"):
        read(b"PK\x03\x04")
    with pytest.raises(DataError, match="cannot be read as Parquet"):
        read(b"PAR1\x15\x00")
    with pytest.raises(DataError, match="is a folder"):
        read_frame(tmp_path, note=note)
    with pytest.raises(DataError, match=r"absent\.csv"):
        read_frame(tmp_path / "absent.csv", note=note)


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["987", "1.234", "1.050"], '"1.234" on line 3, which was read as a decimal'),
        (["1.1", "1.10", "1.2"], '"1.10" on line 3, which is the same number'),
        (["1.1"] * 3000 + ["1.10"], '"1.10" on line 3002, which is the same number'),
        (["1E3", "1E4", "10E2"], '"10E2" on line 4, which is the same number'),
        (["1", "1.0", "0.987", "1.234"], None),
    ],
)
def test_numbers_that_may_mean_something_else_get_a_note(tmp_path, cells, said):
    path, notes = tmp_path / "data.csv", []
    path.write_text("n\tx\n" + "".join(f"1\t{cell}\n" for cell in cells))
    frame = read_frame(path, note=lambda code, message, count=1: notes.append(message))
    assert frame["x"].to_list() == [float(cell) for cell in cells]
    assert [said in message for message in notes] == [True] * bool(said)


def test_grouped_decimal_commas_ask_for_the_mark(read):
    content = "id;rt\n1;512,5\n2;1.234,5\n"
    with pytest.raises(DataError, match="may have a thousands separator"):
        read(content)
    assert read(content, decimal=",")["rt"].to_list() == [512.5, 1234.5]

"""The pupil study gives the same results however its table was saved."""

import re

import polars as pl
import pyreadstat
import pytest
import rdata
import xlsxwriter

import manyways


class Exact(float):
    """xlsxwriter keeps 16 digits, where Excel keeps the 17 that a float needs."""

    def __format__(self, _):
        return repr(float(self))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def titled(text):
    return "Pupillengröße\n\n" + text


def padded(text):
    return re.sub(r"[^,\n]+", r" \g<0>  ", text)


def with_ids(text):
    return re.sub(r"(?m)^(?=\d)", "00", text)


TEXT = {
    "semicolons": lambda text: european(text).encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "windows-1252": lambda text: titled(text).replace("\n", "\r\n").encode("cp1252"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "sep line": lambda text: ("sep=;\n" + european(text)).encode(),
    "title": lambda text: titled(text).encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n", 50).encode(),
    "padded": lambda text: padded(text).encode(),
    "padded ids": lambda text: with_ids(text).encode(),
    "all at once": lambda text: ("sep=;\n" + titled(european(padded(text)))).encode("utf-16"),
}


def write_xlsx(frame, path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Pupil size")
        sheet.write_row(2, 0, frame.columns)
        for number, (subject, *rest) in enumerate(frame.itertuples(index=False), 4):
            sheet.write_row(number, 0, [f" {subject}", *map(Exact, rest)])


BINARY = {
    "xlsx": write_xlsx,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "sav": pyreadstat.write_sav,
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "RData": lambda frame, path: rdata.write_rda(path, {"pupil": frame}),
}


def run(shared, folder):
    spec = (shared / "cases" / "pupil-load" / "spec.yaml").read_text(encoding="utf-8")
    spec = re.sub(r"path: [^}]+", "path: table", spec) + "inference: {method: none}\n"
    (folder / "spec.yaml").write_text(spec, encoding="utf-8")
    manyways.run(folder / "spec.yaml", out=folder / "out", jobs=1, figures=False)
    return pl.read_parquet(folder / "out" / "results.parquet")


@pytest.fixture(scope="module")
def original(shared):
    return shared / "data" / "tables" / "pupil-load.csv"


@pytest.fixture(scope="module")
def clean(shared, original, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    (folder / "table").write_bytes(original.read_bytes())
    results = run(shared, folder)
    expected = pl.read_csv(shared / "cases" / "pupil-load" / "expected.csv")
    assert results["estimate"].sort().to_list() == pytest.approx(
        expected["estimate"].sort().to_list(), rel=1e-3
    )
    return results


@pytest.mark.parametrize("form", [*TEXT, *BINARY])
def test_every_form_gives_identical_results(form, shared, original, clean, tmp_path):
    if form in TEXT:
        (tmp_path / "table").write_bytes(TEXT[form](original.read_text(encoding="utf-8")))
    else:
        BINARY[form](pl.read_csv(original).to_pandas(), tmp_path / "table")
    assert run(shared, tmp_path).equals(clean)

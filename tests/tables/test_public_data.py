"""Real files and the expressions of published analyses, against pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways.tables.files import read_frame
from manyways.tables.steps import derive, keep_rows
from manyways.tables.table import Table

FILES = {
    "alpha-pupil.csv": ",",
    "fertility-1.txt": "\t",
    "fertility-2.csv": ",",
    "hurricane.tsv": "\t",
    "mortgage.csv": ",",
    "n400.csv": ",",
    "pupil-load.csv": ",",
    "reading.csv": ",",
}


@pytest.fixture
def both(shared, note):
    def read(name, **options):
        path = shared / "data" / "tables" / name
        reference = pd.read_csv(
            path,
            sep=FILES[name],
            keep_default_na=False,
            na_values=["", "NA", "n/a", "NaN"],
        )
        return Table.of(read_frame(path, note=note, **options), origin=name), reference

    return read


@pytest.mark.parametrize("name", FILES)
def test_every_cell_is_read_as_pandas_reads_it(name, both):
    table, reference = both(name)
    assert list(table.columns) == list(reference.columns)
    for label, column in table.columns.items():
        expected = reference[label]
        assert column.dtype.is_numeric() == pd.api.types.is_numeric_dtype(expected)
        if column.dtype.is_numeric():
            assert_array_equal(column.numbers, expected)
        else:
            text = column.series.cast(str).fill_null("").to_list()
            assert text == expected.fillna("").str.strip().to_list()


def test_cycle_days_and_scale_means(both):
    table, data = both("fertility-1.txt", date_format="%m/%d/%y")
    items = ["rel1", "rel2", "rel3"]
    columns = {
        "answered": " + ".join(f"CAST({item} IS NOT NULL AS INT)" for item in items),
        "total": " + ".join(f"COALESCE({item}, 0)" for item in items),
        "score": "ROUND(total / answered, 2)",
        "since": "CAST(date_testing AS INT) - CAST(last_period_start AS INT)",
        "raw": "28 - reported_cycle_length + since",
        "day": "CASE WHEN raw < 1 THEN 1 WHEN raw > 28 THEN 28 ELSE raw END",
        "high": "CASE WHEN day BETWEEN 8 AND 14 THEN 1 WHEN day IS NOT NULL THEN 0 END",
    }
    result = derive(table, columns=columns).columns
    tested, onset = (
        pd.to_datetime(data[name], format="%m/%d/%y")
        for name in ("date_testing", "last_period_start")
    )
    day = (28 - data["reported_cycle_length"] + (tested - onset).dt.days).clip(1, 28)
    assert_array_equal(result["score"].numbers, data[items].mean(axis=1).round(2))
    assert_array_equal(result["day"].numbers, day)
    assert_array_equal(result["high"].numbers, np.where(day.isna(), np.nan, day.between(8, 14)))


@pytest.mark.parametrize("cutoff", [2, 2.5, 3])
def test_outliers_trimmed_within_subjects(cutoff, both, note):
    table, data = both("pupil-load.csv")
    within = "OVER (PARTITION BY subj)"
    trim = f"ABS(p_size - AVG(p_size) {within}) <= {cutoff} * STDDEV(p_size) {within}"
    kept = derive(
        keep_rows(table, where=["load > 0", trim], note=note), columns={"y": "LN(p_size)"}
    )
    z = data.groupby("subj")["p_size"].transform(lambda x: (x - x.mean()) / x.std())
    expected = data[(data["load"] > 0) & (z.abs() <= cutoff)]
    assert kept.ids.series.to_list() == expected.index.to_list()
    assert_allclose(kept.columns["y"].numbers, np.log(expected["p_size"]), rtol=1e-14)

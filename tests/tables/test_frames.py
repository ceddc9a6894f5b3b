from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from manyways.errors import DataError
from manyways.tables.combine import join
from manyways.tables.frames import adopt, is_frame, to_polars
from manyways.tables.table import Table

TRIALS = pl.DataFrame({"subject": list("aabb"), "trial": [1, 2, 1, 2], "rt": [4.0, 3.0, 2.0, 1.0]})


def test_pandas_columns_take_the_types_of_a_file():
    frame = pd.DataFrame(
        {
            "count": np.array([200, 1], np.uint8),
            "score": np.array([0.5, np.nan], np.float32),
            "group": pd.Categorical(["b", None]),
            "load": pd.Categorical([4, 2]),
            "day": pd.to_datetime(["2024-03-01", None]),
            "clock": pd.to_datetime(["2024-03-01 10:00", None]),
        },
        index=pd.Index(["s1", "s2"], name="subject"),
    )
    result = to_polars(frame)
    assert result.row(0) == ("s1", 200, 0.5, "b", "4", date(2024, 3, 1), datetime(2024, 3, 1, 10))
    assert result.row(1) == ("s2", 1, None, None, "2", None, None)
    assert result.dtypes[:4] == [pl.String, pl.Int64, pl.Float64, pl.String]


def test_only_named_index_levels_become_columns():
    frame = TRIALS.to_pandas()
    assert to_polars(frame.iloc[::-1]).equals(TRIALS.reverse())
    assert to_polars(frame.set_index("subject", append=True)).equals(TRIALS)
    assert to_polars(frame.set_index("subject", drop=False)).equals(TRIALS)
    assert to_polars(TRIALS.lazy()).equals(TRIALS)
    assert is_frame(frame)
    assert not is_frame(frame["rt"])


def test_a_column_of_mixed_objects_is_refused_by_name():
    with pytest.raises(DataError, match="reaction"):
        to_polars(pd.DataFrame({"reaction": [1.5, "slow"]}))


def test_the_scope_leads_as_text_and_joins_the_keys():
    frame = pl.DataFrame({"trial": [1, 2], "subject": [7, 7]})
    table = adopt(frame, keys=None, scope={"subject": "07"}, origin="step")
    assert (table.frame().rows(), table.keys) == ([("07", 1), ("07", 2)], ("subject", "trial"))
    with pytest.raises(DataError, match='holds 7, but its key says "08"'):
        adopt(frame, keys=None, scope={"subject": "08"}, origin="step")


@pytest.mark.parametrize(
    ("keys", "message"),
    [(["subject"], "4 rows repeat, such as subject a"), (["trail"], 'Did you mean "trial"')],
)
def test_declared_keys_must_identify_rows(keys, message):
    with pytest.raises(DataError, match=message):
        adopt(TRIALS, keys=keys, scope={}, origin="step")


@pytest.mark.parametrize("keys", [(), ("subject", "trial")])
def test_rows_keep_their_ids_through_a_step_that_sorts_filters_and_rescales(keys):
    source = Table.of(TRIALS, origin="source", keys=keys)
    frame = TRIALS.sort("rt").head(3).with_columns(pl.col("rt") * 1000)
    table = adopt(frame, keys=None, scope={}, origin="step", source=source)
    assert table.origin == "source"
    assert table.ids.series.to_list() == source.ids.series.gather([3, 2, 1]).to_list()


def test_identical_rows_keep_their_ids():
    source = Table.of(pl.DataFrame({"x": [1, 2, 2]}), origin="source")
    table = adopt(pl.DataFrame({"x": [2, 2]}), keys=None, scope={}, origin="step", source=source)
    assert table.ids.series.to_list() == [1, 2]


@pytest.mark.parametrize(
    ("source_keys", "keys"),
    [((), ["subject"]), (("subject", "trial"), ["subject"]), (("subject", "trial"), None)],
)
def test_a_subject_mean_reaches_all_of_the_subjects_trials(source_keys, keys, note):
    source = Table.of(TRIALS, origin="source", keys=source_keys)
    frame = pl.DataFrame({"subject": ["a", "b"], "mean_rt": [3.5, 1.5]})
    means = adopt(frame, keys=keys, scope={}, origin="step", source=source)
    assert join(source, means, note=note).frame()["mean_rt"].to_list() == [3.5, 3.5, 1.5, 1.5]


def test_rows_that_cannot_be_told_apart_are_not_matched_by_order(note):
    source = Table.of(TRIALS, origin="source")
    frame = TRIALS.sort("subject", "rt").select("subject", speed=1 / pl.col("rt"))
    speeds = adopt(frame, keys=None, scope={}, origin="step", source=source)
    with pytest.raises(DataError, match="share no key"):
        join(source, speeds, note=note)


def test_rows_keep_their_ids_through_a_step_that_clips_to_values_that_were_there():
    source = Table.of(TRIALS, origin="source")
    frame = TRIALS.with_columns(pl.col("rt").clip(2, 3))
    table = adopt(frame, keys=None, scope={}, origin="step", source=source)
    assert (table.origin, table.ids.series.to_list()) == ("source", [0, 1, 2, 3])

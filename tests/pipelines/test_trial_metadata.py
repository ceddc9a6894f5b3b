"""Columns and quantile groups in epochs' metadata, and a recording's summary."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.metadata import add_columns, quantile_split
from manyways_pipelines.recordings.summary import summary


@pytest.fixture
def epochs_with(make_epochs):
    def make(**columns):
        metadata = pd.DataFrame(columns)
        return make_epochs(np.ones((len(metadata), 2, 4)), metadata=metadata)

    return make


def test_columns_meet_their_trials_and_their_recording(epochs_with, notes):
    epochs = epochs_with(trial=[2, 5, 9])
    table = pl.DataFrame(
        {"subject": [7, 7, 7, 8], "trial": [9, 2, 4, 5], "path": [90, 20, 40, 50], "key": [*"abcd"]}
    )
    found = add_columns(epochs, table, columns=["path", "key"], scope={"subject": "07"}, note=notes)
    assert found.metadata["path"].fillna(-1).to_list() == [20, -1, 90]
    assert found.metadata["key"].fillna("").to_list() == ["b", "", "a"]
    assert notes == {"no_row": 1, "no_trial": 1}
    assert list(epochs.metadata) == ["trial"]
    assert np.shares_memory(found.get_data(copy=False), epochs.get_data(copy=False))


def test_epochs_without_metadata_keep_the_numbers_of_their_trials(make_epochs, noise, notes):
    epochs = make_epochs(noise).drop([0, 3], verbose="error")
    table = pl.DataFrame({"trial": range(1, 7), "rt": range(10, 70, 10)})
    found = add_columns(epochs, table, columns="rt", note=notes)
    assert found.metadata["rt"].to_list() == [20, 30, 50, 60]


@pytest.mark.parametrize("groups", [["low", "high"], ["a", "b", "c"], ["1", "2", "3", "4"]])
def test_a_split_equals_qcut_within_each_condition(epochs_with, groups, notes):
    condition = np.repeat([2, 4, 6], [20, 23, 26])
    path = 10.0 * condition + np.random.default_rng(0).normal(size=69)
    path[3] = np.nan
    epochs = epochs_with(condition=condition, path=path)
    found = quantile_split(epochs, column="path", groups=groups, per="condition", note=notes)
    by_load = epochs.metadata.groupby("condition")["path"]
    expected = by_load.transform(lambda own: pd.qcut(own, len(groups), groups).astype(object))
    assert found.metadata["group"].fillna("").to_list() == expected.fillna("").to_list()
    assert notes == {"no_value": 1}


def test_ties_are_never_parted(epochs_with, notes):
    found = quantile_split(epochs_with(blinks=[0, 1, 0, 0, 0, 2]), column="blinks", note=notes)
    assert found.metadata["group"].to_list() == ["low", "high", "low", "low", "low", "high"]
    assert notes == {"uneven_groups": 1}


def test_bad_input_is_refused(epochs_with):
    epochs = epochs_with(trial=[1, 2], rt=[0.4, 0.5], key=["a", "b"])
    table = pl.DataFrame({"trial": [1, 2], "rt": [1, 2], "path": [3, 4]})
    for call, message in [
        (lambda: add_columns(epochs, table, columns="pth"), 'Did you mean "path"'),
        (lambda: add_columns(epochs, table, columns="rt"), "have rt already"),
        (lambda: add_columns(epochs, table.vstack(table), columns="path"), "several rows"),
        (lambda: add_columns(epochs, epochs, columns="path"), "must be a table"),
        (lambda: quantile_split(epochs, column="key"), "no numbers"),
        (lambda: quantile_split(epochs, column="rt", groups=["a", "a"]), "different labels"),
        (lambda: quantile_split(epochs, column="rt", name="key"), "have key already"),
    ]:
        with pytest.raises(RecordingError, match=message):
            call()


def test_a_summary_counts_what_is_there(make_epochs, make_raw, noise, notes):
    noise[1, 0, :100] = noise[2, 1] = np.nan
    epochs = make_epochs(noise).drop([5], verbose="error")
    epochs.info.set_meas_date(datetime(2024, 3, 1, 9, 30, tzinfo=UTC))["bads"] = ["O2"]
    assert summary(epochs).frame.row(0, named=True) == {
        "started": datetime(2024, 3, 1, 9, 30),
        "sampling_rate": 200,
        "seconds": 10,
        "trials": 5,
        "dropped_trials": 1,
        "eeg_channels": 2,
        "bad_channels": 1,
        "missing_eeg": 5,
    }
    assert summary(make_raw(), note=notes).frame.row(0) == (None, 200, 10, None, None, 5, 0, 0)
    assert notes == {"no_date": 1}


def test_a_table_that_numbers_its_trials_otherwise_is_noticed(epochs_with, notes):
    epochs = epochs_with(
        trial=[1, 2, 3, 4], condition=["2", "4", "4", "6"], rt=[0.1, 0.2, 0.3, 0.4]
    )
    columns = {"condition": [2, 4, 4, None], "rt": [100, 200, 300, 400], "key": [*"abcd"]}
    add_columns(epochs, pl.DataFrame({"trial": [1, 2, 3, 4]} | columns), columns="key", note=notes)
    assert not notes
    add_columns(epochs, pl.DataFrame({"trial": [2, 3, 4, 5]} | columns), columns="key", note=notes)
    assert notes["rows_disagree"] == 2

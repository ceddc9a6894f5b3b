"""The hidden ids of rows. polars has hashes too, but they differ between its versions."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from manyways.hashing import of_texts, paired


def from_keys(keys: Sequence[pl.Series]) -> pl.Series:
    """A key counts by its text. Where it is missing, it is as if the row had no such key."""
    ids = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        texts = key.cast(pl.String)
        labels = texts.drop_nulls().unique().sort()
        given = texts.is_not_null().to_numpy()
        places = labels.search_sorted(texts.drop_nulls()).to_numpy()
        ids[given] = paired(ids[given], of_texts(labels.to_list())[places])
    return pl.Series(ids)


def from_pairs(first: pl.Series, second: pl.Series) -> pl.Series:
    """An outer join leaves one of the two missing."""
    absent = np.iinfo(np.uint64).max
    return pl.Series(paired(*(ids.fill_null(absent).to_numpy() for ids in (first, second))))


def set_apart(ids: pl.Series, name: str) -> pl.Series:
    """Ids that those under another name do not share."""
    return pl.Series(paired(of_texts([name]), ids.fill_null(0).to_numpy()))

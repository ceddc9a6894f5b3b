"""Point out what would give a text column levels that nobody meant."""

import polars as pl

from manyways.tables.files.column import Column
from manyways.tables.files.numbers import PLACEHOLDER

_TYPOGRAPHY = {"‘": "'", "’": "'", "“": '"', "”": '"', "–": "-", "—": "-", "−": "-"}


def warn_of_levels(column: Column) -> None:
    cells = column.cells
    levels = cells.drop_nulls().unique(maintain_order=True)
    folded = (
        levels.str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all(r"\s+", " ")
        .str.strip_chars()
        .str.replace_many(_TYPOGRAPHY)
        .str.strip_chars_end(".")
    )
    if (is_variant := ~folded.is_first_distinct()).any():
        first = levels.filter(folded == folded.filter(is_variant)[0])[0]
        remark = f'which differs from "{first[:60]}" only by case, spaces or punctuation.'
        remark += " They stay distinct."
        column.warn("similar_levels", _holds(cells, levels, is_variant), remark)
    if (is_placeholder := levels.str.contains(PLACEHOLDER)).any():
        remark = "which stays a value. If it means no value, list it in `missing`."
        column.warn("missing_as_text", _holds(cells, levels, is_placeholder), remark)


def _holds(cells: pl.Series, levels: pl.Series, chosen: pl.Series) -> pl.Series:
    return cells.is_in(levels.filter(chosen).to_list())

"""Count a step's valid rows in each cell of a table."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from manyways_outputs.diagnostics.observations import Factor, check_size

Key = tuple[int, ...]

_MOST_CELLS = 5000


class Tally(NamedTuple):
    """Rows and columns by their factors' codes. A cell has its least and greatest count."""

    down: list[int]
    across: list[Key]
    cells: dict[Key, tuple[int, int]]


def tally(rows: pl.DataFrame, factors: Sequence[Factor], n_variants: int) -> Tally:
    """Each variant is counted alone, or a trial would count once for each combination of options.

    A cell that a variant has no row for counts 0. One whose options never combine is absent.
    """
    keys = [str(at) for at in range(len(factors))]
    keyed = rows.with_columns(f.codes.alias(key) for key, f in zip(keys, factors, strict=True))
    variants = pl.DataFrame(
        {"variant": range(n_variants)}
        | {key: f.of_variants for key, f in zip(keys, factors, strict=True) if f.of_variants}
    )
    grid, size = variants, variants.drop("variant").n_unique() if variants.width > 1 else 1
    for key in (key for key in keys if key not in variants):
        levels = keyed.select(key).unique()
        check_size(size := size * levels.height, _MOST_CELLS)
        grid = grid.join(levels, how="cross")
    found = keyed.group_by("variant", *keys).agg(n=pl.col("value").count())
    count = pl.col("n").fill_null(0)
    ranges = (
        grid.join(found, ["variant", *keys], "left")
        .group_by(keys)
        .agg(least=count.min(), most=count.max())
    )
    cells = {tuple(key): (least, most) for *key, least, most in ranges.rows()}
    return Tally(sorted({key[0] for key in cells}), sorted({key[1:] for key in cells}), cells)

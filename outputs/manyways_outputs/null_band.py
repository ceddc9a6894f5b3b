"""The null band under a specification curve: where chance would put each rank."""

from collections.abc import Sequence

import polars as pl

from manyways_outputs.columns import Columns
from manyways_outputs.curves import Curve
from manyways_outputs.marks import Spec
from manyways_outputs.selection import decisions_named, varies
from manyways_outputs.style import Style

LIMITS = ("null_low", "null_high")


def is_by_estimate(curve: Curve, sort: Sequence[str]) -> bool:
    """Whether no decision comes before the estimate in the order of this curve."""
    for key in sort:
        if key == "estimate":
            return True
        if any(varies(curve, decision) for decision in decisions_named(curve, key)):
            break
    return False


def band_outline(band: pl.DataFrame, shown: pl.DataFrame, columns: Columns) -> pl.DataFrame:
    """The `LIMITS` at each `rank` of the figure, or the median ones of each bin.

    A universe keeps the limits of its rank among all that were tested. Counting ranks among those
    shown would shift the band wherever one is hidden.
    """
    tested = (
        columns.universes.select("rank", "bin", "estimate", universe=shown["universe"])
        .join(band.select("universe", *LIMITS), on="universe", maintain_order="left")
        .filter(pl.all_horizontal(pl.col(LIMITS).is_finite()))
        # Equal estimates may have been ranked in another order.
        .with_columns(pl.col(LIMITS).sort().over("estimate"))
    )
    outline = tested.group_by("bin", maintain_order=True).agg(
        pl.col("rank").median(), pl.col(LIMITS).median()
    )
    # It spans the first and last universes, or the band of a single one would have no width.
    ends = tested.select(first=pl.col("rank").min() - 0.5, last=pl.col("rank").max() + 0.5)
    first, last = (pl.lit(end, pl.Float64) for end in ends.row(0))
    return pl.concat(
        [outline.head(1).with_columns(rank=first), outline, outline.tail(1).with_columns(rank=last)]
    ).drop("bin")


def band_stroke(style: Style) -> Spec:
    """Dashed, so that it needs no colour to be told from the curve."""
    return {"stroke": style.null_ink, "strokeWidth": 0.6, "strokeDash": [2.2, 1.4], "opacity": 1}


def band_key(style: Style) -> tuple[str, Spec]:
    """The band's entry in the key."""
    return "Null band (95%)", {"shape": "M-1,-0.6H1M-1,0.6H1", "size": 32, **band_stroke(style)}

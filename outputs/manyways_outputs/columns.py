"""Place sorted universes along the horizontal axis, in bins where they are too many to print."""

from dataclasses import dataclass

import polars as pl

from manyways_outputs.style import Verdict

# Beyond this, a universe is about one pixel wide in a two-column figure at 600 dpi.
MAX_UNBINNED = 2500
_BIN_WIDTH_PT = 2.0
_MIN_SEPARATED_PT = 2.0


@dataclass(frozen=True)
class Columns:
    """Where universes go. The k-th from the left, counting from 1, spans k - 0.5 to k + 0.5.

    Parameters
    ----------
    universes : polars.DataFrame
        In order: `rank`, `bin`, `verdict`, `estimate`, `low` and `high`.
    bin_size : int
        Universes in each bin but the last; 1 when the curve is not binned.
    step_pt : float
        The printed width of one universe.
    """

    universes: pl.DataFrame
    bin_size: int
    step_pt: float

    @property
    def binned(self) -> bool:
        return self.bin_size > 1

    @property
    def separated(self) -> bool:
        """Whether there is room for white space between neighbours."""
        return self.step_pt >= _MIN_SEPARATED_PT


def bin_size_for(count: int, length_pt: float) -> int:
    """How many neighbours to pool, so that `count` universes can be printed in this length."""
    return 1 if count <= MAX_UNBINNED else -(-count // int(length_pt / _BIN_WIDTH_PT))


def verdict(alpha: float) -> pl.Expr:
    """The `Verdict` of each row of results."""
    return (
        pl.when(pl.col("p_value").is_null())
        .then(Verdict.UNTESTED.value)
        .when((pl.col("p_value") >= alpha) | (pl.col("estimate") == 0))
        .then(Verdict.NOT_SIGNIFICANT.value)
        .when(pl.col("estimate") > 0)
        .then(Verdict.POSITIVE.value)
        .otherwise(Verdict.NEGATIVE.value)
    )


def place_universes(shown: pl.DataFrame, alpha: float, length_pt: float, bin_size: int) -> Columns:
    """Give each of the sorted universes its place and its verdict."""
    position = pl.int_range(pl.len())
    universes = shown.select(
        "estimate",
        rank=position + 1,
        bin=position // bin_size,
        verdict=verdict(alpha),
        low="conf_low",
        high="conf_high",
    )
    return Columns(universes, bin_size, length_pt / max(shown.height, 1))


def summarise_bins(columns: Columns) -> pl.DataFrame:
    """One row per bin and verdict: median `estimate`, `low` and `high`, `least` and `most`.

    Verdicts share a bin's width, `left` to `right`, in proportion to their counts, so that a colour
    covers as much of the curve as it would without bins. `share` of the bin scales a point's area,
    or a verdict that is rare in its bin would seem as common as the rest.
    """
    return (
        columns.universes.group_by("bin", "verdict")
        .agg(
            pl.col("estimate", "low", "high").median(),
            least=pl.col("estimate").min(),
            most=pl.col("estimate").max(),
            count=pl.len(),
        )
        .sort("bin", "verdict")
        .with_columns(right=pl.col("count").cum_sum() + 0.5)
        .with_columns(left=pl.col("right") - pl.col("count"))
        .with_columns(
            middle=(pl.col("left") + pl.col("right")) / 2,
            share=pl.col("count") / pl.col("count").sum().over("bin"),
        )
    )


def half_bar(step_pt: float) -> pl.Expr:
    """Half the thickness of each interval of `summarise_bins`, counted in universes."""
    is_separated = step_pt >= _MIN_SEPARATED_PT
    return pl.lit(min(0.35, 1 / step_pt)) if is_separated else pl.col("count") / 2


def coloured_last(points: pl.DataFrame) -> pl.DataFrame:
    """The order of drawing, in which a rare significant point is not buried under grey ones."""
    return points.sort(pl.col("verdict") != Verdict.NOT_SIGNIFICANT.value, maintain_order=True)


def point_diameter(step_pt: float) -> float:
    """The size of an estimate's point, where each universe has this much room."""
    return min(max(0.9 * step_pt, 1.6), 4.5)

"""Strips of a specification curve: how many observations or clusters each universe has."""

import polars as pl

from manyways_outputs.columns import Columns
from manyways_outputs.marks import (
    Frame,
    Line,
    Spec,
    layer,
    mark,
    rank_x,
    stack_lines,
    text_layer,
    unscaled,
    until,
    view,
)
from manyways_outputs.style import INK, LEADING, MUTED_INK, ROW_SHADE, tint

HEADINGS = {"n_obs": "Observations", "n_clusters": "Clusters"}
LABEL_GAP_PT = 4
_DASH_PT = 1.0


def strip_view(heading: str, counts: pl.Series, columns: Columns, frame: Frame) -> Spec:
    """A dash for each universe, between the least and the greatest count.

    A bin has its median, over a bar for its range.
    """
    size, known = frame.style.text_pt, counts.drop_nulls().sort()
    top = size / 3 + size * LEADING
    title = text_layer(
        stack_lines([heading], -frame.gutter, size / 3, size), size, fontWeight="bold"
    )
    if known.is_empty():
        remark = stack_lines(["not recorded"], 0, top, size)
        note = text_layer(remark, size, fontStyle="italic", color=MUTED_INK)
        return view([title, note], frame, top + size * LEADING)
    least, most = known[0], known[-1]
    reach = 2.2 * size if most > least else 0
    bottom = top + size / 2 + reach

    def y(count: pl.Expr) -> pl.Expr:
        return bottom - (count - least) / ((most - least) or 1) * reach

    n = pl.col("n")
    bins = (
        columns.universes.with_columns(n=counts)
        .drop_nulls("n")
        .group_by("bin", maintain_order=True)
        .agg(
            left=pl.col("rank").min() - 0.5,
            right=pl.col("rank").max() + 0.5,
            top=y(n.median()) - _DASH_PT / 2,
            bottom=y(n.median()) + _DASH_PT / 2,
            most=y(n.max()),
            least=y(n.min()),
        )
    )
    across = {"x": rank_x("left", len(counts)), "x2": until("right")}
    ends = {most: bottom - reach, least: bottom}
    labels = [Line(f"{count:,.0f}", -LABEL_GAP_PT, at) for count, at in ends.items()]
    height = bottom + size / 2
    shade = mark("rect", color=ROW_SHADE, x=0, x2=frame.plot, y=top, y2=height, aria=False)
    layers = [
        title,
        text_layer(labels, size, align="right"),
        layer([{}], shade),
        layer(
            bins.filter(pl.col("most") < pl.col("least")).select("left", "right", "most", "least"),
            mark("rect", color=tint(INK, 0.25), description=f"range of {heading.lower()}"),
            **across,
            y=unscaled("most"),
            y2=until("least"),
        ),
        layer(
            bins.drop("bin", "most", "least"),
            mark("rect", color=INK, description=heading.lower()),
            **across,
            y=unscaled("top"),
            y2=until("bottom"),
        ),
    ]
    return view(layers, frame, height)

"""The table of fits that each leave one cluster out."""

from collections.abc import Sequence

import polars as pl

from manyways.execution.curves import Curve
from manyways.space.grid import universe_id


def influence_table(curves: Sequence[Curve]) -> pl.DataFrame:
    rows = []
    for curve in curves:
        for universe, fit, position in curve.answered:
            if (influence := fit.influence) is not None:
                labels = (curve.analysis.name, curve.effect, universe_id(universe.choices))
                pairs = zip(
                    influence.clusters, influence.numbers[:, position].tolist(), strict=True
                )
                rows += [(*labels, cluster, *numbers) for cluster, numbers in pairs]
    text = dict.fromkeys(["analysis", "effect", "universe", "left_out"], pl.String)
    schema = {**text, "estimate": pl.Float64, "p_value": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").fill_nan(None)

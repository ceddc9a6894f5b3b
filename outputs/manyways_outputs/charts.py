"""Draw a figure of any kind from the options that a spec gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import altair as alt
from pydantic import TypeAdapter

from manyways_outputs.curves import Curve
from manyways_outputs.forest import forest
from manyways_outputs.kinds import KINDS, SEVERAL_CURVES
from manyways_outputs.selection import has_decision, keys_among
from manyways_outputs.specification_curve import specification_curve


def draw(kind: str, curves: Sequence[Curve], options: Mapping[str, Any]) -> alt.TopLevelMixin:
    """The chart of one figure, for `saving.render`.

    One figure's options serve many curves, so a name in `sort` or `group` that is not among a
    curve's decisions is ignored there.

    Raises
    ------
    ValueError
        If the kind, an option or the number of curves is wrong.
    """
    if kind not in KINDS:
        raise ValueError(f'The kind "{kind}" is unknown. Choose from: {", ".join(KINDS)}.')
    if kind not in SEVERAL_CURVES and len(curves) != 1:
        raise ValueError(f'A figure of kind "{kind}" draws one curve, not {len(curves)}.')
    chosen: Any = TypeAdapter(KINDS[kind]).validate_python(dict(options))
    chosen = replace(chosen, sort=keys_among(curves, chosen.sort_keys))
    if kind == "curve":
        return specification_curve(curves[0], chosen)
    if chosen.group is not None and not has_decision(curves, chosen.group):
        chosen = replace(chosen, group=None)
    return forest(curves, chosen)

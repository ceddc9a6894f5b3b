"""Draw a figure of any kind from the options that a spec gives it."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import altair as alt
from pydantic import TypeAdapter

from manyways_outputs.curves import Curve
from manyways_outputs.kinds import KINDS
from manyways_outputs.labels import relabel_curve, relabel_tables
from manyways_outputs.page_height import hold_to
from manyways_outputs.selection import has_decision, keys_among
from manyways_outputs.step_tables import StepTables
from manyways_outputs.typesetting import set_in


def draw(
    kind: str, inputs: Sequence[Curve] | StepTables, options: Mapping[str, Any]
) -> alt.TopLevelMixin:
    """The chart of one figure, for `saving.render`.

    One figure's options serve many curves, so a name in `sort` or `group` that is not among a
    curve's decisions is ignored there. So is a key of `labels` that names nothing in it.

    Raises
    ------
    ValueError
        If the kind, an option or the number of curves is wrong, the font is not installed, or the
        content does not fit in `height_mm`.
    """
    if kind not in KINDS:
        raise ValueError(f'The kind "{kind}" is unknown. Choose from: {", ".join(KINDS)}.')
    draws, drawer = KINDS[kind].draws, pkgutil.resolve_name(KINDS[kind].drawer)
    if isinstance(inputs, StepTables) != (draws == "step"):
        wanted = "a step's tables" if draws == "step" else "curves"
        raise ValueError(f'A figure of kind "{kind}" draws {wanted}.')
    chosen: Any = TypeAdapter(KINDS[kind]).validate_python(dict(options))
    drawn: Curve | list[Curve] | StepTables
    if isinstance(inputs, StepTables):
        drawn = relabel_tables(inputs, chosen.labels)
    else:
        chosen = _for_curves(kind, inputs, chosen)
        curves = [relabel_curve(curve, chosen.labels) for curve in inputs]
        drawn = curves[0] if draws == "curve" else curves
    with set_in(chosen.style.font):
        return hold_to(drawer(drawn, chosen), chosen.height)


def _for_curves(kind: str, inputs: Sequence[Curve], chosen: Any) -> Any:
    draws = KINDS[kind].draws
    if len(inputs) != {"curve": 1, "pair": 2}.get(draws, len(inputs)):
        wanted = "one curve" if draws == "curve" else "two curves"
        raise ValueError(f'A figure of kind "{kind}" draws {wanted}, not {len(inputs)}.')
    if hasattr(chosen, "sort_keys"):
        chosen = replace(chosen, sort=keys_among(inputs, chosen.sort_keys))
    if getattr(chosen, "group", None) is not None and not has_decision(inputs, chosen.group):
        chosen = replace(chosen, group=None)
    return chosen

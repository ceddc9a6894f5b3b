"""Draw a figure of any kind from the options that a spec gives it."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import altair as alt
from pydantic import TypeAdapter

from manyways_outputs.curves import Curve
from manyways_outputs.kinds import KINDS
from manyways_outputs.selection import has_decision, keys_among
from manyways_outputs.step_tables import StepTables


def draw(
    kind: str, inputs: Sequence[Curve] | StepTables, options: Mapping[str, Any]
) -> alt.TopLevelMixin:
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
    draws, drawer = KINDS[kind].draws, pkgutil.resolve_name(KINDS[kind].drawer)
    if isinstance(inputs, StepTables) != (draws == "step"):
        wanted = "a step's tables" if draws == "step" else "curves"
        raise ValueError(f'A figure of kind "{kind}" draws {wanted}.')
    chosen: Any = TypeAdapter(KINDS[kind]).validate_python(dict(options))
    if isinstance(inputs, StepTables):
        return drawer(inputs, chosen)
    if len(inputs) != {"curve": 1, "pair": 2}.get(draws, len(inputs)):
        wanted = "one curve" if draws == "curve" else "two curves"
        raise ValueError(f'A figure of kind "{kind}" draws {wanted}, not {len(inputs)}.')
    if hasattr(chosen, "sort_keys"):
        chosen = replace(chosen, sort=keys_among(inputs, chosen.sort_keys))
    if getattr(chosen, "group", None) is not None and not has_decision(inputs, chosen.group):
        chosen = replace(chosen, group=None)
    return drawer(inputs[0] if draws == "curve" else inputs, chosen)

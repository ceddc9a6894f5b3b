"""Rename decisions, options, analyses and effects for display.

A decision keeps its name and its options their order, so sorting and look-ups are undisturbed.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import polars as pl

from manyways_outputs.curves import Curve, DecisionRow
from manyways_outputs.step_tables import StepTables, Variant

Labels = Mapping[str, str]


def keys_of(decisions: Iterable[DecisionRow]) -> list[str]:
    """Every key of `labels` that would rename something of these decisions."""
    keys = []
    for decision in decisions:
        keys += [decision.name, decision.label]
        if decision.subset_of is None:
            keys += [f"{p}{o}" for p in ("", f"{decision.name}=") for o in decision.options]
        else:
            keys += [decision.name.partition(".")[0], decision.subset_of]
    return list(dict.fromkeys(keys))


def option_labels(decision: DecisionRow, labels: Labels) -> dict[str, str]:
    """What is printed for each option. The yes and no of a `subsets` term are not labels.

    Raises
    ------
    ValueError
        If two options would look the same, and so be drawn as one.
    """
    if decision.subset_of is not None:
        return {option: option for option in decision.options}
    first: dict[str, str] = {}
    for option in decision.options:
        shown = _option(decision.name, option, labels)
        if first.setdefault(shown, option) != option:
            raise ValueError(
                f'`labels` would show the options "{first[shown]}" and "{option}" of '
                f'"{decision.name}" both as "{shown}".'
            )
    return {option: shown for shown, option in first.items()}


def relabel_curve(curve: Curve, labels: Labels) -> Curve:
    """The curve as it is to be shown. Keys that name nothing in it belong to other curves."""
    if not labels:
        return curve
    columns = {name: curve.results.get_column(name) for name in curve.results.columns}
    for decision in curve.decisions:
        # Under another name, since polars reads one such as "*" as a pattern.
        chosen = columns[decision.name].alias("choice").cast(pl.String)
        columns[decision.name] = chosen.replace(option_labels(decision, labels))
    return replace(
        curve,
        results=pl.DataFrame(columns),
        decisions=_decisions(curve.decisions, labels),
        analysis=labels.get(curve.analysis, curve.analysis),
        effect=labels.get(curve.effect, curve.effect),
        separate=_separate(curve.separate, labels),
    )


def relabel_tables(tables: StepTables, labels: Labels) -> StepTables:
    """A step's tables as they are to be shown. Their rows are data, and stay as they are."""
    shown = {decision.name: option_labels(decision, labels) for decision in tables.decisions}

    def relabel(variant: Variant) -> Variant:
        choices = {name: shown.get(name, {}).get(o, o) for name, o in variant.choices.items()}
        return replace(variant, choices=choices)

    return replace(
        tables,
        variants=tuple(map(relabel, tables.variants)),
        decisions=_decisions(tables.decisions, labels),
        separate=_separate(tables.separate, labels),
    )


def _option(decision: str, option: str, labels: Labels) -> str:
    return labels.get(f"{decision}={option}", labels.get(option, option))


def _decisions(decisions: Sequence[DecisionRow], labels: Labels) -> tuple[DecisionRow, ...]:
    def shown(name: str, label: str) -> str:
        return labels.get(name, labels.get(label, label))

    return tuple(
        replace(
            d,
            label=shown(d.name, d.label),
            options=tuple(option_labels(d, labels).values()),
            subset_of=d.subset_of and shown(d.name.partition(".")[0], d.subset_of),
        )
        for d in decisions
    )


def _separate(separate: Mapping[str, str], labels: Labels) -> dict[str, str]:
    shown = {labels.get(name, name): _option(name, o, labels) for name, o in separate.items()}
    if len(shown) < len(separate):
        raise ValueError("`labels` would show two `separate` decisions under one name.")
    return shown

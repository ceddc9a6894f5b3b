"""Find the pairwise results that a figure's `brackets` name, in the universes that it draws."""

from typing import Any

import polars as pl

from manyways.models.model import ON_CURVE
from manyways.results.folder import Contents
from manyways.results.notes import own_name
from manyways_outputs.comparisons.compared import ComparedTables
from manyways_outputs.step_tables import StepTables

Described = dict[str, Any]

_OF_A_PAIR = ("factor", "level", "versus", "outcome", "test", "correction", "p_corrected")
_NO_PAIRS = "It needs `use: test.pairwise`, or the effect pairs(...)."


def with_pairs(tables: StepTables, contents: Contents, figure: Described) -> ComparedTables:
    """What is wrong is carried along, so that it costs this figure alone."""
    record, name = contents.record, figure["options"]["brackets"]
    names = [decision["name"] for decision in record["decisions"]]
    results = contents.tables["results"].filter(analysis=name)
    curves = [
        curve
        for curve in record["curves"]
        if curve["analysis"] == name
        and all(figure["separate"].get(k, label) == label for k, label in curve["separate"].items())
    ]

    def without(**why: Any) -> ComparedTables:
        return ComparedTables(**vars(tables), **why)

    if results.is_empty() and name not in record["spec"].get("analyses", ()):
        return without(fault="There is no such analysis.")
    if not curves:
        return without(absent="was not run for these options.")
    if len({repr(curve["separate"]) for curve in curves}) > 1:
        open_ = ", ".join(curves[0]["separate"].keys() - figure["separate"].keys())
        return without(fault=f"It has results for each option of {open_}, which the step lacks.")
    registered = results.filter(universe=curves[0]["registered"] or "").head(1).to_dicts()
    frames = []
    for at, variant in enumerate(figure["variants"]):
        rows = _agreeing(results, variant["choices"] | curves[0]["separate"])
        if rows["universe"].n_unique() > 1 and registered:
            others = {n: registered[0][n] for n in names if n not in variant["choices"]}
            rows = _agreeing(rows, {n: label for n, label in others.items() if label is not None})
        if rows["universe"].n_unique() > 1:
            free = ", ".join(n for n in names if rows[n].n_unique() > 1)
            return without(fault=f"It also varies with {free}: register an option, or `fix` one.")
        frames.append(rows.with_columns(pl.lit(at).alias(own_name("variant", results.columns))))
    rows = pl.concat(frames)
    if rows.is_empty():
        return without(absent="was not run in this universe.")
    columns = [own_name(column, names) for column in _OF_A_PAIR]
    is_usable = rows["status"].is_in(ON_CURVE)
    is_pair = rows[columns[-1]].is_not_null() if columns[-1] in rows else is_usable & False
    if not (is_usable & is_pair).any():
        lost = rows.filter(~is_usable).select("status", "message").rows()
        return without(**{"absent": "is {}. {}".format(*lost[0])} if lost else {"fault": _NO_PAIRS})
    rows = rows.filter(is_usable & is_pair)
    pairs = pl.DataFrame(
        [
            *(rows[own].alias(usual) for own, usual in zip(columns, _OF_A_PAIR, strict=True)),
            *rows["estimate", "status", "n_clusters"],
            rows[:, -1].alias("variant"),
        ]
    ).with_columns(model=pl.lit(curves[0]["model"] or "its model"))
    alpha = curves[0]["inference"]["alpha"]
    return without(pairs=pairs, alpha=alpha, where=_other_rows(record, name, figure))


def _agreeing(results: pl.DataFrame, choices: dict[str, str]) -> pl.DataFrame:
    """A decision that does not apply to the analysis cannot disagree."""
    for name, label in choices.items():
        results = results.filter((results[name] == label).fill_null(True))
    return results


def _other_rows(record: Described, name: str, figure: Described) -> str:
    analysis = next(each for each in record["methods"]["analyses"] if each["name"] == name)
    given = [own for key, own in analysis["parameters"].items() if key.partition(".")[0] == "where"]
    if any("value" not in own for own in given):
        return "the rows that meet its own condition"
    where = " and ".join(own["value"] for own in given if own["value"])
    return "" if where == figure["where"] else f"the rows where {where}" if where else "all rows"

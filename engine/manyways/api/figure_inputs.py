"""From a result folder's tables to what its figures are drawn from."""

from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

import manyways_outputs
from manyways.api.figure_brackets import with_pairs
from manyways.execution.code import digest, folder_digest, versions
from manyways.results import folder as result_folder
from manyways.results.folder import Contents
from manyways.results.notes import own_name
from manyways.results.sensitivity import SHARE_COLUMNS
from manyways_outputs.comparisons.kinds import OWN_TEST
from manyways_outputs.curves import Curve, DecisionRow, JointTest
from manyways_outputs.signals.leaving_out import InfluenceCurve
from manyways_outputs.step_tables import StepTables, Variant

Described = dict[str, Any]
Inputs = list[Curve] | StepTables

_BAND = ("universe", "null_low", "null_median", "null_high")


def rows_of(record: Described, curve: Described, table: pl.DataFrame) -> pl.DataFrame:
    keep = (table["analysis"] == curve["analysis"]) & (table["effect"] == curve["effect"])
    for name in (d["name"] for d in record["decisions"] if d["separate"]):
        label = curve["separate"].get(name)
        keep &= table[name].is_null() if label is None else table[name].eq_missing(label)
    return table.filter(keep)


def inputs_of(folder: Path, contents: Contents, figure: Described) -> Inputs:
    record = contents.record
    if figure["kind"] == "influence":
        return [_with_influence(contents, record["curves"][at]) for at in figure["curves"]]
    if "curves" in figure:
        return [curve_of(contents, record["curves"][at]) for at in figure["curves"]]
    frame = contents.step_files.get(figure["table"])
    frame = result_folder.read_table(folder, figure["table"]) if frame is None else frame
    variants, start = [], 0
    for variant in figure["variants"]:
        choices = {
            k: label for k, label in variant["choices"].items() if k not in figure["separate"]
        }
        variants.append(Variant(choices, frame.slice(start, variant["rows"])))
        start += variant["rows"]
    tables = StepTables(
        tuple(variants),
        _decisions(record, {name for variant in variants for name in variant.choices}),
        figure["step"],
        figure["feature"],
        record["title"],
        _labelled(record, figure["separate"]),
        " ".join(
            [f"Only rows where {figure['where']}."] * bool(figure["where"]) + _remarks(record)
        ),
    )
    is_tested = figure["options"].get("brackets") not in (None, OWN_TEST)
    return with_pairs(tables, contents, figure) if is_tested else tables


def curve_of(contents: Contents, curve: Described) -> Curve:
    tables, record, _ = contents
    rows, tests, band, shares = (
        rows_of(record, curve, tables[name])
        for name in ("results", "inference", "null_band", "sensitivity")
    )
    remarks, joint = _remarks(record), None
    if record["sample"] and curve["run"] < curve["universes"]:
        remarks.insert(0, f"A random sample of the {curve['universes']:,} universes.")
    if curve["tested"]:
        settings, p_values = curve["inference"], tests.select("joint_test", "p_value").drop_nulls()
        counts = (curve["draws"], curve["tested"], settings["direction"], curve["exact"])
        joint = JointTest(settings["method"], dict(p_values.rows()), *counts)
    return Curve(
        rows,
        _decisions(record, {name for name in rows.columns if rows[name].count()}),
        curve["analysis"],
        curve["effect"],
        record["title"],
        curve["model"],
        _labelled(record, curve["separate"]),
        curve["registered"],
        curve["inference"]["alpha"],
        " ".join(remarks),
        joint,
        _own_columns(record, band, _BAND) if band.height else None,
        _own_columns(record, shares, SHARE_COLUMNS),
    )


def _with_influence(contents: Contents, described: Described) -> Curve:
    curve = curve_of(contents, described)
    refits = contents.tables["influence"].filter(
        pl.col("universe").is_in(curve.results["universe"].to_list()),
        analysis=curve.analysis,
        effect=curve.effect,
    )
    return InfluenceCurve(**vars(curve), influence=refits)


def options_of(record: Described, figure: Described) -> Described:
    """Figures know a `separate` decision by its label alone, so `labels` must name it so too."""
    options = dict(figure["options"])
    if labels := options.get("labels"):
        also = {}
        for decision in (d for d in record["decisions"] if d["separate"]):
            for end in ("", *(f"={option}" for option in decision["options"])):
                if decision["name"] + end in labels:
                    also[decision["label"] + end] = labels[decision["name"] + end]
        options["labels"] = labels | also
    return options


def inputs_digest(figure: Described, inputs: Inputs) -> str:
    """Changes whenever the figure's files would."""
    options = result_folder.as_stored(figure["options"])
    return digest(_drawing_code(), figure["kind"], options, _content(inputs))


@cache
def _drawing_code() -> tuple[object, ...]:
    return folder_digest(Path(manyways_outputs.__file__).parent), versions(
        ["altair", "vl-convert-python"]
    )


def _content(value: Any) -> object:
    if isinstance(value, pl.DataFrame):
        return value.columns, digest(value.hash_rows().to_numpy().tobytes())
    if isinstance(value, Curve | StepTables | Variant):
        return [_content(getattr(value, field.name)) for field in fields(value)]
    return [*map(_content, value)] if isinstance(value, list | tuple) else value


def _own_columns(record: Described, table: pl.DataFrame, names: Any) -> pl.DataFrame:
    """Under their usual names, which a `separate` decision may have taken."""
    separate = [d["name"] for d in record["decisions"] if d["separate"]]
    return pl.DataFrame([table[own_name(name, separate)].alias(name) for name in names])


def _decisions(record: Described, applying: set[str]) -> tuple[DecisionRow, ...]:
    return tuple(
        DecisionRow(d["name"], d["label"], tuple(d["options"]), d["subset_of"])
        for d in record["decisions"]
        if not d["separate"] and d["name"] in applying
    )


def _labelled(record: Described, separate: dict[str, str]) -> dict[str, str]:
    labels = {decision["name"]: decision["label"] for decision in record["decisions"]}
    return {labels[name]: option for name, option in separate.items()}


def _remarks(record: Described) -> list[str]:
    remarks = []
    if record["unfinished"]:
        remarks.append("Partial: the run is unfinished, and what it has not reached is skipped.")
    if only := record["only"]:
        limits = "; ".join(f"{name}: {', '.join(labels)}" for name, labels in only.items())
        remarks.append(f"A partial run ({limits}).")
    if omitted := record["omitted"]:
        remarks.append(f"Recordings that failed and were omitted in this run: {omitted}.")
    return remarks

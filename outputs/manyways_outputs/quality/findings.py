"""The steps' tables, cut down to what the page draws. `assets/study.js` reads them."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from manyways_outputs.quality.conforming import PLACE, conformed
from manyways_outputs.quality.outline import visits

# These two grow fastest with a study, and must leave the page small enough to open.
MOST_WEIGHTS = 20_000_000
MOST_REJECTIONS = 2_000_000

# Steps per unit of the numbers that travel as integers. The least integer stands for a missing one.
_STEPS = {"position": 1000, "weight": 63, "power": 10, "variance": 10_000}


def findings_of(tables: Mapping[str, pl.DataFrame], outline: Mapping[str, Any]) -> dict[str, Any]:
    """In each frame that has `stage` and `recording`, the rows of one such pair are adjacent."""
    labels = {*outline["keys"], *(decision["name"] for decision in outline["decisions"])}
    own, others = conformed(tables, labels)
    frames = {name: own[name] for name in ("ratings", "trials", "lost")}
    frames |= _channels(own["channels"]) | _components(own["components"])
    frames |= _rejections(own["rejections"], outline)
    frames |= _spectra(own["spectra"], _reached(outline, own))
    return {name: _narrowed(frame) for name, frame in frames.items()} | {
        "steps": _STEPS,
        "otherTables": others,
    }


def _narrowed(frame: pl.DataFrame) -> pl.DataFrame:
    if "stage" in frame.columns:
        frame = frame.sort(PLACE, maintain_order=True)
    frame = frame.cast({pl.Boolean: pl.UInt8})
    return frame.with_columns(each.shrink_dtype() for each in frame if each.dtype == pl.Int64)


def _stepped(values: pl.Expr, unit: str) -> pl.Expr:
    steps = (values * _STEPS[unit]).round().cast(pl.Int16, strict=False)
    return steps.fill_null(-(2**15))


def _starts(lengths: pl.Expr) -> pl.Expr:
    return lengths.cum_sum() - lengths


def _shared_lists(frame: pl.DataFrame, *lists: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Hold each distinct set of electrodes once. Rows point at theirs with `first` and `size`."""
    hashes = [pl.col(name).hash(seed) for seed, name in enumerate(lists)]
    frame = frame.with_columns(same=pl.struct(hashes).hash(), size=pl.col("x").list.len())
    distinct = frame.filter(pl.col("same").is_first_distinct()).select("same", "size", *lists)
    firsts = distinct.select("same", first=_starts(pl.col("size")))
    points = distinct.select(lists).explode(lists)
    return (
        frame.drop(lists).join(firsts, "same", maintain_order="left").drop("same"),
        points.with_columns(_stepped(pl.col("x", "y"), "position")),
    )


def _channels(channels: pl.DataFrame) -> dict[str, pl.DataFrame]:
    listed = channels.group_by(PLACE, maintain_order=True).agg("channel", "x", "y")
    montages, electrodes = _shared_lists(listed, "channel", "x", "y")
    bad = channels.filter("bad").drop("bad", "x", "y")
    return {"montages": montages, "electrodes": electrodes, "bad": bad}


def _components(components: pl.DataFrame) -> dict[str, pl.DataFrame]:
    removed = components.filter("removed").with_row_index("id")
    maps, points = _shared_lists(_held_maps(removed), "x", "y")
    weights = maps.select("weights", largest=_largest(pl.col("weights"))).explode("weights")
    steps = (pl.col("weights") / pl.col("largest") * _STEPS["weight"]).round()
    steps = pl.when(pl.col("weights") == 0).then(0).otherwise(steps)
    pointers = maps.select("id", "first", "size", start=_starts(pl.col("size")))
    return {
        "components": components.select(
            *PLACE, "component", _stepped(pl.col("variance"), "variance")
        ),
        "removed": removed.select("id", *PLACE, "component", "variance", "reason", "label")
        .join(pointers, "id", "left", maintain_order="left")
        .drop("id"),
        "points": points,
        "weights": weights.select(weight=steps.cast(pl.Int8, strict=False).fill_null(-(2**7))),
    }


def _largest(lists: pl.Expr) -> pl.Expr:
    return pl.max_horizontal(lists.list.max(), -lists.list.min())


def _held_maps(removed: pl.DataFrame) -> pl.DataFrame:
    """If there are too many, each decomposition keeps those of its largest components."""
    size = pl.col("weights").list.len()
    rank = pl.col("variance").fill_null(0).rank("ordinal", descending=True).over(PLACE)
    whole = removed.filter(size > 0, size == pl.col("x").list.len(), size == pl.col("y").list.len())
    maps = whole.select("id", "weights", "x", "y", rank=rank)
    sizes = maps.group_by("rank").agg(size.sum()).sort("rank")
    ranks = int((sizes["weights"].cum_sum() <= MOST_WEIGHTS).sum())
    return maps.filter(pl.col("rank") <= ranks)


def _rejections(rejections: pl.DataFrame, outline: Mapping[str, Any]) -> dict[str, pl.DataFrame]:
    """If there are too many, earlier branches keep theirs, and the registered one is the first."""
    stages = dict.fromkeys(stage for branch in outline["branches"] for stage in branch["stages"])
    order = pl.DataFrame({"stage": list(stages)}, {"stage": pl.Int64}).with_row_index("order")
    sizes = rejections.group_by(PLACE).len().join(order, "stage").sort("order", "recording")
    cut = sizes.filter(pl.col("len").cum_sum() > MOST_REJECTIONS).drop("order")
    held = rejections.join(cut, PLACE, "anti", maintain_order="left")
    return {"rejections": held, "cutRejections": cut}


def _reached(outline: Mapping[str, Any], own: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """A recording has no part in what was done to its subject after it was lost."""
    left_out = own["ratings"].filter("left_out")
    stops = pl.concat([own["lost"][PLACE], left_out[PLACE]])
    every, row = visits(outline), ["branch", "row"]
    ends = every.join(stops, PLACE, "semi").group_by(row).agg(end=pl.col("order").min())
    return every.join(ends, row, "left").filter((pl.col("order") <= pl.col("end")).fill_null(True))


def _spectra(spectra: pl.DataFrame, reached: pl.DataFrame) -> dict[str, pl.DataFrame]:
    spectra = spectra.with_columns(size=pl.col("power").list.len()).filter(pl.col("size") > 0)
    found = reached.join(spectra.select(*PLACE, "when"), PLACE)
    order = pl.when(pl.col("when") == "before").then("order").otherwise(-pl.col("order"))
    shown = found.filter(order == order.min().over("branch", "row", "when"))
    held = spectra.join(shown, [*PLACE, "when"], "semi", maintain_order="left")
    return {
        "spectra": held.drop("power").with_columns(start=_starts(pl.col("size"))),
        "powers": held.select("power").explode("power").select(_stepped(pl.col("power"), "power")),
    }

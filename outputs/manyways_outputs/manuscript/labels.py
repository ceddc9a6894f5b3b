"""How the tables and the text name a run's decisions, curves and universes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.manuscript.blocks import Text, bold
from manyways_outputs.manuscript.wording import joined
from manyways_outputs.runs import Run, own_name
from manyways_outputs.selection import DRAWN_STATUSES

Described = Mapping[str, Any]

ON_CURVE = DRAWN_STATUSES

_LONGEST = 500


def shown(run: Run, name: str) -> str:
    """A decision's label."""
    decision = next((d for d in run.record["decisions"] if d["name"] == name), None)
    if decision is None:
        return name
    return ": ".join(filter(None, [decision["subset_of"], decision["label"]]))


def separate_names(run: Run) -> list[str]:
    return [decision["name"] for decision in run.record["decisions"] if decision["separate"]]


def choices(run: Run, chosen: Mapping[str, str], *, separate: bool) -> str:
    """The options of the `separate` decisions, or of the others."""
    return "; ".join(
        f"{shown(run, d['name'])} = {chosen[d['name']]}"
        for d in run.record["decisions"]
        if d["name"] in chosen and d["separate"] == separate
    )


def parts(run: Run) -> Iterator[tuple[Described, Described]]:
    """Each analysis, with each of its sets of `separate` options."""
    for analysis in run.record["methods"]["analyses"]:
        yield from ((analysis, part) for part in analysis["parts"])


def curves_of(run: Run, analysis: Described, part: Described) -> list[tuple[Curve, Described]]:
    return [
        (curve, described)
        for curve, described in zip(run.curves, run.record["curves"], strict=True)
        if (curve.analysis, described["separate"]) == (analysis["name"], part["separate"])
    ]


def part_heading(run: Run, analysis: Described, part: Described) -> Text:
    own = choices(run, part["separate"], separate=True)
    return [bold(analysis["name"]), f" ({own})" if own else ""]


def partial_note(run: Run) -> Text:
    only, sample = run.record["only"], run.record["sample"]
    added = ", beside any registered one" * any(p["registered"] for _, p in parts(run))
    return joined(
        [
            "The run was limited to some of the options." * bool(only),
            f"At most {sample:,} universes a curve were drawn at random{added}." if sample else "",
            omission_note(run),
        ]
    )


def omission_note(run: Run) -> str:
    return "Recordings on which a step failed were omitted." * bool(run.record["omitted"])


def clipping_note(parts: Iterable[Described]) -> str:
    """Unlike a change of scale, clipping changes a test."""
    methods = (how for part in parts for how in part["settings"].get("standardize", {}).values())
    return (
        "A column marked robust was centred on its median, divided by 1.4826 times its median "
        "absolute deviation, and clipped to ±3. Its results are those of the clipped values."
    ) * ("robust" in methods)


def notes_of(run: Run, code: str) -> list[tuple[str, str | None]]:
    """The distinct steps and scopes that have a note."""
    names = [decision["name"] for decision in run.record["decisions"]]
    step, scope, kind = (run.tables["notes"][own_name(c, names)] for c in ("step", "scope", "code"))
    return list(dict.fromkeys(pl.DataFrame([step, scope]).filter(kind == code).rows()))


def shortened(text: str) -> str:
    """A table's row cannot break across pages."""
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"


def frame(run: Run, rows: Sequence[Described], schema: Mapping[str, Any]) -> pl.DataFrame:
    """Each row's `analysis`, its `separate` options, and the columns of the schema."""
    names = separate_names(run)
    return pl.DataFrame(
        [
            pl.Series("analysis", [row["analysis"] for row in rows], pl.String),
            *(pl.Series(n, [row["separate"].get(n) for row in rows], pl.String) for n in names),
            *(
                pl.Series(own_name(name, names), [row.get(name) for row in rows], kind)
                for name, kind in schema.items()
            ),
        ]
    )

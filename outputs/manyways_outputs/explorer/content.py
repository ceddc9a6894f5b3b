"""All that the page shows. A user's name is never a key, since `__proto__` could be one."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.explorer import limits
from manyways_outputs.explorer.pictures import DPI, figures_of
from manyways_outputs.explorer.printed import printed_tables
from manyways_outputs.explorer.vega import views
from manyways_outputs.runs import Run, own_name
from manyways_outputs.selection import DRAWN_STATUSES, options_used

_BAND = ("null_low", "null_median", "null_high")
_NOTE_COLUMNS = ("step", "scope", "code", "message", "count")
_FLOW_COLUMNS = ("step", "use", "from", "subjects", "subjects_lost", "rows", "rows_lost", "notes")
_MOST_REASONS = 200


def content_of(run: Run) -> dict[str, Any]:
    record, tables = run.record, run.tables
    decisions = [d["name"] for d in record["decisions"]]
    separate = [d["name"] for d in record["decisions"] if d["separate"]]
    held = limits.held_results(run.curves, record["seed"])
    results = pl.concat(held) if held else tables["results"]
    terms, without_terms = limits.held_terms(tables["terms"], results, run.curves)
    note_names = {name: own_name(name, decisions) for name in _NOTE_COLUMNS}
    return {
        "decisions": record["decisions"],
        "curves": list(map(_described, run.curves, record["curves"], held)),
        "drawnStatuses": DRAWN_STATUSES,
        "results": results,
        "terms": terms,
        "withoutTerms": without_terms,
        "notes": limits.held_notes(tables["notes"], note_names["step"], note_names["code"]),
        "noteNames": note_names,
        "allNotes": tables["notes"].height,
        "flow": tables["flow"],
        "flowNames": {name: own_name(name, separate) for name in _FLOW_COLUMNS},
        "inference": tables["inference"],
        "unmade": list(record["unmade"].items()),
        "figures": figures_of(run),
        "figureDpi": DPI,
        "printed": printed_tables(run),
        "provenance": _provenance(record),
        "views": views(),
    }


def _described(curve: Curve, entry: Mapping[str, Any], held: pl.DataFrame) -> dict[str, Any]:
    band = None
    if curve.null_band is not None:
        universes = held["universe"].to_frame()
        band = universes.join(curve.null_band, "universe", "left", maintain_order="left")[_BAND]
    return {
        "analysis": curve.analysis,
        "effect": curve.effect,
        "separate": list(entry["separate"].items()),
        "model": curve.model,
        "registered": curve.registered,
        "alpha": curve.alpha,
        "remark": curve.remark,
        "held": held.height,
        "decisions": [{"name": d.name, "options": options_used(curve, d)} for d in curve.decisions],
        "method": entry["inference"]["method"],
        "untestedBecause": entry.get("untested_because"),
        "joint": curve.joint
        and {
            "draws": curve.joint.draws,
            "universes": curve.joint.universes,
            "direction": curve.joint.direction,
            "isExact": curve.joint.is_exact,
        },
        "band": band,
        "shares": curve.shares,
        **_of_every_universe(curve),
    }


def _of_every_universe(curve: Curve) -> dict[str, Any]:
    """Counted here, since the page may hold only a sample."""
    results = curve.results
    is_kept = results["status"].is_in(DRAWN_STATUSES)
    estimates = results["estimate"].filter(is_kept & results["estimate"].is_finite())
    p_values = results["p_value"].filter(is_kept).drop_nulls().drop_nans()
    lost = pl.DataFrame([results["status"], results["message"]]).filter(~is_kept)
    reasons = lost.group_by("status", "message", maintain_order=True).len()
    return {
        "whole": {
            "count": results.height,
            "leftOff": lost.height,
            "median": estimates.median(),
            "least": estimates.min(),
            "most": estimates.max(),
            "positive": (estimates > 0).mean(),
            "significant": (p_values < curve.alpha).mean(),
        },
        "reasons": reasons.sort("len", descending=True, maintain_order=True)
        .head(_MOST_REASONS)
        .rows(),
    }


def _provenance(record: Mapping[str, Any]) -> dict[str, Any]:
    listed = ("only", "inputs", "frames", "code", "versions", "seconds")
    return {
        **{key: record[key] for key in ("manyways", "finished", "partial", "sample", "omitted")},
        **{key: list(record[key].items()) for key in listed},
        "seed": str(record["seed"]),  # It may be beyond the integers that JavaScript holds.
        "spec": record["spec_text"],
    }

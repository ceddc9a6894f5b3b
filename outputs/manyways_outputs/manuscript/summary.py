"""The summary table: a row for each curve."""

from collections import Counter
from typing import Any

import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.manuscript import labels
from manyways_outputs.manuscript.blocks import Block, Group, Paragraph, Table, Text, bold, italic
from manyways_outputs.manuscript.labels import ON_CURVE, Described
from manyways_outputs.manuscript.tested import Tested
from manyways_outputs.manuscript.wording import (
    ABSENT,
    count,
    estimate,
    interval,
    joined,
    level,
    listed,
    number,
    p_value,
)
from manyways_outputs.parts.numerals import counted, percent
from manyways_outputs.runs import Run, own_name

_STATUSES = ("ok", "singular", "unconverged", "skipped", "failed")
_SPREAD = ("median", "minimum", "maximum", "share_positive", "share_significant", "alpha")
_SCHEMA = {
    "effect": pl.String,
    **dict.fromkeys(["grid", "universes", *_STATUSES, "duplicates"], pl.Int64),
    **dict.fromkeys(_SPREAD, pl.Float64),
    **dict.fromkeys(["method", "direction", "joint_test"], pl.String),
    **dict.fromkeys(["tested", "draws"], pl.Int64),
    "joint_p": pl.Float64,
    "joint_p_is_bound": pl.Boolean,
    "holm_p": pl.Float64,
    "holm_p_is_bound": pl.Boolean,
}
_P = italic("p")


def make(run: Run) -> tuple[pl.DataFrame, list[Block]]:
    rows = [_row(*pair) for pair in zip(run.curves, run.record["curves"], strict=True)]
    tests, blocks = sum(row["joint_p"] is not None for row in rows), list[Block]()
    for table, is_single in ((_table, False), (_single_table, True)):
        if own := [row for row in rows if (row["grid"] == 1) == is_single]:
            blocks.append(table(run, own, tests))
    nothing = Paragraph("This run has no curve to summarise.")
    return labels.frame(run, rows, _SCHEMA), blocks or [nothing]


def other_effects(run: Run, tested: list[Tested]) -> list[Table]:
    """The table of the effects with one universe that are not among those `tested`, if any."""
    shown = [(t.analysis["name"], t.part["separate"], r["effect"]) for t in tested for r in t.rows]
    rows = [
        _row(curve, described)
        for curve, described in zip(run.curves, run.record["curves"], strict=True)
        if described["universes"] == 1
        and (curve.analysis, described["separate"], curve.effect) not in shown
    ]
    tests = sum(described["primary"] is not None for described in run.record["curves"])
    return [_single_table(run, rows, tests)] if rows else []


def _row(curve: Curve, described: Described) -> dict[str, Any]:
    results, settings, primary = curve.results, described["inference"], described["primary"] or {}
    kept = results.select("estimate", "p_value", "p_adjusted").filter(
        results["status"].is_in(ON_CURVE)
    )
    estimates, statuses = kept["estimate"], Counter(results["status"].to_list())
    # A universe counts towards `max` only if it has a z.
    tested = kept["p_adjusted"].count() if primary.get("test") == "max" else described["tested"]
    return {
        **{key: described[key] for key in ("analysis", "separate", "effect", "draws")},
        **{key: settings[key] for key in ("alpha", "method", "direction")},
        **{status: statuses[status] for status in _STATUSES},
        "grid": described["universes"],
        "universes": results.height,
        "duplicates": results["duplicate_of"].count(),
        "median": estimates.median(),
        "minimum": estimates.min(),
        "maximum": estimates.max(),
        "share_positive": (estimates > 0).mean(),
        "share_significant": (kept["p_value"] < settings["alpha"]).mean(),
        "tested": tested,
        "joint_test": primary.get("test"),
        "joint_p": primary.get("p"),
        "joint_p_is_bound": primary.get("is_bound"),
        "holm_p": primary.get("holm"),
        "holm_p_is_bound": primary.get("holm_is_bound"),
        "first": results.filter(results["status"].is_in(ON_CURVE)).head(1).to_dicts(),
        "in_own_units": estimates.count() > 1 and not described["standardized"],
    }


def _single_table(run: Run, rows: list[dict[str, Any]], tests: int) -> Table:
    """One universe has no median, range or share to speak of."""
    names = [decision["name"] for decision in run.record["decisions"]]
    firsts: list[dict[str, Any]] = [next(iter(row["first"]), {}) for row in rows]
    corrected, joint = own_name("p_corrected", names), _joint_columns(rows, tests)
    p_names = ["p_value", *[corrected] * any(f.get(corrected) is not None for f in firsts)]
    groups: dict[tuple[str, ...], Group] = {}
    for row, first in zip(rows, firsts, strict=True):
        heading = labels.part_heading(run, {"name": row["analysis"]}, row)
        lost = [status for status in _STATUSES[1:] if row[status]]
        groups.setdefault((row["analysis"], *row["separate"].values()), Group(heading)).rows.append(
            [
                row["effect"] + "".join(f" ({status})" for status in lost),
                estimate(first.get("estimate"), first.get("std_error")),
                interval(first.get("conf_low"), first.get("conf_high")),
                *(p_value(first.get(name), row["alpha"]) for name in p_names),
                *_joint_cells(row, joint),
            ]
        )
    header: list[Text] = ["Effect", "Estimate", "95% CI", _P]
    header += [("Corrected\xa0", _P)] * (len(p_names) > 1)
    header += _joint_headers(joint)
    note: list[Text] = [
        italic("Note."),
        "A test of whole terms has no estimate." * any(f and f["estimate"] is None for f in firsts),
        ["The corrected ", _P, " allows for a factor's other pairs."] * (len(p_names) > 1),
        *_test_notes(rows, tests) * bool(joint),
        labels.partial_note(run),
    ]
    return Table("Effects with one universe", header, [*groups.values()], joined(note))


def _joint_columns(rows: list[dict[str, Any]], tests: int) -> list[str]:
    return ["joint_p", "holm_p"][:tests] * any(row["joint_p"] is not None for row in rows)


def _joint_headers(joint: list[str]) -> list[Text]:
    return [(f"{name.removesuffix('_p').capitalize()}\xa0", _P) for name in joint]


def _joint_cells(row: dict[str, Any], joint: list[str]) -> list[Text]:
    return [p_value(row[p], row["alpha"], is_bound=bool(row[f"{p}_is_bound"])) for p in joint]


def _table(run: Run, rows: list[dict[str, Any]], tests: int) -> Table:
    odd = [name for name in (*_STATUSES[1:], "duplicates") if any(row[name] for row in rows)]
    joint = _joint_columns(rows, tests)
    names = labels.separate_names(run)
    groups: dict[tuple[str, str], Group] = {}
    for row in rows:
        # With `separate` decisions an effect heads its curves. Otherwise an analysis does.
        key = (row["analysis"], row["effect"] if row["separate"] else "")
        group = groups.setdefault(key, Group(joined([bold(key[0]), key[1]], ": ")))
        drawn = f" of {row['grid']:,}" if run.record["sample"] and _is_sampled(row) else ""
        group.rows.append(
            [
                ", ".join(row["separate"].values()) or row["effect"],
                count(row["universes"]) + drawn,
                *(count(row[name]) for name in odd),
                number(row["median"]),
                interval(row["minimum"], row["maximum"]),
                percent(row["share_positive"]),
                percent(row["share_significant"]),
                *_joint_cells(row, joint),
            ]
        )
    header: list[Text] = [
        "Curve" if names else "Effect",
        "Universes",
        *(name.capitalize() for name in odd),
        *("Median", "Range", "Positive", "Significant"),
        *_joint_headers(joint),
    ]
    note = joined([italic("Note."), *_notes(run, rows, odd), *_test_notes(rows, tests)])
    return Table("Summary of the specification curves", header, [*groups.values()], note)


def _is_sampled(row: Described) -> bool:
    return bool(row["universes"] < row["grid"])


def _notes(run: Run, rows: list[dict[str, Any]], odd: list[str]) -> list[Text]:
    alphas: dict[float, dict[str, None]] = {}
    for row in rows:
        alphas.setdefault(row["alpha"], {})[row["analysis"]] = None
    levels = [
        [_P, f" < {level(alpha)}", [" (", listed(names), ")"] if len(alphas) > 1 else ""]
        for alpha, names in alphas.items()
    ]
    kept = [{"singular": "singular fits"}.get(n, n) for n in odd if n in ("singular", "duplicates")]
    left = [name for name in odd if name in _STATUSES[2:]]
    own_units = dict.fromkeys(row["analysis"] for row in rows if row["in_own_units"])
    names = [labels.shown(run, name) for name in labels.separate_names(run)]
    too_small = dict.fromkeys(step for step, _ in labels.notes_of(run, "missing_slope"))
    return [
        ["Curves are named by ", listed(names), "."] if names else "",
        "The median, the range and the share positive are of the universes with an estimate.",
        ["Significant is the share with ", listed(levels, "or"), ", uncorrected,"],
        ["of those with a ", _P, " value."],
        ["They include ", listed(kept), "."] if kept else "",
        "A duplicate has the data and model of another universe." * ("duplicates" in odd),
        ["They leave out ", listed(left), " universes."] if left else "",
        [
            "Outcomes were not standardised in every universe of ",
            listed(own_units),
            ", so estimates differ in unit if options change it.",
        ]
        if own_units
        else "",
        [
            "In some curves of ",
            listed(too_small),
            ", many model standard errors are far below the cluster-robust ones, so the share "
            "significant may be overstated.",
        ]
        if too_small
        else "",
        labels.partial_note(run),
    ]


def _test_notes(rows: list[dict[str, Any]], tests: int) -> list[Text]:
    tested = [row for row in rows if row["joint_p"] is not None]
    if not tested:
        return ["No curve has a joint test."]

    def where(wanted: list[dict[str, Any]], what: str) -> Text:
        if len(wanted) in (0, len(tested)):
            return f"It {what}." if wanted else ""
        names = [
            ", ".join([row["analysis"], row["effect"], *row["separate"].values()]) for row in wanted
        ]
        return f"It {what} in {counted(len(names), 'curve')} ({'; '.join(names)})."

    by_max = any(row["joint_test"] == "max" for row in tested)
    is_bound = any(row["joint_p_is_bound"] or row["holm_p_is_bound"] for row in tested)
    return [
        ["Joint ", _P, " tests the whole curve", ", by its most extreme universe" * by_max, "."],
        where([r for r in tested if r["joint_test"] == "median"], "rests on the median estimate"),
        *(
            where(
                [r for r in tested if r["direction"] == side], f"is one-sided, for a {side} effect"
            )
            for side in ("positive", "negative")
        ),
        where(
            [r for r in tested if r["tested"] < r["ok"] + r["singular"]],
            "leaves out some universes that could not take part",
        ),
        ["Holm ", _P, f" corrects it over the {tests:,} curves that have one."]
        if tests > 1
        else "",
        "Where no random draw reached the data, the value is an upper bound." * is_bound,
        f"A dash ({ABSENT}) marks a curve with no joint test." * (len(tested) < len(rows)),
    ]

"""The coefficients of each registered universe, or else their spread over the universes."""

import math
import re
from collections.abc import Iterator
from typing import Any

import polars as pl
from scipy.special import stdtrit

from manyways_outputs.manuscript import labels, wording
from manyways_outputs.manuscript.blocks import Block, Group, Paragraph, Table, Text, italic
from manyways_outputs.manuscript.labels import ON_CURVE, Described
from manyways_outputs.manuscript.tested import kind_of
from manyways_outputs.manuscript.wording import (
    ABSENT,
    count,
    interval,
    joined,
    number,
    p_value,
    statistic,
)
from manyways_outputs.parts.numerals import counted
from manyways_outputs.runs import Run

Row = dict[str, Any]

_NAMES = ("kind", "group", "term", "other_term")
_KINDS = ("fixed", "effect", "variance", "covariance")
_NUMBERS = (
    "estimate",
    "std_error",
    "conf_low",
    "conf_high",
    "statistic",
    "df_num",
    "df",
    "p_value",
)
_SCHEMA = {
    **dict.fromkeys(["basis", "universe", *_NAMES], pl.String),
    **dict.fromkeys(_NUMBERS, pl.Float64),
    **dict.fromkeys(["n_obs", "n_clusters"], pl.Int64),
    **dict.fromkeys(["status", "message"], pl.String),
    "universes": pl.Int64,
    **dict.fromkeys(["median", "minimum", "maximum"], pl.Float64),
}
_EFFECTS = "Effects are what the curves show."
_ELSEWHERE = "Repeated-measures ANOVAs and pairwise contrasts are in the tables of tests."
_STATISTICS = {
    "F": "F",
    "LRT": "χ²",
    **dict.fromkeys(["test.one_sample_t", "test.paired_t", "test.welch_t"], "t"),
    "test.wilcoxon": "V",
    "test.mann_whitney": "the first level's U",
    "test.binomial": "the number of successes",
    "test.permutation": "the estimate's distance from its draws' mean, in their SDs",
}
_STATISTIC: Text = [
    ["A coefficient's statistic is ", italic("t"), ", or ", italic("z")],
    [" where it has no ", italic("df"), "."],
]


def make(run: Run) -> tuple[pl.DataFrame, list[Block]]:
    rows, single, spread, are_elsewhere = [], [], [], False
    for analysis, part in labels.parts(run):
        own = labels.curves_of(run, analysis, part)
        columns = ("effect", "universe", *_NUMBERS, "n_obs", "n_clusters", "status", "message")
        results = pl.concat(curve.results.select(columns) for curve, _ in own)
        terms = run.tables["terms"].filter(analysis=analysis["name"])
        heading = labels.part_heading(run, analysis, part)
        if part["registered"] or own[0][1]["universes"] == 1:
            found = list(_of_universe(part, results, terms))
            if shown := [row for row in found if not _is_elsewhere(part, row)]:
                single.append(_universe_group(run, heading, part, shown, own[0][0].alpha))
            are_elsewhere |= len(shown) < len(found)
        else:
            found = _over_universes(results, terms)
            spread.append(_spread_group(heading, found, results["universe"].n_unique()))
        rows += [
            row | {"analysis": analysis["name"], "separate": part["separate"]} for row in found
        ]
    blocks: list[Block] = [_universe_table(run, single, rows)] if single else []
    blocks += [_spread_table(run, spread)] if spread else []
    blocks += [Paragraph(_ELSEWHERE)] * are_elsewhere
    return labels.frame(run, rows, _SCHEMA), blocks or [Paragraph("This run has no model.")]


def _is_elsewhere(part: Described, row: Row) -> bool:
    """Printed here, a pair would show a second p-value beside its corrected one."""
    is_pair = row["kind"] == "effect" and kind_of(part, row["term"]) == "pairs"
    return is_pair or part["model"] == "test.rm_anova"


def _of_universe(part: Described, results: pl.DataFrame, terms: pl.DataFrame) -> Iterator[Row]:
    effects = results.filter(universe=part["universe"]).to_dicts()
    usable = [effect for effect in effects if effect["status"] in ON_CURVE]
    basis = {"basis": "registered" if part["registered"] else "only"}
    rows = terms.filter(universe=part["universe"]).to_dicts() if usable else []
    for row in rows:
        row |= {key: usable[0][key] for key in ("n_obs", "n_clusters", "status")}
        if row["std_error"] is not None and row["df"] is not None:
            half = row["std_error"] * float(stdtrit(row["df"], 0.975))
            row |= {"conf_low": row["estimate"] - half, "conf_high": row["estimate"] + half}
    fixed = {(row["term"], row["estimate"]) for row in rows if row["kind"] == "fixed"}
    for effect in effects:
        if effect["status"] not in ON_CURVE:
            effect |= dict.fromkeys(_NUMBERS)
        if not any(_is_term(effect, *term) for term in fixed):
            rows.append(effect | {"kind": "effect", "term": effect["effect"]})
    yield from (row | basis for row in sorted(rows, key=lambda row: _KINDS.index(row["kind"])))


def _is_term(effect: Row, term: str, estimate: float | None) -> bool:
    """A name alone proves nothing: `effect: {x: x + x:z}` is not the coefficient x."""
    if effect["effect"] != term or effect["estimate"] is None or estimate is None:
        return False
    return math.isclose(effect["estimate"], estimate, rel_tol=1e-9)


def _over_universes(results: pl.DataFrame, terms: pl.DataFrame) -> list[Row]:
    usable = results.filter(pl.col("status").is_in(ON_CURVE))
    effects = usable.select("estimate", kind=pl.lit("effect"), term="effect")
    terms = terms.join(usable, on="universe", how="semi", maintain_order="left")
    estimate = pl.col("estimate")
    rows = (
        pl.concat([terms.select(*_NAMES, estimate), effects], how="diagonal")
        .drop_nulls("estimate")
        .group_by(_NAMES, maintain_order=True)
        .agg(
            universes=pl.len(),
            median=estimate.median(),
            minimum=estimate.min(),
            maximum=estimate.max(),
        )
        .with_columns(basis=pl.lit("spread"))
        .to_dicts()
    )
    medians = {row["term"]: row["median"] for row in rows if row["kind"] == "fixed"}

    def is_repeated(row: Row) -> bool:
        effect = {"effect": row["term"], "estimate": row["median"]}
        return row["kind"] == "effect" and _is_term(effect, row["term"], medians.get(row["term"]))

    return sorted((r for r in rows if not is_repeated(r)), key=lambda r: _KINDS.index(r["kind"]))


def _name(row: Row) -> str:
    if row["kind"] == "fixed":
        return str(row["term"])
    if row["kind"] == "effect":
        return f"Effect: {row['term']}"
    if row["group"] == "Residual" and row["term"] in (None, "theta", "dispersion"):
        return {None: "Residual variance", "theta": "θ", "dispersion": "Dispersion"}[row["term"]]
    terms = ", ".join(filter(None, [row["term"], row["other_term"]]))
    return f"{row['kind'].capitalize()}, {row['group']}: {terms}"


def _universe_group(
    run: Run, heading: Text, part: Described, rows: list[Row], alpha: float
) -> Group:
    usable = [row for row in rows if row["status"] in ON_CURVE]
    facts = [part["model"], *scale_of(part), *_statistics(part)]
    if not part["registered"]:
        chosen = labels.choices(run, part["choices"], separate=False)
        facts.append("The only universe" + (f" ({chosen})" if chosen else ""))
    if usable and usable[0]["n_obs"] is not None:
        n, clusters, cluster = usable[0]["n_obs"], usable[0]["n_clusters"], part["cluster"]
        units = f" in {counted(clusters, 'cluster')}" if cluster and clusters else ""
        facts.append(counted(n, "row") + units + (f" ({':'.join(cluster)})" if units else ""))
    facts += ["Singular fit"] * any(row["status"] == "singular" for row in rows)
    lost = [row for row in rows if row["status"] not in ON_CURVE]
    facts += dict.fromkeys(
        f"{r['status'].capitalize()}: {r['message'] or 'no answer'}" for r in lost
    )
    text = [heading, ". ", ". ".join(labels.shortened(fact).rstrip(".") for fact in facts), "."]
    return Group(text, [_cells(row, alpha) for row in rows])


def scale_of(part: Described) -> Iterator[str]:
    """What the estimates are measured in."""
    settings = part["settings"]
    if (family := settings.get("family", "gaussian")) != "gaussian":
        yield f"{family.replace('_', ' ').capitalize()} family, {settings['link']} link"
    if settings.get("weights"):
        yield f"Weighted by {settings['weights']}"
    if scaled := settings.get("standardize"):
        yield f"Standardised: {', '.join(f'{column} ({how})' for column, how in scaled.items())}"
    against = settings.get("against", 0.5 if part["model"] == "test.binomial" else None)
    if against and part["model"].startswith("test."):
        yield f"The estimate is the distance from {against:g}"
    if part["model"].startswith("test.") and settings.get("direction", "both") != "both":
        yield f"The p value is one-sided, for a {settings['direction']} difference"


def _statistics(part: Described) -> Iterator[str]:
    """Any that is no coefficient's t or z."""
    if own := _STATISTICS.get(part["model"]):
        yield f"The statistic is {own}"
    for name, text in part["settings"].get("effects", {}).items():
        if test := re.match(r"\s*(F|LRT)\(", text):
            yield f"The statistic of “{name}” is {_STATISTICS[test[1]]}"


def _cells(row: Row, alpha: float) -> list[Text]:
    if row["kind"] in ("variance", "covariance"):
        return [_name(row), number(row["estimate"]), *[""] * 5]
    df = [x for x in (row.get("df_num"), row["df"]) if x is not None and math.isfinite(x)]
    return [
        _name(row),
        wording.estimate(row["estimate"], row["std_error"]),
        number(row["std_error"]),
        interval(row.get("conf_low"), row.get("conf_high")),
        statistic(row["statistic"]),
        ", ".join(f"{x:,.1f}".removesuffix(".0") for x in df) or ABSENT,
        p_value(row["p_value"], alpha),
    ]


def _universe_table(run: Run, groups: list[Group], rows: list[Row]) -> Table:
    bases = {row["basis"] for row in rows}
    which = " or ".join(name for name in ("registered", "only") if name in bases)
    header: list[Text] = ["Term", "Estimate", italic("SE"), "95% CI", "Statistic"]
    has_models = any(row["kind"] == "fixed" and row["basis"] != "spread" for row in rows)
    note: list[Text] = [
        italic("Note."),
        _STATISTIC if has_models else "",
        _EFFECTS * any(row["kind"] == "effect" for row in rows),
        ["The ", italic("p"), " values are not corrected for other universes or curves."],
        labels.clipping_note(part for _, part in labels.parts(run)),
        labels.omission_note(run),
    ]
    title = f"Estimates in the {which} universe of each analysis"
    return Table(title, [*header, italic("df"), italic("p")], groups, joined(note))


def _spread_group(heading: Text, rows: list[Row], universes: int) -> Group:
    said = f". {counted(universes, 'universe')}{'' if rows else ', none with an estimate'}."
    cells: list[list[Text]] = [
        [_name(r), count(r["universes"]), *(number(r[k]) for k in ("median", "minimum", "maximum"))]
        for r in rows
    ]
    return Group([heading, said], cells)


def _spread_table(run: Run, groups: list[Group]) -> Table:
    note: list[Text] = [
        italic("Note."),
        "No registered universe was run for these curves. Each row is over the usable universes "
        "that estimate that term, so the rows are not those of one model. The range is no "
        "confidence interval, and options may change a term's unit or meaning.",
        _EFFECTS,
        labels.partial_note(run),
    ]
    header = ["Term", "Universes", "Median", "Minimum", "Maximum"]
    return Table("Estimates across universes", header, groups, joined(note))

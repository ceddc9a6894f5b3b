"""Tables of ANOVAs, pairwise contrasts and likelihood-ratio tests."""

import math
from collections.abc import Callable, Iterator

import polars as pl

from manyways_outputs.manuscript import labels
from manyways_outputs.manuscript.blocks import (
    Block,
    Paragraph,
    Span,
    Table,
    Text,
    code,
    italic,
)
from manyways_outputs.manuscript.headings import across, groups_of
from manyways_outputs.manuscript.labels import ON_CURVE
from manyways_outputs.manuscript.tested import NUMBERS, WORDS, Row, Tested, tested_in
from manyways_outputs.manuscript.wording import (
    ABSENT,
    count,
    estimate,
    interval,
    joined,
    listed,
    number,
    p_value,
    statistic,
)
from manyways_outputs.runs import Run

_SCHEMA = {
    **dict.fromkeys(["kind", "universe", "effect", *WORDS], pl.String),
    **dict.fromkeys(NUMBERS, pl.Float64),
    **dict.fromkeys(["n_obs", "n_clusters"], pl.Int64),
    **dict.fromkeys(["status", "message"], pl.String),
}
_P, _DF = italic("p"), italic("df")
_DZ: Text = [italic("d"), Span("z", "lowered")]
_ETA: Text = ["η", Span("p", "lowered"), Span("2", "raised")]
_NOTHING = "This run has no ANOVA, pairwise contrast or likelihood-ratio test."

Column = tuple[Text, Callable[[Row], Text]]


def make(run: Run) -> tuple[pl.DataFrame, list[Block]]:
    every = list(tested_in(run))
    blocks: list[Block] = [*tables(run, every)]
    lacking = joined((labels.part_heading(run, e.analysis, e.part) for e in _lacking(every)), "; ")
    if lacking:
        opening = "These have several universes, none of them registered, and so no table: "
        blocks.append(Paragraph([opening, lacking, "."]))
    rows = [
        row
        | {"kind": each.kind, "analysis": each.analysis["name"], "separate": each.part["separate"]}
        for each in every
        for row in each.rows
    ]
    return labels.frame(run, rows, _SCHEMA), blocks or [Paragraph(_NOTHING)]


def tables(run: Run, every: list[Tested]) -> Iterator[Table]:
    """One for each kind that has rows."""
    for kind, table in (("anova", _anova), ("pairs", _pairs), ("likelihood_ratio", _ratios)):
        if own := [each for each in every if each.kind == kind and each.rows]:
            yield table(run, own)


def _lacking(every: list[Tested]) -> list[Tested]:
    return [*{id(each.part): each for each in every if not each.rows}.values()]


def _anova(run: Run, every: list[Tested]) -> Table:
    rows = [row for each in every for row in each.rows]
    has_epsilon = any(row["epsilon"] is not None for row in rows)
    columns: list[Column] = [
        ("Term", lambda row: row["term"]),
        (italic("F"), lambda row: statistic(row["statistic"])),
        ([_DF, Span("1", "lowered")], lambda row: _df(row["df_num"])),
        ([_DF, Span("2", "lowered")], lambda row: _df(row["df"])),
        *[("ε", lambda row: _share(row["epsilon"]))] * has_epsilon,
        (_P, lambda row: p_value(row["p_value"], row["alpha"])),
        (_ETA, lambda row: _share(row["effect_size"])),
    ]
    notes: list[Text] = [
        [
            "Where there is an ε, both ",
            _DF,
            " have been multiplied by it, and ",
            _P,
            " follows them.",
        ]
        if has_epsilon
        else "",
        [
            "A model's terms have type III Wald tests: inside an interaction, a term is averaged "
            "over other factors, and taken where numeric predictors are 0. Their ",
            [_ETA, " follows from ", italic("F"), " and its ", _DF, "."],
        ]
        if any(each.part["model"] != "test.rm_anova" for each in every)
        else "",
        [_ETA, " is partial eta squared."],
        ["The ", _P, " values are not corrected for the number of tests."],
    ]
    return _table(run, "Analyses of variance", every, columns, notes)


def _pairs(run: Run, every: list[Tested]) -> Table:
    tests = {row["test"] for each in every for row in each.rows}
    size = joined(
        [_DZ if tests != {"Welch's t"} else "", italic("d") if "Welch's t" in tests else ""], "/"
    )
    columns: list[Column] = [
        ("Contrast", lambda row: row["effect"].replace(" - ", " − ")),
        ("Estimate", lambda row: estimate(row["estimate"], row["std_error"])),
        (italic("SE"), lambda row: number(row["std_error"])),
        ("95% CI", lambda row: interval(row["conf_low"], row["conf_high"])),
        (italic("t"), lambda row: statistic(row["statistic"])),
        (_DF, lambda row: _df(row["df"])),
        (["Corrected\xa0", _P], lambda row: p_value(row["p_corrected"], row["alpha"])),
        (size, lambda row: statistic(row["effect_size"])),
    ]
    notes: list[Text] = [
        "Each estimate is the first level minus the second.",
        ["The two-sided ", _P, " values are corrected for the pairs"],
        "of one factor in one analysis. The intervals are not corrected.",
        "Marginal means weigh the levels of other factors equally, and hold covariates at their "
        "mean, or midway where one has two values." * ("marginal means" in tests),
        [_DZ, " is the mean of the units' own differences over their SD, without covariates."]
        if tests != {"Welch's t"}
        else "",
        ["Welch's tests have Cohen's ", italic("d"), ", by the pooled SD."]
        if "Welch's t" in tests
        else "",
    ]
    return _table(run, "Pairwise contrasts", every, columns, notes)


def _ratios(run: Run, every: list[Tested]) -> Table:
    columns: list[Column] = [
        ("Terms tested", lambda row: row["term"]),
        ("χ²", lambda row: statistic(row["statistic"])),
        (_DF, lambda row: _df(row["df_num"])),
        (_P, lambda row: p_value(row["p_value"], row["alpha"])),
    ]
    notes: list[Text] = [
        "Each row compares the model with that without those terms (type III). Both were fitted by "
        "maximum likelihood.",
        ["The ", _P, " values are not corrected for the number of tests."],
    ]
    return _table(run, "Likelihood-ratio tests", every, columns, notes)


def _table(
    run: Run, title: str, every: list[Tested], columns: list[Column], notes: list[Text]
) -> Table:
    columns = [columns[0], (italic("n"), _units), *columns[1:]]
    groups = [*groups_of(run, every, lambda row: [cell(row) for _, cell in columns])]
    inner = dict.fromkeys(labels.shown(run, name) for name in across(every).values())
    headers = [*[", ".join(inner)] * bool(inner), *(header for header, _ in columns)]
    notes = [[italic("n"), " counts subjects, unless a heading says otherwise."], *notes]
    chosen = dict.fromkeys(each.analysis["name"] for each in every if each.part["registered"])
    several = [
        code(a["name"])
        for a in run.record["methods"]["analyses"]
        if a["name"] in chosen and a["universes"] > len(a["parts"])
    ]
    notes += [["The registered universe is shown for ", listed(several), "."]] if several else []
    notes.append(labels.clipping_note(each.part for each in every))
    note = joined([italic("Note."), *notes, labels.omission_note(run)])
    return Table(title, headers, groups, note, range(1 + bool(inner)))


def _units(row: Row) -> str:
    return count(row["n_clusters"] if row["status"] in ON_CURVE else None)


def _df(value: float | None) -> str:
    if value is None or math.isinf(value):
        return ABSENT if value is None else "∞"
    return f"{value:,.2f}".removesuffix(".00")


def _share(value: float | None) -> str:
    if value is None:
        return ABSENT
    return "<\xa0.001" if 0 < value < 0.0005 else f"{value:.3f}".removeprefix("0")

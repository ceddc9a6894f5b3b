"""The rows of a run that are an ANOVA's terms, pairwise contrasts or likelihood-ratio tests."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from manyways_outputs.manuscript import labels
from manyways_outputs.manuscript.labels import ON_CURVE, Described
from manyways_outputs.runs import Run, own_name

Row = dict[str, Any]

NUMBERS = (
    "estimate", "std_error", "conf_low", "conf_high", "statistic", "df_num", "df", "epsilon",
    "p_value", "p_corrected", "effect_size",
)  # fmt: skip
WORDS = ("outcome", "test", "correction", "factor", "level", "versus")
_OF_FUNCTIONS = {"test.rm_anova": "anova", "test.pairwise": "pairs"}
_OF_EFFECTS = {"F": "anova", "pairs": "pairs", "LRT": "likelihood_ratio"}
_CALL = re.compile(r"\s*(F|LRT|pairs)\((.*)\)\s*(?:\[\d+\])?\s*", re.DOTALL)


class Tested(NamedTuple):
    """One analysis under one set of `separate` options, with its `rows` of one `kind`.

    It has none where it has several universes, and none of them is the registered one.
    """

    kind: str
    analysis: Described
    part: Described
    alpha: float
    rows: list[Row]


def kind_of(part: Described, effect: str) -> str | None:
    if match := _CALL.fullmatch(part["settings"].get("effects", {}).get(effect, "")):
        return _OF_EFFECTS[match[1]]
    return _OF_FUNCTIONS.get(part["model"])


def tested_in(run: Run) -> Iterator[Tested]:
    decisions = [decision["name"] for decision in run.record["decisions"]]
    for analysis, part in labels.parts(run):
        found: dict[str, Tested] = {}
        for curve, described in labels.curves_of(run, analysis, part):
            if (kind := kind_of(part, curve.effect)) is None:
                continue
            own = found.setdefault(kind, Tested(kind, analysis, part, curve.alpha, []))
            if part["registered"] or described["universes"] == 1:
                rows = curve.results.filter(universe=part["universe"]).to_dicts()
                own.rows.extend(_row(row, part, decisions) for row in rows)
        yield from found.values()


def _row(result: Row, part: Described, decisions: list[str]) -> Row:
    known = ("effect", "universe", "n_obs", "n_clusters", "status", "message")
    names = (*WORDS, *NUMBERS * (result["status"] in ON_CURVE))
    row = dict.fromkeys(NUMBERS) | {name: result[name] for name in known}
    row |= {name: result.get(own_name(name, decisions)) for name in names}
    match = _CALL.fullmatch(text := part["settings"].get("effects", {}).get(row["effect"], ""))
    terms = match[2].strip() if match and match[1] != "pairs" else ""
    # A name that the spec gives says more, but only the terms say what was tested.
    shown = terms if text == row["effect"] else f"{row['effect']} ({terms})"
    return row | {"term": shown if terms else row["effect"]}

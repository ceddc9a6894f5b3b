"""The pairwise tests over a raincloud: made here, or read from an analysis."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtr

from manyways_outputs.comparisons.compared import ComparedTables
from manyways_outputs.comparisons.kinds import OWN_TEST, RaincloudOptions
from manyways_outputs.diagnostics import observations
from manyways_outputs.manuscript.wording import level
from manyways_outputs.parts.numerals import counted
from manyways_outputs.signals.kinds import names_in
from manyways_outputs.signals.table import Signal

_MOST_LEVELS = 10
_OF_A_MODEL = "marginal means"
_CORRECTIONS = {
    "bonferroni": "Bonferroni-corrected",
    "holm": "Holm-corrected",
    "none": "not corrected",
}


class Bracket(NamedTuple):
    """Between the levels at `left` and `right`. `p` is corrected."""

    panel: int
    left: int
    right: int
    p: float


class Tests(NamedTuple):
    brackets: list[Bracket]
    sentences: list[str]
    alpha: float = 0.05


def tests_of(
    signal: Signal, options: RaincloudOptions, rows: pl.DataFrame, means: pl.DataFrame
) -> Tests:
    """`rows` have their `panel` and `x`, and `means` the `value` of each `cluster` there."""
    if options.brackets is None:
        return Tests([], [])
    if not 2 <= (count := rows["x"].n_unique()) <= _MOST_LEVELS:
        raise ValueError(f"`brackets` needs 2 to {_MOST_LEVELS} levels of `by`, not {count}.")
    if options.brackets == OWN_TEST:
        return _paired_t(signal, options, rows, means)
    if not isinstance(signal.tables, ComparedTables):
        raise ValueError(f'The results of the analysis "{options.brackets}" were not given.')
    return _of_analysis(signal, signal.tables, options, rows, means)


def _differences(means: pl.DataFrame, panel: int, first: int, second: int) -> np.ndarray:
    a, b = (means.filter(panel=panel, x=x) for x in (first, second))
    both = a.join(b, on="cluster")
    return (both["value"] - both["value_right"]).to_numpy()


def _paired_t(
    signal: Signal, options: RaincloudOptions, rows: pl.DataFrame, means: pl.DataFrame
) -> Tests:
    factors = observations.factors_named(signal.tables, names_in(options.by))
    # Rows that lack a level are drawn, but are no condition to compare.
    is_level = np.all([f.codes < len(f.levels) - 1 for f in factors], axis=0)
    pairs = list(combinations(sorted(rows["x"].filter(is_level).unique()), 2))
    brackets, sizes, panels = [], [], sorted(rows["panel"].unique())
    rounding = 1e-13 * np.abs(means["value"].to_numpy()).max()
    for panel in panels:
        for pair in pairs:
            differences = _differences(means, panel, *pair)
            if (n := len(differences)) > 1 and (spread := differences.std(ddof=1)) > rounding:
                p = 2 * stdtr(n - 1, -abs(differences.mean()) / spread * np.sqrt(n))
                brackets.append(Bracket(panel, *pair, min(p * len(pairs), 1.0)))
                sizes.append(n)
    if not brackets:
        raise ValueError(
            f'`brackets: paired_t` needs two levels of "{signal.cluster or "cluster"}" with '
            "different changes between two levels of `by`. For separate groups, name an analysis "
            "that uses test.pairwise."
        )
    text = f"Brackets: two-sided paired t tests ({_sizes(sizes)})"
    if len(pairs) > 1:
        text += f", Bonferroni-corrected for {len(pairs)} pairs"
        text += " within each panel" * (len(panels) > 1)
    elif len(panels) > 1:
        text += ", not corrected for the number of panels"
    return Tests(brackets, [f"{text}.", _untested(len(pairs) * len(panels) - len(brackets))])


def _of_analysis(
    signal: Signal,
    tables: ComparedTables,
    options: RaincloudOptions,
    rows: pl.DataFrame,
    means: pl.DataFrame,
) -> Tests:
    name = f'the analysis "{options.brackets}"'
    if tables.fault:
        raise ValueError(f"`brackets` cannot show {name}. {tables.fault}")
    if tables.absent:
        return Tests([], [f"No brackets: {name} {tables.absent}"])
    pairs = _matching(signal, tables, options, name)
    owners = rows.select("panel", "variant").unique()
    if owners["panel"].is_duplicated().any() or owners["variant"].is_duplicated().any():
        raise ValueError(
            f"`brackets` shows {name} for one universe's whole table, and a panel here is not "
            "that. Put each free decision in `panels`, and no column; or use `brackets: paired_t`."
        )
    [factor] = observations.factors_named(tables, names_in(options.by))
    found = pl.DataFrame({"code": factor.codes, "x": rows["x"]}).unique().rows()
    places = {factor.levels[code]: x for code, x in found if factor.is_level(code)}
    # A model spells true and false as R does.
    places = {label.upper(): x for label, x in places.items()} | places
    brackets, is_other = [], False
    for row in pairs.join(owners, on="variant", maintain_order="left").to_dicts():
        a, b = (places.get(row[key], places.get(_short(row[key]))) for key in ("level", "versus"))
        if a is None or b is None:
            continue
        brackets.append(Bracket(row["panel"], min(a, b), max(a, b), row["p_corrected"]))
        if row["test"] != _OF_A_MODEL:
            is_other |= not _is_of_drawn(row["estimate"], means, row["panel"], a, b)
    methods = (
        f"contrasts of {test} in {model}" if test == _OF_A_MODEL else f"{test} tests"
        for test, model in pairs["test", "model"].unique(maintain_order=True).rows()
    )
    ways = (_CORRECTIONS.get(w, w) for w in pairs["correction"].unique(maintain_order=True))
    possible = len(found) * (len(found) - 1) // 2 * owners.height
    sentences = [
        f"Brackets, from {name}: two-sided {' or '.join(methods)}",
        f"({_sizes(pairs['n_clusters'].to_list())}), {' or '.join(ways)}.",
        f"It takes {tables.where}." if tables.where else "",
        "Its differences are not those of these points, as it takes other rows or units."
        * (is_other and not tables.where),
        "Its fit is singular." * ("singular" in pairs["status"]),
        _untested(possible - len(brackets)),
    ]
    return Tests(brackets, sentences, tables.alpha)


def _matching(
    signal: Signal, tables: ComparedTables, options: RaincloudOptions, name: str
) -> pl.DataFrame:
    """The pairs of this figure's column and levels. Any others would be another test's stars."""
    pairs, by = tables.pairs, names_in(options.by)
    if len(by) > 1 or by[0] not in pairs["factor"] or by[0] in [d.name for d in tables.decisions]:
        factors = " or ".join(pairs["factor"].unique(maintain_order=True))
        raise ValueError(f"`by` must be the column that {name} compares: {factors}.")
    pairs = pairs.filter(pairs["factor"] == by[0])
    column = re.compile(rf"(?<![\w.]){re.escape(signal.column)}(?![\w.])")
    for outcome, test in pairs.select("outcome", "test").unique().rows():
        is_inside = test == _OF_A_MODEL and column.search(outcome)
        if outcome != signal.column and not is_inside:
            raise ValueError(f'The figure draws "{signal.column}", but {name} tests "{outcome}".')
    if pairs.select("variant", "level", "versus").is_duplicated().any():
        raise ValueError(f"There are several sets of pairs of {by[0]} in {name}. Keep one.")
    return pairs


def _short(label: str) -> str:
    """A level that is a decimal, as a figure spells it."""
    try:
        return f"{float(label):.12g}"
    except ValueError:
        return label


def _is_of_drawn(estimate: float, means: pl.DataFrame, panel: int, first: int, second: int) -> bool:
    sides = [means.filter(panel=panel, x=x)["value"].to_numpy() for x in (first, second)]
    if not all(map(len, sides)):
        return False
    paired = _differences(means, panel, first, second)
    drawn = [sides[0].mean() - sides[1].mean(), *([paired.mean()] if len(paired) else [])]
    return bool(np.isclose(drawn, estimate, rtol=0, atol=1e-9 * np.abs(sides[0]).max()).any())


def _sizes(sizes: list[int]) -> str:
    return "n = " + " to ".join(f"{size:,}" for size in dict.fromkeys((min(sizes), max(sizes))))


def _untested(count: int) -> str:
    return f"No test for {counted(count, 'pair')}." if count else ""


def thresholds(alpha: float) -> list[float]:
    """The p-values under which a bracket gains a star."""
    return [alpha, *(each for each in (0.01, 0.001) if each < alpha)]


def reading(tests: Tests, options: RaincloudOptions) -> str:
    if not tests.brackets:
        return ""
    steps = enumerate(thresholds(tests.alpha), 1)
    parts = [f"{'*' * at} p < {level(p)}" for at, p in steps] * (options.bracket_text == "stars")
    if options.significant_only:
        parts.append(f"only pairs with p < {level(tests.alpha)} have a bracket")
    elif parts:
        parts.append("n.s., not significant")
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}." if text else ""

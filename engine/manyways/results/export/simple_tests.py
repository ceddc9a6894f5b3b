"""A registered test as a script."""

from itertools import combinations, compress, product

import numpy as np

from manyways.execution.procedures import columns_named
from manyways.models.corrections import pair_name
from manyways.models.functions import declared_levels
from manyways.results.export import script
from manyways.results.export.case import Case, NoScript
from manyways.results.export.languages import Language, R, comment
from manyways.results.export.sheet import Sheet
from manyways.results.export.variables import dropping, factor_of, usable

_HELPERS = {
    "test.one_sample_t": "mean_test", "test.paired_t": "mean_test", "test.welch_t": "welch_test",
    "test.wilcoxon": "signed_rank_test", "test.mann_whitney": "rank_sum_test",
    "test.binomial": "proportion_test", "test.rm_anova": "within_anova",
    "test.pairwise": "mean_test",
}  # fmt: skip
_UNPAIRED = ("test.welch_t", "test.mann_whitney")
_TOLERANCE = 1e-6


def write(case: Case, sheet: Sheet, language: Language) -> str:
    question, call, value = case.universe.question, language.call, language.value
    function = question.function
    assert function is not None
    if function.name not in _HELPERS:
        raise NoScript(f"There is no script for {function.name}. Its rows are in data.csv.")
    options = {name: option.default for name, option in function.options.items()} | question.options
    compare = options.get("compare") or {}
    named = {key: [sheet.names[n] for n in each] for key, each in columns_named(options).items()}

    lines = script.reading(sheet, language)
    for name, levels in compare.items():
        labels = declared_levels(tuple(levels), sheet.columns[name])
        lines.append(
            language.set_column(sheet.names[name], factor_of(sheet, name, labels, language))
        )
    lines += ["", "# Drop rows with a missing or infinite value, or a level that is not listed."]
    lines.append(dropping(language, usable(language, [n for each in named.values() for n in each])))
    lines += ["", f"# ---- {function.name} ----", ""]
    units = call("units_of", "d", language.values(named["paired_by"]))
    outcome, factors = language.column(named["outcome"][0]), map(language.column, named["compare"])
    lines.append(language.assign("means", call("cell_means", outcome, units, *factors)))
    by_pair, helper = function.name == "test.pairwise", _HELPERS[function.name]
    if function.name not in _UNPAIRED and compare and not by_pair:
        lines.append(_complete("means", language))

    numbers = sheet.columns[options["outcome"]].numbers
    spread, checks = float(np.std(numbers[np.isfinite(numbers)])), []
    for number, row in enumerate(case.answered, 1):
        if by_pair:
            lines += ["", comment(f"Effect: {case.asked(row)}")]
            lines.append(_pair(compare, case.asked(row), language))
            lines += [_complete("pair", language)] * bool(named["paired_by"])
            helper, further = helper if named["paired_by"] else "welch_test", {"against": "0"}
        elif function.name == "test.rm_anova":
            lines += ["", comment(f"Effect: {case.asked(row)}")]
            further = {
                "sizes": language.values(map(len, compare.values())),
                "tested": language.values(_tested(list(compare), case.asked(row))),
                "correction": value(options["correction"]),
            }
        else:
            further = {
                key: value(options[key]) for key in ("against", "direction") if key in options
            }
        code = call(helper, "pair" if by_pair else "means", **further)
        lines.append(language.assign(result := f"effect_{number}", code))
        quantities = (name for name in script.QUANTITIES if name != "n_obs")
        checks.append(script.check(language, row, result, quantities, spread))
    return script.assemble(case, language, _TOLERANCE, [*lines, *script.verdict(language, checks)])


def _complete(name: str, language: Language) -> str:
    whole = f"na.omit({name})" if language is R else f"{name}[~np.isnan({name}).any(axis=1)]"
    return language.assign(name, whole) + "  # Units that lack a cell are dropped."


def _pair(compare: dict[str, list[str]], effect: str, language: Language) -> str:
    [(factor, levels)] = compare.items()
    a, b = next(
        (a, b)
        for a, b in combinations(range(len(levels)), 2)
        if pair_name(factor, levels[a], levels[b]) == effect
    )
    code = f"means[, c({a + 1}, {b + 1})]" if language is R else f"means[:, [{a}, {b}]]"
    return language.assign("pair", code)


def _tested(factors: list[str], term: str) -> tuple[bool, ...]:
    """Which factors a term has. Their names may hold colons, so it cannot just be split."""
    return next(
        chosen
        for chosen in product((False, True), repeat=len(factors))
        if ":".join(compress(factors, chosen)) == term
    )

"""A registered test as a script."""

from itertools import compress, product

import numpy as np

from manyways.execution.procedures import columns_named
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
    if function.name not in _UNPAIRED and compare:
        whole = "na.omit(means)" if language is R else "means[~np.isnan(means).any(axis=1)]"
        lines.append(language.assign("means", whole) + "  # Units that lack a cell are dropped.")

    numbers = sheet.columns[options["outcome"]].numbers
    spread, checks = float(np.std(numbers[np.isfinite(numbers)])), []
    for number, row in enumerate(case.answered, 1):
        if function.name == "test.rm_anova":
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
        code = call(_HELPERS[function.name], "means", **further)
        lines.append(language.assign(result := f"effect_{number}", code))
        quantities = (name for name in script.QUANTITIES if name != "n_obs")
        checks.append(script.check(language, row, result, quantities, spread))
    return script.assemble(case, language, _TOLERANCE, [*lines, *script.verdict(language, checks)])


def _tested(factors: list[str], term: str) -> tuple[bool, ...]:
    """Which factors a term has. Their names may hold colons, so it cannot just be split."""
    return next(
        chosen
        for chosen in product((False, True), repeat=len(factors))
        if ":".join(compress(factors, chosen)) == term
    )

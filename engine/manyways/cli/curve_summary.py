"""The few lines that a run prints about each curve."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from manyways.api.results import Results
from manyways.cli.wording import counted, heading
from manyways.inference.sensitivity import varies
from manyways.models.model import ON_CURVE
from manyways.results.notes import own_name
from manyways.results.sensitivity import SHARE_COLUMNS, sampled_fraction
from manyways_outputs.parts.numerals import p_in_digits, percent

_ODD = ("singular", "skipped", "failed", "unconverged")
_MOST_TERMS, _LEAST_SHARE, _LARGE_REMAINDER = 3, 0.01, 0.1


def curve_lines(results: Results) -> Iterator[str]:
    curves = results.record["curves"]
    tests = sum(curve["primary"] is not None for curve in curves)
    in_own_units = []
    for curve in curves:
        rows = results.rows_of(curve)
        on_curve = rows["status"].is_in(ON_CURVE)
        kept = rows.filter(on_curve)
        estimates = kept["estimate"].drop_nulls().to_numpy()
        if curve["universes"] == kept.height == 1 and curve["inference"]["method"] == "none":
            row = kept.row(0, named=True)
            answer = _answer(row, curve["inference"]["alpha"])
            yield f"{heading(curve)}: {answer}" + ", singular" * (row["status"] == "singular")
            continue
        sampled = sampled_fraction(results.record, curve) < 1
        grid = curve["universes"] if sampled else None
        yield f"\n{heading(curve)}: {_universes(rows, kept, grid)}"
        lines = [
            _spread(kept, estimates, curve["inference"]["alpha"]),
            _joint(curve, kept, tests) if kept.height else "",
            _decisions(results, curve, estimates, sampled),
            _registered(rows, curve) if rows.height > 1 else "",
        ]
        lost = rows.filter(~on_curve).select("status", "message")
        for (status, message), count in Counter(lost.iter_rows()).most_common(3):
            lines.append(f"{count:,} {status}: {message}" if message else "")
        yield from (f"  {line}" for line in lines if line)
        if len(estimates) > 1 and not curve["standardized"]:
            in_own_units.append(curve["analysis"])
    yield ""
    if names := ", ".join(dict.fromkeys(in_own_units)):
        yield (
            f"Note ({names}): Outcomes are not standardised. If options change their units, "
            "the median, the range and the shares of variance mix those units."
        )


def _universes(rows: pl.DataFrame, kept: pl.DataFrame, grid: int | None) -> str:
    statuses = Counter(rows["status"].to_list())
    odd = [f"{statuses[status]:,} {status}" for status in _ODD if statuses[status]]
    if duplicates := kept["duplicate_of"].count():
        odd.insert(0, f"{kept.height - duplicates:,} distinct")
    drawn = f" drawn from {grid:,}" if grid else ""
    return counted(rows.height, "universe") + drawn + (f" ({', '.join(odd)})" if odd else "")


def _spread(kept: pl.DataFrame, estimates: np.ndarray, alpha: float) -> str:
    if kept.height == 1:
        return _answer(kept.row(0, named=True), alpha)
    parts, p_values = [], kept["p_value"].drop_nulls().to_numpy()

    def among(passed: np.ndarray) -> str:
        some = f" of {len(passed):,}" if len(passed) < kept.height else ""
        return percent(float(passed.mean())) + some

    if len(estimates):
        low, median, high = np.quantile(estimates, [0, 0.5, 1])
        parts.append(f"median {median:.4g}, range {low:.4g} to {high:.4g}")
        parts.append(f"{among(estimates > 0)} positive")
    if len(p_values):
        parts.append(f"{among(p_values < alpha)} significant at {alpha:g}")
    return "; ".join(parts)


def _answer(row: dict[str, Any], alpha: float, lead: str = "estimate ") -> str:
    """One universe, with whichever numbers it has."""

    def shown(label: str, column: str, form: str) -> str:
        return "" if row[column] is None else f"{label}{row[column]:{form}}"

    df = [f"{round(x, 1):.10g}" for x in (row["df_num"], row["df"]) if x not in (None, math.inf)]
    p = "" if row["p_value"] is None else f"p {p_in_digits(row['p_value'], alpha)}"
    p = "p < 1e-300" if row["p_value"] == 0 else p
    details = [shown("SE ", "std_error", ".4g"), f"df {' and '.join(df)}" if df else "", p]
    if (corrected := row.get("p_corrected")) is not None:
        details.append(f"corrected {p_in_digits(corrected, alpha)}")
    first = shown(lead, "estimate", ".5g") or shown("statistic ", "statistic", ".4g")
    rest = ", ".join(filter(None, details))
    return f"{first} ({rest})" if first and rest else first or rest


def _registered(rows: pl.DataFrame, curve: dict[str, Any]) -> str:
    for row in rows.filter(rows["universe"] == (curve["registered"] or "")).iter_rows(named=True):
        if row["status"] not in ON_CURVE:
            return f"registered: {row['status']}. {row['message'] or ''}".strip()
        answer = _answer(row, curve["inference"]["alpha"], "")
        return f"registered: {answer}" + ", singular" * (row["status"] == "singular")
    return ""


def _joint(curve: dict[str, Any], kept: pl.DataFrame, tests: int) -> str:
    settings, draws, primary = curve["inference"], curve["draws"], curve["primary"]
    if settings["method"] == "none":
        return "no joint test: `method` is none."
    if primary is None:
        return f"no joint test: {curve.get('untested_because') or 'No universe has a statistic.'}"
    details = []
    if primary["test"] == "median":
        details.append("of the median, as there are no p-values")
    if settings["method"] != "flip":
        details.append(f"{settings['method']}, {counted(draws, 'draw')}")
    if settings["direction"] != "both":
        details.append(f"one-sided, {settings['direction']}")
    # A universe counts towards `max` only if it has a z, and towards `median` with an estimate.
    tested = kept["p_adjusted"].count() if primary["test"] == "max" else curve["tested"]
    if tested < kept.height:
        details.append(f"over {tested:,} of {kept.height:,} universes")
    if curve["exact"] and round(primary["p"] * draws) == 1 + (settings["direction"] == "both"):
        details.append(f"the least that {counted(draws.bit_length() - 1, 'cluster')} allow")
    p, corrected = (
        "<= " * is_bound + p_in_digits(value, settings["alpha"], is_bound=is_bound)
        for value, is_bound in (
            (primary["p"], primary["is_bound"]),
            (primary["holm"], primary["holm_is_bound"]),
        )
    )
    line = f"joint p {p}"
    line += f" ({'; '.join(details)})" if details else ""
    return line + f"; Holm over {tests:,} curves: {corrected}" * (tests > 1)


def _decisions(
    results: Results, curve: dict[str, Any], estimates: np.ndarray, sampled: bool
) -> str:
    if not varies(estimates):
        return ""
    separate = [d["name"] for d in results.record["decisions"] if d["separate"]]
    table = results.rows_of(curve, results.sensitivity)
    rows = table.select(own_name(name, separate) for name in SHARE_COLUMNS).rows()
    if not rows:
        return "share of variance: too few universes were drawn to tell" if sampled else ""
    *terms, remainder = rows
    largest = sorted(terms, key=lambda row: -round(row[3], 9))[:_MOST_TERMS]
    shown = [row for row in largest if row[3] >= _LEAST_SHARE]
    if remainder[3] >= _LARGE_REMAINDER:
        shown.append(remainder)
    parts = []
    for kind, name, other, share, low, high in shown:
        limits = "" if low is None else f" ({percent(low)} to {percent(high)})"
        label = " x ".join(filter(None, [name, other])) or kind
        parts.append(f"{label} {percent(share)}{limits}")
    return f"share of variance: {', '.join(parts) or 'no decision or pair has 1%'}"

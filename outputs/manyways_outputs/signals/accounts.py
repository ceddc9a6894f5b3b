"""Phrases that the captions of signals share."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from manyways_outputs.diagnostics import observations
from manyways_outputs.diagnostics.sections import NO_ROWS
from manyways_outputs.parts.assembly import notice
from manyways_outputs.parts.numerals import counted
from manyways_outputs.signals.table import AXIS_UNITS, Signal

_MOST_LISTED = 4


def number(value: float) -> str:
    return f"{value:z.6g}".replace("-", "−")


def interval(span: Sequence[float], unit: str = "") -> str:
    return f"{' to '.join(dict.fromkeys(map(number, span)))} {unit}".strip()


def listed(words: Sequence[str]) -> str:
    if len(words) > _MOST_LISTED + 1:
        words = [*words[:_MOST_LISTED], f"{len(words) - _MOST_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def how_many(counts: pl.Series, noun: str, plural: str = "") -> str:
    """One count, or the least and the greatest."""
    least, *more = counts.filter(counts > 0).unique().sort().to_list() or [0]
    return (
        f"{least:,} to {counted(more[-1], noun, plural)}" if more else counted(least, noun, plural)
    )


def clusters(signal: Signal, counts: pl.Series) -> str:
    name = signal.shown(signal.cluster or "")
    if name in ("subject", "participant", "trial", "session", "recording", "item"):
        return how_many(counts, name)
    return how_many(counts, f"level of {name}", f"levels of {name}")


def unplaced(rows: pl.DataFrame, axes: dict[str, str]) -> str:
    """Rows that have no place. `axes` maps columns of `rows` to the table's names for them."""
    count = rows.filter(pl.any_horizontal(pl.col(list(axes)).is_null())).height
    lacking = " or ".join(axes.values())
    return f"Left off: {counted(count, 'row')} with no {lacking}." if count else ""


def marking(signal: Signal, name: str, rows: pl.DataFrame, keys: Sequence[str]) -> str:
    """The end of a sentence, which says when the column `name` marks something."""
    where = " at any of the points averaged" * (rows.n_unique(keys) < rows.height)
    if name == "significant" and signal.is_a_test:
        if not rows["flag"].any():
            return "none, since no significant cluster lies here."
        caution = "A cluster test does not establish where or when an effect begins."
        return f"where a cluster is significant{where}. {caution}"
    if not rows["flag"].any():
        return f"none, since {signal.shown(name)} is never true here."
    return f"where {signal.shown(name)} is true{where}."


def panelling(names: Sequence[str]) -> str:
    return f"Panels: {' by '.join(names)}." if names else ""


def nothing_to_draw(signal: Signal, where: str = "") -> alt.VConcatChart:
    message = f"No row has a value to draw{where}." if signal.rows.height else NO_ROWS
    account = f"{observations.rows_account(signal.tables, signal.rows)}."
    sentences = [account, *observations.closing(signal.tables)]
    return notice(signal.options, signal.heading, message, sentences)


def of_test(signal: Signal) -> str:
    """What a cluster test's table says of itself, where that is the same in every row."""
    ends = {axis: (f"{axis}_from", f"{axis}_to") for axis in AXIS_UNITS}
    names = ("test", "n", "draws", "channels", *(name for pair in ends.values() for name in pair))
    found = {name: signal.read(name, "").unique() for name in names if name in signal.names}
    about = {name: own[0] for name, own in found.items() if len(own) == own.count() == 1}
    words = {"test": "{}", "n": "n = {}", "draws": "{} permutations"}
    parts = [text.format(about[name]) for name, text in words.items() if name in about]
    means = (
        [counted(str(about["channels"]).count(", ") + 1, "channel")] if "channels" in about else []
    )
    for axis, pair in ends.items():
        if about.keys() >= {*pair}:
            means.append(interval([about[name] for name in pair], AXIS_UNITS[axis]))
    parts += [f"on the mean of {listed(means)}"] * bool(means)
    return f"Cluster test: {', '.join(parts)}." if parts else ""

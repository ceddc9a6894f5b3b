"""Sentences that say what a figure's means are of."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from manyways_outputs.diagnostics import observations
from manyways_outputs.diagnostics.sections import NO_ROWS
from manyways_outputs.parts.assembly import notice
from manyways_outputs.parts.numerals import counted
from manyways_outputs.signals.kinds import names_in
from manyways_outputs.signals.table import AXIS_UNITS, OF_A_TEST, Signal

_MOST_LISTED = 4
# They describe a row, and are nothing to average over.
_NOT_KEYS = ("trials", "significant")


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


def averaging(
    signal: Signal, rows: pl.DataFrame, keys: Sequence[str], counts: pl.Series, axes: Sequence[str]
) -> list[str]:
    """What was averaged for each combination of `keys`. The columns `axes` are drawn, not averaged.

    `rows` are those drawn, each with its `index` in the table. `counts` are of clusters.
    """
    options, over, only = signal.options, [], []
    grouped = [name for key in options.groupings for name in names_in(getattr(options, key))]
    free = [n for n in signal.names if n not in (*axes, *grouped, signal.cluster, signal.column)]

    def column(name: str) -> pl.Series:
        return signal.read(name, "").gather(rows["index"])

    if "channel" in free:
        channels = column("channel")
        if channels.n_unique() == 1:
            only.append(f"channel {channels[0]}")
        else:
            sets = rows.select("panel", "cluster", channel=channels).group_by("panel", "cluster")
            sizes = sets.agg(pl.col("channel").n_unique())["channel"]
            over += [how_many(sizes, "channel")] if (sizes > 1).any() else []
    for name in (name for name in AXIS_UNITS if name in free):
        places = column(name).drop_nulls()
        if places.dtype.is_numeric() and len(places := places.cast(pl.Float64).drop_nans()):
            ends = places.to_numpy().min(), places.to_numpy().max()
            (only if ends[0] == ends[1] else over).append(interval(ends, AXIS_UNITS[name]))
    known = ("channel", "unit", *AXIS_UNITS, *_NOT_KEYS, *OF_A_TEST * signal.is_a_test)
    others = {name: column(name) for name in free if name not in known}
    others = {
        signal.shown(name): values
        for name, values in others.items()
        if not (values.dtype.is_float() or values.dtype.is_nested())
    }
    for decision in (d for d in signal.tables.decisions if d.name not in grouped):
        taken = [variant.choices.get(decision.name) for variant in signal.tables.variants]
        if len(set(taken)) > 1:
            others[f"the options of {decision.full_label}"] = pl.Series(taken).gather(
                rows["variant"]
            )
    over += _varying(rows.select(*keys, "cluster"), others)
    mean, first = "", "Averaged"
    if signal.cluster and (counts > 1).any():
        mean = f"Mean of {clusters(signal, counts)}"
        first = f"{mean}, each first averaged"
    elif signal.cluster:
        mean = clusters(signal, counts) + " at a time" * (rows["cluster"].n_unique() > 1)
        first = f"{mean}, averaged"
    mean = f"{first} over {listed(over)}" if over else mean
    lost = rows["value"].null_count()
    return [
        _of_test(signal) if signal.is_a_test else "",
        f"{mean}." if mean else "",
        f"At {listed(only)}." if only else "",
        f"Left off: {counted(lost, 'missing or infinite value')}." if lost else "",
    ]


def unplaced(rows: pl.DataFrame, axes: dict[str, str]) -> str:
    """Rows that have no place. `axes` maps columns of `rows` to the table's names for them."""
    count = rows.filter(pl.any_horizontal(pl.col(list(axes)).is_null())).height
    lacking = " or ".join(axes.values())
    return f"Left off: {counted(count, 'row')} with no {lacking}." if count else ""


def marking(signal: Signal, name: str, rows: pl.DataFrame, keys: Sequence[str]) -> str:
    """The end of a sentence, which says when the column `name` marks something."""
    if not rows["flag"].any():
        return f"none, since {signal.shown(name)} is never true here."
    is_reduced = rows.n_unique(keys) < rows.height
    text = f"where {signal.shown(name)} is true{' in any of the rows averaged' * is_reduced}."
    is_a_test = name == "significant" and signal.is_a_test
    return text + " A cluster test does not establish where or when an effect begins." * is_a_test


def panelling(names: Sequence[str]) -> str:
    return f"Panels: {' by '.join(names)}." if names else ""


def nothing_to_draw(signal: Signal, where: str = "") -> alt.VConcatChart:
    message = f"No row has a value to draw{where}." if signal.rows.height else NO_ROWS
    account = f"{observations.rows_account(signal.tables, signal.rows)}."
    sentences = [account, *observations.closing(signal.tables)]
    return notice(signal.options, signal.heading, message, sentences)


def _of_test(signal: Signal) -> str:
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


def _varying(groups: pl.DataFrame, columns: dict[str, pl.Series]) -> list[str]:
    """The columns that differ within some group."""
    if not columns:
        return []
    hashed = {str(at): values.hash() for at, values in enumerate(columns.values())}
    differs = (pl.col(at).min() != pl.col(at).max() for at in hashed)
    found = groups.with_columns(**hashed).group_by(groups.columns).agg(differs)
    return [name for at, name in zip(hashed, columns, strict=True) if found[at].any()]

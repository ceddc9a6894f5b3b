"""Read a step's long table: its values, their unit, its axes and its groups.

Users' names never reach polars, which reads one such as "*" as a pattern.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from manyways_outputs.diagnostics import observations
from manyways_outputs.diagnostics.observations import NO_LEVEL, Factor, _stacked
from manyways_outputs.panel_rows import DOES_NOT_APPLY
from manyways_outputs.signals.kinds import Names, SignalOptions, names_in
from manyways_outputs.step_tables import StepTables

AXIS_UNITS = {"time": "s", "frequency": "Hz"}
OF_A_TEST = ("statistic", "cluster", "p_value", "significant")
_NOT_VALUES = ("x", "y", "difference", *AXIS_UNITS, *OF_A_TEST)
# Values that say nothing without the name of their column.
_MUTE = ("yes", "no", "true", "false", "none", NO_LEVEL, DOES_NOT_APPLY.lower())


@dataclass(frozen=True)
class Grouping:
    """Combinations of decisions and columns. `codes` index `levels` and `labels` for each row."""

    names: list[str]
    levels: list[tuple[int, ...]]
    labels: list[str]
    codes: pl.Series


class Signal:
    """`rows` has each row's `variant`, `value` (null unless finite) and `cluster`."""

    def __init__(self, tables: StepTables, options: SignalOptions) -> None:
        self.tables, self.options = tables, options
        self.names = observations.column_names(tables)
        self.is_a_test = {*OF_A_TEST} <= {*self.names}
        self.column = options.column or self._usual_column()
        self.heading = observations.heading_of(tables)
        rows = observations.observe(tables, self.column, numeric=True)
        self.cluster = options.cluster or ("subject" if "subject" in self.names else None)
        self.rows = rows.with_columns(
            cluster=_codes(self.read(self.cluster, "cluster")) if self.cluster else pl.lit(0)
        )

    def read(self, name: str, key: str) -> pl.Series:
        """A column that the option `key` names, or without one, that the figure needs."""
        if name not in self.names:
            advice = f"Set `{key}` to one of" if key else "This kind of figure needs it. It has"
            raise ValueError(
                f'The step "{self.tables.step}" has no column "{name}". '
                f"{advice}: {', '.join(self.names)}."
            )
        return _stacked(self.tables, name)

    def places(self, name: str, key: str = "") -> pl.Series:
        """Positions along an axis. Those that differ by rounding error alone are made one."""
        self.read(name, key)
        values = observations.observe(self.tables, name, numeric=True)["value"]
        reach = values.abs().max()
        if not isinstance(reach, float) or not reach:
            return values
        scale = 10.0 ** (11 - math.floor(math.log10(reach)))
        # Adding zero turns −0 into 0.
        return (values * scale).round() / scale + 0.0

    def flags(self, name: str | None, key: str) -> pl.Series:
        """A column of true and false, in which a missing value is false."""
        if name is None:
            return pl.repeat(False, self.rows.height, eager=True)
        values = self.read(name, key)
        is_binary = values.dtype.is_numeric() and set(values.drop_nulls().unique()) <= {0, 1}
        if values.dtype not in (pl.Boolean, pl.Null) and not is_binary:
            raise ValueError(f'`{key}` needs a column of true and false, and "{name}" is not one.')
        return values.cast(pl.Boolean).fill_null(False)

    def grouping(self, names: Names, key: str, most: int) -> Grouping:
        """The combinations that occur. The first name varies slowest."""
        given = names_in(names)
        if not given:
            return Grouping([], [()], [""], pl.zeros(self.rows.height, pl.UInt32, eager=True))
        try:
            factors = observations.factors_named(self.tables, given)
        except ValueError as error:
            raise ValueError(str(error).replace("`by`", f"`{key}`")) from None
        ranked = [self._ranked(name, f) for name, f in zip(given, factors, strict=True)]
        keyed = pl.DataFrame({str(at): codes for at, (codes, _) in enumerate(ranked)})
        found = keyed.unique().sort(keyed.columns)
        if found.height > most:
            raise ValueError(
                f"`{key}` makes {found.height:,} groups, and at most {most} can be drawn. "
                "Keep some with `where`."
            )
        labels = [
            ", ".join(shown[code] for (_, shown), code in zip(ranked, level, strict=True))
            for level in found.rows()
        ]
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise ValueError(f'Two groups of `{key}` would both be shown as "{twice}".')
        codes = keyed.join(found.with_row_index(), keyed.columns, maintain_order="left")["index"]
        return Grouping([self.shown(f.label) for f in factors], found.rows(), labels, codes)

    def shown(self, name: str) -> str:
        return self.options.labels.get(name, name)

    @cached_property
    def units(self) -> pl.Series:
        """The unit of each row's value, or empty text."""
        if self.is_a_test:
            is_measured = self.column == "difference"
        else:
            is_measured = (
                self.column == self.tables.feature or self.tables.feature not in self.names
            )
        none = pl.repeat("", self.rows.height, eager=True)
        if "unit" not in self.names or not is_measured:
            return none
        units = self.read("unit", "").cast(pl.String).fill_null("")
        # Among several measures, such as power and its logarithm, it may be another's unit.
        # Units that differ are kept even so, lest they be put on one scale.
        is_sure = self.column == self._usual_column() or self.is_a_test
        return units if is_sure or units.n_unique() > 1 else none

    def title(self, name: str, unit: str | None = None) -> str:
        """Of an axis."""
        unit = AXIS_UNITS.get(name, "") if unit is None else unit
        usual = name.capitalize() if name in (*AXIS_UNITS, "channel") else name
        if name == "statistic" and "test" in self.names:
            tests = self.read("test", "").drop_nulls().unique()
            usual = str(tests[0]) if len(tests) == 1 else usual
        words = self.options.labels.get(name, usual)
        return f"{words} ({unit})" if unit else words

    def title_of_means(self, unit: str, rows: pl.DataFrame, keys: Sequence[str]) -> str:
        """A mean of t or F values is none itself, and must not be read against their threshold."""
        title = self.title(self.column, unit)
        is_statistic = self.is_a_test and self.column == "statistic"
        return f"Mean {title}" if is_statistic and rows.n_unique(keys) < rows.height else title

    def _usual_column(self) -> str:
        if self.is_a_test or self.tables.feature in self.names:
            return "statistic" if self.is_a_test else self.tables.feature
        # A step that only filters or joins a table has no feature of its own.
        schema = self.tables.variants[0].rows.schema
        floats = [n for n, kind in schema.items() if kind.is_float() and n not in _NOT_VALUES]
        named = [getattr(self.options, key, None) for key in ("x", "y")]
        floats = [name for name in floats if name not in named]
        return floats[0] if len(floats) == 1 else self.tables.feature

    def _ranked(self, name: str, factor: Factor) -> tuple[pl.Series, list[str]]:
        """Each row's place among the levels, as `order` has them, and the levels' labels."""
        first = [f"{v:.12g}" if isinstance(v, float) else str(v) for v in self.options.order]
        levels = factor.levels
        order = sorted(range(len(levels)), key=lambda at: [*first, levels[at]].index(levels[at]))

        def label(level: str) -> str:
            if factor.of_variants is None and f"{name}={level}" in self.options.labels:
                return self.options.labels[f"{name}={level}"]
            is_mute = level.lower() in _MUTE or not any(map(str.isalpha, level))
            return f"{self.shown(factor.label)}: {level}" if is_mute else level

        places = pl.Series(order).arg_sort()
        return places.gather(factor.codes), [label(levels[at]) for at in order]


def one_unit(units: pl.Series, advice: str) -> str:
    """Refuse to put different units on one scale."""
    found = units.unique().sort().to_list()
    if len(found) > 1:
        listed = ", ".join(unit or "none" for unit in found)
        raise ValueError(f"The values have different units ({listed}). {advice}")
    return found[0] if found else ""


def within_clusters(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Each cluster's mean `value` for these keys, and whether any of its rows has a `flag`."""
    return rows.group_by(*keys, "cluster").agg(pl.col("value").mean(), pl.col("flag").any())


def over_clusters(means: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The mean `value` of the `n` clusters that have one, their `sd`, and any `flag`."""
    value = pl.col("value")
    summary = {"n": value.count(), "sd": value.std(), "flag": pl.col("flag").any()}
    return means.group_by(keys).agg(value.mean(), **summary).sort(keys)


def inside(name: str, span: Sequence[float] | None) -> pl.Expr:
    """Whether a row has a place on this axis, between two edges that are included."""
    if span is None:
        return pl.col(name).is_not_null()
    slack = 1e-6 * (span[1] - span[0])
    return pl.col(name).is_between(span[0] - slack, span[1] + slack)


def _codes(values: pl.Series) -> pl.Series:
    """A missing value counts as one more, as it does in an analysis."""
    return values.rank("dense").fill_null(0)

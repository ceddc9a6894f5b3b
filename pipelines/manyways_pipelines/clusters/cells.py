"""Sort the rows of many recordings into cells: one for each unit and level."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from manyways_pipelines.arrays.field import Field, field_of
from manyways_pipelines.clusters.region import Region
from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note


class Recording(NamedTuple):
    """What is kept of a recording beside its sums."""

    name: str
    keys: dict[str, str]
    positions: dict[str, np.ndarray]
    frequencies: np.ndarray | None
    times: np.ndarray | None
    unit: str


class Part(NamedTuple):
    """One recording's share of a cell: the sum of its rows, and their number at each point.

    `channels` gives the row in `total` of each channel that has any value.
    """

    recording: Recording
    channels: dict[str, int]
    total: np.ndarray
    counts: np.ndarray | int


Cells = dict[str, dict[str, list[Part]]]
"""By level, and then by unit."""


def cells_of(
    fields: Mapping[Any, object],
    unit: Sequence[str],
    factor: str | None,
    levels: Sequence[object] | None,
    region: Region,
    note: Note,
) -> Cells:
    """Only one recording's trials are converted at a time. With no `factor`, the level is ""."""
    labelled = {key if isinstance(key, tuple) else (key,): value for key, value in fields.items()}
    names = getattr(fields, "names", [*unit, factor] if factor else unit)
    wanted = None if levels is None else [spelled(level) for level in levels]
    if wanted is not None and len(set(wanted)) < max(len(wanted), 1):
        raise RecordingError(f"`compare` needs each level of {factor} once, and at least one.")
    cells: Cells = {}
    seen: set[str] = set()
    for labels in sorted(labelled):
        if len(labels) > len(names):
            raise RecordingError("Label each recording by its `unit`, and then by its level.")
        keys = dict(zip(names, map(spelled, labels), strict=False))
        name = ", ".join(f"{key} {label}" for key, label in keys.items()) or "the recording"
        field = field_of(labelled[labels])
        groups = _groups(field, keys, name, unit, factor, wanted or (), note)
        seen.update(level for level, _ in groups)
        groups = {k: rows for k, rows in groups.items() if wanted is None or k[0] in wanted}
        if not groups:
            continue
        field = region.crop(field, name)
        about = Recording(name, keys, field.positions, field.frequencies, field.times, field.unit)
        for (level, who), rows in groups.items():
            total, count = _sums(field.values, rows, note)
            filled = np.broadcast_to(count, total.shape).any(axis=(1, 2))
            parts = cells.setdefault(level, {}).setdefault(who, [])
            if channels := {field.channels[row]: int(row) for row in np.flatnonzero(filled)}:
                parts.append(Part(about, channels, total, count))
    if not seen:
        raise RecordingError("The recordings have no rows to test.")
    for level in wanted or ():
        if level not in seen:
            hint = suggest(level, sorted(seen, key=_naturally))
            raise RecordingError(f'`compare` names {factor} "{level}", which no row has. {hint}')
    return {level: cells[level] for level in wanted or sorted(seen, key=_naturally)}


def spelled(value: object) -> str:
    """As a table's level is spelled, so that 2, 2.0 and a path's "2" are one."""
    if isinstance(value, bool):
        return str(value).upper()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _label(level: object, wanted: Sequence[str]) -> str:
    """A number or truth value is the level that `compare` names in any spelling, such as 02."""
    for label in () if isinstance(level, str) else wanted:
        with suppress(ValueError):
            if label.upper() == spelled(level) or float(label) == level:
                return label
    return spelled(level)


def _naturally(label: str) -> tuple[object, ...]:
    if re.fullmatch(r"-?\d+(\.\d+)?", label):
        return 0, float(label), label
    return 1, [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", label))], label


def _groups(
    field: Field,
    keys: dict[str, str],
    name: str,
    unit: Sequence[str],
    factor: str | None,
    wanted: Sequence[str],
    note: Note,
) -> dict[tuple[str, str], list[int]]:
    frame = field.rows.frame

    def column(option: str, key: str) -> list[Any]:
        if key in keys:
            if key in frame.columns and frame[key].drop_nulls().n_unique() > 1:
                raise RecordingError(
                    f'"{key}" is a field of the path, and also a column that varies within '
                    f"{name}. Rename the field."
                )
            return [keys[key]] * frame.height
        if key not in frame.columns:
            known = [*keys, *frame.columns]
            raise RecordingError(
                f'`{option}` names "{key}", which for {name} is neither a column of the rows nor '
                f"a field of the path outside `per`. {suggest(key, known) if known else ''}"
            )
        return frame[key].to_list()

    levels = [""] * frame.height if factor is None else column("compare", factor)
    labels = {level: _label(level, wanted) for level in set(levels)}
    groups: dict[tuple[str, str], list[int]] = {}
    units = zip(*(column("unit", key) for key in unit), strict=True)
    for row, (level, who) in enumerate(zip(levels, units, strict=True)):
        if level is not None and None not in who:
            groups.setdefault((labels[level], "/".join(map(spelled, who))), []).append(row)
    if unlabelled := frame.height - sum(map(len, groups.values())):
        lacking = " or ".join(key for key in (factor, *unit) if key and key not in keys)
        note("no_group", f"Rows with no {lacking} were left out of the test.", unlabelled)
    return groups


def _sums(values: np.ndarray, rows: list[int], note: Note) -> tuple[np.ndarray, np.ndarray | int]:
    # A lone row is not copied: a study's averages can be large.
    chosen = values[rows[0] : rows[0] + 1] if len(rows) == 1 else values[rows]
    total = chosen[0] if len(rows) == 1 else chosen.sum(axis=0, dtype=np.float64)
    if np.isfinite(total).all():
        return total, len(rows)
    present = np.isfinite(chosen)
    count = present.sum(axis=0, dtype=np.int32)
    if gaps := int((~present & (count > 0)).any(axis=(1, 2, 3)).sum()):
        note("missing_values", "Rows were left out of their mean where they have no value.", gaps)
    return chosen.sum(axis=0, dtype=np.float64, where=present), count


def complete(cells: Cells, unit: Sequence[str], paired: bool, note: Note) -> Cells:
    """The units that can be tested, in an order that depends on their labels alone."""
    what = "/".join(unit)
    everyone = sorted({who for own in cells.values() for who in own})
    has = {who: [level for level, own in cells.items() if own.get(who)] for who in everyone}
    if not paired and (twice := [who for who in everyone if len(has[who]) > 1]):
        raise RecordingError(
            f"With `paired: false` each {what} is in one group, and these are in several: "
            f"{listed(twice)}. If they are different ones, add what tells them apart to `unit`."
        )
    needed = len(cells) if paired else 1
    kept = {
        level: {who: own[who] for who in everyone if len(has[who]) == needed and own.get(who)}
        for level, own in cells.items()
    }
    if min(map(len, kept.values())) < 2:
        where = "in each group" if not paired else "at every level" if needed > 1 else "at all"
        hint = " For separate groups, set `paired: false`." if needed > 1 else ""
        raise RecordingError(f"Fewer than two of {what} have values {where}.{hint}")
    if lost := [who for who in everyone if len(has[who]) < needed]:
        why = "lacking a level" if needed > 1 else "having no values"
        note("incomplete_unit", f"Left out for {why}: {what} {listed(lost)}.", len(lost))
    pooled = [parts for own in kept.values() for parts in own.values() if len(parts) > 1]
    if pooled:
        keys = pooled[0][0].recording.keys
        over = [k for k in keys if any(len({p.recording.keys[k] for p in ps}) > 1 for ps in pooled)]
        if "trial" in unit:
            raise RecordingError(
                f"Trials of the same number would be averaged over {listed(over)}. Add that to "
                "`per` or to `unit`."
            )
        message = f"Each {what}'s rows were averaged over {listed(over)}."
        note("averaged_recordings", message, len(pooled))
    return kept

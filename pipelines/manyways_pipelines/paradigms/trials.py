"""The table of a recording's trials."""

from typing import Any

import polars as pl
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.files import ParadigmFile, load
from manyways_pipelines.paradigms.rules import labelled
from manyways_pipelines.paradigms.scoring import scored
from manyways_pipelines.paradigms.spans import present, spans
from manyways_pipelines.paradigms.timeline import timeline_of
from manyways_pipelines.trials import KeyedTable

_UNSTATED_BLOCK = 1000


def trials(
    recording: BaseRaw | pl.DataFrame, *, paradigm: ParadigmFile, note: Note = warn
) -> KeyedTable:
    """List the trials of a recording or a table of events, with their accuracy and RT.

    Parameters
    ----------
    paradigm : Path
        The name of a shipped paradigm, or a paradigm file.
    """
    return KeyedTable(trial_frame(recording, load(paradigm), note), ("trial",))


def trial_frame(source: BaseRaw | pl.DataFrame, paradigm: Paradigm, note: Note) -> pl.DataFrame:
    """One row for each trial. A block gives the same rows alone as in its whole recording."""
    timeline = timeline_of(source, paradigm, note)
    planned = paradigm.blocks.trials if paradigm.blocks else None
    size = planned or _UNSTATED_BLOCK
    rows = []
    for span in spans(timeline, paradigm, note):
        if paradigm.rules:
            found = labelled(span.timeline, paradigm.rules, note)
        else:
            found = scored(span, paradigm, note)
        count = found[-1]["position"] if found else 0
        if span.block and count > size:
            raise RecordingError(
                f"Block {span.block} holds {count} trials, and the paradigm allows {size}. If it "
                "was restarted, add the lost start trigger. If not, raise `blocks.trials`."
            )
        if planned and count < planned:
            note("short_block", "Blocks hold fewer trials than the paradigm says.", planned - count)
        before = ((span.block or 1) - 1) * size
        rows += [row | {"trial": before + row["position"], "block": span.block} for row in found]
    if not rows:
        raise RecordingError(
            f"No trial was found. The paradigm's begin at {listed(sorted(paradigm.onsets))}, and "
            f"{present(timeline)}. Check that it is the right paradigm."
        )
    return pl.DataFrame(
        [
            pl.Series(name, [_as(kind, row.get(name)) for row in rows], dtype=_TYPES[kind])
            for name, kind in _columns(paradigm).items()
        ]
    )


_TYPES = {int: pl.Int64, float: pl.Float64, str: pl.String}


def _columns(paradigm: Paradigm) -> dict[str, type]:
    levels = paradigm.levels
    columns: dict[str, type] = {"trial": int, "condition": natural_type(levels["condition"])}
    if paradigm.blocks:
        columns |= {"block": int, "position": int}
    columns["onset"] = float
    if paradigm.rules:
        columns["rule"] = str
    for name, event in paradigm.events.items():
        if event.values:
            columns[name] = natural_type(levels[name])
        columns[f"{name}_latency"] = float
    if paradigm.scoring:
        columns["response"] = str
        # A float, since epochs keep their metadata in pandas, where missing means NaN.
        columns |= {"correct": float, "rt": float} if paradigm.scoring.correct else {"rt": float}
    return columns


def natural_type(labels: list[Any]) -> type:
    """The narrowest type that holds all the labels."""
    if any(isinstance(label, str) for label in labels):
        return str
    return int if all(isinstance(label, int) for label in labels) else float


def _as(kind: type, value: Any) -> Any:
    return None if value is None else kind(value)

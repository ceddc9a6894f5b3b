"""Which stretch of a recording is which block."""

import math
import re
from collections.abc import Callable
from statistics import multimode
from typing import NamedTuple

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.definition import Blocks, Paradigm
from manyways_pipelines.paradigms.grouping import grouped
from manyways_pipelines.paradigms.timeline import Timeline

_TRAINING = 0
_DISPLACED = -1
NUMBER_MARK = "cut block/{}"
"""An annotation that keeps a cut block's number, where its triggers do not give it."""
_MARK = re.compile(NUMBER_MARK.format("([0-9]+)"))


class Span(NamedTuple):
    """A block's events, its own start and end triggers among them."""

    block: int | None
    timeline: Timeline
    started: bool = True
    ended: bool = False


def spans(timeline: Timeline, paradigm: Paradigm, note: Note) -> list[Span]:
    """The blocks that count, by number. Without blocks, the whole recording is one span."""
    if paradigm.blocks is None:
        return [Span(None, timeline)]
    onsets = paradigm.onsets

    def trials(span: Span) -> int:
        return sum(code in onsets for _, code in span.timeline.events)

    runs, mixed = _runs(timeline, paradigm.blocks)
    if len(paradigm.blocks.start) == 1:
        runs = _in_order(runs, paradigm.blocks.planned, trials)
    kept: dict[int, Span] = {}
    for run in runs:
        block = run.block or _TRAINING
        # A trigger that was sent twice must not displace the block that it belongs to.
        if block > _TRAINING and (trials(run) or (run.started and block not in kept)):
            kept[block] = run
    left = [run for run in runs if run.block and kept.get(run.block) is not run]
    losses = {
        ("training", "Training trials were left out."): [r for r in runs if r.block == _TRAINING],
        ("restarted_block", "Trials before a block's last start were left out."): [
            run for run in left if not run.ended
        ],
        ("repeated_block", "A finished block was run again. Its earlier trials were left out."): [
            run for run in left if run.ended
        ],
        (
            "mixed_blocks",
            "Trials between one block's start and another's end were left out: the triggers "
            "that would part them are lost.",
        ): mixed,
    }
    outside = trials(Span(None, timeline)) - sum(map(trials, runs + mixed))
    for (code, message), lost in losses.items():
        if count := sum(map(trials, lost)):
            note(code, message, count)
    if not kept:
        raise RecordingError(
            f"No block was found. The paradigm's start at {listed(paradigm.blocks.start)}, and "
            f"{present(timeline)}. If it has no such triggers, extend it with `blocks: null`."
        )
    if outside:
        note("outside_blocks", "Trials outside every block were left out.", outside)
    if count := sum(not span.ended for span in kept.values()):
        note("no_block_end", "A block has no end trigger, and runs to the next start.", count)
    if count := sum(not span.started for span in kept.values()):
        note("no_block_start", "A block has no start trigger, and runs from the last end.", count)
    if paradigm.conditions:
        _note_long_blocks([*kept.values()], paradigm, paradigm.blocks.trials, note)
    return [kept[block] for block in sorted(kept)]


def _note_long_blocks(
    blocks: list[Span], paradigm: Paradigm, planned: int | None, note: Note
) -> None:
    """A restart whose trigger is lost leaves no other trace than a surplus of trials."""
    sizes = [len(grouped(span.timeline, paradigm, lambda *_: None)) for span in blocks]
    usual = planned or max(multimode(sizes))
    if count := sum(size > usual for size in sizes):
        message = (
            f"A block holds more trials than {'the paradigm says' if planned else 'the others'}. "
            "If it was restarted, both attempts count: add the lost start trigger."
        )
        note("long_block", message, count)


def _in_order(runs: list[Span], planned: int, trials: Callable[[Span], int]) -> list[Span]:
    """Number the blocks that share their triggers. Only a surplus shows that one was restarted."""
    filled = [run for run in runs if run.block and trials(run)]
    counted = filled
    if len(filled) > planned:
        counted = [run for run in filled if run.ended or run is filled[-1]]
        if len(counted) != planned:
            raise RecordingError(
                f"The recording has {len(filled)} blocks with the same triggers, of which "
                f"{sum(run.ended for run in filled)} reach their end, and the paradigm has "
                f"{planned}. Set `blocks.count` to their number, and filter by `block`."
            )
    numbers = {}
    for place, run in enumerate(counted, 1):
        marks = (_MARK.fullmatch(code) for _, code in run.timeline.events)
        numbers[id(run)] = next((int(mark[1]) for mark in marks if mark), place)
    return [
        run._replace(block=numbers.get(id(run), _DISPLACED)) if run.block and filled else run
        for run in runs
    ]


def present(timeline: Timeline) -> str:
    """Say which triggers there are, to finish an error."""
    codes = sorted({code for _, code in timeline.events}, key=lambda code: (len(code), code))
    return f"the recording has {listed(codes) if codes else 'no events'}"


def _runs(timeline: Timeline, blocks: Blocks) -> tuple[list[Span], list[Span]]:
    """Every attempt at a block, and the stretches that begin as one block and end as another."""
    starts = {code: number for number, code in enumerate(blocks.start, 1)}
    ends = {code: number for number, code in enumerate(blocks.end, 1)}
    if blocks.training:
        starts |= dict.fromkeys(blocks.training.start, _TRAINING)
        ends |= dict.fromkeys(blocks.training.end, _TRAINING)
    # Of triggers at one time, an end closes the old block and a start precedes its trials.
    events = sorted(timeline.events, key=lambda e: (e[0], e[1] not in ends, e[1] not in starts))

    def part(first: int, stop: int, end: float = math.inf) -> Timeline:
        start = events[first][0]
        return Timeline(events[first:stop], start, min(end, timeline.end), timeline.gaps)

    runs: list[Span] = []
    mixed: list[Span] = []
    first, running = 0, None
    for index, (time, code) in enumerate(events):
        if code in starts:
            if running is not None:
                runs.append(Span(running, part(first, index, time)))
            first, running = index, starts[code]
        elif code in ends:
            span = Span(ends[code], part(first, index + 1, time), running is not None, ended=True)
            (runs if running in (None, ends[code]) else mixed).append(span)
            first, running = index + 1, None
    if running is not None:
        runs.append(Span(running, part(first, len(events))))
    return runs, mixed

"""Cut one long recording into its blocks."""

from pathlib import Path
from typing import Annotated

import numpy as np
from mne import pick_types
from mne.io import BaseRaw, RawArray
from pydantic import Field

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.paradigms.events import is_event, normalised
from manyways_pipelines.paradigms.files import bases, find_for_blocks, load
from manyways_pipelines.paradigms.spans import NUMBER_MARK, Span, spans
from manyways_pipelines.paradigms.timeline import GAP, timeline_of
from manyways_pipelines.quiet import quiet_mne


def blocks(
    recording: BaseRaw,
    *,
    paradigm: Annotated[Path, {"beside_spec": find_for_blocks}, bases],
    margin: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 4.0,
    into: str = "block",
    note: Note = warn,
) -> dict[str, BaseRaw]:
    """Cut a continuous recording into blocks at the paradigm's start and end triggers.

    A block that was restarted counts from its last start. Training is left out.

    Parameters
    ----------
    paradigm : Path
        The name of a shipped paradigm, or a paradigm file.
    margin : float
        Seconds of signal to keep on either side, for the first and last epochs. The triggers in
        them are removed.
    into : str
        The key that holds the block's number.
    """
    definition = load(paradigm)
    if definition.blocks is None:
        raise RecordingError("The paradigm has no `blocks`. Remove this step, or define them.")
    if definition.pulses:
        raise RecordingError(
            "A pulse in the margin would count in two blocks. Remove this step: "
            "`paradigm.epochs` finds the blocks by itself."
        )
    found = spans(timeline_of(recording, definition, note), definition, note)
    if absent := definition.blocks.planned - len(found):
        note("absent_block", "Blocks of the paradigm are not in the recording.", absent)
    with quiet_mne(note):
        cut = {str(span.block): _cut(recording, span, margin) for span in found}
    for span in found if definition.blocks.count else ():
        cut[str(span.block)].annotations.append(
            span.timeline.start, 0, NUMBER_MARK.format(span.block)
        )
    return cut


def _cut(raw: BaseRaw, span: Span, margin: float) -> BaseRaw:
    rate = raw.info["sfreq"]
    first, last = (
        round(t * rate) - raw.first_samp for t in (span.timeline.start, span.timeline.end)
    )
    if not span.ended and last < raw.n_times - 1:
        last -= 1  # That sample holds the next block's start.
    extra = round(margin * rate)
    start, stop = max(first - extra, 0), min(last + 1 + extra, raw.n_times)
    data = np.array(raw.get_data(start=start, stop=stop))
    for pick in pick_types(raw.info, stim=True, exclude=()):
        _silence(data[pick], raw.get_data([pick])[0], first - start, last - start)
    block = RawArray(data, raw.info.copy(), first_samp=raw.first_samp + start)

    marks = raw.annotations
    own = {(round(time * rate), code) for time, code in span.timeline.events}
    kept = marks[
        np.array(
            [
                not is_event(text)
                or bool(GAP.fullmatch(text))
                or (round((onset - raw.first_time) * rate) + raw.first_samp, normalised(text))
                in own
                for onset, text in zip(marks.onset, marks.description, strict=True)
            ],
            dtype=bool,
        )
    ]
    if kept.orig_time is None:  # MNE then takes onsets to count from the first sample.
        kept.onset -= block.first_time
    return block.set_annotations(kept, emit_warning=False)


def _silence(channel: np.ndarray, whole: np.ndarray, first: int, last: int) -> None:
    """Hold a trigger channel at rest outside a block, which then has only its own events."""
    levels, counts = np.unique(whole, return_counts=True)
    rest = levels[counts.argmax()] if 2 * counts.max() > len(whole) else 0
    channel[:first] = channel[last + 1 :] = rest

"""The unbroken stretches of a recording's signals, which a filter may treat as continuous."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.cleaning.signals import pieces_of, samples_of
from manyways_pipelines.eeg.flat import flat_signals, goes_flat, still_steps

_BATCH = 2**17  # Samples worked on at once: few enough for the processor's cache.


def runs_of(mask: np.ndarray) -> list[slice]:
    """Where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges.tolist()]


def flat_runs(still: np.ndarray, rate: float) -> list[slice]:
    """The samples over which one signal's `still_steps` last long enough to count as flat."""
    runs = (run for run in runs_of(still) if run.stop - run.start > 2)
    around = ((run, still[None, max(run.start - 1, 0) : run.stop + 1]) for run in runs)
    return [slice(run.start, run.stop + 1) for run, own in around if goes_flat(own, rate)[0]]


def parts_of(recording: BaseRaw | BaseEpochs, rows: np.ndarray) -> list[slice]:
    """The whole epoch, or the pieces of a continuous recording, with padding as its own piece."""
    if isinstance(recording, BaseEpochs):
        return [slice(0, len(recording.times))]
    parts = pieces_of(recording) + _padding(samples_of(recording), rows, recording.info["sfreq"])
    cuts = {end for part in parts for end in (part.start, part.stop)}
    return [slice(*ends) for ends in pairwise(sorted(cuts))]


def _padding(volts: np.ndarray, rows: np.ndarray, rate: float) -> list[slice]:
    """Where every channel is flat. Filtering across would hide it, and ring into the data."""
    if len(rows) < 3 or not flat_signals(volts[None], rows.tolist(), rate).all():
        return []
    still = np.ones(volts.shape[1] - 1, dtype=bool)
    for row in rows:
        still &= still_steps(volts[row])
    # A recording that is mostly flat is a test signal, such as an impulse.
    return flat_runs(still, rate) if still.mean() < 0.5 else []


def as_signals(volts: np.ndarray) -> np.ndarray:
    """One row for each channel of each trial."""
    return volts.reshape(-1, volts.shape[-1])


def batches(
    volts: np.ndarray, rows: np.ndarray, parts: list[slice]
) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
    """A few of `as_signals(volts)` at a time: their places, a part, and a copy of its samples."""
    signals = as_signals(volts)
    places = (np.arange(0, len(signals), volts.shape[-2])[:, None] + rows).ravel()
    for part in parts:
        count = max(_BATCH // (part.stop - part.start), 1)
        for first in range(0, len(places), count):
            own = places[first : first + count]
            yield own, part, signals[own, part]


def stretches(
    volts: np.ndarray, rows: np.ndarray, parts: list[slice]
) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
    """As `batches`, but also cut around missing samples, which are left out."""
    for places, part, block in batches(volts, rows, parts):
        finite = np.isfinite(block)
        if finite.all():
            yield places, part, block
            continue
        alike: dict[bytes, list[int]] = {}
        for index, mask in enumerate(finite):
            alike.setdefault(mask.tobytes(), []).append(index)
        for group in alike.values():
            for run in runs_of(finite[group[0]]):
                span = slice(part.start + run.start, part.start + run.stop)
                yield places[group], span, block[group, run]


def mirrored(block: np.ndarray, before: int, after: int) -> np.ndarray:
    """Extend each row by turning it about its end points, which continues an offset and a slope."""
    return np.pad(block, ((0, 0), (before, after)), "reflect", reflect_type="odd")

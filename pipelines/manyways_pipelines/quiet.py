"""Keep MNE from printing, without losing what it has to say about the data."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import mne

from manyways_pipelines.notes import Note

# These concern file names and header fields that no step uses.
_HARMLESS = re.compile(
    "does not conform to MNE naming conventions"
    "|Invalid measurement date"
    "|Invalid patient information"
    "|Channels contain different (high|low)pass filters"
    "|Highpass cutoff frequency"
)


@contextmanager
def quiet_mne(note: Note) -> Iterator[None]:
    """Silence MNE's log and pass its warnings about the data on as notes."""
    # Above the level "warning", MNE would not raise its warnings at all.
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        yield
    messages = Counter(
        " ".join(str(warning.message).split())
        for warning in caught
        if issubclass(warning.category, RuntimeWarning | UserWarning)
    )
    for message, count in messages.items():
        if not _HARMLESS.search(message):
            note("mne", f"MNE warns: {message}", count)

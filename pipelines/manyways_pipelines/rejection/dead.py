"""Give up channels that go flat."""

import numpy as np
import polars as pl
from mne import BaseEpochs

from manyways_pipelines.channels.positions import flat_map
from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.cleaning.signals import eeg_rows, ready, samples_of
from manyways_pipelines.eeg.flat import flat_signals
from manyways_pipelines.errors import LeftOut
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.rejection.dropping import Finding, carry_out, span_of


def dead_channels(
    epochs: BaseEpochs,
    *,
    window: tuple[float, float] | None = None,
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Mark as bad, for the whole recording, each EEG channel that goes flat in any trial.

    Flat is one value for 0.25 s. The reference electrode is exempt. A trial in which every channel
    goes flat says nothing of any one of them, and is dropped instead.

    Parameters
    ----------
    window : (float, float), optional
        Start and end in seconds from the event; the end is left out. Default: the whole epoch.
    """
    epochs = ready(epochs, note)
    info = epochs.info
    names = [info.ch_names[row] for row in eeg_rows(info, with_bad=True)]
    exempt = {*info["bads"], *history_of(info).zeros}
    judged = [name for name in names if name not in exempt]
    rows = [info.ch_names.index(name) for name in judged]
    if not rows:
        raise LeftOut("Every EEG channel is marked bad, or is the reference.")
    flat = flat_signals(samples_of(epochs)[:, :, span_of(epochs, window)], rows, info["sfreq"])
    padded = flat.all(axis=1)
    dead = [judged[place] for place in np.flatnonzero(flat[~padded].any(axis=0))]
    for name in dead:
        note("dead_channel", f"Channel {name} goes flat in a trial, and was marked bad.", 1)

    def table() -> pl.DataFrame:
        reasons = dict.fromkeys(info["bads"], "marked bad") | dict.fromkeys(dead, "flat")
        x, y = flat_map(info, names)
        columns = [names, [name in reasons for name in names], [*map(reasons.get, names)], x, y]
        kinds = {"channel": pl.String, "bad": pl.Boolean, "reason": pl.String}
        return pl.DataFrame(columns, kinds | dict.fromkeys("xy", pl.Float64), orient="col")

    report("channels", table)
    message = "Trials in which every channel goes flat, as in padding, were dropped."
    finding = Finding("dropped", "flat_trial", message, np.flatnonzero(padded))
    result = carry_out(epochs, [finding], note, report)
    if len(dead) == len(judged):
        raise LeftOut("Every EEG channel goes flat in some trial.")
    result.info["bads"] = [*info["bads"], *dead]
    return result

"""What every rejecting step shares: its window, its findings, and the dropping itself."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import polars as pl
from mne import BaseEpochs

from manyways_pipelines.cleaning.history import history_of, remember
from manyways_pipelines.cleaning.signals import with_samples
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.notes import Note, Report, report_trials
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.sampling import samples_within
from manyways_pipelines.trials import trial_numbers, trial_rows

_REJECTIONS = pl.Schema(
    {"trial": pl.Int64}
    | dict.fromkeys(("channel", "action", "reason"), pl.String)
    | dict.fromkeys(("value", "limit"), pl.Float64)
)


class Finding(NamedTuple):
    """One action, for one reason. The last three are one for each of `trials`, or for all."""

    action: str
    reason: str  # In the drop log, and the note's code.
    message: str
    trials: np.ndarray  # Positions among the given epochs.
    channels: Any = None
    values: Any = np.nan
    limits: Any = np.nan


def span_of(epochs: BaseEpochs, window: tuple[float, float] | None) -> slice:
    """The samples from a window's start up to its end. There are at least two."""
    span = samples_within(window, epochs.times, epochs.info["sfreq"])
    if span.stop - span.start < 2:
        raise RecordingError("The window holds fewer than two samples. Lengthen it.")
    return span


def carry_out(
    epochs: BaseEpochs,
    findings: Sequence[Finding],
    note: Note,
    report: Report,
    *,
    samples: np.ndarray | None = None,
    advice: str = "",
) -> BaseEpochs:
    """Note and report the findings, and give the epochs without the dropped trials.

    No trial may be dropped by two findings. `samples` replace the old ones, dropped trials' too.
    """
    findings = [finding for finding in findings if len(finding.trials)]
    drops = [finding for finding in findings if finding.action == "dropped"]
    rows = trial_rows(epochs).frame
    numbers = (
        rows["trial"].to_numpy() if rows["trial"].dtype.is_integer() else trial_numbers(epochs)
    )
    for finding in findings:
        note(finding.reason, finding.message, len(finding.trials))
    lost = {finding.message: len(finding.trials) for finding in drops}
    report_trials(report, len(epochs), lost)
    report("rejections", lambda: _rejections(findings, numbers))
    if sum(lost.values()) == len(epochs):
        why = " ".join(f"{message} ({count})" for message, count in lost.items())
        raise LeftOut(f"No trial is left. {why} {advice}".strip())

    result = with_samples(epochs, samples)
    if not drops:
        return result
    reasons = np.full(len(epochs), "", dtype=object)
    for finding in drops:
        reasons[finding.trials] = finding.reason
    kept, log = reasons == "", list(epochs.drop_log)
    result.drop(~kept, verbose="error")
    for place, reason in zip(epochs.selection[~kept], reasons[~kept], strict=True):
        if place not in result.selection:
            log[place] = (reason,)
    result.drop_log = tuple(log)
    result._data.flags.writeable = False
    has_numbers = epochs.metadata is not None and "trial" in epochs.metadata
    if not has_numbers and not np.array_equal(trial_numbers(result), numbers[kept]):
        # Numbers that came from the order alone would close up.
        table = pd.DataFrame(index=result.selection) if epochs.metadata is None else result.metadata
        with quiet_mne(note):
            result.metadata = table.assign(trial=numbers[kept])
    remember(
        result.info, dropped=(*history_of(epochs.info).dropped, *rows.filter(~kept).to_dicts())
    )
    return result


def _rejections(findings: Sequence[Finding], numbers: np.ndarray) -> pl.DataFrame:
    tables = [pl.DataFrame(schema=_REJECTIONS)]
    for action, reason, _, trials, *details in findings:
        columns = (numbers[trials], details[0], action, reason, *details[1:])
        spread = [np.broadcast_to(column, len(trials)).tolist() for column in columns]
        tables.append(pl.DataFrame(spread, _REJECTIONS, orient="col", strict=False))
    return pl.concat(tables).fill_nan(None).sort("trial", maintain_order=True)

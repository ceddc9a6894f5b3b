"""Leave out a recording that has too few trials."""

from collections.abc import Sequence

from mne import BaseEpochs

from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.cleaning.signals import ready
from manyways_pipelines.eeg.averaging import grouped
from manyways_pipelines.errors import LeftOut, RecordingError, listed
from manyways_pipelines.notes import Note, Report, ignore, report_trials, warn
from manyways_pipelines.options import Count
from manyways_pipelines.rejection.dropping import carry_out
from manyways_pipelines.trials import trial_rows


def few_trials(
    epochs: BaseEpochs,
    *,
    minimum: Count,
    per: str | Sequence[str] = (),
    groups: Count | None = None,
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Leave out a recording with fewer trials than a minimum, in all or in any group of them.

    Parameters
    ----------
    minimum : int
        The fewest trials that are enough. For "more than 60", give 61.
    per : str or list of str
        Metadata columns, such as `condition`. Each combination of their values needs `minimum`
        trials, also one whose trials were all rejected. Default: all trials count together.
    groups : int, optional
        How many such combinations there must be. This catches one that never had an epoch.
    """
    keys = (per,) if isinstance(per, str) else tuple(per)
    if minimum < 1:
        raise RecordingError(f"`minimum` is {minimum}. Give a number of trials, 1 or more.")
    if groups is not None and not keys:
        raise RecordingError("`groups` counts the combinations of `per`. Give `per` too.")
    epochs = ready(epochs, note)
    counts = {key: len(rows) for key, rows in grouped(trial_rows(epochs).frame, keys).items()}
    if unlabelled := len(epochs) - sum(counts.values()):
        note("no_group", f"Trials with no {' or '.join(keys)} count for no group.", unlabelled)
    for row in history_of(epochs.info).dropped:
        if None not in (labels := tuple(map(row.get, keys))):
            counts.setdefault(labels, 0)

    short = [f"{n}{_named(keys, labels)}" for labels, n in counts.items() if n < minimum]
    if short:
        why = f"It needs at least {minimum} trials, and has {listed(short)}."
    elif len(counts) < (groups or 1):
        why = f"It needs trials in {groups or 1} groups by {listed(keys)}, and has {len(counts)}."
    else:
        return carry_out(epochs, [], note, report)
    message = f"The recording was left out, for want of {minimum} trials"
    message += f" for each {' and '.join(keys)}." if keys else "."
    note("few_trials", message, len(epochs))
    report_trials(report, len(epochs), {message: len(epochs)})
    raise LeftOut(f"The recording has too few trials. {why}")


def _named(keys: Sequence[str], labels: Sequence[object]) -> str:
    pairs = " and ".join(f"{key} {label}" for key, label in zip(keys, labels, strict=True))
    return f" with {pairs}" if keys else ""

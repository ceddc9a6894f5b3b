"""Give each trial the class whose mean it is nearer to."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
import polars as pl
from mne import BaseEpochs
from pydantic import Field

from manyways_pipelines.classify.distances import by_gram_matrices, by_sums, distances
from manyways_pipelines.cleaning.signals import loaded, samples_of
from manyways_pipelines.eeg.channels import ChannelSet, pick_channels
from manyways_pipelines.errors import LeftOut, RecordingError, check_interval, listed, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Count
from manyways_pipelines.trials import KeyedTable, trial_numbers, trial_rows, with_values

Classes = Annotated[list[str], Field(min_length=2, max_length=2)]
Source = Literal["others", "earlier"]

_UNEQUAL = 0.1  # From a share of one half.
_TIE = 1e-12
_LABELLINGS_AT_ONCE = 1000


class _Trials(NamedTuple):
    rows: KeyedTable
    classes: list[str]
    used: np.ndarray  # Which rows have one of the classes. The rest is of those.
    is_first: np.ndarray
    numbers: np.ndarray
    signals: np.ndarray  # Channels by trials by samples.


def templates(
    epochs: BaseEpochs,
    *,
    window: tuple[float, float],
    label: str = "condition",
    classes: Classes | None = None,
    channels: ChannelSet | list[str] = "all",
    learn_from: Source = "others",
    first: Count = 1,
    scramble: bool = False,
    rng: np.random.Generator | None = None,
    note: Note = warn,
) -> KeyedTable:
    """Classify each trial by its Euclidean distance to each class's mean of the other trials.

    The feature is 1 where the class is right and 0 where it is wrong. The table also has
    `predicted`, and `distance_ratio`: the distance to the first class over the sum of both.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the event, both included.
    label : str
        The metadata column that holds the class.
    classes : list of str, optional
        The two classes. Other trials are left out. Default: the column's two values, sorted.
    channels : "all", "occipital", "posterior" or list of str
        A channel that is missing in a trial counts neither for that trial nor in a template.
    learn_from : "others" or "earlier"
        Whether templates are of all other trials, or of those before the trial alone.
    first : int
        The first trial to classify, counted among those that are left.
    scramble : bool
        Permute the labels first, as a control. The table then has them in `scrambled`.
    """
    trials = _trials(epochs, window, label, classes, channels, note)
    is_first = _labellings(trials, 2, rng)[:, 1:] if scramble else trials.is_first[:, None]
    earlier = learn_from == "earlier"
    parts = by_sums(trials.signals, is_first, earlier)
    squares = distances(parts, is_first, earlier)[..., 0]
    squares[:, : first - 1] = np.nan
    says = _verdicts(squares)
    if early := min(first - 1, len(says)):
        note("learning_trials", "Trials before `first` only served as templates.", early)
    if lost := int(np.isnan(says[early:]).sum()):
        message = "Trials lacked a template or a usable channel, or were as near to both classes."
        note("unclassified", message, lost)

    def spread(values: np.ndarray) -> np.ndarray:
        whole = np.full(len(trials.used), np.nan)
        whole[trials.used] = values
        return whole

    def named(name: str, firsts: np.ndarray) -> pl.Series:
        cells = [None if np.isnan(x) else trials.classes[int(1 - x)] for x in spread(firsts)]
        return pl.Series(name, cells, pl.String)

    with np.errstate(invalid="ignore"):
        ratio = np.sqrt(squares[0]) / np.sqrt(squares).sum(axis=0)
    added = [named("predicted", says), pl.Series("distance_ratio", spread(ratio), nan_to_null=True)]
    added += [named("scrambled", is_first[:, 0])] if scramble else []
    if taken := [column.name for column in added if column.name in trials.rows.frame.columns]:
        raise RecordingError(f"The metadata have a column `{taken[0]}` already. Rename it.")
    rows = KeyedTable(trials.rows.frame.hstack(added), trials.rows.keys)
    return with_values(rows, spread(1 - np.abs(says - is_first[:, 0])))


def permutations(
    epochs: BaseEpochs,
    *,
    window: tuple[float, float],
    label: str = "condition",
    classes: Classes | None = None,
    channels: ChannelSet | list[str] = "all",
    learn_from: Source = "others",
    first: Count = 1,
    draws: Annotated[int, Field(ge=20, le=100_000)] = 1000,
    rng: np.random.Generator | None = None,
    note: Note = warn,
) -> KeyedTable:
    """Count what `classify.templates` gets right, with the true labels and with permuted ones.

    There is a row for each `draw`, of which 0 has the true labels. The feature counts the correct
    trials, out of `trials`. All universes permute alike, also where they keep different trials.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the event, both included.
    label : str
        The metadata column that holds the class.
    classes : list of str, optional
        The two classes. Default: the column's two values.
    channels : "all", "occipital", "posterior" or list of str
        The channels to compare.
    learn_from : "others" or "earlier"
        Whether templates are of all other trials, or of those before the trial alone.
    first : int
        The first trial to classify, counted among those that are left.
    draws : int
        How many labellings, counting the true one.
    """
    trials, earlier = (
        _trials(epochs, window, label, classes, channels, note),
        learn_from == "earlier",
    )
    labellings, correct, judged = _labellings(trials, draws, rng), [], []
    for is_first in np.array_split(labellings, -(-draws // _LABELLINGS_AT_ONCE), axis=1):
        parts = by_gram_matrices(trials.signals, is_first, earlier)
        says = _verdicts(distances(parts, is_first, earlier))[first - 1 :]
        correct.append((says == is_first[first - 1 :]).sum(axis=0))
        judged.append((~np.isnan(says)).sum(axis=0))
    if not judged[0][0]:
        raise LeftOut(
            f"None of its {len(trials.is_first)} trials from `first` on can be classified."
        )
    frame = pl.DataFrame({"draw": np.arange(draws), "trials": np.concatenate(judged)})
    return with_values(KeyedTable(frame, ("draw",)), np.concatenate(correct))


def _verdicts(squares: np.ndarray) -> np.ndarray:
    """1 for the first class, 0 for the second, and NaN for neither."""
    lead = squares[1] - squares[0]
    return np.where(np.abs(lead) > _TIE * squares[0], lead > 0, np.nan)


def _labellings(trials: _Trials, draws: int, rng: np.random.Generator | None) -> np.ndarray:
    """The true one, and then permutations.

    A trial's lot depends on its number alone, and the lowest lots get the first class. So universes
    that reject different trials still agree on almost every label, as a joint test needs.
    """
    seed = int(np.random.default_rng(rng).integers(2**63))
    lots = np.array(
        [np.random.default_rng([seed, n]).random(draws - 1) for n in trials.numbers.tolist()]
    )
    last = int(trials.is_first.sum()) - 1
    return np.column_stack([trials.is_first, lots <= np.partition(lots, last, axis=0)[last]])


def _trials(
    epochs: BaseEpochs,
    window: tuple[float, float],
    label: str,
    classes: list[str] | None,
    channels: ChannelSet | list[str],
    note: Note,
) -> _Trials:
    if not isinstance(epochs := loaded(epochs), BaseEpochs):
        raise RecordingError("Trials are classified in epochs. Cut them first.")
    rows = trial_rows(epochs)
    if label not in rows.frame.columns:
        raise RecordingError(
            f'The trials have no column "{label}". {suggest(label, rows.frame.columns)}'
        )
    cells = rows.frame[label].to_list()
    labels = np.array([f"{c:g}" if isinstance(c, float) else str(c) for c in cells], dtype=object)
    present = sorted({text for text, cell in zip(labels, cells, strict=True) if cell is not None})
    if classes is None and len(present) > 2:
        raise RecordingError(f'"{label}" has the values {listed(present)}. Name two as `classes`.')
    classes = present if classes is None else [str(each) for each in classes]
    if classes and not set(classes) & set(present):
        raise RecordingError(f'No "{label}" is "{classes[0]}". {suggest(classes[0], present)}')
    if len(set(classes) & set(present)) < 2:
        raise LeftOut(f"It needs trials of two classes, and has: {listed(present) or 'none'}.")
    used = np.isin(labels, classes)
    if not used.all():
        note("no_class", "Trials of neither class were not classified.", int((~used).sum()))

    if abs(np.mean(labels[used] == classes[0]) - 0.5) > _UNEQUAL:
        message = "The classes are unequal, so chance is not 50%. Test by `classify.permutations`."
        note("unequal_classes", message, 1)

    check_interval("window", window)
    start, end = (round((time - epochs.times[0]) * epochs.info["sfreq"]) for time in window)
    if start < 0 or end >= len(epochs.times):
        raise RecordingError(
            f"`window` reaches beyond the epochs, which run from {epochs.times[0]:g} to "
            f"{epochs.times[-1]:g} s."
        )
    volts, picks = (
        samples_of(epochs)[..., start : end + 1],
        pick_channels(epochs.info, channels, note),
    )
    if not len(picks):
        raise LeftOut("Every channel to classify by is marked bad.")
    # A run of channels needs no copy, which would take as long as classifying does.
    is_run = used.all() and (np.diff(picks) == 1).all()
    signals = (
        volts[:, picks[0] : picks[-1] + 1]
        if is_run
        else volts[np.flatnonzero(used)[:, None], picks]
    ).swapaxes(0, 1)
    return _Trials(
        rows, classes, used, labels[used] == classes[0], trial_numbers(epochs)[used], signals
    )

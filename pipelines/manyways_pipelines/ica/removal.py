"""Choose components by their scores, and take them out of a signal."""

from typing import Annotated

import numpy as np
import polars as pl
from mne import BaseEpochs, Info
from mne.io import BaseRaw
from pydantic import Field

from manyways_pipelines.channels.positions import flat_map
from manyways_pipelines.cleaning.history import history_of, remember
from manyways_pipelines.cleaning.signals import samples_of, with_samples
from manyways_pipelines.cleaning.spectra import report_change
from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.ica.decomposition import Decomposition, check_inputs
from manyways_pipelines.ica.iclabel import LABELS, Label
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import Positive, Threshold

_ARTEFACTS: tuple[Label, ...] = ("muscle", "eye", "heart", "line_noise", "channel_noise")
_OUTLIER_PASSES = 2  # As in MNE.


def apply(
    recording: BaseRaw | BaseEpochs,
    ica: Decomposition,
    *,
    iclabel: Threshold | None = None,
    labels: tuple[Label, ...] = _ARTEFACTS,
    eog: Threshold | None = None,
    eog_z: Positive | None = None,
    saccade_ratio: Positive | None = None,
    remove: list[Annotated[int, Field(ge=1)]] | None = None,
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Remove the components that meet any of the given criteria.

    The signal may be another than the ICA was fitted on, such as the unfiltered one. It needs the
    same good EEG channels and the same reference.

    Parameters
    ----------
    iclabel : float, optional
        Remove a component if ICLabel gives one of `labels` a probability above this.
    labels : list of str
        For `iclabel`. Default: muscle, eye, heart, line_noise and channel_noise.
    eog : float, optional
        Or if its absolute correlation with an EOG channel is above this.
    eog_z : float, optional
        Or if that correlation is an outlier among the components' by this z-score, as in MNE.
    saccade_ratio : float, optional
        Or if its variance in saccades, over that in fixations, is above this.
    remove : list of int, optional
        Or if it has one of these numbers, which count from 1 in order of variance.
    """
    check_inputs(recording, ica)
    if not (iclabel or eog or eog_z or saccade_ratio) and remove is None:
        raise RecordingError("Give one of `iclabel`, `eog`, `eog_z`, `saccade_ratio` or `remove`.")
    rows, count = ica.rows_in(recording.info), len(ica.variance)
    met: dict[str, np.ndarray] = {}
    if iclabel and (chances := _scores(ica, "iclabel")):
        met |= {f"ICLabel {label.replace('_', ' ')}": chances[label] > iclabel for label in labels}
    if (eog or eog_z) and (found := _scores(ica, "eog")):
        correlations = np.array([*found.values()])
        met["EOG"] = (np.abs(correlations) > (eog or np.inf)).any(axis=0)
        if eog_z:
            met["EOG"] |= np.any([_outliers(each, eog_z) for each in correlations], axis=0)
            if eog_z >= np.sqrt(count - 1) and not eog:
                note("few_components", "So few components cannot reach `eog_z`. Use `eog`.", 1)
    if saccade_ratio and (found := _scores(ica, "saccade_ratio")):
        met["saccades"] = found["saccade_ratio"] > saccade_ratio
    if remove:
        if max(remove) > count:
            raise RecordingError(f"There is no component {max(remove)}. The ICA has {count}.")
        met["named"] = np.isin(np.arange(1, count + 1), remove)
    reasons = [", ".join(k for k, v in met.items() if v[index]) or None for index in range(count)]
    removed = np.array([reason is not None for reason in reasons])
    report("components", lambda: _table(ica, reasons, recording.info))
    if removed.all():
        raise LeftOut("Every component of its ICA meets a criterion for removal.")

    result = with_samples(recording)
    if removed.any():
        note("removed_components", "Independent components were removed.", int(removed.sum()))
        volts = samples_of(result).copy()
        sources = ica.unmixing[removed] @ volts[..., rows, :]
        if spread := _newly_missing(volts, rows, sources):
            note("ica_missing", "Samples that one channel lacked are now missing in all.", spread)
        for row, weights in zip(rows, ica.maps[:, removed], strict=True):
            volts[..., row, :] -= weights @ sources
        result = with_samples(result, volts)
    remember(result.info, components=history_of(result.info).components + int(removed.sum()))
    report_change(report, recording, result)
    return result


def _scores(ica: Decomposition, criterion: str) -> dict[str, np.ndarray] | None:
    if criterion not in ica.scores:
        raise RecordingError(
            f"The ICA has no scores for `{criterion}`. Put the step `ica.{criterion}` between "
            "`ica.fit` and this one."
        )
    return ica.scores[criterion]


def _outliers(values: np.ndarray, limit: float) -> np.ndarray:
    found = np.zeros(len(values), dtype=bool)
    for _ in range(_OUTLIER_PASSES):
        if (rest := values[~found]).size:
            found |= np.abs(values - rest.mean()) > limit * rest.std()
    return found


def _newly_missing(volts: np.ndarray, rows: np.ndarray, sources: np.ndarray) -> int:
    missing = np.isnan(sources[..., 0, :])
    if not missing.any():
        return 0
    return int((missing & ~np.isnan(volts[..., rows, :]).all(axis=-2)).sum())


def _table(ica: Decomposition, reasons: list[str | None], info: Info) -> pl.DataFrame:
    columns = [
        pl.Series("component", range(1, len(reasons) + 1)),
        pl.Series("variance", ica.variance),
        pl.Series("removed", [reason is not None for reason in reasons]),
        pl.Series("reason", reasons, pl.String),
    ]
    if chances := ica.scores.get("iclabel"):
        likeliest = np.argmax([chances[label] for label in LABELS], axis=0)
        columns.append(pl.Series("label", [LABELS[i].replace("_", " ") for i in likeliest]))
        columns += [pl.Series(label, chances[label]) for label in LABELS]
    if found := ica.scores.get("eog"):
        columns.append(pl.Series("eog", np.abs([*found.values()]).max(axis=0)))
    if found := ica.scores.get("saccade_ratio"):
        columns.append(pl.Series("saccade_ratio", found["saccade_ratio"]))
    x, y = flat_map(info, ica.channels)
    placed = [index for index, each in enumerate(x) if each is not None]
    microvolts = 1e6 * (ica.maps - ica.maps.mean(axis=0))
    drawn = {
        "weights": microvolts[placed].T.tolist(),
        "x": [[x[index] for index in placed]] * len(reasons),
        "y": [[y[index] for index in placed]] * len(reasons),
    }
    for name, lists in drawn.items():
        own = [
            each if reason and placed else None for each, reason in zip(lists, reasons, strict=True)
        ]
        columns.append(pl.Series(name, own, pl.List(pl.Float32)))
    return pl.DataFrame(columns)

"""Report a recording's mean spectrum, for the pictures of before and after."""

import numpy as np
import polars as pl
from mne import BaseEpochs, pick_types
from mne.io import BaseRaw

from manyways_pipelines.cleaning.history import history_of, remember
from manyways_pipelines.cleaning.signals import samples_of
from manyways_pipelines.notes import Report

_SECONDS = 2.0
_MOST_SEGMENTS = 60
_HIGHEST_HZ = 125.0
_SCHEMA = pl.Schema({"when": pl.String(), "resolution": pl.Float64(), "power": pl.List(pl.Float32)})


def report_change(
    report: Report, before: BaseRaw | BaseEpochs, after: BaseRaw | BaseEpochs
) -> None:
    """Report the spectrum of `after`, and that of `before` if this is its first change."""
    wanted = {"after": after}
    if not history_of(before.info).is_changed:
        wanted = {"before": before, "after": after}
    remember(after.info, is_changed=True)

    def table() -> pl.DataFrame:
        found = ((when, mean_spectrum(recording)) for when, recording in wanted.items())
        return pl.DataFrame([(when, *own) for when, own in found if own], _SCHEMA, orient="row")

    report("spectra", table)


def mean_spectrum(recording: BaseRaw | BaseEpochs) -> tuple[float, list[float]] | None:
    """The mean over good channels, against their average, of evenly spread segments: dB µV²/Hz."""
    volts, rate = samples_of(recording), recording.info["sfreq"]
    rows = pick_types(recording.info, eeg=True, exclude="bads")
    trials = volts.reshape(-1, *volts.shape[-2:])
    size = min(round(_SECONDS * rate), trials.shape[2])
    if not rows.size or not len(trials) or size < 8:
        return None
    each = trials.shape[2] // size
    count = len(trials) * each
    chosen = np.linspace(0, count - 1, min(count, _MOST_SEGMENTS)).round().astype(int)
    segments = np.array(
        [trials[k // each, rows, k % each * size : (k % each + 1) * size] for k in chosen]
    )
    segments = segments[np.isfinite(segments).all(axis=(1, 2))]
    if not len(segments):
        return None
    if len(rows) > 2:  # So that a change of reference does not look like a change of the signal.
        segments -= segments.mean(axis=1, keepdims=True)
    segments -= segments.mean(axis=2, keepdims=True)
    taper = np.hanning(size + 1)[:-1]
    bins = np.fft.rfft(segments * taper)[..., 1 : int(min(_HIGHEST_HZ / rate, 0.499) * size) + 1]
    density = 2e12 * (bins.real**2 + bins.imag**2).mean(axis=(0, 1)) / (rate * (taper @ taper))
    return rate / size, (10 * np.log10(np.maximum(density, 1e-12))).round(2).tolist()

"""Spectra relative to a baseline."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from mne import BaseEpochs

from manyways_pipelines.cleaning.signals import ready
from manyways_pipelines.eeg.averaging import group_means, grouped
from manyways_pipelines.eeg.estimators import OnGrid
from manyways_pipelines.eeg.spectra import Spectra, check_density
from manyways_pipelines.eeg.spectrum import densities, window_samples
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import trial_rows


def baseline_spectrum(
    spectra: Spectra,
    epochs: BaseEpochs,
    *,
    window: tuple[float, float] = (-0.5, -0.25),
    note: Note = warn,
) -> Spectra:
    """Estimate each trial's baseline on the channels, frequencies and scale of other spectra.

    It is a Hann periodogram, padded with zeros to their grid.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    """
    check_density(spectra, "A baseline")
    epochs = ready(epochs, note)
    names = spectra.pooled or spectra.channels
    if absent := [name for name in names if name not in epochs.ch_names]:
        raise RecordingError(f"The epochs lack channels that the spectra have: {listed(absent)}.")
    samples, rate = window_samples(epochs, window), epochs.info["sfreq"]
    size = samples.stop - samples.start
    method = OnGrid.of(size, rate, spectra.frequencies)
    picks, bins = (
        [epochs.ch_names.index(name) for name in names],
        slice(0, len(spectra.frequencies)),
    )
    density = densities(epochs, samples, picks, method, bins, pool=bool(spectra.pooled))[0]
    return replace(spectra, density=density, rows=trial_rows(epochs), resolution=rate / size)


def baseline(
    spectra: Spectra,
    reference: Spectra,
    *,
    mode: Literal["raw", "dB", "percent"] = "dB",
    per: str | Sequence[str] = (),
    note: Note = warn,
) -> Spectra:
    """Relate spectra to the mean of baseline spectra, for each channel and frequency.

    Parameters
    ----------
    mode : "raw", "dB" or "percent"
        For power P and baseline B: P itself, 10 log10(P / B), or 100 (P − B) / B. Default: dB.
    per : str or list of str
        Metadata columns, such as `condition`, within which the baseline is averaged. By default
        it is averaged over all the recording's trials.
    """
    if mode == "raw":
        return spectra
    for each in (spectra, reference):
        check_density(each, "A baseline")
    same_grid = spectra.frequencies.shape == reference.frequencies.shape and np.allclose(
        spectra.frequencies, reference.frequencies
    )
    if not same_grid or (spectra.channels, spectra.pooled) != (
        reference.channels,
        reference.pooled,
    ):
        raise RecordingError(
            "The baseline has other frequencies or channels than the spectra. "
            "Make it with `eeg.baseline_spectrum`."
        )
    keys = (per,) if isinstance(per, str) else tuple(per)
    sources = grouped(reference.rows.frame, keys)
    means = group_means(reference.density, list(sources.values()), "the baseline", note)
    by_group = dict(zip(sources, means, strict=True))
    changed = np.full_like(spectra.density, np.nan)
    with np.errstate(all="ignore"):
        for labels, members in grouped(spectra.rows.frame, keys).items():
            rows = slice(None) if len(members) == len(changed) else members
            changed[rows] = spectra.density[rows] / by_group.get(labels, np.nan)
        if mode == "dB":
            # NumPy vectorises the natural logarithm, but not always the common one.
            np.log(changed, out=changed)
            changed *= 10 / np.log(10)
        else:
            changed -= 1
            changed *= 100
        undefined = np.flatnonzero(~np.isfinite(changed.sum(axis=(1, 2))))
    changed[undefined] = np.where(np.isinf(changed[undefined]), np.nan, changed[undefined])
    if lost := int(np.isfinite(spectra.density[undefined].sum(axis=(1, 2))).sum()):
        note(
            "undefined_ratio", "Trials are missing because their baseline ratio is undefined.", lost
        )
    resolution = max(spectra.resolution, reference.resolution)
    return replace(spectra, density=changed, unit=mode, resolution=resolution)

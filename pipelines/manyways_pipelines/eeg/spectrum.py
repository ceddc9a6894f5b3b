"""Power spectra of epochs."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from mne import BaseEpochs
from pydantic import Field

from manyways_pipelines.cleaning.signals import ready
from manyways_pipelines.eeg.channels import ChannelSet, pick_channels
from manyways_pipelines.eeg.estimators import Estimator, OnGrid, hann, multitaper
from manyways_pipelines.eeg.flat import flat_signals
from manyways_pipelines.eeg.segments import Signal, known_of
from manyways_pipelines.eeg.spectra import FREQUENCY_SLACK, Spectra, bins_within
from manyways_pipelines.errors import RecordingError, check_interval
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Positive
from manyways_pipelines.sampling import samples_within
from manyways_pipelines.trials import trial_rows

_MICROVOLTS_SQUARED = 1e12
_FEWEST_SAMPLES = 4


def spectrum(
    epochs: BaseEpochs,
    *,
    window: tuple[float, float] | None = None,
    channels: ChannelSet | list[str] = "all",
    estimator: Literal["periodogram", "welch", "multitaper"] = "periodogram",
    frequency_range: tuple[float, float] | None = None,
    segment_length: Positive = 0.5,
    overlap: Annotated[float, Field(ge=0, lt=1)] = 0.5,
    bandwidth: Positive | None = None,
    pad_to: Positive | None = None,
    average_signals: bool = False,
    note: Note = warn,
) -> Spectra:
    """Estimate the power density of each trial and EEG channel, in µV²/Hz.

    The signal is demeaned and tapered. A channel that is marked bad, or is flat in every trial,
    is left out. Where a channel holds one value for 0.25 s, or has missing samples, that
    trial's spectrum is missing.

    Parameters
    ----------
    window : (float, float), optional
        Start and end in seconds from the trial's event; the end is left out. Default: the
        whole epoch.
    channels : "occipital", "posterior", "all" or list of str
        `occipital` is the 10-05 names with a capital O or I. `posterior` adds those with a
        capital P and no capital F. Default: all EEG channels.
    estimator : "periodogram", "welch" or "multitaper"
        `periodogram`, the default, uses one Hann taper and has the finest resolution. `welch`
        averages Hann-tapered segments, and `multitaper` averages DPSS tapers.
    frequency_range : (float, float), optional
        Lowest and highest frequency to keep, in Hz, both included. Default: from 0 Hz to half
        the sampling rate.
    segment_length : float
        For `welch`: length of a segment in seconds, rounded to whole samples. Default: 0.5,
        which fits three segments into a trial of 1 s and puts the bins 2 Hz apart.
    overlap : float
        For `welch`: share of a segment that the next one repeats. Default: 0.5, as in SciPy.
    bandwidth : float, optional
        For `multitaper`: full width of the smoothing in Hz, so 2 smooths over ±1 Hz. Default:
        4 divided by the window's length, which gives three tapers.
    pad_to : float, optional
        Pad each segment with zeros to this many seconds. That gives closer bins, but no more
        resolution.
    average_signals : bool
        Average the channels' signals before the transform, so that what is out of phase between
        them cancels. By default each channel has its own spectrum.

    References
    ----------
    .. [1] For `estimator: welch`: Welch, P. (1967). The use of the fast Fourier transform for the
       estimation of power spectra: A method based on time averaging over short, modified
       periodograms. IEEE Transactions on Audio and Electroacoustics, 15, 70–73.
    .. [2] For `estimator: multitaper`: Thomson, D. J. (1982). Spectrum estimation and harmonic
       analysis. Proceedings of the IEEE, 70(9), 1055–1096.
    """
    epochs = ready(epochs, note)
    rate = epochs.info["sfreq"]
    picks = pick_channels(epochs.info, channels, note)
    samples = window_samples(epochs, window)
    size = samples.stop - samples.start
    method = _estimator(estimator, size, rate, segment_length, overlap, bandwidth, note)
    if pad_to is not None:
        method = _padded(method, pad_to, note)
    limits = _limits(frequency_range, rate)
    bins = bins_within(method.frequencies, limits)
    if bins.start == bins.stop:
        raise RecordingError(
            f"No frequency bin lies in {limits[0]:g}-{limits[1]:g} Hz: bins are "
            f"{method.frequencies[1]:g} Hz apart. Widen `frequency_range` or lengthen the window."
        )

    names = [epochs.ch_names[index] for index in picks]
    density, flat = densities(epochs, samples, picks, method, bins)
    density, names = _without_unusable(density, flat, names, note)
    pooled = tuple(names) if average_signals else ()
    if pooled:
        usable = [epochs.ch_names.index(name) for name in pooled]
        density, names = densities(epochs, samples, usable, method, bins, pool=True)[0], ["mean"]
    return Spectra(
        density=density,
        frequencies=method.frequencies[bins],
        channels=tuple(names),
        rows=trial_rows(epochs),
        frequency_range=limits,
        resolution=method.resolution,
        pooled=pooled,
        cap=epochs.info,
    )


def window_samples(epochs: BaseEpochs, window: tuple[float, float] | None) -> slice:
    span = samples_within(window, epochs.times, epochs.info["sfreq"])
    if (size := span.stop - span.start) < _FEWEST_SAMPLES:
        raise RecordingError(
            f"The window holds {size} samples, too few for a spectrum. Lengthen it."
        )
    return span


def _estimator(
    name: str,
    size: int,
    rate: float,
    segment_length: float,
    overlap: float,
    bandwidth: float | None,
    note: Note,
) -> Estimator:
    if name == "periodogram":
        return hann(size, rate)
    if name == "welch":
        segment = round(segment_length * rate)
        if segment < _FEWEST_SAMPLES or not 0 <= overlap < 1:
            raise RecordingError(
                f"Welch's method needs segments of at least {_FEWEST_SAMPLES} samples and an "
                "`overlap` from 0 to below 1. Raise `segment_length`, or correct `overlap`."
            )
        method = hann(min(segment, size), rate, overlap)
        if segment + method.hop > size:
            note(
                "single_segment",
                f"A window of {size / rate:g} s has no room for two segments of "
                f"{segment_length:g} s, so Welch's method gave a single periodogram.",
                1,
            )
        return method
    if name == "multitaper":
        narrowest = rate / size
        bandwidth = 4 * narrowest if bandwidth is None else bandwidth
        if not narrowest * (1 - 1e-10) <= bandwidth < rate:
            raise RecordingError(
                f"A bandwidth of {bandwidth:g} Hz is impossible in a window of {size / rate:g} s. "
                f"Set `bandwidth` to at least {narrowest:g} Hz and below {rate:g} Hz."
            )
        return multitaper(size, rate, bandwidth)
    raise RecordingError(
        f'There is no estimator "{name}". Choose periodogram, welch or multitaper.'
    )


def _padded(method: Estimator, pad_to: float, note: Note) -> Estimator:
    size, padded = method.length, round(pad_to * method.rate)
    if padded < size:
        raise RecordingError(
            f"`pad_to` is {pad_to:g} s, shorter than the {size / method.rate:g} s to be padded."
        )
    if padded > size:
        note("padding", "Padding puts the frequency bins closer, but adds no resolution.", 1)
    return replace(method, padded=padded)


def _limits(frequency_range: tuple[float, float] | None, rate: float) -> tuple[float, float]:
    if frequency_range is None:
        return 0.0, rate / 2
    check_interval("frequency_range", frequency_range)
    low, high = frequency_range
    if low < 0 or high > rate / 2 + FREQUENCY_SLACK:
        raise RecordingError(
            f"`frequency_range` is {low:g}-{high:g} Hz, but a recording at {rate:g} Hz holds "
            f"only 0-{rate / 2:g} Hz. Narrow the range."
        )
    return low, high


def densities(
    epochs: BaseEpochs,
    samples: slice,
    picks: list[int],
    method: Estimator | OnGrid,
    bins: slice,
    *,
    pool: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The density of each trial and picked channel, NaN where it goes flat, and where that is."""
    volts = epochs.get_data(copy=False, verbose="error")
    density = np.empty((len(volts), 1 if pool else len(picks), bins.stop - bins.start))
    flat = flat_signals(volts[:, :, samples], picks, method.rate)
    with np.errstate(invalid="ignore"):  # Infinite samples become NaN, and are noted later.
        signals = [Signal(volts[:, at], samples, at, known_of(volts)) for at in picks]
        if pool:
            mean = np.mean([volts[:, at, samples] for at in picks], axis=0)
            signals = [Signal(mean, slice(0, samples.stop - samples.start), 0, {})]
        for position, signal in enumerate(signals):
            density[:, position] = method.density(signal, bins)
    density *= _MICROVOLTS_SQUARED
    density[flat.any(axis=1, keepdims=True) if pool else flat] = np.nan
    return density, flat


def _without_unusable(
    density: np.ndarray, flat: np.ndarray, names: list[str], note: Note
) -> tuple[np.ndarray, list[str]]:
    # A reference electrode is zero throughout. Averaging it in would lower every trial's power.
    dead = flat.all(axis=0)
    if dead.any():
        for index in np.flatnonzero(dead):
            note("flat_channel", f"Channel {names[index]} is flat in every trial: left out.", 1)
        density, flat = density[:, ~dead], flat[:, ~dead]
        names = [names[index] for index in np.flatnonzero(~dead)]
    if not names:
        note("no_channels", "Trials have no spectrum: every channel is bad or flat.", len(density))
    if gaps := int((~np.isfinite(density).all(axis=2) & ~flat).any(axis=1).sum()):
        note("missing_samples", "Trials have no spectrum for a channel with missing samples.", gaps)
    if flat.any():
        note(
            "flat_signal",
            "Trials have no spectrum for a channel that goes flat, as padding or clipping does.",
            int(flat.any(axis=1).sum()),
        )
    return density, names

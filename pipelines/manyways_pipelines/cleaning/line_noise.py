"""ZapLine (de Cheveigné 2020): take mains hum out by its pattern across channels."""

from typing import Annotated, Literal

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from pydantic import Field
from scipy import fft, signal

from manyways_pipelines.cleaning.filters import harmonics_of
from manyways_pipelines.cleaning.kernels import Fir
from manyways_pipelines.cleaning.mains import MAINS, mains_of
from manyways_pipelines.cleaning.signals import (
    eeg_rows,
    electrode_rows,
    loaded,
    samples_of,
    usable_samples,
    with_samples,
)
from manyways_pipelines.cleaning.spectra import report_change
from manyways_pipelines.cleaning.stretches import flat_runs, mirrored, parts_of, runs_of
from manyways_pipelines.eeg.flat import flat_signals, still_steps
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, Report, ignore, warn

# In Hz from a harmonic. Hum is learnt within the first, taken out in full within the second, and
# beyond the third nothing changes.
_PEAK, _FULL, _REACH = 0.75, 2.0, 5.0
_STOP_DB = 70
_SEGMENT_SECONDS = (2.0, 1.0)  # The second is for short epochs.
_CLEAR_PEAK = 2.0  # Times the power beside it.


def zapline(
    recording: BaseRaw | BaseEpochs,
    *,
    frequency: Annotated[float, Field(ge=15, allow_inf_nan=False)] | Literal["auto"] = "auto",
    components: Annotated[int, Field(ge=1)] = 7,
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Remove the spatial components that hold most of the hum, within 5 Hz of each harmonic.

    The components are learnt from the good EEG channels, and taken out of every electrode.

    Parameters
    ----------
    frequency : float or "auto"
        Of the mains, in Hz. `auto` takes 50 or 60, whichever has the taller peak.
    components : int
        How many to remove.
    """
    recording = loaded(recording)
    frequency = mains_of(recording, frequency, note)
    if components < 1 or not frequency >= 3 * _REACH:
        raise RecordingError("ZapLine needs `components` from 1, and a `frequency` from 15 Hz.")
    rate, rows = recording.info["sfreq"], electrode_rows(recording.info)
    if not (centres := harmonics_of(frequency, rate)).size:
        message = f"ZapLine was left out: sampling at {rate:g} Hz cannot hold {frequency:g} Hz."
        note("above_nyquist", message, 1)
        return recording
    volts = samples_of(recording)
    trials = volts.reshape(-1, *volts.shape[-2:])
    parts = parts_of(recording, rows)
    live = _live(trials, rows, rate)
    fitted, whole = _fitted(recording, rows, live, note)
    hertz, bins, known = _segments(recording, trials, rows, parts, live, whole, centres)

    away = np.abs(hertz[:, None] - centres).min(axis=1)
    near = away <= _REACH
    unmixing = _unmixing(bins[fitted][..., near], away[near] <= _PEAK, components, note)
    sources = np.tensordot(unmixing, bins[fitted], 1)
    mixing = _regress(bins[..., near], sources[..., near], known)
    remains = bins[fitted] - np.tensordot(mixing[fitted], sources, 1)
    _note_peaks(hertz, bins[fitted], remains, frequency, note)

    cleaned, kernel = np.array(trials, order="C"), _near_harmonics(centres, rate)
    for trial, own_live, own_whole in zip(cleaned, live, whole, strict=True):
        for span in _spans(own_whole, parts):
            hum = _hum(unmixing @ trial[rows[fitted], span], kernel, centres / rate)
            for row, weights, is_live in zip(rows, mixing, own_live[:, span], strict=True):
                np.subtract(trial[row, span], weights @ hum, out=trial[row, span], where=is_live)
    result = with_samples(recording, cleaned.reshape(volts.shape))
    report_change(report, recording, result)
    return result


def _live(trials: np.ndarray, rows: np.ndarray, rate: float) -> np.ndarray:
    """Which samples of `rows` are neither missing nor flat. The others hold no hum to take out."""
    live: np.ndarray = np.isfinite(trials)[:, rows]
    for trial, place in np.argwhere(flat_signals(trials, rows.tolist(), rate)):
        for run in flat_runs(still_steps(trials[trial, rows[place]]), rate):
            live[trial, place, run] = False
    return live


def _fitted(
    recording: BaseRaw | BaseEpochs, rows: np.ndarray, live: np.ndarray, note: Note
) -> tuple[np.ndarray, np.ndarray]:
    """Which of `rows` to learn from, and when: good EEG that is live whenever any of it is."""
    good = np.isin(rows, eeg_rows(recording.info))
    whole = np.asarray(live[:, good].any(axis=1))
    if not whole.any():
        raise RecordingError("Every good EEG channel is flat or missing. Leave this recording out.")
    fitted = good & (live | ~whole[:, None]).all(axis=(0, 2))
    if not fitted.any():
        raise RecordingError(
            "ZapLine needs channels without gaps of their own, and every good EEG channel is flat "
            "or missing at some time when others are not. Use `eeg.notch`."
        )
    if count := int((good & ~fitted & live.any(axis=(0, 2))).sum()):
        message = "Channels that are flat or missing for a while were no part of ZapLine's fit."
        note("not_in_zapline_fit", message, count)
    return fitted, whole


def _spans(mask: np.ndarray, parts: list[slice]) -> list[slice]:
    return [
        slice(part.start + run.start, part.start + run.stop)
        for part in parts
        for run in runs_of(mask[part])
    ]


def _segments(
    recording: BaseRaw | BaseEpochs,
    trials: np.ndarray,
    rows: np.ndarray,
    parts: list[slice],
    live: np.ndarray,
    whole: np.ndarray,
    centres: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies near the mains, their bins by row and segment, and where a row is live."""
    rate = recording.info["sfreq"]
    if isinstance(recording, BaseRaw):
        whole = whole & usable_samples(recording, rows[:0])
    spans = [(trial, span) for trial, mask in enumerate(whole) for span in _spans(mask, parts)]
    for seconds in _SEGMENT_SECONDS:
        size = int(seconds * rate)
        segments = [
            (trial, slice(start, start + size))
            for trial, span in spans
            for start in range(span.start, span.stop - size + 1, size)
        ]
        if 2 * size * len(segments) > whole.sum():
            break
    if not segments:
        raise RecordingError(
            "ZapLine needs stretches of at least 1 s that are unbroken and not marked bad, and "
            "there is none. Use it on the continuous recording, or use `eeg.notch`."
        )
    hertz, taper = fft.rfftfreq(size, 1 / rate), signal.get_window("hann", size)
    kept = np.abs(hertz[:, None] - np.r_[centres, MAINS]).min(axis=1) <= _REACH
    known = np.array([live[trial, :, span].all(axis=1) for trial, span in segments]).T
    bins = np.empty((len(rows), len(segments), kept.sum()), dtype=complex)
    for index, (trial, span) in enumerate(segments):
        block = trials[trial, rows, span]
        block[~known[:, index]] = 0
        bins[:, index] = fft.rfft(1e6 * (block - block[:, :1]) * taper)[:, kept]
    return hertz[kept], bins, known


def _covariance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of the signals that have these bins, up to a factor."""
    left, right = (np.ascontiguousarray(x).reshape(len(x), -1).view(float) for x in (left, right))
    return np.asarray(left @ right.T)


def _unmixing(bins: np.ndarray, is_peak: np.ndarray, components: int, note: Note) -> np.ndarray:
    """The combinations of channels with the largest share of their power on the harmonics."""
    from meegkit.dss import dss0

    around, peak = _covariance(bins, bins), _covariance(bins[..., is_peak], bins[..., is_peak])
    unmixing = np.real(dss0(around, peak)[0]).T
    if components >= len(unmixing):
        message = (
            f"The EEG has no more than {components} independent channels, so ZapLine removed all "
            "near each harmonic, as a notch does. Lower `components`."
        )
        note("all_components", message, 1)
    return np.asarray(unmixing[:components])


def _regress(bins: np.ndarray, sources: np.ndarray, known: np.ndarray) -> np.ndarray:
    """How much of each source each row holds, in the segments in which it is live."""
    shared, mixing = _covariance(bins, sources), np.zeros((len(bins), len(sources)))
    for mask in np.unique(known[known.any(axis=1)], axis=0):
        alike, own = (known == mask).all(axis=1), sources[:, mask]
        mixing[alike] = shared[alike] @ np.linalg.pinv(_covariance(own, own), hermitian=True)
    return mixing


def _note_peaks(
    hertz: np.ndarray, before: np.ndarray, after: np.ndarray, frequency: float, note: Note
) -> None:
    had, has = ((np.abs(bins) ** 2).mean(axis=(0, 1)) for bins in (before, after))

    def height(power: np.ndarray, centre: float) -> float:
        away = np.abs(hertz - centre)
        if not (away <= _PEAK).any():
            return 0.0
        return float(
            power[away <= _PEAK].max() / np.median(had[(away >= _FULL) & (away <= _REACH)])
        )

    own = height(had, frequency)
    others = [hz for hz in MAINS if abs(hz - frequency) > _FULL]
    if louder := [hz for hz in others if height(had, hz) > max(own, _CLEAR_PEAK)]:
        message = f"The hum is at {louder[0]:g} Hz, and ZapLine looked for it at {frequency:g} Hz."
        note("other_mains", f"{message} Set `frequency: {louder[0]:g}`.", 1)
    elif own < _CLEAR_PEAK:
        note("no_line_noise", f"There was no clear peak at {frequency:g} Hz for ZapLine.", 1)
    elif height(has, frequency) > _CLEAR_PEAK:
        note("line_noise_left", f"A peak is left at {frequency:g} Hz. Raise `components`.", 1)


def _near_harmonics(centres: np.ndarray, rate: float) -> Fir:
    """A zero-phase band-pass. The published method's moving average lets alpha through as well."""
    count, beta = signal.kaiserord(_STOP_DB, (_REACH - _FULL) / (rate / 2))
    edges = (centres[:, None] + np.array([-1, 1]) * (_FULL + _REACH) / 2).ravel()
    if centres[-1] + _REACH > rate / 2:
        edges = edges[:-1]
    window = ("kaiser", beta)
    return Fir(signal.firwin(count | 1, edges, window=window, pass_zero=False, fs=rate))


def _hum(sources: np.ndarray, kernel: Fir, cycles: np.ndarray) -> np.ndarray:
    """Band-pass the sources. A mirror would break the hum's phase, so it is continued instead."""
    half, count = kernel.length // 2, sources.shape[1]
    sources = sources - sources[:, :1]
    size = min(count, half)
    times = np.arange(-half, size)
    angles = 2 * np.pi * cycles[:, None] * times
    waves = np.r_[np.cos(angles), np.sin(angles)]
    basis = np.r_[waves[:, half:], [np.ones(size), times[half:] / size]]
    if size < 2 * len(basis):  # Too short to tell hum from anything else.
        return np.zeros_like(sources)
    solve = np.linalg.pinv(basis, rcond=1e-2)[:, : len(waves)]

    def lead_in(edge: np.ndarray) -> np.ndarray:
        hum = (edge - edge.mean(axis=1, keepdims=True)) @ solve @ waves
        return np.asarray(mirrored(edge - hum[:, half:], half, 0)[:, :half] + hum[:, :half])

    before, after = lead_in(sources[:, :size]), lead_in(sources[:, ::-1][:, :size])[:, ::-1]
    return kernel.convolve(np.c_[before, sources, after]) - kernel.taps.sum() * sources

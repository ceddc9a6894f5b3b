"""Clean EEG: dipoles with a 1/f background, posterior alpha and evoked responses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.simulators.scalp.head import Head, sites, unit
from manyways_pipelines.simulators.scalp.noise import between, coloured, modulated
from manyways_pipelines.simulators.scalp.spectrum import Spectrum

_BACKGROUND_SITES = "Fz F3 F4 FT7 FT8 FCz C3 C4 CPz TP7 TP8 P3 P4 PO7 PO8 Oz"
_ALPHA_SITES = "O1 O2 PO3 PO4"
_OCCIPITAL = ("O1", "Oz", "O2")
_RADIUS = 0.42
_DIFFUSE_ALPHA = 0.2  # The share of the peak that the background's sources carry, as cortex does.


@dataclass(frozen=True, slots=True)
class Evoked:
    """A response from a radial dipole below `site`.

    `waveform` is in µV at that site against the reference, sampled at the recording's rate from
    each of `onsets` (s). `gains` scales it for each onset.
    """

    site: str
    onsets: Sequence[float]
    waveform: np.ndarray
    gains: Sequence[float] | None = None


def ongoing(
    head: Head,
    spectrum: Spectrum,
    alpha_db: np.ndarray | None,
    size: int,
    rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Background and alpha in µV, as channels by samples."""
    anatomy, activity = rng.spawn(2)
    weights, sources = [], []
    for names, shares, depth in (
        (_BACKGROUND_SITES, np.array([1, _DIFFUSE_ALPHA]), 0.55),
        (_ALPHA_SITES, np.array([0.1, 1 - _DIFFUSE_ALPHA]), 0.45),
    ):
        outwards = sites(names.split())
        outwards = unit(outwards + anatomy.uniform(-0.1, 0.1, outwards.shape))
        dipoles = _RADIUS * outwards, unit(outwards + anatomy.uniform(-0.4, 0.4, outwards.shape))
        power = np.square(head.against_average(_OCCIPITAL, *dipoles)).sum(axis=1).mean()
        weights.append(head.weights(*dipoles) / np.sqrt(power))
        rows = _source_noise(spectrum, shares / (1.1, 1), len(outwards), size, rate, activity)
        sources.append(modulated(rows, depth, 0.4, rate, activity))
    signals = np.vstack(sources)
    if alpha_db is not None:
        # Scaling all that lies in the band, and not the peak alone, changes every bin and channel
        # by the same dB. The effect then has one size under any reference, band or baseline.
        length = next_fast_len(size, real=True)
        band = spectrum.alpha_band(rfftfreq(length, 1 / rate)).astype(np.float32)
        signals += irfft(rfft(signals, length) * band, length)[:, :size] * (
            10 ** (alpha_db / 20) - 1
        )
    return np.hstack(weights).astype(np.float32) @ signals


def evoked_map(head: Head, site: str) -> np.ndarray:
    """What each channel records of a response that is 1 at `site` against the reference."""
    outwards = sites([site])
    dipole = _RADIUS * outwards, outwards
    at_site, at_reference = head.against_average([site, head.reference], *dipole)[:, 0]
    if site == head.reference:
        raise RecordingError("An evoked response has no size at the reference. Move its `site`.")
    return head.weights(*dipole)[:, 0] / (at_site - at_reference)


def add_evoked(data: np.ndarray, head: Head, evoked: Evoked, rate: float) -> None:
    """Add a response to `data`, which is in µV."""
    response = evoked_map(head, evoked.site)[:, None] * evoked.waveform
    gains = np.ones(len(evoked.onsets)) if evoked.gains is None else evoked.gains
    if len(gains) != len(evoked.onsets):
        raise RecordingError("Give an evoked response as many `gains` as `onsets`.")
    for onset, gain in zip(evoked.onsets, gains, strict=True):
        if not 0 <= onset < data.shape[1] / rate:
            raise RecordingError(f"An evoked response at {onset:g} s is outside the recording.")
        rest = data[:, between(onset, onset, data.shape[1], rate).start :][:, : response.shape[1]]
        rest += gain * response[:, : rest.shape[1]]


def _source_noise(
    spectrum: Spectrum,
    shares: np.ndarray,
    count: int,
    size: int,
    rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    return coloured(lambda hz: shares @ spectrum.densities(hz), count, size, rate, rng)

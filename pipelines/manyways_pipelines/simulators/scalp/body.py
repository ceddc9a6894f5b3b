"""Artefacts from the body: eyes, muscles and movement. Each is added to data in µV."""

import numpy as np
from scipy.signal.windows import tukey

from manyways_pipelines.simulators.scalp.eyes import LID_SECONDS, Eyes
from manyways_pipelines.simulators.scalp.head import Head, sites, unit
from manyways_pipelines.simulators.scalp.noise import between, coloured, pink, scattered

_EYES = np.array([(-0.29, 0.52, -0.17), (0.29, 0.52, -0.17)])
_EOG_PER_DEGREE = 16.0


def add_blinks(
    data: np.ndarray, head: Head, eyes: Eyes, scale: float, rate: float, rng: np.random.Generator
) -> None:
    """A quick rise and a slower fall, of 120 to 190 µV at Fp1 and Fp2 against Pz."""
    weights = _ocular(head, (0, 1, 0.15), ("Fp1", "Pz"), veog=1.8, heog=0.03)
    for onset, duration in eyes.blinks:
        span = between(onset - LID_SECONDS, onset + duration + 0.16, data.shape[1], rate)
        phase = (np.arange(span.start, span.stop) / rate - onset + LID_SECONDS) / (duration + 0.22)
        wave = np.sin(np.pi * np.clip(phase, 0, 1) ** 0.7) ** 2
        data[:, span] += np.outer(weights, scale * rng.uniform(120, 190) * wave)


def add_gaze(data: np.ndarray, head: Head, eyes: Eyes, scale: float, rate: float) -> None:
    """The corneo-retinal potential: the side to which the eyes turn becomes positive."""
    right = 9 * _ocular(head, (1, 0, 0), ("F8", "F7"), veog=0, heog=_EOG_PER_DEGREE / 9)
    up = 7 * _ocular(head, (0, 0.85, 0.5), ("Fp1", "Pz"), veog=_EOG_PER_DEGREE / 7, heog=0)
    weights = (scale * np.column_stack([right, up])).astype(np.float32)
    data += weights @ eyes.at(np.arange(data.shape[1]) / rate).astype(np.float32)


def add_spikes(data: np.ndarray, head: Head, eyes: Eyes, scale: float, rate: float) -> None:
    """The eye muscles' spike: negative around the eyes and positive parietally, then reversed."""
    weights = _ocular(head, (0, -0.8, 0.6), ("Pz", "Fp1"), veog=0.8, heog=0, depth=0.75)
    width = max(0.003, 0.75 / rate)  # An amplifier's low-pass filter widens it.
    heights = scale * (8 + 12 * np.tanh(eyes.amplitudes() / 2))
    for onset, height in zip(eyes.saccades[:, 0], heights, strict=True):
        span = between(onset - 3 * width, onset + 6 * width, data.shape[1], rate)
        lag = (np.arange(span.start, span.stop) / rate - onset) / width - 1
        data[:, span] += np.outer(weights, -height * lag * np.exp((1 - lag**2) / 2))


def add_muscle(
    data: np.ndarray, head: Head, scale: float, rate: float, rng: np.random.Generator
) -> None:
    """Bursts above 20 Hz from each temporal muscle, for about a tenth of the time."""
    size = data.shape[1]
    outwards = sites(["T7", "T8"])
    dipoles = 0.8 * outwards, outwards
    weights = head.weights(*dipoles) / np.diag(head.against_average(["T7", "T8"], *dipoles))
    noise = coloured(lambda hz: hz**4 / (hz**4 + 25**4) / (1 + (hz / 120) ** 2), 2, size, rate, rng)
    for side, row in zip(weights.T, noise / noise.std(), strict=True):
        for onset in scattered(6, size / rate, rng):
            span = between(onset, onset + rng.uniform(0.5, 1.5), size, rate)
            burst = row[span] * tukey(span.stop - span.start, 0.5)
            data[:, span] += np.outer(side, scale * rng.uniform(5, 9) * burst)


def add_movements(
    data: np.ndarray, head: Head, scale: float, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """A swing of 300 to 500 µV across the cap, once a minute. Gives onsets and durations."""
    size, spans = data.shape[1], []
    for onset in scattered(1, size / rate, rng):
        span = between(onset, onset + rng.uniform(0.4, 0.8), size, rate)
        phase = np.linspace(0, 1, span.stop - span.start)
        angle = 2 * np.pi * (rng.random() + rng.uniform(1, 2) * phase)
        # The field turns. A fixed one would spare a line of channels, which would then look bad.
        swing = head.gradients() @ [np.cos(angle), np.sin(angle)] * np.sin(np.pi * phase) ** 2
        data[:, span] += scale * rng.uniform(300, 500) / np.abs(swing[head.is_eeg]).max() * swing
        spans.append((span.start / rate, len(phase) / rate))
    return np.array(spans)


def add_ruin(data: np.ndarray, head: Head, rate: float, rng: np.random.Generator) -> None:
    """80 µV of noise throughout `data`, from too many sources for cleaning to remove."""
    outwards = unit(rng.standard_normal((40, 3)))
    weights = head.weights(0.55 * outwards, unit(rng.standard_normal((40, 3))))
    weights *= 80 / np.sqrt(weights[head.is_eeg].var(axis=0).sum())
    size = data.shape[1]
    noise = weights @ pink(40, size, rate, rng) + 8 * pink(len(data), size, rate, rng)
    data += noise * tukey(size, min(rate / size, 1))


def _ocular(
    head: Head,
    moment: tuple[float, float, float],
    pair: tuple[str, str],
    *,
    veog: float,
    heog: float,
    depth: float = 1.0,
) -> np.ndarray:
    """The weights of a dipole in each eye, scaled to give 1 between a pair of electrodes."""
    dipoles = depth * _EYES, np.array([moment, moment])
    positive, negative = head.against_average(pair, *dipoles).sum(axis=1)
    return head.with_eog(head.weights(*dipoles).sum(axis=1) / (positive - negative), veog, heog)

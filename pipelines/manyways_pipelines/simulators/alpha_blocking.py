"""Simulated EEG in which a task lowers posterior alpha power by a known amount."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from mne import create_info
from mne.io import RawArray
from scipy.fft import irfft, rfftfreq
from scipy.optimize import brentq

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.simulators.folder import clear, describe

STUDY = "alpha-blocking"

_RATE = 128.0
_BAND = (8.0, 13.0)
_PEAK_SD_HZ = 1.2
# The height of each channel's alpha peak, as a share of that at the back of the head.
_TOPOGRAPHY = {
    **dict.fromkeys(("F3", "Fz", "F4"), 0.2),
    **dict.fromkeys(("C3", "Cz", "C4"), 0.4),
    **dict.fromkeys(("P3", "Pz", "P4"), 0.8),
    **dict.fromkeys(("O1", "Oz", "O2"), 1.0),
}

_README = """\
These data are simulated. No person was recorded.

Each simulated subject has a rest and a task recording: Gaussian noise with a 1/f
background and an alpha peak at the subject's own frequency. The task changes the height
of that peak. truth.json gives the settings and each subject's planted effect: task minus
rest, in dB, of the mean 8-13 Hz power density at O1, Oz and O2, referenced as recorded.
"""


@dataclass(frozen=True, slots=True)
class _Subject:
    peak_hz: float
    peak_height_db: float  # Above the background, at rest.
    offset: float  # log10 of the background's density at 1 Hz, in µV²/Hz.
    exponent: float
    effect: float


def simulate(
    folder: Path,
    *,
    subjects: int = 16,
    seed: int = 0,
    effect: float = -2.0,
    effect_sd: float = 1.5,
    duration: float = 40.0,
) -> None:
    """Write simulated rest and task recordings, with `truth.json` and a `README.txt`.

    Parameters
    ----------
    folder : Path
        Created if need be. An earlier simulation in it is replaced; other data never are.
    subjects : int
        Adding subjects leaves the earlier ones as they were.
    seed : int
        The same seed gives the same data.
    effect : float
        Task minus rest in the population, in dB, of the mean 8-13 Hz density at O1, Oz and O2.
    effect_sd : float
        Standard deviation of that effect between subjects, in dB.
    duration : float
        Length of each recording in seconds.
    """
    if subjects < 1 or seed < 0 or not math.isfinite(effect + effect_sd + duration):
        raise RecordingError("Give at least one subject, a seed of 0 or more, and finite settings.")
    if effect_sd < 0 or duration < 1:
        raise RecordingError("Give an `effect_sd` of 0 or more and a `duration` of 1 s or more.")
    folder = Path(folder)
    n_samples = round(duration * _RATE)
    frequencies = rfftfreq(n_samples, 1 / _RATE)
    planted, recordings = {}, {}
    for number in range(1, subjects + 1):
        rng = np.random.default_rng([seed, number])
        subject = planted[f"{number:02d}"] = _Subject(
            peak_hz=float(np.clip(rng.normal(10.2, 0.8), 8.5, 12.0)),
            peak_height_db=rng.uniform(7.0, 13.0),
            offset=rng.normal(1.3, 0.2),
            exponent=rng.normal(1.2, 0.15),
            effect=rng.normal(effect, effect_sd),
        )
        heights = {"rest": subject.peak_height_db, "task": _task_height(subject)}
        for condition, height in heights.items():
            recordings[f"simulated-{number:02d}_{condition}_raw.fif"] = subject, height, rng

    truth = {
        "simulated": True,
        "study": STUDY,
        "seed": seed,
        "effect": effect,
        "effect_sd": effect_sd,
        "sample_effect": float(np.mean([subject.effect for subject in planted.values()])),
        "band": _BAND,
        "channels": [name for name, share in _TOPOGRAPHY.items() if share == 1],
        "subjects": {name: asdict(subject) for name, subject in planted.items()},
        "files": list(recordings),
    }
    clear(folder, STUDY, ["simulated-*_raw.fif"])
    describe(folder, truth, [], _README)
    for name, (subject, height, rng) in recordings.items():
        density = np.array(
            [_density(subject, height * share, frequencies) for share in _TOPOGRAPHY.values()]
        )
        _save(1e-6 * _noise(density, n_samples, rng), folder / name)


def _density(subject: _Subject, height_db: float, frequencies: np.ndarray) -> np.ndarray:
    """A power law that levels off below 1 Hz, with a peak that is Gaussian in dB. In µV²/Hz."""
    background = subject.offset - subject.exponent * np.log10(np.maximum(frequencies, 1.0))
    peak = np.exp(-0.5 * ((frequencies - subject.peak_hz) / _PEAK_SD_HZ) ** 2)
    return 10 ** (background + height_db / 10 * peak)


def _task_height(subject: _Subject) -> float:
    """The peak height at which the band's power, background included, changes by the effect."""
    band = np.linspace(*_BAND, 501)

    def level_db(height_db: float) -> float:
        return 10 * math.log10(_density(subject, height_db, band).mean())

    target = level_db(subject.peak_height_db) + subject.effect
    if not level_db(-200) < target < level_db(200):
        raise RecordingError(
            f"No alpha peak can change the band's power by {subject.effect:.1f} dB. "
            "Use a smaller `effect` or `effect_sd`."
        )
    return brentq(lambda height_db: level_db(height_db) - target, -200, 200)


def _noise(density: np.ndarray, n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise with the given one-sided density, independent between channels."""
    # E|X|² = density * rate * n / 2, shared between the real and the imaginary part.
    real, imaginary = rng.standard_normal((2, *density.shape))
    amplitudes = (real + 1j * imaginary) * np.sqrt(density * _RATE * n_samples / 4)
    amplitudes[:, 0] = 0
    return irfft(amplitudes, n_samples)


def _save(volts: np.ndarray, path: Path) -> None:
    info = create_info(list(_TOPOGRAPHY), _RATE, "eeg")
    info["description"] = "Simulated EEG"
    RawArray(volts, info, verbose="error").save(path, verbose="error")

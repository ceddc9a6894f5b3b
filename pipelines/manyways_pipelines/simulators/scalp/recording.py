"""Put brain signal and artefacts together as a simulated recording."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from mne import Annotations, create_info, use_log_level
from mne.io import RawArray
from threadpoolctl import threadpool_limits

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.simulators.checks import check
from manyways_pipelines.simulators.scalp import body, brain, equipment
from manyways_pipelines.simulators.scalp.brain import Evoked
from manyways_pipelines.simulators.scalp.eyes import Eyes, free_viewing
from manyways_pipelines.simulators.scalp.head import Head, montage
from manyways_pipelines.simulators.scalp.noise import between
from manyways_pipelines.simulators.scalp.spectrum import Spectrum

# New streams go at the end, so that a seed keeps its data.
_STREAMS = "brain sensors eyes mains drift blinks muscle bad movements jumps ruin"


@dataclass(frozen=True, slots=True)
class Artefacts:
    """The size of each artefact: 1 is typical, and 0 switches it off."""

    mains: float = 1.0
    drift: float = 1.0
    blinks: float = 1.0
    gaze: float = 1.0
    spikes: float = 1.0
    muscle: float = 1.0
    bad_channels: float = 1.0
    movements: float = 1.0
    jumps: float = 1.0

    def __post_init__(self) -> None:
        for name, scale in asdict(self).items():
            check(name, scale, 0)

    @classmethod
    def only(cls, **scales: float) -> Self:
        """The given artefacts, and no others."""
        return cls(**{field.name: 0.0 for field in fields(cls)} | scales)

    def times(self, factor: float) -> Self:
        """Each artefact scaled by `factor`."""
        return type(self)(**{name: factor * scale for name, scale in asdict(self).items()})


@dataclass(frozen=True, slots=True)
class Truth:
    """What was planted. Arrays are rows of onset and duration, in seconds.

    An artefact that is switched off has no entries. `eyes` is complete in any case.
    """

    bad_channels: dict[str, str]  # "flat", "noisy" or "line", by name.
    blinks: np.ndarray
    saccades: np.ndarray
    movements: np.ndarray
    jumps: list[tuple[float, str]]  # Time and channel.
    eyes: Eyes


class Simulated(NamedTuple):
    raw: RawArray
    clean: RawArray
    truth: Truth


def record(
    channels: Sequence[str],
    rate: float = 250,
    seconds: float = 60,
    *,
    seed: int | Sequence[int] = 0,
    reference: str = "CPz",
    artefacts: Artefacts | None = None,
    mains_hz: float = 50,
    spectrum: Spectrum | None = None,
    alpha_db: np.ndarray | None = None,
    evoked: Sequence[Evoked] = (),
    eyes: Eyes | None = None,
    ruined: Sequence[tuple[float, float]] = (),
    annotations: Annotations | None = None,
    never_bad: Sequence[str] = (),
) -> Simulated:
    """Simulate a continuous recording, its twin without artefacts, and the truth.

    Parameters
    ----------
    channels : sequence of str
        10-05 names, and "VEOG" or "HEOG" for bipolar EOG. The reference is all zeros if listed.
    rate : float
        In Hz, from 100 to 2000, and above twice `mains_hz` if there is any hum.
    seconds : float
        At least 2.
    seed : int or sequence of int
        Each artefact has its own random numbers, so switching one off leaves the rest as it was.
    reference : str
        The 10-05 electrode against which both recordings are made.
    artefacts : Artefacts
        By default all, at their typical size.
    mains_hz : float
        From 45 to 65.
    spectrum : Spectrum
        The background and the alpha peak.
    alpha_db : array
        The change of power in the whole alpha band, with one value for each sample.
    evoked : sequence of Evoked
        Responses, which both recordings get.
    eyes : Eyes
        Gaze, saccades and blinks. By default, free viewing.
    ruined : sequence of (float, float)
        The start and end of stretches that are too noisy to clean.
    annotations : Annotations
        Set on both recordings. Artefacts are never annotated.
    never_bad : sequence of str
        Channels to spare, besides Fp1, Fp2 and the mastoids.
    """
    scales = artefacts or Artefacts()
    check("rate", rate, 100, 2000)
    check("seconds", seconds, 2)
    check("mains_hz", mains_hz, 45, 65)
    for part in seed if isinstance(seed, Sequence) else [seed]:
        check("seed", part, 0, whole=True)
    if (scales.mains or scales.bad_channels) and rate <= 2 * mains_hz:
        raise RecordingError(f"Hum at {mains_hz:g} Hz needs a rate above {2 * mains_hz:g} Hz.")
    size = round(seconds * rate)
    if alpha_db is not None and (np.shape(alpha_db) != (size,) or not np.isfinite(alpha_db).all()):
        raise RecordingError(f"Give `alpha_db` a finite value for each of the {size} samples.")
    for start, end in ruined:
        if not 0 <= start <= end - 1 <= seconds - 1:
            raise RecordingError("Each stretch in `ruined` needs 1 s or more within the recording.")
    head, names = Head(channels, reference), _STREAMS.split()
    rngs = dict(zip(names, np.random.default_rng(seed).spawn(len(names)), strict=True))
    eyes = eyes or free_viewing(seconds, rate, rngs["eyes"])

    # The products are thin, and threads would spend longer waiting than multiplying.
    with threadpool_limits(1, "blas"):
        course = None if alpha_db is None else np.asarray(alpha_db, dtype=np.float32)
        clean = brain.ongoing(head, spectrum or Spectrum(), course, size, rate, rngs["brain"])
        equipment.add_sensor_noise(clean, head, rate, rngs["sensors"])
        for response in evoked:
            brain.add_evoked(clean, head, response, rate)
        data = clean.copy()
        for start, end in ruined:
            body.add_ruin(data[:, between(start, end, size, rate)], head, rate, rngs["ruin"])
        truth = _contaminate(data, head, eyes, scales, never_bad, mains_hz, rate, rngs)
    return Simulated(
        _raw(data, head, rate, annotations), _raw(clean, head, rate, annotations), truth
    )


def _contaminate(
    data: np.ndarray,
    head: Head,
    eyes: Eyes,
    scales: Artefacts,
    never_bad: Sequence[str],
    mains_hz: float,
    rate: float,
    rngs: dict[str, np.random.Generator],
) -> Truth:
    none = movements = np.empty((0, 2))
    if scales.mains:
        equipment.add_mains(data, head, scales.mains, mains_hz, rate, rngs["mains"])
    if scales.drift:
        equipment.add_drift(data, scales.drift, rate, rngs["drift"])
    if scales.blinks:
        body.add_blinks(data, head, eyes, scales.blinks, rate, rngs["blinks"])
    if scales.gaze:
        body.add_gaze(data, head, eyes, scales.gaze, rate)
    if scales.spikes:
        body.add_spikes(data, head, eyes, scales.spikes, rate)
    if scales.muscle:
        body.add_muscle(data, head, scales.muscle, rate, rngs["muscle"])
    if scales.movements:
        movements = body.add_movements(data, head, scales.movements, rate, rngs["movements"])
    jumps = []
    if scales.jumps:
        rows = np.flatnonzero(head.is_eeg & head.is_live)
        jumps = equipment.add_jumps(data, rows, scales.jumps, rate, rngs["jumps"])
    bad = equipment.choose_bad(head, never_bad, rngs["bad"]) if scales.bad_channels else {}
    for name, kind in bad.items():
        row = data[head.names.index(name)]
        equipment.spoil(row, kind, scales.bad_channels, mains_hz, rate, rngs["bad"])
    return Truth(
        bad_channels=bad,
        blinks=eyes.blinks if scales.blinks else none,
        saccades=eyes.saccades if scales.gaze or scales.spikes else none,
        movements=movements,
        jumps=[(t, head.names[row]) for t, row in jumps if bad.get(head.names[row]) != "flat"],
        eyes=eyes,
    )


def _raw(
    microvolts: np.ndarray, head: Head, rate: float, annotations: Annotations | None
) -> RawArray:
    with use_log_level("error"):
        info = create_info(head.names, rate, ["eeg" if eeg else "eog" for eeg in head.is_eeg])
        info["description"] = f"Simulated EEG against {head.reference}. No person was recorded."
        raw = RawArray(microvolts * (1e-6 * head.is_live)[:, None], info.set_montage(montage()))
        return raw.set_annotations(annotations)

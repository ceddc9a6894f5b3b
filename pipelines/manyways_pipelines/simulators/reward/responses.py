"""What cues and feedback evoke. Sizes are in µV against the average of the channels."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from manyways_pipelines.simulators.reward.schedule import CONDITIONS, Schedule
from manyways_pipelines.simulators.scalp import Evoked
from manyways_pipelines.simulators.scalp.brain import evoked_map
from manyways_pipelines.simulators.scalp.head import Head
from manyways_pipelines.simulators.waves import bump

_CAP = (
    "Fp1 F3 F7 FC5 FC1 FCz C3 T7 TP9 CP5 CP1 Pz P3 P7 O1 Oz O2 P4 P8 TP10 CP6 CP2 CPz Cz C4 T8 "
    "FC6 FC2 F4 F8 Fp2"
)
CHANNELS = tuple(_CAP.split())
REFERENCE, SITE, MASTOIDS = "Fz", "FCz", ("TP9", "TP10")
WINDOW = (0.24, 0.34)

_LENGTH = 0.7
_REWP_WIDTH = 0.2
_THETA = (0.35, 0.6)  # The burst's centre and width.
# By site, the height, centre and width of each wave that all conditions and outcomes share.
_CUE = {"Oz": [(3, 0.1, 0.08), (-4, 0.17, 0.1)], "Pz": [(3, 0.38, 0.35)]}
_FEEDBACK = {
    "Oz": [(2, 0.1, 0.08), (-3, 0.17, 0.1)],
    SITE: [(3, 0.19, 0.12), (-2, 0.28, 0.12)],
    "Pz": [(5, 0.4, 0.35)],
}


class Effects(NamedTuple):
    """The planted quantities, or their standard deviations between subjects."""

    rewp: float
    low_contrast: float
    high_contrast: float
    theta: float
    theta_contrast: float


@dataclass(frozen=True, slots=True)
class Responses:
    """One subject's. `rewp` and `theta` are by condition."""

    rewp: dict[str, float]
    latency: float
    theta: dict[str, float]
    theta_hz: float


def draw_responses(means: Effects, spreads: Effects, rng: np.random.Generator) -> Responses:
    drawn = Effects(*rng.normal(means, spreads).tolist())

    def by_condition(mean: float, low: float, high: float) -> dict[str, float]:
        shifts = (low / 2, -low / 2, high / 2, -high / 2)
        return {name: mean + shift for name, shift in zip(CONDITIONS, shifts, strict=True)}

    theta = by_condition(drawn.theta, drawn.theta_contrast, drawn.theta_contrast)
    return Responses(
        rewp=by_condition(drawn.rewp, drawn.low_contrast, drawn.high_contrast),
        latency=round(rng.uniform(0.275, 0.305), 3),
        # A negative amplitude would have the power of a positive one.
        theta={name: max(size, 0.0) for name, size in theta.items()},
        theta_hz=rng.uniform(5.5, 6.5),
    )


def evoked(
    responses: Responses, schedule: Schedule, rate: float, rng: np.random.Generator
) -> list[Evoked]:
    """Everything that follows a trigger."""
    times, found = _times(rate), []

    def add(site: str, samples: np.ndarray, wave: np.ndarray, gains: Any = None) -> None:
        scale = _against(site)["average"]
        found.append(Evoked(site, (samples / rate).tolist(), wave / scale, gains))

    outcomes = np.r_[schedule.samples("win"), schedule.samples("loss")]
    for samples, parts in ((schedule.samples("cue"), _CUE), (outcomes, _FEEDBACK)):
        for site, waves in parts.items():
            add(site, samples, np.sum([size * bump(times, *at) for size, *at in waves], axis=0))
    angles = 2 * np.pi * responses.theta_hz * times
    for condition in CONDITIONS:
        wins, losses = (schedule.samples(outcome, condition) for outcome in ("win", "loss"))
        add(SITE, wins, responses.rewp[condition] * _rewp_wave(responses, rate))
        # A cosine and a sine, mixed anew for each loss, make a burst of random phase.
        phases = rng.uniform(0, 2 * np.pi, len(losses))
        for part in (np.cos, np.sin):
            burst = responses.theta[condition] * bump(times, *_THETA) * part(angles)
            add(SITE, losses, burst, part(phases))
    return found


def planted(responses: Responses, rate: float) -> dict[str, Any]:
    """The sizes at FCz, by reference and condition."""
    against, peak = _against(SITE), float(_rewp_wave(responses, rate).max())

    def by_reference(sizes: dict[str, float], factor: float) -> dict[str, dict[str, float]]:
        return {
            name: {key: size * factor * gain / against["average"] for key, size in sizes.items()}
            for name, gain in against.items()
        }

    return {
        "rewp": by_reference(responses.rewp, 1),
        "rewp_peak": by_reference(responses.rewp, peak),
        "theta": by_reference(responses.theta, 1),
    }


def _times(rate: float) -> np.ndarray:
    return np.arange(round(_LENGTH * rate)) / rate


def _rewp_wave(responses: Responses, rate: float) -> np.ndarray:
    """The samples in the window, with both ends, have a mean of 1."""
    wave = bump(_times(rate), responses.latency, _REWP_WIDTH)
    first, last = (round(time * rate) for time in WINDOW)
    return wave / wave[first : last + 1].mean()


def _against(site: str) -> dict[str, float]:
    """The size at `site`, under each reference, of a response that is 1 there as recorded."""
    weights = evoked_map(Head(CHANNELS, REFERENCE), site)
    return {
        "average": float(1 - weights.mean()),
        "average_with_fz": float(1 - weights.sum() / (len(weights) + 1)),
        "mastoids": float(1 - weights[np.isin(CHANNELS, MASTOIDS)].mean()),
    }

"""Who a simulated subject is, and what is planted in each of their tasks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manyways_pipelines.simulators.scalp.spectrum import Spectrum


class Effects(NamedTuple):
    """The three planted quantities, or their standard deviations between subjects."""

    alpha_effect: float  # dB, highest minus lowest load.
    gaze_effect: float  # Pixels of mean deviation, highest minus lowest load.
    coupling: float  # dB for each pixel of deviation, within a load.


@dataclass(frozen=True, slots=True)
class Traits:
    """What stays the same in both tasks. Each trait is drawn independently of the others."""

    peak_hz: float
    peak_height_db: float  # Above the background, at the occipital channels.
    offset: float  # log10 of the occipital background's density at 1 Hz, in µV²/Hz.
    exponent: float
    deviation_px: float  # Mean distance from the screen's centre, before the stimulus.
    microsaccades_per_s: float
    blinks_per_s: float
    pupil_area: float
    rt_s: float

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.peak_hz, self.peak_height_db, self.offset, self.exponent)


def draw_traits(rng: np.random.Generator) -> Traits:
    """Draw one subject's traits."""
    return Traits(
        peak_hz=float(np.clip(rng.normal(10.3, 0.7), 9.0, 12.0)),
        peak_height_db=rng.uniform(8.0, 12.0),
        offset=rng.normal(1.1, 0.12),
        exponent=rng.normal(1.2, 0.12),
        deviation_px=rng.uniform(14.0, 20.0),
        microsaccades_per_s=rng.uniform(1.0, 1.8),
        blinks_per_s=rng.uniform(0.05, 0.2),
        pupil_area=rng.uniform(800.0, 1600.0),
        rt_s=rng.uniform(0.5, 0.8),
    )


def draw_demographics(rng: np.random.Generator) -> dict[str, str]:
    """Draw one row of the participants table. Nothing in the recordings depends on it."""
    return {
        "age": str(rng.integers(18, 36)),
        "gender": str(rng.choice(["female", "male", "diverse"], p=[0.55, 0.43, 0.02])),
        "handedness": str(rng.choice(["right", "left"], p=[0.9, 0.1])),
        "dominant_eye": str(rng.choice(["right", "left"], p=[0.67, 0.33])),
    }


def draw_effects(means: Effects, spreads: Effects, rng: np.random.Generator) -> Effects:
    """Draw what is planted in one subject's task."""
    return Effects(*rng.normal(means, spreads).tolist())

"""A symmetric 10-05 cap of any size, and how sources project to it."""

import re

import numpy as np

from manyways_pipelines.simulators.scalp.head import montage

FEWEST_CHANNELS, MOST_CHANNELS = 8, 125

# Both are in the order in which a growing cap gains them.
_MIDLINE = "Oz Pz Cz Fz POz FCz CPz Fpz Iz"
_LEFT = (
    "O1 P3 F3 C3 PO7 P7 Fp1 T7 PO3 F7 CP1 FC1 CP5 FC5 P1 AF3 P5 C1 F1 CP3 FC3 TP7 C5 F5 PO9 FT7 "
    "AF7 I1 P9 POO3h PPO1h OI1h POO9h PPO5h PPO9h CPP3h CPP5h TPP7h TPP9h CCP3h CCP5h TTP7h FCC3h "
    "FCC5h FTT7h FFC3h FFC5h FFT7h AFF1h AFF5h CPP1h CCP1h FCC1h FFC1h TP9 FT9 F9 AFp3h"
)
_BACKGROUND_SITES = "O1 O2 P3 P4 F3 F4 C3 C4 P7 P8 Fp1 Fp2 T7 T8 F7 F8 Oz Pz Cz Fz"
_ALPHA_SITES = "O1 O2 PO3 PO4"
_BACKGROUND_REACH, _ALPHA_REACH = 0.035, 0.04  # Metres.


def channel_names(count: int) -> list[str]:
    """Midline channels and left-right pairs, `count` in all."""
    midline = _MIDLINE.split()
    central = min(count // 4, len(midline) - 1)
    central += (count - central) % 2
    names = midline[:central]
    for left in _LEFT.split()[: (count - central) // 2]:
        names += [left, re.sub(r"\d+", lambda number: str(int(number[0]) + 1), left)]
    return names


def is_posterior(name: str) -> bool:
    return "O" in name or "I" in name or ("P" in name and "F" not in name)


def projections(names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The weights, channels by sources, of the background and of alpha.

    Both are referenced to the average, and pass on a mean power of 1 to the occipital channels.
    """
    background = _falloff(names, _BACKGROUND_SITES, _BACKGROUND_REACH)
    background /= np.linalg.norm(background, axis=1, keepdims=True)
    alpha = _falloff(names, _ALPHA_SITES, _ALPHA_REACH)
    occipital = ["O" in name or "I" in name for name in names]
    for weights in (background, alpha):
        weights -= weights.mean(axis=0)
        weights /= np.sqrt(np.square(weights[occipital]).sum(axis=1).mean())
    return background, alpha


def _falloff(names: list[str], sites: str, reach: float) -> np.ndarray:
    positions = montage().get_positions()["ch_pos"]
    channels = np.array([positions[name] for name in names])
    sources = np.array([positions[name] for name in sites.split()])
    distances = np.linalg.norm(channels[:, None] - sources, axis=2)
    return np.exp(-0.5 * (distances / reach) ** 2)

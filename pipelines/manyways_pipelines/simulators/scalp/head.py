"""A spherical head: where the electrodes are, and what they record of a dipole."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from mne.channels import (
    DigMontage,
    compute_native_head_t,
    get_builtin_montages,
    make_standard_montage,
)
from mne.transforms import apply_trans
from scipy.linalg import null_space

from manyways_pipelines.errors import RecordingError, suggest

# The positive and the negative electrode of each, as right, front and up.
EOG = {
    "VEOG": ((-0.35, 0.92, -0.15), (-0.33, 0.72, -0.6)),
    "HEOG": ((0.65, 0.65, -0.4), (-0.65, 0.65, -0.4)),
}
_BRAIN_IN_EOG = 0.3  # The face is further from the brain than a sphere allows.


@cache
def montage() -> DigMontage:
    """MNE's 10-05 positions, which its later versions have renamed."""
    renamed = "colin27_1005" in get_builtin_montages()
    return make_standard_montage("colin27_1005" if renamed else "standard_1005")


@cache
def _sites() -> dict[str, np.ndarray]:
    positions = montage().get_positions()["ch_pos"]
    points = apply_trans(compute_native_head_t(montage()), np.array(list(positions.values())))
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, np.square(points).sum(axis=1))[0][:3]
    return dict(zip(positions, unit(points - centre), strict=True))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def sites(names: Sequence[str]) -> np.ndarray:
    """10-05 electrodes on the unit sphere, as rows of right, front and up."""
    known = _sites()
    for name in names:
        if name not in known:
            raise RecordingError(f'There is no electrode "{name}". {suggest(str(name), known)}')
    return np.array([known[name] for name in names])


def potentials(points: np.ndarray, places: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The potential on a uniform unit sphere of dipoles within it, as points by dipoles.

    A skull blurs a dipole much as depth does, so cortex lies at a radius of 0.4 to 0.6 here.
    """
    offsets = points[:, None] - places
    distances = np.linalg.norm(offsets, axis=2, keepdims=True)
    along = (offsets * points[:, None]).sum(axis=2, keepdims=True)
    fields = 2 * offsets / distances**3
    fields += (points[:, None] + offsets / distances) / (distances + along)
    return (fields * moments).sum(axis=2)


class Head:
    """Channels against a reference electrode. Weights are channels by sources."""

    def __init__(self, names: Sequence[str], reference: str) -> None:
        self.names, self.reference = list(names), reference
        self.is_eeg = np.array([name not in EOG for name in self.names], dtype=bool)
        if isinstance(names, str) or len(set(names)) < len(names) or self.is_eeg.sum() < 4:
            raise RecordingError("Give `channels` as a list of at least 4 EEG names, each once.")
        pairs = [
            unit(np.array(EOG[name])) if name in EOG else sites([name, reference]) for name in names
        ]
        self.points, self._negative = np.array(pairs).transpose(1, 0, 2)
        self.is_live = np.array([name != reference for name in self.names])

    def weights(self, places: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """What each channel records of dipoles."""
        weights = potentials(self.points, places, moments)
        weights -= potentials(self._negative, places, moments)
        weights[~self.is_eeg] *= _BRAIN_IN_EOG
        return weights

    def against_average(
        self, names: Sequence[str], places: np.ndarray, moments: np.ndarray
    ) -> np.ndarray:
        """What any electrodes, worn or not, would record of dipoles against the cap's average."""
        average = potentials(self.points[self.is_eeg], places, moments).mean(axis=0)
        return potentials(sites(names), places, moments) - average

    def gradients(self) -> np.ndarray:
        """The weights, up to 1, of two even fields at right angles that are 0 at the reference."""
        across = null_space(sites([self.reference])).T
        return self.weights(np.zeros((2, 3)), across) / 3  # A central dipole gives 3 at its pole.

    def with_eog(self, weights: np.ndarray, veog: float, heog: float) -> np.ndarray:
        """One source's weights, with those of the EOG channels replaced."""
        eog = {"VEOG": veog, "HEOG": heog}
        return np.array([eog.get(name, w) for name, w in zip(self.names, weights, strict=True)])

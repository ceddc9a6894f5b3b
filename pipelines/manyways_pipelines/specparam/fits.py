"""The value that passes from a fit to the features read from it, whichever back end made it."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from manyways_pipelines.trials import KeyedTable


@dataclass(frozen=True, slots=True)
class Settings:
    """The algorithm's options. A peak's width is two standard deviations, in Hz."""

    peak_width: tuple[float, float] = (2.0, 12.0)
    max_peaks: int | None = None
    min_peak_height: float = 0.0
    peak_threshold: float = 2.0
    knee: bool = False


class Outcome(IntEnum):
    """What became of a row."""

    FITTED = 0
    NO_POWER = 1
    TOO_FEW_BINS = 2
    APERIODIC_FAILED = 3
    PEAKS_FAILED = 4


@dataclass(frozen=True, slots=True, eq=False)
class Parameters:
    """The models of several spectra. Every number of a row that was not fitted is NaN.

    Attributes
    ----------
    outcome : ndarray of int, shape (n_rows,)
        An `Outcome`.
    aperiodic : ndarray, shape (n_rows, 3)
        Offset, knee and exponent. The knee is 0 in the fixed mode.
    peaks : ndarray, shape (n_rows, most_peaks, 3)
        Centre in Hz, height in log10 units and standard deviation in Hz, by rising centre.
        NaN beyond a row's last peak.
    r_squared, error : ndarray, shape (n_rows,)
        Squared correlation and mean absolute difference between the model and log10 power.
    """

    outcome: np.ndarray
    aperiodic: np.ndarray
    peaks: np.ndarray
    r_squared: np.ndarray
    error: np.ndarray

    @classmethod
    def missing(cls, rows: int, most_peaks: int) -> "Parameters":
        return cls(
            np.full(rows, Outcome.NO_POWER, dtype=np.int8),
            np.full((rows, 3), np.nan),
            np.full((rows, most_peaks, 3), np.nan),
            np.full(rows, np.nan),
            np.full(rows, np.nan),
        )

    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.outcome, self.aperiodic, self.peaks, self.r_squared, self.error

    def spread(self, chosen: np.ndarray) -> "Parameters":
        """These rows where the mask `chosen` is true, and rows without power between them."""
        whole = self.missing(len(chosen), self.peaks.shape[1])
        for target, source in zip(whole.arrays(), self.arrays(), strict=True):
            target[chosen] = source
        return whole

    @property
    def fitted(self) -> np.ndarray:
        return self.outcome == Outcome.FITTED

    @property
    def n_peaks(self) -> np.ndarray:
        return np.where(self.fitted, np.isfinite(self.peaks[:, :, 0]).sum(axis=1), np.nan)


@dataclass(frozen=True, slots=True, eq=False)
class Fits:
    """The fits of one recording. The arrays are read-only, since branches share them.

    Attributes
    ----------
    parameters : Parameters
    settings : Settings
    rows : KeyedTable
        What each row is, as in the spectra.
    frequencies : ndarray
        The bins that were fitted, in Hz.
    frequency_range : (float, float)
        The limits that chose them.
    resolution : float
        That of the spectra, in Hz.
    """

    parameters: Parameters
    settings: Settings
    rows: KeyedTable
    frequencies: np.ndarray
    frequency_range: tuple[float, float]
    resolution: float

    def __post_init__(self) -> None:
        for array in (self.frequencies, *self.parameters.arrays()):
            array.flags.writeable = False


def aperiodic_curves(aperiodic: np.ndarray, frequencies: np.ndarray, has_knee: bool) -> np.ndarray:
    """Each row's aperiodic part, in log10 units."""
    offset, knee, exponent = aperiodic.T[:, :, np.newaxis]
    if not has_knee:
        return offset - exponent * np.log10(frequencies)
    with np.errstate(all="ignore"):
        return offset - np.log10(knee + np.exp(exponent * np.log(frequencies)))


def periodic_curves(peaks: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The sum of each row's peaks, in log10 units. It is 0 for a row that has none."""
    curves = np.zeros((len(peaks), len(frequencies)))
    for place in range(peaks.shape[1]):
        present = np.isfinite(peaks[:, place, 0])
        centre, height, deviation = peaks[present, place].T[:, :, np.newaxis]
        curves[present] += height * np.exp(-0.5 * ((frequencies - centre) / deviation) ** 2)
    return curves

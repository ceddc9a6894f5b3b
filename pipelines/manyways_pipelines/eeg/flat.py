"""Find signals that stop moving, as dead electrodes, padding and clipping do."""

import numpy as np

_FLAT_VOLTS = 1e-12  # Far below any amplifier's step, and above what rounding leaves of a constant.
_FLAT_SECONDS = 0.25  # Live EEG never holds one value this long.
_FEWEST_SAMPLES = 4


def still_steps(volts: np.ndarray) -> np.ndarray:
    """Whether each sample along the last axis, from the second on, repeats the one before."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(volts)
    return np.abs(steps, out=steps) <= _FLAT_VOLTS


def goes_flat(still: np.ndarray, rate: float) -> np.ndarray:
    """Whether each signal's `still_steps` last for 0.25 s on end, or for all of a shorter one."""
    needed = _steps_needed(still.shape[-1], rate)
    suspects = still.sum(axis=-1) >= needed
    if needed and suspects.any():
        totals = np.pad(still[suspects].cumsum(axis=-1), ((0, 0), (1, 0)))
        suspects[suspects.copy()] = (totals[:, needed:] - totals[:, :-needed] == needed).any(axis=1)
    return suspects


def flat_signals(volts: np.ndarray, picks: list[int], rate: float) -> np.ndarray:
    """`goes_flat` for each trial and picked channel, reading few samples of the live ones."""
    # A run of still steps that is long enough must hold one of these.
    stride = max(_steps_needed(volts.shape[2] - 1, rate), 1)
    with np.errstate(invalid="ignore"):
        steps = volts[:, picks, 1::stride] - volts[:, picks, :-1:stride]
    flat = (np.abs(steps) <= _FLAT_VOLTS).any(axis=2)
    for position in np.flatnonzero(flat.any(axis=0)):
        trials = np.flatnonzero(flat[:, position])
        flat[trials, position] = goes_flat(still_steps(volts[trials, picks[position]]), rate)
    return flat


def _steps_needed(available: int, rate: float) -> int:
    return min(max(round(_FLAT_SECONDS * rate), _FEWEST_SAMPLES) - 1, available)

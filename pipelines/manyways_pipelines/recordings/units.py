"""Bring channels to volts, and judge a unit by the size of the signal."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.errors import listed
from manyways_pipelines.notes import Note
from manyways_pipelines.recordings.loading import Loaded, OptionNeeded

Unit = Literal["V", "mV", "uV", "µV", "nV"]
VOLTAGE_TYPES = ("eeg", "eog", "ecg", "emg")

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= dict.fromkeys(["u", "\xb5", "μ", "micro", "\xe2\xb5", "\x83\xea"], 1e-6)
_VOLTS = {p + name: v for p, v in _PREFIXES.items() for name in ("v", "volt", "volts")}
_UNSAID = {"", "n/a", "na", "none", "unknown", "?", "-", "au", "a.u."}
_LEAST_VOLTS, _MOST_VOLTS = 1e-8, 0.1
# A factor of 1,000 apart, so that at most one unit fits.
_USUAL_VOLTS = (3e-6, 3e-3)


def volts_per(unit: str) -> float | None:
    """The volts in one of `unit`, however it is spelled. None if it is no voltage."""
    return _VOLTS.get(unit.strip().lower())


def is_unsaid(unit: str) -> bool:
    return unit.strip().lower() in _UNSAID


def scale(recording: BaseRaw | BaseEpochs, picks: Sequence[int], factor: float) -> None:
    for pick in picks:
        recording._data[..., pick, :] *= factor


def swing(recording: BaseRaw | BaseEpochs, picks: Sequence[int]) -> float | None:
    """The median range of these channels over short stretches. None if they are all flat."""
    data = recording._data
    if isinstance(recording, BaseEpochs):
        stretches = list(data[:: len(data) // 5 + 1])
    else:
        starts = range(0, data.shape[1], max(data.shape[1] // 5, 2000))
        stretches = [data[:, start : start + 2000] for start in starts]
    spreads = np.array([np.ptp(stretch[list(picks)], axis=-1) for stretch in stretches])
    live = spreads[np.isfinite(spreads) & (spreads > 0)]
    return float(np.median(live)) if live.size else None


def awaiting_unit(loaded: Loaded) -> list[int]:
    """The channels that hold a voltage in a unit that the file does not give."""
    kinds = loaded.recording.get_channel_types()
    return [index for index in loaded.unitless if kinds[index] in VOLTAGE_TYPES]


def ask_for_unit(recording: BaseRaw | BaseEpochs, picks: Sequence[int]) -> str:
    """Say which channels lack a unit, and which unit their amplitudes would fit."""
    size = swing(recording, picks)
    low, high = _USUAL_VOLTS
    fits = [u for u in ("V", "mV", "uV", "nV") if size and low <= size * _VOLTS[u.lower()] < high]
    hint = f"as EEG would with `unit: {fits[0]}`" if fits else "which is unlike EEG in any unit"
    return (
        f"The file gives no unit for {listed(recording.ch_names[pick] for pick in picks)}. "
        + (f"Their values swing by about {size:.3g}, {hint}. " if size else "")
        + "Set `unit` to V, mV, uV or nV, or use `channel_types` for those that hold no voltage."
    )


def apply_unit(loaded: Loaded, unit: Unit | None, note: Note) -> None:
    picks = awaiting_unit(loaded)
    if picks and unit is None:
        raise OptionNeeded(ask_for_unit(loaded.recording, picks))
    if unit is not None:
        scale(loaded.recording, picks, _VOLTS[unit.lower()])
        if not picks:
            note("unused_option", "`unit` was not used, because the file gives its own.", 1)


def restore_codes(recording: BaseRaw | BaseEpochs) -> None:
    """A trigger channel that its file lists in microvolts was scaled, which made 5 into 5e-6."""
    for index, kind in enumerate(recording.get_channel_types()):
        levels = recording._data[..., index, :]
        if kind == "stim" and 0 < np.abs(levels).max() < 0.1:
            codes = np.rint(levels * 1e6)
            if np.abs(levels * 1e6 - codes).max() < 0.1:
                levels[:] = codes


def check_amplitude(recording: BaseRaw | BaseEpochs, note: Note) -> None:
    """One file in another unit would pass through every step, and move every estimate."""
    kinds = zip(recording.ch_names, recording.get_channel_types(), strict=True)
    bads = recording.info["bads"]
    picks = [i for i, (name, kind) in enumerate(kinds) if kind == "eeg" and name not in bads]
    typical = swing(recording, picks)
    if typical and not _LEAST_VOLTS < typical < _MOST_VOLTS:
        size = "above 0.1 V" if typical > _LEAST_VOLTS else "below 0.01 µV"
        note("implausible_amplitude", f"A recording's EEG swings {size}. Check its unit.", 1)

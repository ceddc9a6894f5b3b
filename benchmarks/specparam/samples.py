"""Seeded samples of real spectra, cut to 3-30 Hz."""

from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy.signal import welch

OCCIPITAL = ("EEG O1", "EEG O2")
# Seconds in the window and in a segment, and whether to take the occipital mean or one channel.
KINDS = {
    "Welch, 20 s in 2 s segments": (20.0, 2.0, False),
    "Welch, 2 s in 0.5 s segments": (2.0, 0.5, True),
    "Welch, 1 s in 0.5 s segments": (1.0, 0.5, True),
    "Periodogram, 2 s": (2.0, 2.0, False),
    "Periodogram, 1 s": (1.0, 1.0, True),
}


class Sample(NamedTuple):
    frequencies: np.ndarray
    power: np.ndarray


def samples(folder: Path, size: int, seed: int) -> dict[str, Sample]:
    """`size` EEG spectra of each kind, spread over the recordings, and the MEG spectra."""
    paths = sorted((folder / "mental-arithmetic").glob("*.edf"))
    if not paths:
        raise SystemExit(f"There are no EDF files in {folder / 'mental-arithmetic'}.")
    rng = np.random.default_rng(seed)
    grids, spectra = {}, {kind: [] for kind in KINDS}
    for path, share in zip(paths, np.array_split(np.arange(size), len(paths)), strict=True):
        raw = mne.io.read_raw_edf(path, verbose="error")
        rate = raw.info["sfreq"]
        scalp = [name for name in raw.ch_names if name.startswith("EEG") and "A2" not in name]
        # Every file has 60 s of signal. Some end in constant padding after that.
        microvolts = 1e6 * raw.get_data(scalp, stop=round(60 * rate))
        for kind, (window, segment, occipital) in KINDS.items():
            length = round(window * rate)
            for start in rng.choice(microvolts.shape[1] - length, len(share), replace=False):
                names = OCCIPITAL if occipital else [rng.choice(scalp)]
                signals = microvolts[[scalp.index(name) for name in names], start : start + length]
                grids[kind], power = welch(signals, rate, nperseg=round(segment * rate))
                spectra[kind].append(power.mean(axis=0))
    found = {kind: _cut(grids[kind], np.array(spectra[kind])) for kind in KINDS}
    meg = [np.load(folder / "spectra" / f"{name}.npy") for name in ("group_powers", "spectrum")]
    found["Welch, MEG"] = _cut(np.load(folder / "spectra" / "group_freqs.npy"), np.vstack(meg))
    return found


def _cut(frequencies: np.ndarray, power: np.ndarray) -> Sample:
    kept = (frequencies >= 3) & (frequencies <= 30)
    return Sample(frequencies[kept], power[:, kept])

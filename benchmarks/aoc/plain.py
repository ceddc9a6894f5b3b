"""Usage: python -m benchmarks.aoc.plain DATA OUT SUBJECTS SPECTRA

The Sternberg task at trial level as a careful plain script would do it, with MNE and fooof. Each
distinct feature is computed once, and spectra for the occipital channels are taken from those of
the posterior ones. It does the first SUBJECTS files, fits fooof to SPECTRA spectra of each
latency and electrode set in each, writes the features to OUT, and prints its timings as JSON.
"""

import json
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import psd_array_welch
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

with warnings.catch_warnings(record=True):
    from fooof import FOOOF

LATENCIES = {"0-500 ms": (0, 0.5), "0-1000 ms": (0, 1), "0-2000 ms": (0, 2), "1000-2000 ms": (1, 2)}
BASELINE = (-0.5, -0.25)
SECONDS: Counter[str] = Counter()


@contextmanager
def timed(part: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    SECONDS[part] += time.perf_counter() - started


def cut(epochs: mne.BaseEpochs, window: tuple[float, float]) -> slice:
    return slice(*epochs.time_as_index(window, use_rounding=True))


def psd(signals: np.ndarray, rate: float, segment: int, grid: int) -> tuple[np.ndarray, np.ndarray]:
    options = {"n_fft": grid, "n_per_seg": segment, "n_overlap": segment // 2, "window": "hann"}
    # Given a large array, MNE works row by row, and takes ten times as long.
    parts = [psd_array_welch(channel, rate, 2, 40, **options) for channel in signals.swapaxes(0, 1)]
    return np.stack([density for density, _ in parts], axis=1) * 1e12, parts[0][1]


def eeg_features(epochs: mne.BaseEpochs, fitted: int) -> dict[str, np.ndarray]:
    rate, features = epochs.info["sfreq"], {}
    with timed("spectra"):
        names = [epochs.ch_names[i] for i in mne.pick_types(epochs.info, eeg=True)]
        back = [n for n in names if "O" in n or "I" in n or ("P" in n and "F" not in n)]
        sets = {"posterior": slice(None), "occipital": [("O" in n or "I" in n) for n in back]}
        volts, spectra = epochs.get_data(back), {}
        before = volts[..., cut(epochs, BASELINE)]
        for latency, window in LATENCIES.items():
            signals = volts[..., cut(epochs, window)]
            n, half_second = signals.shape[-1], round(rate / 2)
            base = psd(before, rate, before.shape[-1], n)[0].mean(axis=0)
            smooth = psd(signals, rate, half_second, half_second)
            spectra[latency] = (*psd(signals, rate, n, n), base, *smooth)
        power, hz = spectra["0-2000 ms"][:2]
        mean = power[:, sets["occipital"]].mean(axis=(0, 1))
        peaks = [i for i in find_peaks(mean)[0] if 8 <= hz[i] <= 14]
        iaf = hz[max(peaks, key=mean.__getitem__)] if peaks else None
        bands = {"canonical": (8, 14), "IAF": (iaf - 4, iaf + 2) if iaf else (8, 14)}
    for latency, (power, hz, base, smooth, smooth_hz) in spectra.items():
        for electrodes, picks in sets.items():
            name = f"{latency}|{electrodes}"
            with timed("spectra"):
                for band, (low, high) in bands.items():
                    inside = (hz >= low) & (hz <= high)
                    raw = power[:, picks][..., inside]
                    for mode, values in relative(raw, base[picks][:, inside]).items():
                        features[f"alpha|{name}|{mode}|{band}"] = values.mean(axis=(1, 2))
            with timed("fooof"):
                rows = [fit(smooth_hz, p, bands) for p in smooth[:fitted, picks].mean(axis=1)]
            # Repeating the sample gives the models as many rows as all the fits would.
            columns = np.resize(rows, (len(epochs), 4)).T
            kinds = [
                f"exponent|{name}",
                f"offset|{name}",
                *(f"alpha|{name}|FOOOFed|{b}" for b in bands),
            ]
            features |= dict(zip(kinds, columns, strict=True))
    return features


def fit(hz: np.ndarray, power: np.ndarray, bands: dict[str, tuple[float, float]]) -> list[float]:
    model = FOOOF(peak_width_limits=(2, 12), verbose=False)
    model.fit(hz, power, (3, 30))
    if not model.has_model:
        return [np.nan] * 4
    periodic = model.get_model("peak")
    alphas = [periodic[(model.freqs >= a) & (model.freqs <= b)].mean() for a, b in bands.values()]
    return [*model.aperiodic_params_[::-1], *alphas]


def relative(value: np.ndarray, base: np.ndarray) -> dict[str, np.ndarray]:
    return {"raw": value, "dB": 10 * np.log10(value / base), "percent": 100 * (value / base - 1)}


def gaze_features(epochs: mne.BaseEpochs) -> dict[str, np.ndarray]:
    rate, features = epochs.info["sfreq"], {}
    x, y = (epochs.get_data([f"{a}pos_left", f"{a}pos_right"]).mean(axis=1) for a in "xy")
    blink = maximum_filter1d(np.isnan(x), 2 * round(0.1 * rate) + 1, axis=1)
    lost = blink | (x < 0) | (x > 800) | (y < 0) | (y > 600)
    position = np.where(lost, complex(np.nan, np.nan), x - 400 + 1j * (y - 300))
    before = measures(position[:, cut(epochs, BASELINE)], rate, 0.04)
    for latency, window in LATENCIES.items():
        during = measures(position[:, cut(epochs, window)], rate, 0.1)
        for measure in ("deviation", "velocity", "scan path length", "BCEA"):
            compared = "path rate" if measure == "scan path length" else measure
            modes = relative(during[compared], before[compared]) | {"raw": during[measure]}
            features |= {f"gaze|{latency}|{measure}|{mode}": v for mode, v in modes.items()}
    return features


def measures(p: np.ndarray, rate: float, least: float) -> dict[str, np.ndarray]:
    steps = np.abs(np.diff(p))
    speed = np.abs(p[:, 4:] + p[:, 3:-1] - p[:, 1:-3] - p[:, :-4] + 0 * p[:, 2:-2]) * rate / 6
    valid = np.isfinite(p).sum(axis=1)
    c = p - np.nanmean(p, axis=1, keepdims=True)
    xx, yy, xy = (
        np.nansum(v, axis=1) / (valid - 1) for v in (c.real**2, c.imag**2, c.real * c.imag)
    )
    found = {
        "deviation": np.nanmean(np.abs(p), axis=1),
        "velocity": np.nanmean(speed, axis=1),
        "scan path length": np.nansum(steps, axis=1),
        "path rate": np.nanmean(steps, axis=1) * rate,
        "BCEA": -2 * np.log(0.05) * np.pi * np.sqrt(xx * yy - xy**2),
    }
    return {name: np.where(valid >= least * rate, v, np.nan) for name, v in found.items()}


def main(data: Path, out: Path, subjects: int, fitted: int) -> None:
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    tables = []
    for file in sorted(data.glob("*_sternberg_epo.fif"))[:subjects]:
        with timed("read"):
            epochs = mne.read_epochs(file)
        features = eeg_features(epochs, fitted)
        with timed("gaze"):
            features |= gaze_features(epochs)
        labels = {
            "subject": file.name.split("_")[0],
            "condition": epochs.metadata["condition"].values,
        }
        tables.append(pd.DataFrame(labels | features))
    pd.concat(tables).to_csv(out, index=False)
    print(json.dumps(SECONDS))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))

"""Usage: python -m benchmarks.cleaning.plain FOLDER

The 24 pipelines of `spec.yaml` with MNE and mne-icalabel, each from the files. Prints JSON.
"""

import json
import sys
import time
import warnings
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import picard  # noqa: F401
from mne_icalabel.iclabel import iclabel_label_components

SETTINGS = {"ortho": False, "extended": True, "tol": 1e-4}


def trials(path: Path, high_pass: float, iclabel: float, to: str, limit: float) -> pd.DataFrame:
    raw = mne.io.read_raw_fif(path, preload=True).pick("eeg")
    raw.filter(high_pass, None).set_eeg_reference()
    ica = mne.preprocessing.ICA(len(raw.ch_names) - 1, method="picard", fit_params=SETTINGS, rng=0)
    chances = iclabel_label_components(raw, ica.fit(raw), backend="onnx")
    ica.apply(raw, exclude=np.flatnonzero((chances[:, 1:6] > iclabel).any(axis=1)))
    raw.set_eeg_reference("average" if to == "average" else ["M1", "M2"])
    events, _ = mne.events_from_annotations(raw, int)
    reject = {"eeg": 1e-6 * limit}
    epochs = mne.Epochs(raw, events, None, 0, 3.996, None, preload=True, reject=reject)
    spectra = epochs.compute_psd(
        "welch", 8, 13, picks=["O1", "Oz", "O2"], n_fft=1000, window="hann"
    )
    alpha = 10 * np.log10(1e12 * spectra.get_data().mean(axis=(1, 2)))
    return pd.DataFrame({"alpha": alpha, "low": epochs.events[:, 2] - 1.0})


def main(folder: Path) -> dict[str, object]:
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    started, rows = time.process_time(), []
    for choices in product([0.5, 1], [0.8, 0.9], ["average", "mastoids"], [150, 200, 300]):
        tables = [trials(path, *choices) for path in sorted(folder.glob("*.fif"))]
        within = pd.concat(table - table.mean() for table in tables)
        labels = zip(("high_pass", "iclabel", "reference", "limit"), map(str, choices), strict=True)
        rows.append({**dict(labels), "theirs": np.polyfit(within["low"], within["alpha"], 1)[0]})
    return {"cpu": time.process_time() - started, "rows": rows}


if __name__ == "__main__":
    print(json.dumps(main(Path(sys.argv[1]))))

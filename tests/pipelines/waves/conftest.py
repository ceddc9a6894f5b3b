import mne
import numpy as np
import pandas as pd
import pytest

from manyways_pipelines.recordings.read import read

NAMES = ("Fz", "FCz", "O1", "O2")


@pytest.fixture
def microvolts():
    """24 trials of noise with an offset, from -1 to 1.5 s at 100 Hz."""
    return np.random.default_rng(3).normal(5, 10, (24, len(NAMES), 251))


@pytest.fixture
def labelled(make_epochs):
    """Trials alternate between win and loss. The first half has load 2, and the rest load 4."""

    def make(microvolts, rate=100.0, tmin=-1.0):
        count = len(microvolts)
        metadata = pd.DataFrame(
            {
                "condition": np.repeat([2, 4], count // 2),
                "outcome": np.tile(["win", "loss"], count // 2),
            }
        )
        epochs = make_epochs(microvolts, NAMES, rate=rate, tmin=tmin, metadata=metadata)
        epochs._data.flags.writeable = False
        return epochs

    return make


@pytest.fixture
def epochs(labelled, microvolts):
    return labelled(microvolts)


@pytest.fixture(scope="session")
def real(shared):
    """EEGLAB's tutorial recording, cut by MNE around its squares and responses."""
    raw = read(path=shared / "data/formats/eeglab/eeglab_data.set", note=lambda *_: None)
    with mne.use_log_level("error"):
        events, codes = mne.events_from_annotations(raw, regexp="square|rt")
        names = {code: str(name) for name, code in codes.items()}
        metadata = pd.DataFrame({"condition": [names[code] for code in events[:, 2]]})
        return mne.Epochs(
            raw, events, codes, -1, 1.5, baseline=None, metadata=metadata, preload=True
        )

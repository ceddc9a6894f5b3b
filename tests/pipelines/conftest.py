from collections import Counter

import mne
import numpy as np
import pytest


class Notes(Counter):
    """Stands in for a step's `note`, and sums the counts by code."""

    def __call__(self, code, message, count):
        self[code] += count


@pytest.fixture
def notes():
    return Notes()


class Reports(dict):
    """Stands in for a step's `report`, and keeps the last table of each kind."""

    def __call__(self, kind, table):
        self[kind] = table() if callable(table) else table


@pytest.fixture
def reports():
    return Reports()


@pytest.fixture
def make_raw():
    """Build a recording of seeded noise, or of the given microvolts."""

    def make(
        names=("Fz", "Cz", "Pz", "O1", "O2"),
        *,
        types="eeg",
        rate=200.0,
        seconds=10,
        microvolts=None,
        first_samp=0,
    ):
        if microvolts is None:
            shape = (len(names), round(seconds * rate))
            microvolts = np.random.default_rng(1).normal(30, 10, shape)
        info = mne.create_info(list(names), rate, types)
        return mne.io.RawArray(1e-6 * microvolts, info, first_samp=first_samp, verbose="error")

    return make


@pytest.fixture
def make_epochs():
    """Build epochs from microvolts of shape (trials, channels, samples)."""

    def make(microvolts, names=("O1", "O2"), *, rate=200.0, **options):
        info = mne.create_info(list(names), rate, "eeg")
        return mne.EpochsArray(1e-6 * microvolts, info, verbose="error", **options)

    return make


@pytest.fixture
def noise():
    """Six trials of two channels and 400 samples, in microvolts, with an offset."""
    return np.random.default_rng(2).normal(30, 10, (6, 2, 400))

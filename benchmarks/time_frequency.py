"""Time `tf.power` against MNE's `compute_tfr` on one simulated recording, in CPU seconds."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from manyways_pipelines.erp.waves import average
from manyways_pipelines.tf.aperiodic import remove_aperiodic
from manyways_pipelines.tf.power import power

TRIALS, CHANNELS, RATE = 225, 64, 500.0
MNE_CHANNELS = 4  # MNE takes a channel at a time, so its time is scaled up from these.


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = call()
    return time.process_time() - started, result


def main() -> None:
    mne.set_log_level("error")
    volts = np.random.default_rng(1).normal(0, 1e-5, (TRIALS, CHANNELS, 2751))
    metadata = pd.DataFrame({"condition": np.tile([2, 4, 6], TRIALS // 3)})
    info = mne.create_info(CHANNELS, RATE, "eeg")
    epochs = mne.EpochsArray(volts, info, tmin=-2, metadata=metadata)
    quiet: dict[str, Any] = {"note": lambda *_: None}
    ours: Callable[..., Any] = partial(power, per="condition", **quiet)
    remove_aperiodic(
        ours(epochs[:1], estimator="hann", window=(0, 0)), **quiet
    )  # Loads and compiles.
    few, frequencies = epochs.copy().pick(range(MNE_CHANNELS)), np.arange(3.0, 31)

    print(f"erp.average: {timed(partial(average, epochs))[0]:.2f} s")
    for decimate in (25, 4):
        own = timed(partial(ours, epochs, cycles_per_hz=0.5, decimate=decimate))[0]
        options = {"n_cycles": frequencies / 2, "decim": decimate, "average": True}
        theirs = timed(partial(few.compute_tfr, "morlet", frequencies, **options))[0]
        theirs *= CHANNELS / MNE_CHANNELS
        print(f"Morlet, decimate {decimate}: {own:.1f} s; MNE {theirs:.0f} s")
    seconds, maps = timed(partial(ours, epochs, estimator="hann"))
    print(f"Hann, 50 ms: {seconds:.1f} s")
    seconds = timed(partial(remove_aperiodic, maps, **quiet))[0]
    print(f"tf.remove_aperiodic, {maps.values[:, :, 0].size:,} spectra: {seconds:.1f} s")


if __name__ == "__main__":
    main()

"""Time the template classifier on 480 trials, beside a loop that averages anew for each trial."""

import time
from collections.abc import Callable

import mne
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from manyways_pipelines.classify.templates import permutations, templates


def naive(data: np.ndarray, is_first: np.ndarray, *, earlier: bool) -> np.ndarray:
    """Each trial's distance to the first class, over the sum of both distances."""
    valid, ratios = np.isfinite(data).all(axis=2), np.full(len(data), np.nan)
    data, numbers = np.where(valid[..., None], data, 0), np.arange(len(data))
    for trial in numbers:
        others = numbers < trial if earlier else numbers != trial
        members = [others & is_first, others & ~is_first]
        counts = [valid[rows].sum(axis=0) for rows in members]
        if (used := valid[trial] & (counts[0] > 0) & (counts[1] > 0)).any():
            near, far = (
                np.linalg.norm(data[trial, used] - data[rows].sum(axis=0)[used] / n[used, None])
                for rows, n in zip(members, counts, strict=True)
            )
            ratios[trial] = near / (near + far)
    return ratios


def seconds(work: Callable[..., object], *inputs: object, **options: object) -> float:
    times = []
    for _ in range(3):
        started = time.process_time()
        work(*inputs, **options)
        times.append(time.process_time() - started)
    return min(times)


def main() -> None:
    rng = np.random.default_rng(0)
    data, is_face = rng.normal(size=(480, 30, 401)), rng.random(480) < 0.5
    info, labels = mne.create_info(30, 1000, "eeg"), pd.DataFrame({"condition": is_face})
    epochs = mne.EpochsArray(data, info, metadata=labels, verbose="error")
    print("| Templates | Manyways | Loop | Ratio | 1,000 permutations |\n|---|--:|--:|--:|--:|")
    for source in ("others", "earlier"):
        options = {"window": (0, 0.4), "learn_from": source, "note": lambda *_: None}
        ours, drawn = (seconds(step, epochs, **options) for step in (templates, permutations))
        loop = seconds(naive, data, is_face, earlier=source == "earlier")
        print(f"| {source} | {ours:.3f} s | {loop:.1f} s | {loop / ours:.0f}× | {drawn:.2f} s |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

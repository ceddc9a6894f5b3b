"""How often cluster tests reject on simulated null data, and how long a large one takes.

python benchmarks/cluster_calibration.py [--studies 1000]
python benchmarks/cluster_calibration.py --speed
"""

import argparse
import os
import time

from measuring import ONE_THREAD, peak_megabytes

os.environ.update(ONE_THREAD)

import mne
import numpy as np
import polars as pl
from scipy import ndimage, stats

from manyways_pipelines.arrays.field import Field
from manyways_pipelines.channels.positions import template_positions
from manyways_pipelines.clusters.neighbours import neighbours_of
from manyways_pipelines.clusters.permutation import test
from manyways_pipelines.trials import KeyedTable

SMALL_CAP = ("P7", "P3", "Pz", "P4", "P8", "O1", "O2")
SUBJECTS, DRAWS = 16, 199
# The noise's SD at each level, and for independent groups their sizes.
DESIGNS: dict[str, tuple[list[float], list[int] | None]] = {
    "paired t": ([1, 1], None),
    "repeated-measures F": ([1, 1, 1], None),
    "repeated-measures F, one level with twice the SD": ([1, 1, 2], None),
    "t of groups of 6 and 10": ([1, 1], [6, 10]),
    "t of groups of 6 and 10, the smaller with twice the SD": ([2, 1], [6, 10]),
}


def quiet(code: str, message: str, count: int) -> None:
    pass


def noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Smooth over frequency and time, and half shared by all channels."""
    white = rng.standard_normal(shape) + rng.standard_normal((*shape[:-3], 1, *shape[-2:]))
    smooth = ndimage.gaussian_filter(white, (1, 2), truncate=2, mode="wrap", axes=(-2, -1))
    return smooth / smooth.std()


def field(values: np.ndarray, levels: list[int], channels: tuple[str, ...]) -> Field:
    rows = KeyedTable(pl.DataFrame({"level": levels}), ("level",))
    positions = {name: template_positions()[name] for name in channels}
    frequencies, times = 3.0 + np.arange(values.shape[2]), 0.05 * np.arange(values.shape[3])
    return Field(values, rows, channels, positions, frequencies, times, "dB")


def rejects(spread: list[float], sizes: list[int] | None, rng: np.random.Generator) -> bool:
    shape = (len(SMALL_CAP), 5, 10)
    if sizes is None:
        data = noise(rng, SUBJECTS, len(spread), *shape) * np.reshape(spread, (-1, 1, 1, 1))
        data += 3 * noise(rng, SUBJECTS, 1, *shape)
        levels = [[*range(len(spread))]] * SUBJECTS
    else:
        groups = np.repeat(range(len(sizes)), sizes)
        data = noise(rng, SUBJECTS, 1, *shape) * np.take(spread, groups).reshape(-1, 1, 1, 1, 1)
        levels = groups[:, None].tolist()
    fields = {str(s): field(data[s], levels[s], SMALL_CAP) for s in range(SUBJECTS)}
    table = test(fields, compare="level", paired=not sizes, draws=DRAWS, rng=rng, note=quiet).frame
    # With 199 draws, p is at most 0.05 in exactly 5% of exchangeable studies.
    return bool((table["p_value"] <= 0.05).any())


def calibration(studies: int) -> None:
    for seed, (name, design) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng(seed)
        count = sum(rejects(*design, rng) for _ in range(studies))
        low, high = stats.binomtest(count, studies).proportion_ci()
        print(f"| {name} | {count / studies:.1%} | {low:.1%} to {high:.1%} |", flush=True)


def speed() -> None:
    rng = np.random.default_rng(0)
    names = tuple(mne.channels.make_standard_montage("biosemi64").ch_names[:62])
    fields = {str(s): field(noise(rng, 3, 62, 28, 60), [0, 1, 2], names) for s in range(100)}
    neighbours = neighbours_of(names, fields["0"].positions, quiet)
    for name, levels in (("paired t", [0, 1]), ("repeated-measures F", [0, 1, 2])):
        start = time.process_time()
        test(fields, compare={"level": [*levels]}, note=quiet)
        print(f"{name}: {time.process_time() - start:.1f} s, peak {peak_megabytes():.0f} MB")
    change = np.array(
        [(own.values[0] - own.values[1]).transpose(2, 0, 1) for own in fields.values()]
    )
    graph = mne.stats.combine_adjacency(neighbours, 28)
    start = time.process_time()
    mne.stats.permutation_cluster_1samp_test(
        change, n_permutations=1000, adjacency=graph, verbose="error"
    )
    print(f"MNE's one-sample t, of the differences: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    speed() if arguments.speed else calibration(arguments.studies)

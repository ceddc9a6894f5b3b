"""Time two workers beside one, a rerun with nothing to do, and very many small universes."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.aoc.__main__ import SIZE, SPEC
from benchmarks.measuring import output_of
from manyways_pipelines.simulators.aoc import simulate

GRID = """
decisions:
  y: {outcomes}
  x: {predictors}
  limit: {limits}
steps:
  rows: {{use: table.read, path: rows.parquet}}
  kept: {{use: table.filter, where: z < $limit}}
analyses:
  main: {{formula: $y ~ $x + (1 | subject), effect: $x}}
"""


def seconds(spec: Path, out: Path, *flags: object) -> float:
    started = time.perf_counter()
    output_of(sys.executable, "-m", "manyways", "run", spec, "--out", out, "--no-figures", *flags)
    return time.perf_counter() - started


def workers(folder: Path, subjects: int) -> None:
    simulate(folder, subjects=subjects, jobs=2, **SIZE)
    (spec := folder / "spec.yaml").write_text(SPEC)
    time.sleep(3)  # The digests of newer files are not remembered.
    seconds(spec, folder / "first")  # It compiles, and fills the disk cache.
    pairs = [[seconds(spec, folder / f"{n}-{j}", "--jobs", j) for j in (1, 2)] for n in range(3)]
    one, two = np.median(pairs, axis=0)
    again = np.median([seconds(spec, folder / "first") for _ in range(3)])
    print("| Subjects | One worker | Two | Ratio | Again, all cached |\n|--:|--:|--:|--:|--:|")
    print(f"| {subjects} | {one:.1f} s | {two:.1f} s | {one / two:.2f}× | {again:.1f} s |\n")


def universes(folder: Path) -> None:
    rng = np.random.default_rng(0)
    outcomes, predictors = ([f"{letter}{n}" for n in range(100)] for letter in "yx")
    columns = {name: rng.normal(size=200) for name in (*outcomes, *predictors, "z")}
    pl.DataFrame(columns | {"subject": np.arange(200) % 20}).write_parquet(folder / "rows.parquet")
    print("| Universes | Seconds | For each | Peak memory |\n|--:|--:|--:|--:|")
    for count in (1, 10):
        limits = [round(2 - n / 10, 1) for n in range(count)]
        (spec := folder / "grid.yaml").write_text(
            GRID.format(outcomes=outcomes, predictors=predictors, limits=limits)
        )
        found = json.loads(
            output_of(sys.executable, "-m", "benchmarks.ours", spec, folder / f"{count}")
        )
        total, whole = count * 10_000, found["run"] + found["joint"]
        each, peak = 1e3 * whole / total, found["megabytes"]
        print(f"| {total:,} | {whole:.0f} | {each:.2f} ms | {peak:,.0f} MB |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        workers(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 20)
        if not sys.argv[1:]:
            universes(Path(temporary))

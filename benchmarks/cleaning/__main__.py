"""Time a grid of 24 cleaning pipelines, beside a script that runs them one by one."""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from mne import Annotations

from benchmarks.measuring import output_of
from manyways_pipelines.simulators.aoc_raw.recording import channel_names
from manyways_pipelines.simulators.scalp import Artefacts, record

RATE = 250


def simulate(folder: Path, subjects: int, seconds: int) -> None:
    """Trials of 4 s, with alpha 2 dB lower in every second one."""
    onsets = np.arange(0, seconds - 4, 4)
    course = -2.0 * (np.arange(seconds * RATE) // (4 * RATE) % 2)
    for subject in range(subjects):
        raw = record(
            [*channel_names(30), "M1", "M2"],
            RATE,
            seconds,
            seed=subject,
            artefacts=Artefacts(bad_channels=0, mains=0),
            alpha_db=course,
            annotations=Annotations(onsets, 0, [str(1 + k % 2) for k in range(len(onsets))]),
        ).raw
        raw.save(folder / f"sub-{subject}_raw.fif", verbose="error")


def megabytes(paths: list[Path]) -> float:
    return sum(path.stat().st_size for path in paths if path.is_file()) / 1e6


def measure(subjects: int, seconds: int) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        simulate(folder, subjects, seconds)
        for name in ("spec.yaml", "paradigm.yaml"):
            shutil.copy(Path(__file__).with_name(name), folder)
        python, out = (sys.executable, "-m"), folder / "out"
        ours = json.loads(output_of(*python, "benchmarks.ours", folder / "spec.yaml", out))
        plain = json.loads(output_of(*python, "benchmarks.cleaning.plain", folder))
        both = pl.read_parquet(out / "results.parquet").join(
            pl.DataFrame(plain["rows"]), ["high_pass", "iclabel", "reference", "limit"]
        )
        cache, raw = megabytes([*(out / "cache").rglob("*")]), megabytes([*folder.glob("*.fif")])
    gap = ((both["estimate"] - both["theirs"]).abs() / both["std_error"]).max()
    print("| Manyways | Plain script | Ratio | Cache | Raw data | Peak memory |")
    print("|--:|--:|--:|--:|--:|--:|")
    print(
        f"| {ours['cpu']:.1f} s | {plain['cpu']:.0f} s | {plain['cpu'] / ours['cpu']:.1f}× "
        f"| {cache:.1f} MB | {raw:.1f} MB | {ours['megabytes']:.0f} MB |"
    )
    print(f"{both.height} estimates agree within {gap:.2f} SE.", file=sys.stderr)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=180)
    measure(**vars(parser.parse_args()))

"""Time one AOC task at trial level, from epochs to results, beside a plain script."""

import argparse
import json
import os
import random
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import output_of
from manyways_pipelines.simulators.aoc import simulate

HERE = Path(__file__).parent
SIZE = {"trials": 225, "channels": 64, "sampling_rate": 500, "tasks": ("sternberg",)}
SPEC = 'include: "manyways:aoc"\nfix: {task: Sternberg, level: trial}\n'
PLAIN_SUBJECTS, FOOOF_SPECTRA, MODELS_EACH = 10, 10, 4

# Each analysis's outcome, its right side, and one of its effects with that term's name.
FAMILIES = {
    "coupling": ("alpha", "x * condition", "interaction", "x:condition6"),
    "condition_alpha": ("alpha", "condition", "highest minus lowest load", "condition6"),
    "condition_gaze": ("gaze", "condition", "highest minus lowest load", "condition6"),
    "exponent_gaze": ("exponent", "x", "gaze", "x"),
    "offset_gaze": ("offset", "x", "gaze", "x"),
    "exponent_condition": ("exponent", "condition", "highest minus lowest load", "condition6"),
    "offset_condition": ("offset", "condition", "highest minus lowest load", "condition6"),
}


def column(kind: str, universe: dict[str, str]) -> str:
    """The plain script's name for a universe's feature."""
    if kind == "gaze":
        return "gaze|{latency}|{gaze_measure}|{gaze_baseline}".format_map(universe)
    name = f"{kind}|{universe['latency']}|{universe['electrodes']}"
    power = f"|{universe['eeg_baseline'] or 'FOOOFed'}|{universe['band']}"
    return name + power if kind == "alpha" else name


def time_models(results: pl.DataFrame, features: Path, copies: int) -> tuple[float, float]:
    """Seconds for all the models from a sample of each analysis, and the worst disagreement."""
    lines, weights, ours = [], [], []
    for analysis, (kind, right, effect, term) in FAMILIES.items():
        universes = results.filter(analysis=analysis, effect=effect).to_dicts()
        for universe in random.Random(1).sample(universes, MODELS_EACH * (1 + 2 * ("*" in right))):
            predictor = column("gaze" if "x" in right else kind, universe)
            lines.append(";".join([column(kind, universe), predictor, right, term]))
            weights.append(len(universes) / (MODELS_EACH * (1 + 2 * ("*" in right))))
            # The plain script's FOOOF columns repeat a sample, so they cannot be compared.
            whole = kind == "gaze" or universe["eeg_baseline"] is not None
            ours.append((universe["estimate"] if whole else np.nan, universe["std_error"]))
    text = output_of("Rscript", HERE / "models.R", features, copies, stdin="\n".join(lines) + "\n")
    seconds, theirs = np.loadtxt(text.splitlines()).T
    estimates, errors = np.transpose(ours)
    return float(seconds @ weights), float(np.nanmax(np.abs(estimates - theirs) / errors))


def from_disk(folder: Path, *command: object) -> dict[str, float]:
    """A command's timings, with the recordings out of the disk cache, which 100 would outgrow."""
    for path in folder.glob("*.fif") if hasattr(os, "posix_fadvise") else ():
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return json.loads(output_of(*command))


def measure(subjects: int, where: Path | None) -> None:
    with tempfile.TemporaryDirectory(dir=where) as temporary:
        folder = Path(temporary)
        simulate(folder, subjects=subjects, jobs=2, **SIZE)
        (folder / "spec.yaml").write_text(SPEC)
        command = (sys.executable, "-m", "benchmarks.ours", folder / "spec.yaml")
        outs = ["out", "second", "third"] if subjects <= PLAIN_SUBJECTS else ["out"]
        runs = [from_disk(folder, *command, folder / out) for out in outs]
        ours = sorted(runs, key=lambda run: run["run"])[len(runs) // 2]
        results = pl.read_parquet(folder / "out" / "results.parquet")

        done, features = min(subjects, PLAIN_SUBJECTS), folder / "features.csv"
        command = (
            sys.executable,
            "-m",
            "benchmarks.aoc.plain",
            folder,
            features,
            done,
            FOOOF_SPECTRA,
        )
        plain = {part: s * subjects / done for part, s in from_disk(folder, *command).items()}
        plain["fooof"] *= SIZE["trials"] / FOOOF_SPECTRA
        plain["lmerTest"], gap = time_models(results, features, subjects // done)

    total, parts = sum(plain.values()), ", ".join(f"{k} {v:,.0f}" for k, v in plain.items())
    whole = ours["start"] + ours["run"]
    print(
        f"| {subjects} | {ours['run']:.1f} s | {total:,.0f} s ({parts}) "
        f"| {total / ours['run']:.0f}× | {total / whole:.0f}× | {ours['megabytes']:.0f} MB |",
        flush=True,
    )
    print("Manyways took", *(f"{run['run']:.1f}" for run in runs), "s.", file=sys.stderr)
    if done == subjects:
        print(f"Sampled estimates without FOOOF agree within {gap:.0e} SE.", file=sys.stderr)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", type=int, nargs="*", default=[10], help="multiples of 10")
    parser.add_argument("--folder", type=Path, help="for the data: 170 MB a subject, then deleted")
    arguments = parser.parse_args()
    print("| Subjects | Manyways | Plain script | Ratio | With start-up | Peak memory |")
    print("|--:|--:|--:|--:|--:|--:|")
    for count in arguments.subjects:
        measure(count, arguments.folder)

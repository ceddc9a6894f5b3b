"""Time 1,152 mixed models through the whole engine, beside a sample of them in each peer."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import output_of
from benchmarks.mixed_models import study

HERE = Path(__file__).parent
PEERS = ("lmerTest", "statsmodels", "mixedlm")


def time_ours(spec: Path, *flags: str, **environment: str) -> dict[str, float]:
    out = spec.parent / "results"
    shutil.rmtree(out, ignore_errors=True)
    timings = json.loads(
        output_of(sys.executable, "-m", "benchmarks.ours", spec, out, *flags, **environment)
    )
    if timings["fitted"] != study.UNIVERSES:
        sys.exit(f"Only {timings['fitted']} models were fitted.")
    return timings


def time_peer(name: str, random: str, files: list[Path]) -> np.ndarray | None:
    """One row for each file: seconds, estimate, standard error and, from lmerTest, df."""
    if name == "lmerTest":
        formula = f"y ~ x * condition + {random}"
        text = output_of("Rscript", HERE / "lmertest.R", formula, *files) if has_lmertest() else ""
    elif name == "statsmodels" and "item" in random:
        text = ""  # It has crossed factors only as one giant group, and no crossed slopes.
    else:
        text = output_of(sys.executable, HERE / "peer.py", name, random, *files)
    return np.loadtxt(text.splitlines(), ndmin=2) if text else None


def has_lmertest() -> bool:
    command = ["Rscript", "-e", "library(lmerTest)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def agreement(results: pl.DataFrame, pairs: list[tuple[str, str]], theirs: np.ndarray) -> str:
    columns = ("estimate", "std_error", "df")
    ours = np.array(
        [results.filter(outcome=y, predictor=x).select(columns).row(0) for y, x in pairs]
    )
    gaps = (np.abs(ours - theirs[:, 1:]) / theirs[:, [2, 2, 3]]).max(axis=0)
    return f"estimates within {gaps[0]:.0e} SE, SE within {gaps[1]:.0e}, df within {gaps[2]:.0e}"


def main(sample: int, repeats: int) -> None:
    if not has_lmertest():
        print("R with lmerTest is not installed, so its column is empty.\n")
    with tempfile.TemporaryDirectory() as temporary:
        folder, table = Path(temporary), study.simulate()
        table.write_parquet(folder / "trials.parquet")
        pairs = study.write_sample(table, folder, sample)
        files = [folder / f"sample-{number}.csv" for number in range(sample)]
        cache = {"NUMBA_CACHE_DIR": str(folder / "numba")}
        first = time_ours(study.write_spec(folder, study.RANDOM[0]), "--figure", **cache)

        print(f"| Random part | Manyways | {' | '.join(PEERS)} | Peak memory |")
        print("|---|--:|--:|--:|--:|--:|")
        remarks, starts = [], []
        for random in study.RANDOM:
            spec = study.write_spec(folder, random)
            runs = [time_ours(spec, **cache) for _ in range(repeats)]
            ours = np.median([run["run"] for run in runs]) / study.UNIVERSES
            starts += [run["start"] for run in runs]
            results = pl.read_parquet(folder / "results" / "results.parquet")
            cells = [f"`{random}`".replace("|", "\\|"), f"{1000 * ours:.2f} ms"]
            for name in PEERS:
                theirs = time_peer(name, random, files)
                seconds = None if theirs is None else np.median(theirs[:, 0])
                cells.append(
                    f"{1000 * seconds:,.0f} ms ({seconds / ours:,.0f}×)" if seconds else ""
                )
                if name == "lmerTest" and theirs is not None:
                    remarks.append(
                        f"{random} against lmerTest: {agreement(results, pairs, theirs)}"
                    )
            print(
                f"| {' | '.join(cells)} | {max(run['megabytes'] for run in runs):.0f} MB |",
                flush=True,
            )
            remarks.append(
                f"{random} statuses: {dict(results['status'].value_counts().iter_rows())}"
            )
        start = np.median(starts)
        print(f"\nStart-up {start:.1f} s; compiling, once, {first['start'] - start:.0f} s", end="")
        print(f" in {first['megabytes']:.0f} MB; the figure {first['figure']:.1f} s.\n")
        print(*remarks, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=12, help="fits given to each peer")
    parser.add_argument("--repeats", type=int, default=5, help="whole runs of Manyways")
    main(**vars(parser.parse_args()))

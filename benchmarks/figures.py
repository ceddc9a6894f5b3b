"""CPU time and size of a 600 dpi PNG of simulated curves, with null band and joint test."""

import time

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from manyways_outputs.charts import draw
from manyways_outputs.curves import Curve, DecisionRow, JointTest
from manyways_outputs.saving import render

REPEATS = 3
# The options of each of eight decisions.
GRIDS = {768: (2, 2, 2, 2, 2, 2, 3, 4), 20_000: (2, 2, 2, 4, 5, 5, 5, 5)}


def simulate(sizes: tuple[int, ...]) -> Curve:
    """A full grid with labels of 40 characters, in which every option shifts the estimate."""
    rng = np.random.default_rng(1)
    chosen = np.indices(sizes).reshape(len(sizes), -1)
    count = chosen.shape[1]
    decisions = tuple(
        DecisionRow(
            f"d{at}",
            f"Simulated decision {at + 1}, named at length...",
            tuple(f"Option {k + 1} of decision {at + 1}, named at length." for k in range(size)),
        )
        for at, size in enumerate(sizes)
    )
    shifts = sum(rng.normal(0, 0.1, size)[row] for size, row in zip(sizes, chosen, strict=True))
    estimate = shifts - np.mean(shifts) + rng.normal(0.1, 0.05, count)
    error = rng.uniform(0.08, 0.14, count)
    ids = pl.Series([f"{at:016x}" for at in range(count)])
    results = pl.DataFrame(
        {
            "universe": ids,
            **{d.name: np.array(d.options)[row] for d, row in zip(decisions, chosen, strict=True)},
            "estimate": estimate,
            "std_error": error,
            "p_value": 2 * ndtr(-np.abs(estimate) / error),
            "conf_low": estimate - 1.96 * error,
            "conf_high": estimate + 1.96 * error,
            "n_obs": 27_000 - 1_500 * chosen[0] - 400 * chosen[-1],
            "n_clusters": 120 - 4 * chosen[0],
        }
    ).with_columns(status=pl.lit("ok"), duplicate_of=pl.lit(None, pl.String))
    middle = 0.05 * ndtri((np.arange(count) + 0.5) / count)
    band = {"null_low": middle - 0.18, "null_median": middle, "null_high": middle + 0.18}
    return Curve(
        results,
        decisions,
        "coupling",
        "gaze",
        "A simulated multiverse",
        "alpha ~ gaze + (1 | subject)",
        registered=ids[0],
        joint=JointTest("flip", {"max": 0.0123}, 10_000, count),
        null_band=pl.DataFrame({"universe": ids.gather(np.argsort(estimate)), **band}),
    )


def cost(kind: str, curve: Curve, options: dict[str, object]) -> tuple[float, float]:
    """The median CPU seconds, of all threads, and the megabytes."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        png = render(draw(kind, [curve], options), "png")
        times.append(time.process_time() - start)
    return float(np.median(times)), len(png) / 1e6


if __name__ == "__main__":
    started = time.process_time()
    render(draw("curve", [simulate((2,))], {}), "svg")
    print(f"Starting the renderer takes {time.process_time() - started:.1f} s, once.\n")
    print("| Figure | Universes | CPU time | Size |\n|---|--:|--:|--:|")
    cases: dict[str, tuple[str, dict[str, object]]] = {
        "Curve": ("curve", {}),
        "Curve with all strips": ("curve", {"strip": ["n", "failures"]}),
        "Forest": ("forest", {}),
    }
    for name, (kind, options) in cases.items():
        for count, sizes in GRIDS.items():
            seconds, megabytes = cost(kind, simulate(sizes), options)
            print(f"| {name} | {count:,} | {seconds:.1f} s | {megabytes:.2f} MB |")

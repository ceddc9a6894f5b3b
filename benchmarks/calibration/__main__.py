"""Measure how often each joint test rejects with no effect, and with one. Exits 1 above 7%."""

import argparse
import sys

from joblib import Parallel, delayed, parallel_config

from benchmarks.calibration.designs import DESIGNS, LIMITS, Design, rates

MOST, FRESH_SETS = 0.07, 5000


def measure(design: Design, sets: int) -> tuple[str, bool]:
    """A row of the table, and whether it holds. A rate above the bound is judged on fresh sets."""
    null, mark = rates(design, 0.0, range(sets)), ""
    if design in DESIGNS and null[:4].max() > MOST:
        null, mark = rates(design, 0.0, range(sets, sets + FRESH_SETS)), " †"
    power = rates(design, design.planted, range(sets // 2))[0]
    cells = [
        design.name + mark,
        str(design.subjects),
        "yes" if design.slopes else "",
        *(f"{100 * rate:.1f}" for rate in null),
        f"{100 * power:.0f} at {design.planted:g}",
    ]
    return f"| {' | '.join(cells)} |", design in LIMITS or null[:4].max() <= MOST


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=1000, help="null data sets for each design")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    columns = ("`max`", "`median`", "`share`", "`stouffer`", "Own p", "Power")
    print(f"| Design | Subjects | Slopes vary | {' | '.join(columns)} |\n|---|--:|---|{'--:|' * 6}")
    held = True
    with parallel_config("loky", inner_max_num_threads=1):
        calls = (delayed(measure)(design, arguments.sets) for design in (*DESIGNS, *LIMITS))
        for row, holds in Parallel(arguments.jobs, return_as="generator")(calls):
            print(row, flush=True)
            held &= holds
    print(f"\nThe last {len(LIMITS)} rows are known limits. †: on {FRESH_SETS:,} fresh sets.")
    sys.exit(not held)

"""What the default joint test adds to a run of 1,152 universes, in CPU time and peak memory."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import output_of
from benchmarks.mixed_models import study

REPEATS = 3
# The rows kept, the random part, and whether the table has its subjects.
CASES = {
    "120 subjects, 27,000 rows": (27_000, "(1 | subject)", True),
    "2,000 independent rows": (2_000, "1", False),
}


def cost(spec: Path, method: str) -> np.ndarray:
    """The median CPU seconds and megabytes of whole runs, each with an empty store."""
    varied = spec.with_name(f"{method}.yaml")
    varied.write_text(f"{spec.read_text()}inference: {{method: {method}}}\n")
    runs = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as out:
            runs.append(json.loads(output_of(sys.executable, "-m", "benchmarks.ours", varied, out)))
    return np.median([(run["cpu"], run["megabytes"]) for run in runs], axis=0)


if __name__ == "__main__":
    print("| Clusters | Run without it | It adds |\n|---|--:|--:|")
    for name, (rows, random, has_subjects) in CASES.items():
        with tempfile.TemporaryDirectory() as temporary:
            table = study.simulate()[:rows].drop([] if has_subjects else ["subject"])
            table.write_parquet(Path(temporary, "trials.parquet"))
            spec = study.write_spec(Path(temporary), random)
            without = cost(spec, "none")
            added = cost(spec, "flip") - without
        print(f"| {name} |", *(f"{s:.1f} s, {mb:.0f} MB |" for s, mb in (without, added)))

"""Measure how often the joint tests that refit reject with no effect, through whole runs."""

import json
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed, parallel_config

import manyways
from benchmarks.calibration.designs import ALPHA, Design, simulate

SETS, DRAWS = 400, 100
TESTS = ("max", "median", "share", "stouffer")
SHUFFLE = {"method": "shuffle", "column": "x", "unit": "subject"}
BOOTSTRAP = {"method": "bootstrap"}
CASES = [
    (SHUFFLE, Design("6 against 6", 12, "between", 0, smaller=6)),
    (BOOTSTRAP, Design("6 against 6", 12, "between", 0, smaller=6)),
    (BOOTSTRAP, Design("Within subjects, whose slopes vary", 12, "within", 0, 0.4)),
    (BOOTSTRAP, Design("Within subjects, whose slopes vary", 40, "within", 0, 0.4)),
]


def rejections(inference: dict[str, str], design: Design, seed: int) -> list[bool]:
    spec = {
        "version": 1,
        "seed": seed,
        "decisions": {"outcome": ["y", "y2"]},
        "steps": {"rows": {"use": "table.read", "path": "given"}},
        "analyses": {"main": {"formula": "$outcome ~ x + z + (1 | subject)", "effect": "x"}},
        "inference": inference | {"draws": DRAWS},
    }
    rows = simulate(design, 0.0, np.random.default_rng([design.subjects, seed]))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "spec.yaml")).write_text(json.dumps(spec))
        options = {"out": Path(folder, "out"), "jobs": 1, "figures": False}
        tests = manyways.run(path, tables={"rows": rows}, **options).inference
    p_values = dict(tests.select("joint_test", "p_value").rows())
    return [p_values[name] <= ALPHA for name in TESTS]


if __name__ == "__main__":
    names = " | ".join(f"`{name}`" for name in TESTS)
    print(f"| Method | Design | Subjects | {names} |\n|---|---|{'--:|' * 5}")
    for inference, design in CASES:
        with parallel_config("loky", inner_max_num_threads=1):
            found = Parallel(-1)(delayed(rejections)(inference, design, n) for n in range(SETS))
        rates = " | ".join(f"{100 * rate:.1f}" for rate in np.mean(found, axis=0))
        print(
            f"| `{inference['method']}` | {design.name} | {design.subjects} | {rates} |", flush=True
        )

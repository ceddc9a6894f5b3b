"""Usage: python -m benchmarks.ours SPEC OUT [--figure]

Runs the spec in this process with an empty store, and prints the timings as JSON. `run` leaves
out the joint test, which no peer makes.
"""

import json
import sys
import time
from pathlib import Path

from benchmarks.measuring import peak_megabytes


def main(spec: str, out: str, *flags: str) -> dict[str, float]:
    clock = time.perf_counter
    started = clock()
    import pydantic.type_adapter  # noqa: F401
    import scipy.special  # noqa: F401

    from manyways import run
    from manyways.models.fitting import warm_up
    from manyways.space.spec import Spec

    warm_up(lambda: None)
    # Importing the steps' libraries is start-up, as it is for the peers.
    Spec(Path(spec))
    ready, used = clock(), time.process_time()
    results = run(spec, out=out, jobs=1, figures=False)
    timings = {"start": ready - started, "run": clock() - ready, "megabytes": peak_megabytes()}
    timings |= {"fitted": results.fitted, "joint": results.record["seconds"]["tests"]}
    timings["cpu"] = time.process_time() - used
    timings["run"] -= timings["joint"]
    if "--figure" in flags:
        started = clock()
        results.save_figures(jobs=1)
        timings["figure"] = clock() - started
    return timings


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))

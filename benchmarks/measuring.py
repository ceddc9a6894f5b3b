"""What the benchmarks share: one thread for every library, and a process's peak memory."""

import os
import subprocess
import sys
from pathlib import Path

_THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREADS} | {"POLARS_MAX_THREADS": "1"}


def output_of(*command: object, stdin: str = "", **environment: str) -> str:
    """Run a command on one thread, with bytecode caching on, as it is for users."""
    inherited = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    words, everything = [*map(str, command)], inherited | ONE_THREAD | environment
    done = subprocess.run(words, input=stdin, env=everything, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words[:4])} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def peak_megabytes() -> float:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":
        # `ru_maxrss` would count the parent's memory at the time of the fork.
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

"""Find pymer4 and the R behind it, without the many seconds that importing them takes."""

import os
import shutil
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from manyways.errors import SpecError

# pymer4 loads all of these as it is imported. Only the first two decide any number.
_PACKAGES = ("lme4", "lmerTest", "emmeans", "broom.mixed", "report")
_SCRIPT = (
    "writeLines(paste('version', 'R', getRversion())); "
    "for (p in commandArgs(TRUE)) if (nzchar(system.file(package = p))) "
    "writeLines(paste('version', p, packageVersion(p)))"
)
_INSTALL = (
    "Install them with:\n"
    "  micromamba create -n manyways -c conda-forge python=3.12 pip rpy2 "
    "r-lmertest r-emmeans r-broom.mixed r-report\n"
    "  micromamba activate manyways\n"
    '  pip install ".[pymer4]"  # in the folder of the Manyways source'
)


def r_versions() -> dict[str, str]:
    """The versions of pymer4, R, lme4 and lmerTest. Says how to install what is missing."""
    found, missing = _look()
    if missing:
        raise SpecError(
            "Generalised mixed models, and `backend: pymer4`, are fitted by lme4, which needs R "
            f"and pymer4. Missing here: {', '.join(missing)}. {_INSTALL}"
        )
    return {name: found[name] for name in ("pymer4", "R", *_PACKAGES[:2])}


def r_is_available() -> bool:
    return not _look()[1]


@cache
def _look() -> tuple[dict[str, str], list[str]]:
    found = _in_r()
    for name in ("pymer4", "rpy2"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    missing = [name for name in ("pymer4", "rpy2", "R") if name not in found]
    if "R" in found:
        missing += [f"the R package {name}" for name in _PACKAGES if name not in found]
    return found, missing


def _in_r() -> dict[str, str]:
    # rpy2 chooses its R in this way too.
    home = os.environ.get("R_HOME")
    program = shutil.which("Rscript", path=Path(home) / "bin" if home else None)
    if program is None:
        return {}
    try:
        command = [program, "--default-packages=utils", "-e", _SCRIPT, *_PACKAGES]
        output = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    except (OSError, subprocess.TimeoutExpired):
        return {}
    lines = [line.split() for line in output.splitlines()]
    return {words[1]: words[2] for words in lines if len(words) == 3 and words[0] == "version"}

"""What a run may use. None of it changes a result."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from manyways.errors import SpecError

_BYTES = {"MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40}
_BYTES |= {"M": 2**20, "G": 2**30, "T": 2**40}
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Resources:
    """`memory` is in bytes, and `time_limit` in seconds. Without `isolate`, a task may run here."""

    jobs: int | None = None
    memory: float | None = None
    time_limit: float | None = None
    scheduler: str | None = None
    cluster: Path | None = None
    isolate: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise SpecError(f"The number of jobs must be 1 or more, not {self.jobs}.")
        if self.scheduler and self.cluster:
            raise SpecError("Give --scheduler or --cluster, not both.")
        if self.is_remote and self.memory:
            raise SpecError("--memory is for this machine. Give a cluster's jobs their own.")

    @property
    def is_remote(self) -> bool:
        return bool(self.scheduler or self.cluster)


def bytes_in(size: str | float | None) -> float | None:
    return _quantity(size, _BYTES, "--memory takes a size, such as 64GB or 500MB")


def seconds_in(time: str | float | None) -> float | None:
    if isinstance(time, str) and (clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", time)):
        time = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    return _quantity(time, _SECONDS, "--time-limit takes a time, such as 90s, 30m or 2h")


def _quantity(
    given: str | float | None, units: dict[str, float] | dict[str, int], advice: str
) -> float | None:
    if given is None:
        return None
    value = math.nan if isinstance(given, str) else given
    if isinstance(given, str) and (
        match := re.fullmatch(r"\s*(\d*\.?\d+)\s*([a-zA-Z]*)\s*", given)
    ):
        factors = {name.lower(): factor for name, factor in units.items()}
        value = float(match[1]) * factors.get(match[2].lower(), math.nan)
    if not 0 < value < math.inf:
        raise SpecError(f'{advice}, not "{given}".')
    return value

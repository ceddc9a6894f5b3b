"""The kinds of number that steps' options take, and their checks for callers in Python."""

import math
from typing import Annotated

from pydantic import Field

from manyways_pipelines.errors import RecordingError

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Threshold = Annotated[float, Field(gt=0, lt=1)]  # On a probability or a correlation.


def check_positive(**options: float) -> None:
    for name, value in options.items():
        if not 0 < value < math.inf:
            raise RecordingError(f"`{name}` is {value:g}. Give a finite number above 0.")


def check_shares(**options: float) -> None:
    for name, value in options.items():
        if not 0 <= value <= 1:
            raise RecordingError(f"`{name}` is {value:g}. Give a share from 0 to 1, such as 0.2.")


def check_not_negative(**options: float) -> None:
    for option, value in options.items():
        if not 0 <= value < math.inf:
            raise RecordingError(f"`{option}` is {value:g}. Give a finite number, 0 or more.")


def check_count(option: str, value: int) -> None:
    if value < 1:
        raise RecordingError(f"`{option}` is {value}. Give a whole number, 1 or more.")

"""The types of the options that the tests share."""

from typing import Annotated, Literal

from annotated_types import Ge, Len

# Levels are text, so that they arrive as typed: 2, "2" and 2.0 are matched as in `factors`.
TwoLevels = Annotated[dict[str, Annotated[list[str], Len(2, 2)]], Len(1, 1)]
Factors = Annotated[dict[str, Annotated[list[str], Len(2)]], Len(1)]
OneFactor = Annotated[dict[str, Annotated[list[str], Len(2, 20)]], Len(1, 1)]
Unit = str | Annotated[list[str], Len(1)]
Interval = Literal["standard", "bootstrap"]
Draws = Annotated[int, Ge(100)]

DRAWS = 2000

"""What the explorer and the manuscript's files need to know about a whole run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from manyways_outputs.curves import Curve


@dataclass(frozen=True)
class Run:
    """A result folder's content.

    Parameters
    ----------
    record : mapping
        The content of `run.json`.
    tables : mapping of str to polars.DataFrame
        Its tables by name, such as `results`, `terms` and `notes`.
    curves : sequence of Curve
        One for each entry of `record["curves"]`.
    """

    record: Mapping[str, Any]
    tables: Mapping[str, pl.DataFrame]
    curves: Sequence[Curve]

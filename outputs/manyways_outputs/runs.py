"""What the explorer and the manuscript's files need to know about a whole run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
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
    figure_folder : Path, optional
        Where the files of `record["figures"]` are.
    """

    record: Mapping[str, Any]
    tables: Mapping[str, pl.DataFrame]
    curves: Sequence[Curve]
    figure_folder: Path | None = None


def own_name(column: str, taken: Sequence[str]) -> str:
    """A column whose name a decision has taken gets a trailing underscore."""
    return own_name(column + "_", taken) if column in taken else column

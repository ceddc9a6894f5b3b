"""`quality.html`: what each branch of the cleaning did to each recording."""

from collections.abc import Mapping
from importlib import resources
from typing import Any

import polars as pl

from manyways_outputs.explorer.assembly import assembled
from manyways_outputs.quality.findings import findings_of
from manyways_outputs.quality.outline import outline_of

_SCRIPTS = (
    "study", "measures", "drawing", "overview", "head", "channels", "spline", "components",
    "ratings", "trials", "spectra", "detail", "address", "main",
)  # fmt: skip


def make(title: str, described: dict[str, Any], tables: Mapping[str, pl.DataFrame]) -> bytes:
    """The columns `stage` and `recording` of every table are places in `described`'s lists."""
    outline = outline_of(described)
    content = outline | findings_of(tables, outline)
    folder = resources.files(__package__) / "assets"
    heading = f"{title}: quality control" if title else "Quality control"
    return assembled(folder, _SCRIPTS, heading, content)

"""The explorer, the quality page and the manuscript's files, made from a whole result folder."""

from importlib import import_module
from pathlib import Path

import polars as pl

from manyways.api.figure_inputs import curve_of
from manyways.execution.store import CannotWrite, write_aside
from manyways.results.folder import Contents, csv_bytes, read_table
from manyways_outputs import explorer, manuscript
from manyways_outputs.runs import Run

_PACKAGES = (explorer, manuscript)
FILES = [name for package in _PACKAGES for name in package.FILES]
QUALITY = "quality.html"


def save_documents(folder: Path, contents: Contents, unmade: dict[str, str]) -> dict[str, str]:
    """One that cannot be made costs no other. Gives the reason for each such one."""
    curves = [curve_of(contents, curve) for curve in contents.record["curves"]]
    run = Run(contents.record | {"unmade": unmade}, contents.tables, curves, folder / "figures")
    failures = {}
    for package in (p for p in _PACKAGES if p.FILES[0] in contents.record["documents"]):
        try:
            files = import_module(f"{package.__name__}.files").make(run)
        except Exception as error:
            failures[package.FILES[0]] = f"{type(error).__name__}: {error}"
            continue
        for name in package.FILES:
            # A table comes as a frame, so that it is encoded as the folder's own tables are.
            made = files[name]
            write_aside(folder / name, csv_bytes(made) if isinstance(made, pl.DataFrame) else made)
    if QUALITY in contents.record["documents"]:
        try:
            write_aside(folder / QUALITY, _quality_page(folder, contents))
        except CannotWrite:
            raise
        except Exception as error:
            failures[QUALITY] = f"{type(error).__name__}: {error}"
    return failures


def quality_tables(folder: Path, contents: Contents) -> dict[str, pl.DataFrame]:
    names = (contents.record["quality"] or {}).get("files", ())
    return {Path(n).stem: read_table(folder, n) for n in names if n.endswith(".parquet")}


def _quality_page(folder: Path, contents: Contents) -> bytes:
    from manyways_outputs.quality.page import make

    record = contents.record
    return make(record["title"], record["quality"], quality_tables(folder, contents))

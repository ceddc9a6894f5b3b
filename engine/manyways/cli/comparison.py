"""`manyways diff`. What it prints is in `diff_report`, so that `--help` stays quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import manyways
from manyways.errors import DataError, ManywaysError


def diff(
    a: Annotated[Path, Argument(metavar="A", help="The earlier result folder.")],
    b: Annotated[Path, Argument(metavar="B", help="The later one.")],
    tolerance: Annotated[
        float, Option(metavar="X", help="How far an estimate may move, in standard errors.")
    ] = 1e-6,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write every row of both runs, side by side.")
    ] = None,
) -> None:
    """Show what changed between two result folders: the causes, then each curve.

    Exits with 0 when the results are the same, 1 when they differ, and 2 when an input is wrong.
    """
    from manyways.cli.diff_report import diff_lines
    from manyways.results.folder import csv_bytes

    try:
        found = manyways.diff(a, b, tolerance=tolerance)
        if csv is not None:
            _write(csv, csv_bytes(found.rows), (a, b))
    except ManywaysError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    print(*diff_lines(found), *[f"Wrote {csv}"] * bool(csv), sep="\n")
    if not found.same:
        raise typer.Exit(1)


def _write(path: Path, data: bytes, folders: tuple[Path, Path]) -> None:
    try:
        for folder in folders if path.exists() else ():
            files = (folder / name for name in ("run.json", *manyways.load(folder).record["files"]))
            if any(file.exists() and path.samefile(file) for file in files):
                raise DataError(f"{path} is a file of the run in {folder}. Give --csv another.")
        path.write_bytes(data)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DataError(f"Cannot write {path}: {cause}.") from None

"""Write one universe of a run as files that need no Manyways."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl

from manyways.api.preparing import AnyPath
from manyways.api.reopening import choices_of, place_of, plan_again
from manyways.api.results import Results, load
from manyways.errors import DataError, SpecError, suggest
from manyways.execution.executor import Executor, Progress
from manyways.execution.fits import with_cluster
from manyways.execution.preflight import Preflight
from manyways.execution.store import Store, write_aside, writing
from manyways.execution.workers.resources import Resources
from manyways.models.model import ON_CURVE
from manyways.results import agreement
from manyways.results.estimates import results_table
from manyways.results.export.bundle import bundle
from manyways.results.export.case import Case, Row
from manyways.results.names import file_stem

_MOST_LISTED = 6


@dataclass(frozen=True)
class Export:
    """The files of one universe in one analysis.

    Attributes
    ----------
    analysis, universe : str
        The analysis's name, and the universe's whole id.
    folder : Path
        Where the `files` are.
    lacking : dict of str to str
        Each of `data.csv`, `refit.R` and `refit.py` that is absent or cannot refit, and why.
    """

    analysis: str
    universe: str
    folder: Path
    files: list[Path]
    lacking: dict[str, str]


def export(
    folder: AnyPath,
    universe: str,
    *,
    analysis: str | None = None,
    out: AnyPath | None = None,
    spec: AnyPath | None = None,
    data: AnyPath | None = None,
    cache: AnyPath | None = None,
    tables: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Export]:
    """Write a universe's data, its spec, and R and Python scripts that refit it.

    Parameters
    ----------
    universe
        Its id, or enough of the start to tell it from the others.
    analysis
        By default, each that has this universe.
    out
        Gets a folder for each analysis. By default, a new one in the result folder. No file is
        ever replaced.
    spec, data, cache
        Where they are, if they have moved since the run.
    tables, jobs, progress
        As for `run`.
    """
    if jobs is not None and jobs < 1:
        raise SpecError("The number of jobs must be 1 or more.")
    results = load(folder)
    rows = _rows(results, universe, analysis)
    universe = next(iter(rows.values()))[0]["universe"]
    target = _new_folder(results.folder, universe) if out is None else Path(out)
    picked = {name: [choices_of(results, own[0])] for name, own in rows.items()}
    with tempfile.TemporaryDirectory(prefix="manyways-export-") as spare:
        used = place_of(results, "cache") if cache is None else Path(cache)
        # A cache that has been removed is not made again, wherever its path may now lead.
        used = used.resolve() if used.is_dir() or cache is not None else Path(spare)
        plan = plan_again(results, picked, used, spec=spec, data=data, tables=tables)
        store = Store(used)
        work = Executor(plan, store, Resources(jobs), progress or (lambda *_: None)).run(
            Preflight(plan, store)
        )
    _check_same(rows, results_table(plan.universes, work.curves, [], {}))

    # Named among all the analyses, so that exporting one at a time gives the same folders.
    taken: set[str] = set()
    stems = {name: file_stem(name, taken) for name in plan.spec.analyses}
    exports, contents = [], dict[Path, bytes]()
    for own in plan.universes:
        assert own.fit is not None
        name, made = own.analysis.name, work.tables[own.fit.table]
        table, place = None if isinstance(made, str) else made, target / stems[name]
        cluster = with_cluster(own.fit, table).cluster if table else own.fit.model.cluster
        case = Case(plan, own, rows[name], table, cluster, place, store)
        if table is None and case.answered:
            raise DataError(f"The data of universe {universe} cannot be made again. {made}")
        files, lacking = bundle(case, work.fits[own.fit.key])
        contents |= {place / file: content for file, content in files.items()}
        exports.append(Export(name, universe, place, [place / file for file in files], lacking))
    _write(contents)
    return exports


def _rows(results: Results, prefix: str, analysis: str | None) -> dict[str, list[Row]]:
    """The stored results of the universe, by analysis."""
    rows = results.to_polars()
    names = rows["analysis"].unique(maintain_order=True).to_list()
    if analysis is not None and analysis not in names:
        raise SpecError(f'The results have no analysis "{analysis}". {suggest(analysis, names)}')
    if not prefix:
        raise SpecError("Give a universe's id, from the column `universe` of results.csv.")
    rows = rows.filter(pl.col("universe").str.starts_with(prefix.lower()))
    if rows.is_empty():
        raise SpecError(
            f'No universe in {results.folder} has an id that starts with "{prefix}". '
            "The ids are in the column `universe` of results.csv."
        )
    if analysis is not None:
        others = ", ".join(rows["analysis"].unique(maintain_order=True))
        if (rows := rows.filter(rows["analysis"] == analysis)).is_empty():
            raise SpecError(f'"{analysis}" has no universe {prefix}. It belongs to: {others}.')
    if len(ids := sorted(set(rows["universe"]))) > 1:
        listed = ", ".join(ids[:_MOST_LISTED]) + " and more" * (len(ids) > _MOST_LISTED)
        raise SpecError(f'{len(ids)} ids start with "{prefix}": {listed}. Give more digits.')
    found: dict[str, list[Row]] = {}
    for row in rows.to_dicts():
        found.setdefault(row["analysis"], []).append(row)
    return found


def _check_same(stored: Mapping[str, list[Row]], again: pl.DataFrame) -> None:
    """No digest shows that a file has gone, so the fit itself must come out as it did."""
    now = {(row["analysis"], row["effect"]): row for row in again.to_dicts()}
    for row in (row for rows in stored.values() for row in rows if row["status"] in ON_CURVE):
        new = now.get((row["analysis"], row["effect"]))
        if new is None or new["status"] == "failed":
            continue  # Its cause is given when its data are asked for.
        for each in agreement.differences(row, new, agreement.SAME_DATA):
            if each.size > each.limit:
                raise DataError(
                    f'The {each.quantity} of "{row["effect"]}" was {each.stored}, and is now '
                    f"{each.recomputed}. The data have changed since the run. Run the spec again."
                )


def _new_folder(parent: Path, universe: str) -> Path:
    names = (f"universe-{universe}" + f"-{number}" * (number > 1) for number in count(1))
    return next(parent / name for name in names if not os.path.lexists(parent / name))


def _write(contents: Mapping[Path, bytes]) -> None:
    """Write all or none. Even an earlier export stays, since its owner may have edited it."""
    due = {path: content for path, content in contents.items() if not os.path.lexists(path)}
    for path in contents:
        with writing(path):
            if path not in due and not (path.is_file() and path.read_bytes() == contents[path]):
                raise DataError(f"{path} exists, and differs. Move it, or choose another --out.")
        for parent in (p for p in path.parents if os.path.lexists(p) and not p.is_dir()):
            raise DataError(f"{parent} is a file. Move it, or choose another --out.")
    for path, content in due.items():
        write_aside(path, content)

"""What changed between two result folders: the causes, and then the effects on each curve."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl
from xxhash import xxh3_128_hexdigest

from manyways.api import row_changes
from manyways.errors import DataError, SpecError
from manyways.results import folder as result_folder
from manyways.results.causes import Cause, causes_between, extent_of
from manyways.results.folder import Contents
from manyways.results.pairing import Matching, pair, renamed_between

TOLERANCE = 1e-6

Described = dict[str, Any]
_Key = tuple[str, str, frozenset[tuple[str, str]]]
_RECORDED = (
    "spec", "spec_text", "recipes", "seed", "inputs", "frames", "code", "versions", "only",
    "sample", "omitted", "decisions", "curves", "exports", "files",
)  # fmt: skip


@dataclass(frozen=True)
class CurveDiff:
    """One curve in both runs.

    Attributes
    ----------
    a, b : dict or None
        Its entry under `curves` in each `run.json`. None in a run that lacks it.
    rows : polars.DataFrame
        Its part of `Diff.rows`.
    registered : dict or None
        Where the registered universe or its result changed: its row of the results, or None,
        under "a" and "b", and whether it is `another` universe.
    joint : dict
        The p-value of each joint test that changed, in A and in B.
    """

    a: Described | None
    b: Described | None
    rows: pl.DataFrame
    registered: Described | None
    joint: dict[str, tuple[float | None, float | None]]

    @property
    def same(self) -> bool:
        if self.a is None or self.b is None or self.a["run"] != self.b["run"]:
            return False
        return not self.registered and not self.joint and (self.rows["change"] == "same").all()


@dataclass(frozen=True)
class Diff:
    """How the run in B differs from that in A.

    Attributes
    ----------
    causes : list of Cause
        What differs in the spec, recipes, inputs, own code, libraries and extent of the runs.
    extents : tuple of str
        For each run, "whole", or what it was limited by.
    matchings : list of Matching
        The analyses whose universes were matched on the decisions that both runs have.
    curves : list of CurveDiff
        Every curve of either run.
    rows : polars.DataFrame
        One row for each pair of universes, and for each that was added or removed.
    decisions : dict of str to str
        Each decision's column in `rows`.
    exports : dict of str to str
        The exported files that were "added", "removed" or "changed".
    """

    causes: list[Cause]
    extents: tuple[str, str]
    matchings: list[Matching]
    curves: list[CurveDiff]
    rows: pl.DataFrame
    decisions: dict[str, str]
    exports: dict[str, str]

    @property
    def same(self) -> bool:
        """Whether the results agree, whatever the causes."""
        return not self.exports and all(curve.same for curve in self.curves)


def diff(a: str | PathLike[str], b: str | PathLike[str], *, tolerance: float = TOLERANCE) -> Diff:
    """Compare two result folders. It needs neither the specs, the data nor the caches.

    Parameters
    ----------
    a, b
        The earlier and the later folder.
    tolerance
        An estimate has moved if it differs by more than this many standard errors. Other numbers
        may differ by this share.
    """
    if not 0 <= tolerance < math.inf:
        raise SpecError(f"The tolerance must be a number, 0 or more, not {tolerance}.")
    old, new = _read(Path(a)), _read(Path(b))
    renamed = renamed_between(old, new)
    pairs, matchings = pair(old, new, renamed)
    rows, decisions = row_changes.compare(old, new, pairs, renamed, tolerance)
    return Diff(
        causes_between(old.record, new.record),
        (extent_of(old.record), extent_of(new.record)),
        matchings,
        list(_curves(old, new, renamed, pairs, rows, tolerance)),
        rows,
        decisions,
        _exports(old.record, new.record),
    )


def _read(folder: Path) -> Contents:
    contents = result_folder.read(folder)
    if lacking := [key for key in _RECORDED if key not in contents.record]:
        raise DataError(f'{folder / "run.json"} has no "{lacking[0]}". Run the spec again.')
    for name in ("results.parquet", "inference.parquet"):
        if xxh3_128_hexdigest((folder / name).read_bytes()) != contents.record["files"].get(name):
            raise DataError(f"{folder / name} is not as the run wrote it. Run the spec again.")
    return contents


def _exports(a: Described, b: Described) -> dict[str, str]:
    old, new = ({e["file"]: r["files"].get(e["file"]) for e in r["exports"]} for r in (a, b))
    return {
        name: "added" if name not in old else "removed" if name not in new else "changed"
        for name in old | new
        if old.get(name) != new.get(name)
    }


class _Side:
    """One run's curves, under keys that use B's names for decisions."""

    def __init__(self, contents: Contents, renamed: Mapping[str, str]) -> None:
        self._renamed, self._results = renamed, contents.tables["results"]
        self._separate = [d["name"] for d in contents.record["decisions"] if d["separate"]]
        self.curves = {
            self._key(c["analysis"], c["effect"], c["separate"]): c
            for c in contents.record["curves"]
        }
        self.rows = self._rows_by_curve(self._results)
        tests = contents.tables["inference"]
        self.joint = {
            key: dict(zip(tests["joint_test"][rows], tests["p_value"][rows], strict=True))
            for key, rows in self._rows_by_curve(tests).items()
        }

    def registered(self, key: _Key) -> Described | None:
        rows = self._results[self.rows.get(key, [])]
        found = rows.filter(rows["universe"] == (self.curves[key]["registered"] or ""))
        return found.row(0, named=True) if found.height else None

    def _key(self, analysis: str, effect: str, separate: Mapping[str, str | None]) -> _Key:
        pairs = ((self._renamed.get(n, n), k) for n, k in separate.items() if k is not None)
        return analysis, effect, frozenset(pairs)

    def _rows_by_curve(self, table: pl.DataFrame) -> dict[_Key, list[int]]:
        found: dict[tuple[str, ...], list[int]] = {}
        columns = map(table.get_column, ("analysis", "effect", *self._separate))
        for row, labels in enumerate(zip(*columns, strict=True)):
            found.setdefault(labels, []).append(row)
        return {
            self._key(analysis, effect, dict(zip(self._separate, labels, strict=True))): rows
            for (analysis, effect, *labels), rows in found.items()
        }


def _curves(
    a: Contents,
    b: Contents,
    renamed: Mapping[str, str],
    pairs: pl.DataFrame,
    rows: pl.DataFrame,
    tolerance: float,
) -> Iterator[CurveDiff]:
    """A pair of rows belongs to its curve in B, and a removed row to its curve in A."""
    old, new = _Side(a, renamed), _Side(b, {})
    curve_a, curve_b = ({r: key for key in s.rows for r in s.rows[key]} for s in (old, new))
    members: dict[_Key, list[int]] = {}
    for at, (in_a, in_b) in enumerate(pairs.iter_rows()):
        members.setdefault(curve_a[in_a] if in_b is None else curve_b[in_b], []).append(at)
    for key in new.curves | old.curves:
        own, registered, joint = rows[members.get(key, [])], None, {}
        if key in old.curves and key in new.curves:
            registered = _registered(old.registered(key), new.registered(key), own)
            before, after = old.joint.get(key, {}), new.joint.get(key, {})
            both = {test: (before.get(test), after.get(test)) for test in before | after}
            alpha = new.curves[key]["inference"]["alpha"]
            joint = {t: p for t, p in both.items() if row_changes.p_differs(*p, alpha, tolerance)}
        yield CurveDiff(old.curves.get(key), new.curves.get(key), own, registered, joint)


def _registered(a: Described | None, b: Described | None, rows: pl.DataFrame) -> Described | None:
    if a is None or b is None:
        return None if a is b else {"a": a, "b": b, "another": True}
    own = rows.filter(universe_a=a["universe"], universe_b=b["universe"])
    return None if "same" in own["change"] else {"a": a, "b": b, "another": own.is_empty()}

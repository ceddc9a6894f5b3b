"""Collect what a step has to say: its notes, its warnings and its findings."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from manyways.errors import DataError
from manyways.execution import scopes
from manyways.execution.scopes import Scope
from manyways.execution.store import Notes
from manyways.tables.frames import is_frame, to_polars
from manyways.tables.table import Note

SIZE = "\0size"
"""The code of the notes that count a value's trials or rows, for the flow table."""

Findings = list[tuple[Scope, str, pl.DataFrame]]
"""The tables for quality control that a task reported, each with its recording and its name."""
Report = Callable[[str, Any], None]

_KIND = re.compile("[a-z][a-z0-9_]{0,40}")
_UNREPORTED = (DeprecationWarning, PendingDeprecationWarning, ResourceWarning, ImportWarning)


class Notebook:
    """Collects a task's notes. Equal ones about the same scope add their counts.

    What it reports goes into `findings`, unless that is None: they are stored already.
    """

    def __init__(self, findings: Findings | None = None) -> None:
        self._findings = findings
        self._counts: dict[tuple[str, str, str], int] = {}

    def about(self, scope: Scope) -> Note:
        def note(code: str, message: str, count: int = 1) -> None:
            key = (str(code), str(message), scopes.spell(scope))
            self._counts[key] = self._counts.get(key, 0) + int(count)

        return note

    def reporter(self, scope: Scope) -> Report:
        def report(kind: str, table: Any) -> None:
            if not _KIND.fullmatch(kind):
                raise DataError(f'`report` needs a name of a to z, digits and _, not "{kind}".')
            if self._findings is not None:
                table = table() if callable(table) else table
                if not is_frame(table) or {"stage", "recording"} & {*table.columns}:
                    raise DataError("`report` needs a frame with no column stage or recording.")
                self._findings.append(
                    (
                        scope,
                        kind,
                        table.clone() if isinstance(table, pl.DataFrame) else to_polars(table),
                    )
                )

        return report

    @property
    def notes(self) -> Notes:
        return tuple((code, text, n, scope) for (code, text, scope), n in self._counts.items())


@contextmanager
def warnings_as_notes(note: Note) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        finally:
            for warning in caught:
                if not issubclass(warning.category, _UNREPORTED):
                    note("warning", str(warning.message), 1)

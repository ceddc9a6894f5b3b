"""One universe of one analysis, with all that its files are made from."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from manyways.execution.plan import Plan, Universe
from manyways.execution.store import Store
from manyways.models.model import ON_CURVE
from manyways.tables.table import Table

Row = dict[str, Any]


class NoScript(Exception):
    """Why a script cannot be written."""


@dataclass(frozen=True)
class Case:
    """`rows` are its stored results. `table` is None where it could not be made.

    `cluster` is the one that its fit had, and `folder` is where its files will be.
    """

    plan: Plan
    universe: Universe
    rows: list[Row]
    table: Table | None
    cluster: tuple[str, ...]
    folder: Path
    store: Store

    @property
    def answered(self) -> list[Row]:
        return [row for row in self.rows if row["status"] in ON_CURVE]

    def asked(self, row: Row) -> str:
        """A row's effect as the spec wrote it, where the row has only its name."""
        texts = {effect.name: effect.text for effect in self.universe.question.effects}
        name: str = row["effect"]
        return texts.get(name, name)

    def heading(self) -> list[str]:
        title, name = self.plan.spec.title, self.universe.analysis.name
        lines = [f"Universe {self.rows[0]['universe']}, exported by Manyways.", ""]
        lines += [f"Study: {title}"] * bool(title) + [f"Analysis: {name}"]
        return lines + [f"  {name}: {label}" for name, label in self.universe.choices.items()]


def way_to(path: Path, folder: Path) -> str:
    """A path from a folder, so that the two can move together."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return path.resolve().as_posix()

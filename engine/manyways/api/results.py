"""A finished run, as Python sees it."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from manyways.errors import ManywaysError, suggest
from manyways.execution.store import write_aside
from manyways.results import folder as result_folder
from manyways.results.folder import Contents

if TYPE_CHECKING:
    import altair
    import pandas

    from manyways_outputs.curves import Curve


class Results:
    """The tables and figures of one run.

    Attributes
    ----------
    folder : Path
        The result folder.
    terms, notes : polars.DataFrame
        Every coefficient and variance; and the warnings and losses.
    record : dict
        The content of `run.json`.
    """

    def __init__(self, folder: Path, contents: Contents) -> None:
        self.folder = folder
        self._results, self.terms, self.notes, self.record = contents

    def to_polars(self) -> pl.DataFrame:
        """One row for each analysis, effect and universe."""
        return self._results.clone()

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each analysis, effect and universe."""
        return self._results.to_pandas()

    @property
    def computed(self) -> dict[str, int]:
        """How many tasks of each step the run computed. Cached ones are not counted."""
        return dict(self.record["computed"]["tasks"])

    @property
    def fitted(self) -> int:
        """How many models the run fitted. Cached ones are not counted."""
        return int(self.record["computed"]["fits"])

    @property
    def figure_names(self) -> list[str]:
        return [figure["name"] for figure in self.record["figures"]]

    def chart(self, name: str | None = None, **options: Any) -> "altair.TopLevelMixin":
        """One of `figure_names`, by default the first. `options` replace those in the spec."""
        from manyways_outputs.kinds import CurveOptions
        from manyways_outputs.specification_curve import specification_curve

        figures = {figure["name"]: figure for figure in self.record["figures"]}
        name = next(iter(figures), "") if name is None else name
        if name not in figures:
            raise ManywaysError(f'There is no figure "{name}". {suggest(name, figures)}')
        curve = self._curve(self.record["curves"][figures[name]["curve"]])
        chosen = CurveOptions(**figures[name]["options"] | options)
        # A decision of another analysis, or a `separate` one, does not vary along this curve.
        elsewhere = {d["name"] for d in self.record["decisions"]} - {
            d.name for d in curve.decisions
        }
        sort = tuple(key for key in chosen.sort_keys if key not in elsewhere)
        return specification_curve(curve, replace(chosen, sort=sort))

    def save_figures(self, progress: Callable[[str, int, int], None] | None = None) -> list[Path]:
        """Draw every figure into `figures/`, and give the files."""
        from manyways_outputs.saving import render

        figures, written = self.record["figures"], []
        for done, figure in enumerate(figures):
            if progress:
                progress("figures", done, len(figures))
            chart = self.chart(figure["name"])
            for file in figure["files"]:
                written.append(self.folder / "figures" / Path(file).name)
                write_aside(written[-1], render(chart, file.rpartition(".")[2]))
        if progress and figures:
            progress("figures", len(figures), len(figures))
        return written

    def rows_of(self, curve: dict[str, Any]) -> pl.DataFrame:
        """The results behind one entry of `record["curves"]`."""
        frame = self._results
        keep = (frame["analysis"] == curve["analysis"]) & (frame["effect"] == curve["effect"])
        for name in (d["name"] for d in self.record["decisions"] if d["separate"]):
            label = curve["separate"].get(name)
            keep &= frame[name].is_null() if label is None else frame[name].eq_missing(label)
        return frame.filter(keep)

    def __len__(self) -> int:
        return self._results.height

    def __repr__(self) -> str:
        return (
            f"<Results: {len(self):,} rows on {len(self.record['curves'])} curves in {self.folder}>"
        )

    def _curve(self, curve: dict[str, Any]) -> "Curve":
        from manyways_outputs.curves import Curve, DecisionRow

        rows = self.rows_of(curve)
        decisions = tuple(
            DecisionRow(d["name"], d["label"], tuple(d["options"]), d["subset_of"])
            for d in self.record["decisions"]
            if not d["separate"] and rows[d["name"]].count()
        )
        remarks = []
        if self.record["sample"] and curve["run"] < curve["universes"]:
            remarks.append(f"A random sample of the {curve['universes']:,} universes.")
        if only := self.record["only"]:
            limits = "; ".join(f"{name}: {', '.join(labels)}" for name, labels in only.items())
            remarks.append(f"A partial run ({limits}).")
        return Curve(
            rows,
            decisions,
            curve["analysis"],
            curve["effect"],
            self.record["title"],
            curve["model"],
            curve["separate"],
            curve["registered"],
            remark=" ".join(remarks),
        )


def load(folder: str | PathLike[str]) -> Results:
    """Open a result folder. It needs neither the spec, the data nor the cache."""
    return Results(Path(folder), result_folder.read(Path(folder)))


def report(folder: str | PathLike[str]) -> list[Path]:
    """Draw a result folder's figures again, computing nothing. Gives the files."""
    results = load(folder)
    with result_folder.claimed(results.folder):
        return results.save_figures()

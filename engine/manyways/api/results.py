"""A finished run, as Python sees it."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from manyways.api.drawing import Drawing, save_all
from manyways.errors import ManywaysError, suggest
from manyways.execution.executor import Progress
from manyways.execution.scopes import keys_in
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
    terms, inference, notes : polars.DataFrame
        Every coefficient and variance; the joint tests; and the warnings and losses.
    null_band, influence : polars.DataFrame
        What the null puts at each rank of a curve; and the fits that leave one cluster out.
    sensitivity, options : polars.DataFrame
        Each decision's and pair's share of a curve's variance; and the estimates under each option.
    record : dict
        The content of `run.json`.
    """

    def __init__(self, folder: Path, contents: Contents) -> None:
        self.folder = folder
        tables, self.record = contents
        self._results, self.terms, self.notes = tables["results"], tables["terms"], tables["notes"]
        self.inference, self.null_band = tables["inference"], tables["null_band"]
        self.influence = tables["influence"]
        self.sensitivity, self.options = tables["sensitivity"], tables["options"]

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
        from manyways_outputs.charts import draw

        figures = {figure["name"]: figure for figure in self.record["figures"]}
        name = next(iter(figures), "") if name is None else name
        if name not in figures:
            raise ManywaysError(f'There is no figure "{name}". {suggest(name, figures)}')
        valid = ["estimate", *(decision["name"] for decision in self.record["decisions"])]
        for key in (*keys_in(options.get("sort")), *keys_in(options.get("group"))):
            if key not in valid:
                raise ManywaysError(f'There is no decision "{key}". {suggest(key, valid)}')
        kind, curves, own, _ = self._drawing(figures[name])
        return draw(kind, curves, own | options)

    def save_figures(self, jobs: int | None = None, progress: Progress | None = None) -> list[Path]:
        """Draw every figure into `figures/`, and give the files."""
        drawings = [self._drawing(figure) for figure in self.record["figures"]]
        save_all(drawings, jobs, progress or (lambda *_: None))
        return [self.folder / "figures" / file.name for d in drawings for file in d.files]

    def rows_of(self, curve: dict[str, Any], table: pl.DataFrame | None = None) -> pl.DataFrame:
        """The results, or the rows of a table of curves, behind one entry of `record["curves"]`."""
        frame = self._results if table is None else table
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

    def _drawing(self, figure: dict[str, Any]) -> Drawing:
        curves = [self._curve(self.record["curves"][index]) for index in figure["curves"]]
        files = [(self.folder / "figures" / Path(name).name).absolute() for name in figure["files"]]
        return Drawing(figure["kind"], curves, figure["options"], files)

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
        if omitted := self.record["omitted"]:
            remarks.append(f"Recordings that failed and were omitted in this run: {omitted}.")
        labels = {decision["name"]: decision["label"] for decision in self.record["decisions"]}
        return Curve(
            rows,
            decisions,
            curve["analysis"],
            curve["effect"],
            self.record["title"],
            curve["model"],
            {labels[name]: option for name, option in curve["separate"].items()},
            curve["registered"],
            curve["inference"]["alpha"],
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

"""A finished run, as Python sees it."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from manyways.api.chart_options import check_chart_options
from manyways.api.documents import quality_tables, save_documents
from manyways.api.drawing import Drawing, save_all
from manyways.api.figure_inputs import inputs_of, options_of, rows_of
from manyways.api.notebook import summary_html
from manyways.errors import ManywaysError, suggest
from manyways.execution.executor import Progress
from manyways.execution.workers.resources import Resources
from manyways.results import folder as result_folder
from manyways.results.folder import Contents

if TYPE_CHECKING:
    import altair
    import pandas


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
    flow : polars.DataFrame
        The subjects and rows that are left after each step.
    record : dict
        The content of `run.json`.
    unmade : dict of str to str
        The exports, figures and documents that could not be made, each with the reason.
    """

    def __init__(self, folder: Path, contents: Contents) -> None:
        self.folder, self._contents = folder, contents
        tables, self.record, _ = contents
        self.unmade: dict[str, str] = dict(self.record["unmade"])
        self._results, self.terms, self.notes = tables["results"], tables["terms"], tables["notes"]
        self.inference, self.null_band = tables["inference"], tables["null_band"]
        self.influence, self.flow = tables["influence"], tables["flow"]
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
    def quality(self) -> dict[str, pl.DataFrame]:
        """The tables of quality control by name, such as `channels` and `components`."""
        self._check_current()
        return quality_tables(self.folder, self._contents)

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
        if "table" in (figure := figures[name]):
            self._check_current()
        check_chart_options(self.record, figure["kind"], options)
        drawing = self._drawing(figure | {"options": figure["options"] | options})
        try:
            return draw(drawing.kind, drawing.inputs, drawing.options)
        except ValueError as error:
            raise ManywaysError(f'Cannot draw "{name}". {error}') from error

    def save_figures(
        self, jobs: int | None = None, progress: Progress | None = None, *, again: bool = True
    ) -> list[Path]:
        """Draw the figures into `figures/`, and give the files.

        Unless `again`, those that are there already stay: a run removes any that it outdates.
        """
        self._check_current()
        figures = self.record["figures"]
        due = [f for f in figures if again or not all(file.exists() for file in self._files(f))]
        drawings = [self._drawing(figure) for figure in due]
        self.unmade |= save_all(drawings, Resources(jobs), progress or (lambda *_: None))
        return [file for figure in figures for file in self._files(figure) if file.exists()]

    def save_documents(self) -> list[Path]:
        """Write `report.html`, `quality.html` and the files for a manuscript, and give them."""
        self._check_current()
        self.unmade |= save_documents(self.folder, self._contents, self.unmade)
        return [file for name in self.record["documents"] if (file := self.folder / name).exists()]

    def rows_of(self, curve: dict[str, Any], table: pl.DataFrame | None = None) -> pl.DataFrame:
        """The results, or the rows of a table of curves, behind one entry of `record["curves"]`."""
        return rows_of(self.record, curve, self._results if table is None else table)

    def __len__(self) -> int:
        return self._results.height

    def __repr__(self) -> str:
        return (
            f"<Results: {len(self):,} rows on {len(self.record['curves'])} curves in {self.folder}>"
        )

    def _repr_html_(self) -> str:
        return summary_html(self._contents, repr(self)[1:-1], self.figure_names)

    def _check_current(self) -> None:
        if result_folder.is_replaced(self.folder, self.record):
            raise ManywaysError(f"A later run has replaced {self.folder}. Load it again.")

    def _files(self, figure: dict[str, Any]) -> list[Path]:
        return [self.folder / "figures" / Path(name).name for name in figure["files"]]

    def _drawing(self, figure: dict[str, Any]) -> Drawing:
        inputs = inputs_of(self.folder, self._contents, figure)
        files = [file.absolute() for file in self._files(figure)]
        options = options_of(self.record, figure)
        return Drawing(figure["name"], figure["kind"], inputs, options, files)


def load(folder: str | PathLike[str]) -> Results:
    """Open a result folder. It needs neither the spec, the data nor the cache."""
    return Results(Path(folder), result_folder.read(Path(folder)))


def report(folder: str | PathLike[str]) -> list[Path]:
    """Make a result folder's figures and documents again, computing nothing. Gives the files.

    Raises
    ------
    ManywaysError
        Some could not be made. The others have been.
    """
    results = load(folder)
    with result_folder.claimed(results.folder):
        files = [*results.save_figures(), *results.save_documents()]
    if new := [
        f"{k}: {why}" for k, why in results.unmade.items() if k not in results.record["unmade"]
    ]:
        raise ManywaysError(f"Could not make {' '.join(new)}")
    return files

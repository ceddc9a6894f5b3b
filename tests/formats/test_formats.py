"""A result folder of each released format opens, whole, and its spec still gives its results.

The folders were written by the release that brought their format. They are never written again.
"""

import shutil
from pathlib import Path

import polars as pl
import pytest
from PIL import Image
from polars.testing import assert_frame_equal

import manyways
from manyways.results.folder import altered
from manyways.results.record import FORMAT


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(str(request.param)), tmp_path / "stored")


def test_it_opens_and_is_drawn_again_without_its_spec_or_data(stored):
    shutil.rmtree(stored / "study")
    results = manyways.load(stored / "folder")
    assert altered(results.folder, results.record) == []
    written = pl.read_csv(results.folder / "results.csv")
    assert results.to_polars()["estimate"].to_list() == pytest.approx(written["estimate"].to_list())
    assert (len(results), results.influence.height, results.quality["trials"].height) == (9, 36, 18)

    made = {path.relative_to(results.folder).as_posix() for path in manyways.report(results.folder)}
    figures = {f"figures/{name}.png" for name in results.figure_names}
    assert len(figures) == 6
    assert made >= {*figures, "report.html", "quality.html", "manuscript/methods.md"}
    for name in figures:
        with Image.open(results.folder / name) as image:
            assert image.convert("L").getextrema()[0] < 100


def test_its_spec_still_gives_its_results(stored):
    again = manyways.run(stored / "study/spec.yaml", out=stored / "again", jobs=1, figures=False)
    before = manyways.load(stored / "folder").to_polars()
    assert_frame_equal(again.to_polars().select(before.columns), before, rel_tol=1e-4)

"""The README and the guides are followed as a reader would follow them."""

import numpy as np
import pandas as pd
import pytest

import manyways
from docs.tools.blocks import GUIDES
from docs.tools.following import follow


def planted_effect_is_in_the_interval(folder):
    rows = manyways.load(folder / "results/alpha").to_pandas()
    (row,) = rows.query("window == '2 s' and electrodes == 'occipital' and band == '8-13 Hz'").index
    assert rows.conf_low[row] < -2 < rows.conf_high[row] < 0


def figure_is_one_column_wide(folder):
    results = manyways.load(folder / "results/starter")
    assert results.record["figures"][0]["options"]["width_mm"] == "one-column"
    assert (results.folder / "figures/figure-1.pdf").read_bytes().startswith(b"%PDF")


def missing_slope_is_noted(folder):
    assert "missing_slope" in manyways.load(folder / "results/null").notes["code"]


def translation_fits_the_models_of_the_r_code(folder):
    trials = pd.read_csv(folder / "my-study/starter-simulated.csv")
    trials = trials.assign(log_rt=np.log(trials.rt), hard=trials.condition == "hard", one=1)
    for row in manyways.load(folder / "results/specr").to_polars().to_dicts():
        kept = {"all": [0, 1], "errors": [0], "correct": [1]}[row["subset"]]
        rows = trials[trials.correct.isin(kept)]
        controls = [name for name in ("age", "trial") if row[f"controls.{name}"] == "yes"]
        design = rows[["hard", "one", *controls]].astype(float)
        assert row["estimate"] == pytest.approx(np.linalg.lstsq(design, rows[row["y"]])[0][0])


CLAIMS = {
    "README.md": planted_effect_is_in_the_interval,
    "first-curve.md": figure_is_one_column_wide,
    "reading-a-curve.md": missing_slope_is_noted,
    "from-r.md": translation_fits_the_models_of_the_r_code,
}


def test_the_guides_are_found():
    assert {page.name for page in GUIDES} >= {*CLAIMS, "writing-a-grid.md"}


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_a_guide_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block, shown, printed in follow(page):
        remaining = iter(printed)
        for line in shown:
            assert line in remaining, "\n".join([f"{block} printed:", *printed])
    if page.name in CLAIMS:
        CLAIMS[page.name](tmp_path)

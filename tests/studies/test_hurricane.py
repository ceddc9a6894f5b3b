"""The shipped study whose analysis is a Python function, against its published curve."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import manyways
from manyways.api.studies import init


@pytest.fixture
def spec(tmp_path):
    return init("hurricane", tmp_path / "study")[0]


def run(spec, shared, **options):
    folders = {"data": shared / "data" / "tables", "out": spec.parent / "out"}
    return manyways.run(spec, jobs=1, figures=False, **folders, **options)


def test_init_copies_the_analysis_too(spec):
    assert "def extra_deaths" in spec.with_suffix(".py").read_text(encoding="utf-8")


@pytest.mark.slow
def test_it_gives_the_curve_of_simonsohn_and_colleagues(spec, shared):
    table = run(spec, shared).to_polars()
    assert table["status"].to_list() == ["ok"] * 1728
    estimates = table["estimate"]
    assert estimates.median() == approx(1.5587, abs=5e-5)
    assert (estimates.min(), estimates.max()) == approx((-0.998, 11.938), abs=5e-4)
    assert (table["p_value"] < 0.05).sum() == 37


@pytest.mark.slow
def test_the_shuffle_in_its_comment_runs(spec, shared):
    text = spec.read_text(encoding="utf-8").replace("inference: {method: none}\n", "")
    text = text.replace("#   inference:", "inference:").replace("draws: 500", "draws: 20")
    spec.write_text(text, encoding="utf-8")
    results = run(spec, shared, sample=6)
    median = results.inference.filter(joint_test="median")["joint_value"].item()
    assert median == approx(abs(results.to_polars()["estimate"].median()))
    assert np.all(results.null_band.select(pl.col("null_low") < pl.col("null_high")).to_numpy())

"""`init` and `demo`, as a new user meets them."""

import json

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from PIL import Image
from pytest import approx
from typer.testing import CliRunner

import manyways
from manyways.cli.commands import app


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_starter_runs_as_copied(tmp_path):
    assert command("init", "my-study").exit_code == 0
    results = manyways.run("my-study/starter.yaml", jobs=1, figures=False).to_polars()
    assert results.height == 2 * (4 + 3) * 4 * 2
    plain = {"errors": "kept", "outliers": "kept", "scale": "log", "random": "intercepts"}
    ours = results.filter(**plain, **{"controls.age": "no", "controls.trial": "no"})
    rows = pl.read_csv(tmp_path / "my-study" / "starter-simulated.csv").to_pandas()
    rows["time"] = np.log(rows.rt) / np.log(rows.rt).std()
    theirs = smf.mixedlm("time ~ condition", rows, groups="subject").fit()
    assert ours["estimate"].item() == approx(theirs.params.iloc[1], rel=1e-5)


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "starter.yaml").write_text("mine")
    outcome = command("init")
    assert outcome.exit_code == 2
    assert "exists already" in outcome.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_init_suggests_the_nearest_study():
    assert 'Did you mean "mental-arithmetic"' in command("init", "mental-aritmetic").stderr


def test_the_demo_keeps_out_of_real_data(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "README.txt").write_text("mine")
    assert command("demo", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "data" / "README.txt").read_text() == "mine"


def test_the_demo_recovers_what_it_planted(tmp_path):
    outcome = command("demo", "alpha-blocking", "--jobs", 1)
    assert outcome.exit_code == 0
    assert "simulated" in outcome.stdout
    results = manyways.load("manyways-demo")
    truth = json.loads((results.folder / "data" / "truth.json").read_text())
    registered = results.to_polars().filter(universe=results.record["curves"][0]["registered"])
    assert registered["estimate"].item() == approx(truth["sample_effect"], abs=0.2)
    with Image.open(next((results.folder / "figures").iterdir())) as figure:
        assert figure.info["dpi"] == approx((600, 600), abs=0.01)


def test_simulate_takes_the_simulators_options(tmp_path):
    flags = "--out d --subjects 2 --trials 6 --tasks nback --alpha-effect -3.5 --coupling-sd 0"
    assert command("simulate", *flags.split()).exit_code == 0
    population = json.loads((tmp_path / "d" / "truth.json").read_text())["population"]
    assert (population["alpha_effect"], population["coupling_sd"]) == (-3.5, 0)
    assert len(list((tmp_path / "d").glob("*_nback_epo.fif"))) == 2
    assert command("simulate", "aoc", "--subjects", 0).exit_code == 2
    assert 'Did you mean "aoc"' in command("simulate", "aok").stderr

"""The tables of shares and of options, from runs in which the estimates are planted."""

from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import manyways

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CODE = """
def planted(trials, *, values: list, p: float = 0.5):
    total = sum(values)
    status = "unconverged" if total > 900 else "ok"
    return {"effect": "e", "estimate": total, "p_value": p, "status": status}
"""


def run(study, decisions, options, **arguments):
    study.steps(CODE)
    study.spec(
        f"decisions: {{{decisions}}}\n"
        "steps: {trials: {use: table.read, path: trials.csv}}\n"
        "inference: {alpha: 0.1}\n"
        f"analyses: {{main: {{use: 'steps.py:planted', {options}}}}}"
    )
    return study.run(**arguments)


def test_each_curve_has_the_shares_of_its_own_universes(study):
    results = run(
        study,
        "task: {options: {one: [$a, $b], two: [$b]}, separate: true}, a: [0, 2, 1000], b: [0, 4]",
        "values: $task",
    )
    table = results.sensitivity
    assert table[:, 2:6].rows() == [
        ("one", "decision", "a", None),
        ("one", "decision", "b", None),
        ("one", "pair", "a", "b"),
        ("one", "remainder", None, None),
        ("two", "decision", "b", None),
        ("two", "remainder", None, None),
    ]
    # The variances are 1 and 4, once the universes that did not converge are left out.
    assert table["share"].to_list() == approx([0.2, 0.8, 0, 0, 1, 0])
    assert table["share_low"].count() == results.options["median_low"].count() == 0
    assert results.options.filter(option="1000")["universes", "median"].row(0) == (0, None)
    for name in ("sensitivity", "options"):
        stored = getattr(manyways.load(study.out), name)
        assert_frame_equal(stored, getattr(results, name))
        assert_frame_equal(pl.read_csv(study.out / f"{name}.csv", schema=stored.schema), stored)


def test_options_are_described_as_pandas_describes_them(study):
    results = run(
        study,
        "a: {fixed: 1, free: $b}, b: [-7, 2, 3], c: [-1, 0.5, 4], p: [0.01, 0.07, 0.1]",
        "values: [$a, $c], p: $p",
    )
    rows = pd.DataFrame(
        [
            ("free" if b else "fixed", b, c, p, float(b or 1) + float(c))
            for b, c, p in product(
                ["", "-7", "2", "3"], ["-1", "0.5", "4"], ["0.01", "0.07", "0.1"]
            )
        ],
        columns=[*"abcp", "estimate"],
    )
    found = {(row[2], row[3] or ""): row[4:12] for row in results.options.rows()}
    for name in "abcp":
        for label, part in rows.groupby(name):
            y, significant = part["estimate"], part["p"].astype(float) < 0.1
            quantiles = y.quantile([0.5, 0, 0.25, 0.75, 1])
            expected = (len(y), *quantiles, (y > 0).mean(), significant.mean())
            assert found.pop((name, label)) == approx(expected)
    assert not found


def test_a_sample_has_limits_around_the_values_of_the_whole_grid(study):
    scales = np.array([6, 3, 1, 1, 1])
    decisions = ", ".join(f"d{n}: {list(range(0, 8 * s, s))}" for n, s in enumerate(scales))
    results = run(study, decisions, "values: [$d0, $d1, $d2, $d3, $d4]", sample=300)
    assert results.sensitivity["kind"].to_list() == ["decision"] * 5 + ["remainder"]
    share, low, high = results.sensitivity["share", "share_low", "share_high"].row(0)
    assert share - 0.1 < low < 36 / np.sum(scales**2) < high < share + 0.1
    first = results.options.row(0, named=True)
    assert first["median_low"] <= 3.5 * scales[1:].sum() <= first["median_high"]
    assert first["significant_low"] == 0 < first["significant_high"] < 0.2
    printed = study.run_command("--sample", 300).stdout
    assert "300 universes drawn from 32,768" in printed
    assert f"d0 {share:.0%} ({low:.0%} to {high:.0%})" in printed
    assert "too few universes were drawn" in study.run_command("--sample", 10).stdout


@pytest.mark.parametrize("name", ["share", "decision", "median", "id"])
def test_columns_yield_to_a_decision_of_their_name(study, name):
    decisions = f"{name}: {{options: [1, 2], separate: true}}, b: [0, 4]"
    results = run(study, decisions, f"values: [${name}, $b]")
    assert results.sensitivity[name].to_list() == results.options[name].to_list() == [*"1122"]
    assert results.options["median_" if name == "median" else "median"].to_list() == [1, 5, 2, 6]
    assert study.run_command().stdout.count("share of variance: b 100%") == 2

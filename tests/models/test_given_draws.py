"""The binomial test's sides, and tests of draws that a step made."""

import numpy as np
import pandas as pd
import pytest

PILOT = [
    (3476, 6647, 3.740994, 9.599403e-05),
    (2917, 5687, 1.949287, 2.642747e-02),
    (3358, 6647, 0.846323, 2.021251e-01),
]
SPEC = """
    decisions: {measure: [a, b, c]}
    steps:
      rows: {use: table.read, path: draws.csv}
    analyses:
      main:
        use: test.permutation
        outcome: $measure
        out_of: n
        draw: draw
        against: 0.5
        direction: positive
        inference: {method: given, direction: positive}
"""


@pytest.mark.parametrize(("correct", "count", "z", "p"), PILOT)
def test_the_binomial_test_gives_the_registrations_z_and_the_exact_p(study, correct, count, z, p):
    pd.DataFrame({"hit": 1 * (np.arange(count) < correct)}).to_csv(
        study.folder / "hits.csv", index=False
    )
    study.spec("""
        steps: {rows: {use: table.read, path: hits.csv}}
        analyses: {main: {use: test.binomial, outcome: hit, direction: positive}}
    """)
    found = study.run().to_polars().row(0, named=True)
    assert (found["z"], found["p_value"]) == pytest.approx((z, p), rel=1e-6)


@pytest.fixture
def drawn(study):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"subject": np.repeat([1, 2, 3], 200), "draw": np.tile(range(200), 3)})
    rows["n"] = rows["subject"] * 40
    for name, lift in (("a", 0), ("b", 5), ("c", 9)):
        rows[name] = rng.binomial(rows["n"], 0.5) + lift * (rows["draw"] == 0)
    rows.to_csv(study.folder / "draws.csv", index=False)
    study.spec(SPEC)
    return rows.groupby("draw")[["a", "b", "c"]].sum().to_numpy() / 240 - 0.5


def test_each_universe_and_the_curve_are_tested_against_the_draws(study, drawn):
    results = study.run(figures=True)
    found, z = results.to_polars().sort("measure"), (drawn - drawn.mean(0)) / drawn.std(0)
    assert found["estimate"].to_numpy() == pytest.approx(drawn[0])
    assert found["p_value"].to_numpy() == pytest.approx((drawn >= drawn[0]).mean(axis=0))
    assert found.select("n_obs", "n_clusters").unique().rows() == [(240, 3)]
    joint = dict(results.inference.select("joint_test", "p_value").rows())
    assert joint["max"] == pytest.approx(np.mean(z.max(axis=1) >= z[0].max()))
    assert joint["stouffer"] == pytest.approx(np.mean(z.mean(axis=1) >= z[0].mean()))
    assert "permutations" in (study.out / "manuscript" / "methods.md").read_text()


def test_another_method_is_declined_with_the_cure(study, drawn):
    study.edit("spec.yaml", "method: given", "method: flip")
    assert "method: given" in study.run().record["curves"][0]["untested_because"]


def test_draws_with_unequal_rows_are_refused(study, drawn):
    study.edit("spec.yaml", "against: 0.5", "where: subject > 1 OR draw < 50")
    assert "same number of rows" in study.run().to_polars()["message"][0]

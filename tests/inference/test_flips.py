"""The joint test against its definition, worked out with dense matrices, and under a true null."""

from itertools import product

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from statsmodels.stats.multitest import multipletests

import manyways
from manyways import hashing
from manyways.inference.flips import flip_test
from manyways.inference.settings import Settings
from manyways.inference.signs import sign_blocks
from manyways.inference.tally import holm
from manyways.models.fitting import fit_model
from manyways.models.model import Model
from manyways.tables.table import Table

SPEC = """
decisions:
  outcome: [y, y2]
  rows: {{all: "TRUE", some: g > 0 AND z < 1}}
steps:
  data: {{use: table.read, path: absent.csv}}
  kept: {{use: table.filter, where: $rows}}
analyses:
  main: {{formula: $outcome ~ x + z{random}, effect: x, inference: {{direction: {direction}}}}}
"""


def trials(seed, subjects=8, each=12, effect=0.0, spread=0.0):
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(subjects), each)
    x, z, noise, other = rng.normal(size=(4, len(g)))
    x += 0.5 * z + rng.normal(size=subjects)[g]
    y = (effect + spread * rng.normal(size=subjects)[g]) * x + z + rng.normal(size=subjects)[g]
    return pl.DataFrame({"g": g, "x": x, "z": z, "y": y + noise, "y2": y + noise + other})


def run(folder, frame, random=" + (1 | g)", direction="both", more=""):
    (folder / "s.yaml").write_text(SPEC.format(random=random, direction=direction) + more)
    options = {"out": folder / "out", "figures": False, "jobs": 1}
    return manyways.run(folder / "s.yaml", tables={"data": frame}, **options)


def by_definition(rows, outcome, clusters, signs, ratio):
    """z and the estimate in every draw."""
    x, y, g = (rows[name].to_numpy() for name in ("x", outcome, "g"))
    others = np.column_stack([np.ones(len(x)), rows["z"]])
    inverse = np.linalg.inv(np.eye(len(x)) + ratio * (g[:, None] == g))
    m = others.T @ inverse @ others
    x, r = (v - others @ np.linalg.solve(m, others.T @ inverse @ v) for v in (x, y))
    f, information = signs[:, rows[clusters].to_numpy()], x @ inverse @ x
    u = np.bincount(rows[clusters], x * (inverse @ r))
    s, b = f @ (x * (inverse @ r)), f @ (others * (inverse @ x)[:, None])
    v = np.maximum(1 - np.sum(b @ np.linalg.inv(m) * b, axis=1) / information, 1e-10)
    return s / np.sqrt(v * (u @ u)), s / (information * np.sqrt(v))


@pytest.mark.parametrize("direction", ["both", "positive", "negative"])
@pytest.mark.parametrize("clusters", ["g", "row"])
def test_every_output_follows_its_definition(tmp_path, clusters, direction):
    mixed = clusters == "g"
    frame = trials(1, effect=0.3) if mixed else trials(5, subjects=13, each=1, effect=1.0)
    frame = frame.with_row_index("row").with_columns(pl.col("z").clip(upper_bound=1 + mixed - 1e-3))
    results = run(tmp_path, frame, " + (1 | g)" * mixed, direction)
    signs = np.array(list(product([1, -1], repeat=frame[clusters].n_unique())))
    drawn = []
    for universe, outcome, which in (
        results.to_polars().select("universe", "outcome", "rows").rows()
    ):
        rows = frame.filter((which == "all") | (pl.col("g") > 0) & (pl.col("z") < 1))
        variances = results.terms.filter(universe=universe, kind="variance")["estimate"]
        drawn.append(
            by_definition(rows, outcome, clusters, signs, mixed * variances[0] / variances[-1])
        )
    z, estimates = np.transpose(drawn, (1, 2, 0))
    turn = {"both": np.abs, "positive": np.positive, "negative": np.negative}[direction]
    shares = {"positive": (z > 1.959964).mean(axis=1), "negative": (z < -1.959964).mean(axis=1)}
    statistics = [
        turn(z).max(axis=1),
        turn(np.median(estimates, axis=1)),
        shares.get(direction, np.maximum(*shares.values())),
        turn(z.mean(axis=1)),
    ]
    assert results.inference["joint_value"].to_list() == approx([s[0] for s in statistics])
    assert results.inference["p_value"].to_list() == [np.mean(s >= s[0] - 1e-9) for s in statistics]
    size = turn(z)
    single = [np.mean(size[:, size[0] <= own].max(axis=1) >= own - 1e-9) for own in size[0]]
    stepped = [
        max(p for p, other in zip(single, size[0], strict=True) if other >= own) for own in size[0]
    ]
    assert results.to_polars()["p_adjusted"].to_list() == stepped


def member(frame, formula):
    _, scores = fit_model(Table.of(frame, origin=""), Model(formula, ("x",), cluster=("g",)))
    return scores.scored(0)


def test_the_null_band_is_the_percentiles_of_the_sorted_estimates(tmp_path):
    frame = trials(1, effect=0.3)
    results = run(tmp_path, frame)
    signs, table = np.array(list(product([1, -1], repeat=8))), results.to_polars()
    drawn = []
    for universe, outcome, which in table.select("universe", "outcome", "rows").rows():
        rows = frame.filter((which == "all") | (pl.col("g") > 0) & (pl.col("z") < 1))
        variances = results.terms.filter(universe=universe, kind="variance")["estimate"]
        drawn.append(by_definition(rows, outcome, "g", signs, variances[0] / variances[-1])[1])
    band = np.percentile(np.sort(drawn, axis=0), [2.5, 50, 97.5], axis=1)
    assert results.null_band[:, -3:].to_numpy() == approx(band.T, abs=1e-8)
    assert results.null_band["universe"].equals(table.sort("estimate")["universe"])


@pytest.mark.parametrize(
    ("formula", "effect", "expected"),
    [
        ("y ~ few + x + (1 | g)", "few", {"unequal_groups"}),
        ("y ~ few * x + (1 + x | g)", "few:x", {"unequal_groups"}),
        ("y ~ few + x + (1 + x | g)", "x", set()),
        ("y ~ half + (1 | g)", "half", set()),
        ("y ~ kind + (1 | g) + (1 | item)", "kind", {"crossed_factor"}),
        ("y ~ x + (1 | g) + (1 + x | item)", "x", {"crossed_factor"}),
        ("by_item ~ x + (1 | g) + (1 | item)", "x", {"crossed_factor"}),
        ("y ~ x + z + (1 | g) + (1 | item)", "x", set()),
        ("y ~ x + z + (1 | g / kind)", "x", set()),
    ],
)
def test_designs_in_which_it_rejects_too_often_are_noted(tmp_path, formula, effect, expected):
    frame, item = trials(4, subjects=12, each=20), np.tile(np.arange(20), 12)
    slopes = np.random.default_rng(0).normal(size=20)[item]
    frame = frame.with_columns(
        item=item, kind=item % 2, few=(pl.col("g") < 3) * 1, half=pl.col("g") % 2
    ).with_columns(by_item=pl.col("y") + 2 * pl.col("x") * slopes)
    (tmp_path / "s.yaml").write_text(
        "steps: {data: {use: table.read, path: absent.csv}}\n"
        f"analyses: {{main: {{formula: '{formula}', effect: '{effect}', cluster: g}}}}"
    )
    options = {"out": tmp_path / "out", "figures": False, "jobs": 1}
    results = manyways.run(tmp_path / "s.yaml", tables={"data": frame}, **options)
    assert set(results.notes["code"]) & {"unequal_groups", "crossed_factor"} == expected


def test_the_robust_error_is_the_sandwich():
    frame = trials(2, effect=1, spread=0.5)[5:]
    options = {"groups": frame["g"].to_numpy(), "use_correction": False}
    theirs = smf.ols("y ~ x", frame.to_pandas()).fit(cov_type="cluster", cov_kwds=options)
    ours = flip_test([member(frame, "y ~ x")], Settings(), 0).robust_errors[0]
    assert ours == approx(theirs.bse["x"] * np.sqrt(8 / 7))


def test_a_clusters_signs_are_its_own_fair_and_independent():
    ids = np.arange(300, dtype=np.uint64)
    signs = np.vstack(list(sign_blocks(ids, 4000, 1, 3)))
    assert signs.shape == (4000, 300)
    assert (signs[0] == 1).all()
    assert np.array_equal(np.vstack(list(sign_blocks(ids[::2], 4000, 1, 16))), signs[:, ::2])
    assert not np.array_equal(next(sign_blocks(ids, 4000, 2, 3)), signs[:192])
    assert np.abs(signs.T @ signs / 4000 - np.eye(300)).max() < 5.5 / np.sqrt(4000)
    assert signs[1:].sum(axis=1).var() == approx(300, rel=0.1)


@pytest.mark.parametrize(("random", "warned"), [(" + (1 | g)", True), (" + (x | g)", False)])
def test_a_missing_slope_is_noted(tmp_path, random, warned):
    results = run(tmp_path, trials(3, subjects=20, each=60, spread=0.6), random)
    assert ("missing_slope" in results.notes["code"]) == warned


def test_few_clusters_and_no_test(tmp_path):
    results = run(tmp_path, trials(3, subjects=4, effect=2))
    assert results.inference["p_value"][0] == 0.125
    assert "0.125" in results.notes.filter(code="few_clusters")["message"].item()
    results = run(tmp_path, trials(3), more="inference: {method: none}")
    assert results.inference.is_empty()
    assert results.to_polars()["p_adjusted"].count() == 0


def test_a_universe_with_no_nuisance_takes_none_from_its_neighbour():
    frame = trials(2, effect=0.2)
    bare, other = member(frame, "y ~ 0 + x"), member(frame, "y2 ~ x + z")
    with_zeros = flip_test([bare, other], Settings(), 0).joint
    without = flip_test([bare._replace(scores=bare.scores[:2]), other], Settings(), 0).joint
    assert without.band == approx(with_zeros.band)


@pytest.mark.parametrize(
    ("keys", "cluster"), [("", ""), (", keys: trial", ""), ("", ", cluster: g")]
)
def test_universes_from_two_files_are_matched_or_get_only_the_cautious_test(study, keys, cluster):
    frame = trials(6, subjects=10, each=4, effect=0.2).with_row_index("trial")
    frame.write_csv(study.folder / "a.csv")
    padded = frame.with_columns(pl.col("g").cast(pl.String).str.zfill(2))
    padded.reverse().write_csv(study.folder / "b.csv")
    study.spec(
        f"decisions: {{file: [a, b]}}\n"
        f"steps: {{data: {{use: table.read, path: $file.csv{keys}}}}}\n"
        f"analyses: {{main: {{formula: y ~ x + z, effect: x{cluster}}}}}"
    )
    alone, both = (study.run(only=only) for only in ({"file": "a"}, None))
    one, two = (results.inference["p_value"].to_list() for results in (alone, both))
    if keys or cluster:
        assert two == approx(one)
    else:
        assert two[0] > one[0]
        assert two[1:] == [None] * 3
        assert "unmatched_rows" in both.notes["code"]


def test_holm():
    p_values = [0.04, 0.001, 0.03, 0.6, 0.03]
    assert holm(p_values) == approx(multipletests(p_values, method="holm")[1])


def test_universes_with_other_clusters_get_only_the_cautious_test(study):
    study.spec("""
        decisions: {unit: [subject, trial]}
        steps: {data: {use: table.read, path: trials.csv}}
        analyses: {main: {formula: y ~ x, effect: x, cluster: $unit}}
        """)
    results = study.run()
    assert results.inference["p_value"].is_null().to_list() == [False, True, True, True]
    assert "unmatched_clusters" in results.notes["code"]


def test_the_default_cluster_does_not_depend_on_what_is_run(study):
    trials(1).with_columns(item=pl.int_range(96) % 12).write_csv(study.folder / "t.csv")
    study.spec("""
        decisions: {random: {crossed: (1 | item) + (1 | g), plain: (1 | g)}}
        steps: {data: {use: table.read, path: t.csv}}
        analyses: {main: {formula: y ~ x + $random, effect: x}}
        """)
    assert study.run(only={"random": "crossed"}).to_polars()["n_clusters"].item() == 8
    study.edit("spec.yaml", "steps:", "fix: {random: crossed}\nsteps:")
    assert study.run().to_polars()["n_clusters"].item() == 8


@pytest.mark.parametrize(("draws", "exact"), [(255, False), (256, True), (257, True)])
def test_the_test_is_exact_once_it_has_every_pattern_of_signs(tmp_path, draws, exact):
    results = run(tmp_path, trials(1), more=f"inference: {{draws: {draws}}}")
    assert results.record["curves"][0]["exact"] is exact


def test_a_fault_in_the_test_costs_no_estimate(tmp_path, monkeypatch):
    monkeypatch.setattr("manyways.execution.nulls.flip_test", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="Could not make the joint test"):
        results = run(tmp_path, trials(1))
    assert results.to_polars()["estimate"].null_count() == 0
    assert "ZeroDivisionError" in results.record["curves"][0]["untested_because"]


def test_ids_follow_published_algorithms_so_that_no_upgrade_changes_a_draw():
    """SplitMix64's first outputs from a seed of 0, and XXH3 of no bytes."""
    states = np.arange(1, 3, dtype=np.uint64) * hashing.GOLDEN
    assert hashing.mix(states).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
    assert hashing.of_texts([""]).tolist() == [0x2D06800538D394C2]

"""The shuffle and the bootstrap, against enumeration and against refits made by statsmodels."""

from itertools import combinations

import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

from manyways import SpecError
from manyways.execution import nulls
from manyways.inference.settings import Settings
from manyways.inference.tally import Tally

READ = "steps:\n  data: {use: table.read, path: trials.csv, text: [subject]}\n"


def p_of(results, test="max"):
    return results.inference.filter(joint_test=test)["p_value"].item()


def logged(study):
    """Each line that the steps logged, as a tuple of its words, in the order of the calls."""
    return [tuple(line.split()) for line in (study.folder / "calls.log").read_text().splitlines()]


def test_a_shuffle_between_units_approaches_the_exact_permutation_test(study):
    trials = study.trials.assign(arm=study.trials["subject"].isin(["01", "02", "05"]) * 1)
    trials.to_csv(study.folder / "trials.csv", index=False)
    study.spec(
        READ + "analyses: {main: {formula: y ~ arm, effect: arm}}\n"
        "inference: {method: shuffle, column: arm, unit: subject, draws: 1500}"
    )
    means = trials.groupby("subject")["y"].mean().to_numpy()
    gaps = [means[[*c]].mean() - np.delete(means, c).mean() for c in combinations(range(6), 3)]
    results = study.run()
    observed = results.to_polars()["estimate"].item()
    exact = np.mean(np.abs(gaps) >= abs(observed) - 1e-9)
    assert results.inference["joint_value"][1] == approx(abs(observed))
    assert p_of(results) == p_of(results, "median") == approx(exact, abs=0.04)
    assert results.null_band["null_high"].item() == approx(max(gaps))


def test_all_universes_share_a_permutation_and_only_what_follows_runs_again(study):
    study.steps("""
        def before(trials):
            log("before")
            return trials

        def derived(trials):
            return trials.with_columns(twice=2 * pl.col("x"))

        def look(trials, *, name):
            pairs = trials.select(pl.concat_str("subject", "trial", "twice", separator="/"))
            log(" ".join([name, *pairs.to_series()]))
            return {"effect": "e", "estimate": np.polyfit(trials["twice"], trials["y"], 1)[0]}
        """)
    study.spec("""
        decisions: {rows: {all: "TRUE", late: trial > 4}}
        steps:
          data: {use: table.read, path: trials.csv, text: [subject]}
          before: {use: steps.py:before}
          kept: {use: table.filter, where: $rows}
          derived: {use: steps.py:derived}
        analyses: {main: {use: steps.py:look, name: $rows}}
        inference: {method: shuffle, column: x, within: subject, after: kept, draws: 20}
        """)
    results = study.run()
    lines = logged(study)
    assert lines.count(("before",)) == 1
    whole, late = ([set(x[1:]) for x in lines if x[0] == name] for name in ("TRUE", "trial"))
    assert len({frozenset(draw) for draw in whole}) == len(late) == 20
    assert all(part - {">", "4"} < draw for part, draw in zip(late, whole, strict=True))
    own = {(s, 2 * x) for s, x in study.trials[["subject", "x"]].to_numpy()}
    for draw in whole:
        assert {(cell[:2], float(cell.split("/")[2])) for cell in draw} == own
    assert results.inference["p_value"].to_list() == [None, 0.05, None, None]


def test_labels_of_epochs_are_shuffled_before_a_feature_is_made_from_them(study):
    rng, info = np.random.default_rng(1), mne.create_info(["Oz"], 100, "eeg")
    for subject in ("1", "2"):
        face = np.tile([0, 1], 10)
        volts = 1e-6 * (rng.normal(size=(20, 1, 10)) + 3 * face[:, None, None])
        metadata = pd.DataFrame({"face": face})
        epochs = mne.EpochsArray(volts, info, metadata=metadata, verbose="error")
        epochs.save(study.folder / f"{subject}-epo.fif", verbose="error")
    study.steps("""
        def agrees(epochs):
            face = epochs.metadata["face"].to_numpy()
            log(f"{face.sum()}")
            seen = epochs.get_data().mean(axis=(1, 2)) > 1.5e-6
            return pl.DataFrame({"value": (seen == face) - 0.5 + np.arange(20) * 1e-3})
        """)
    study.spec("""
        steps:
          epochs: {use: recordings.read, path: "{subject}-epo.fif"}
          correct: {use: steps.py:agrees}
        analyses: {main: {formula: correct ~ 1, effect: (Intercept)}}
        inference: {method: shuffle, column: face, within: subject, after: epochs, draws: 60}
        """)
    results = study.run()
    assert p_of(results) == approx(1 / 60)
    assert study.calls() == ["10"] * 120
    assert abs(results.null_band["null_median"].item()) < 0.05
    study.edit("spec.yaml", "within: subject", "unit: subject")
    with pytest.raises(SpecError, match="only be shuffled inside each"):
        study.run()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("column: x, after: derived", "Shuffling changes nothing"),
        ("column: x, unit: subject", "several values of x, so it is no `unit`"),
    ],
)
def test_a_shuffle_that_cannot_test_gives_no_p_value_and_a_reason(study, keys, reason):
    study.spec(
        READ + "  derived: {use: table.derive, columns: {z: 2 * x}}\n"
        "analyses: {main: {formula: y ~ z, effect: z}}\n"
        f"inference: {{method: shuffle, draws: 20, {keys}}}"
    )
    results = study.run()
    assert results.inference["p_value"].count() == 0
    assert reason in results.notes.filter(code="no_joint_test")["message"].item()


def test_a_shuffle_tests_only_the_effects_that_it_reaches(study):
    study.spec(
        READ + "  derived: {use: table.derive, columns: {late: trial - 6, twice: 2 * x}}\n"
        "analyses:\n  main:\n    where: x > -1\n    formula: y ~ twice * late\n"
        "    effect: [twice, twice:late, F(twice), late, F(late), late + twice:late]\n"
        "inference: {method: shuffle, column: x, within: subject, draws: 20}"
    )
    assert [c["tested"] for c in study.run().record["curves"]] == [1, 1, 1, 0, 0, 0]
    study.edit("spec.yaml", "column: x", "column: y")
    assert [c["tested"] for c in study.run().record["curves"]] == [1] * 6


def test_tables_with_other_rows_and_other_values_are_not_shuffled_apart(study):
    study.spec("""
        decisions: {least: [0, 4]}
        steps:
          data: {use: table.read, path: trials.csv}
          kept: {use: table.filter, where: trial > $least}
          derived: {use: table.derive, columns: {z: x - AVG(x) OVER (PARTITION BY subject)}}
        analyses: {main: {formula: y ~ z, effect: z}}
        inference: {method: shuffle, column: z, draws: 20}
        """)
    assert "Under `after`, name one step" in study.run().record["curves"][0]["untested_because"]
    study.edit("spec.yaml", "column: z", "column: x")
    results = study.run()
    assert p_of(results) <= 0.2
    assert {"shuffled_at", "rows_shuffled"} <= set(results.notes["code"])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_the_bootstrap_is_a_refit_to_resampled_clusters_without_the_effect(study, monkeypatch):
    study.spec(
        "decisions: {rows: {all: 'TRUE', some: \"subject <> '02' AND trial > 2\"}}\n"
        + READ
        + "analyses:\n  main: {where: $rows, formula: y ~ x + (1 | subject), effect: x, "
        "standardize: {y: z}}\ninference: {method: bootstrap, draws: 25}"
    )
    tables, fit_again = [], nulls.fit_again

    def spy(values, model, table):
        tables.append(table.frame().to_pandas())
        return fit_again(values, model, table)

    monkeypatch.setattr(nulls, "fit_again", spy)
    results = study.run()
    observed = results.to_polars()["estimate"].to_list()
    origin = dict(zip(study.trials["x"], study.trials["subject"], strict=True))
    estimates = [observed]
    for pair in zip(tables[::2], tables[1::2], strict=True):
        drawn = [sorted(t.groupby("subject")["x"].first().map(origin)) for t in pair]
        assert len(drawn[0]) == 6
        assert drawn[1] == [subject for subject in drawn[0] if subject != "02"]
        assert [set(t.groupby("subject").size()) for t in pair] == [{12}, {10}]
        null = [t.assign(y=t["y"] - b * t["x"]) for t, b in zip(pair, observed, strict=True)]
        fits = [smf.mixedlm("y ~ x", t, groups="subject").fit(method="powell") for t in null]
        estimates.append([fit.params["x"] for fit in fits])
    band = np.percentile(np.sort(estimates, axis=1), [2.5, 50, 97.5], axis=0)
    assert results.null_band[:, -3:].to_numpy() == approx(band.T, abs=1e-3)
    medians = np.abs(np.median(estimates, axis=1))
    assert p_of(results, "median") == approx(np.mean(medians >= medians[0]))


@pytest.mark.parametrize("method", ["bootstrap", "shuffle, column: x, within: subject"])
@pytest.mark.slow
def test_draws_are_kept_and_do_not_depend_on_the_workers(study, monkeypatch, method):
    study.spec(
        READ + "analyses: {main: {formula: y ~ x + trial, effect: [x, trial]}}\n"
        f"inference: {{method: {method}, draws: 100}}"
    )
    study.run(jobs=2)
    study.edit("spec.yaml", "draws: 100", "draws: 150, alpha: 0.1")
    drawn, refit = [], nulls.refit
    monkeypatch.setattr(nulls, "refit", lambda v, test: drawn.extend(test.draws) or refit(v, test))
    resumed = study.run()
    assert drawn == list(range(100, 150))
    fresh = study.run(out=study.folder / "fresh")
    assert resumed.inference.equals(fresh.inference)
    assert resumed.null_band.equals(fresh.null_band)


def test_an_unsigned_test_is_shuffled_by_its_p_value(study):
    study.spec(
        READ + "analyses: {main: {formula: y ~ block + (1 | subject), effect: F(block)}}\n"
        "inference: {method: shuffle, column: block, within: subject, draws: 600}"
    )
    results = study.run()
    own = results.to_polars()["p_value"].item()
    assert results.inference["joint_value"][0] == approx(stats.norm.isf(own / 2))
    assert p_of(results) == approx(own, abs=0.06)
    assert p_of(results, "median") is None


def test_a_universe_sits_out_the_draws_that_it_missed():
    z = np.array([[3.0, 1.0, 2.0], [np.nan, 4.0, 0.0], [1.0, np.nan, -1.0], [np.nan] * 3])
    tally = Tally(Settings(draws=4))
    tally.add(z, z)
    # The second draw is as large in its maximum, median and mean. The last counts against all.
    assert tally.result().p_values == (0.75, 0.75, 0.5, 0.75)


def test_the_band_of_a_long_curve_is_close_to_its_percentiles():
    estimates = np.random.default_rng(0).normal(size=(200, 5000))
    tally = Tally(Settings(draws=200))
    for block in np.split(estimates, 4):
        tally.add(block, block)
    exact = np.percentile(np.sort(estimates, axis=1), [2.5, 50, 97.5], axis=0)
    assert tally.result().band == approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("inference", "message"),
    [
        ("{method: shuffle}", "needs `column`"),
        ("{column: x}", "belongs to `method: shuffle`"),
        ("{method: shuffle, column: xx}", 'names "xx", which is no column'),
        ("{method: shuffle, column: x, within: x}", "cannot also be"),
        ("{method: shuffle, column: x, after: date}", 'Did you mean "data"'),
        ("{method: bootstrap}", "cannot be done for a poisson model"),
    ],
)
def test_mistakes_are_refused_before_the_run(study, inference, message):
    analysis = "{formula: trial ~ x, effect: x, family: poisson}"
    study.spec(f"{READ}analyses: {{main: {analysis}}}\ninference: {inference}")
    with pytest.raises(SpecError, match=message):
        study.run()


def test_influence_leaves_each_cluster_out(study):
    study.spec(READ + "analyses: {main: {formula: y ~ x, effect: x, influence: true}}")
    whole = smf.ols("y ~ x", study.trials).fit().pvalues["x"]
    rows = [study.trials[study.trials["subject"] != subject] for subject in study.subjects]
    fits = [smf.ols("y ~ x", each).fit() for each in rows]
    alpha = float(np.median([fit.pvalues["x"] for fit in fits]))
    study.write("spec.yaml", study.path.read_text() + f"\ninference: {{alpha: {alpha:.12f}}}")
    results = study.run()
    stored = pl.read_csv(study.out / "influence.csv", schema_overrides={"left_out": pl.String})
    assert tuple(stored["left_out"]) == study.subjects
    assert stored["estimate"].to_list() == approx([fit.params["x"] for fit in fits])
    assert stored["p_value"].to_list() == approx([fit.pvalues["x"] for fit in fits])
    turning = stored.filter((pl.col("p_value") < alpha) != (whole < alpha))["left_out"]
    notes = results.notes.filter(code="influential")["message"]
    assert [message.split()[2] for message in notes] == turning.to_list()


def test_a_cluster_of_two_columns_that_is_drawn_twice_is_two_clusters(study, monkeypatch):
    number = study.trials["subject"].astype(int)
    trials = study.trials.drop(columns="subject").assign(site=number % 2, id=number % 3)
    trials.to_csv(study.folder / "t.csv", index=False)
    study.spec("""
        steps: {data: {use: table.read, path: t.csv}}
        analyses: {main: {formula: "y ~ x + (1 | site:id)", effect: x}}
        inference: {method: bootstrap, draws: 20}
        """)
    sizes, fit_again = [], nulls.fit_again

    def spy(values, model, table):
        sizes.append(table.frame().group_by("site", "id").len()["len"].to_list())
        return fit_again(values, model, table)

    monkeypatch.setattr(nulls, "fit_again", spy)
    study.run()
    assert sizes == [[12] * 6] * 19


@pytest.mark.parametrize(("cluster", "notes"), [("subject", 1), ("row", 0)])
def test_a_bootstrap_of_few_clusters_is_noted(study, cluster, notes):
    study.trials.assign(row=range(72)).to_csv(study.folder / "trials.csv", index=False)
    study.spec(
        READ + f"analyses: {{main: {{formula: y ~ x, effect: x, cluster: {cluster}}}}}\n"
        "inference: {method: bootstrap, draws: 20}"
    )
    assert study.run().notes.filter(code="few_clusters").height == notes


def test_a_shuffle_that_a_later_join_undoes_gives_no_p_value(study):
    study.trials[["subject", "trial"]].to_csv(study.folder / "design.csv", index=False)
    study.spec("""
        steps:
          data: {use: table.read, path: trials.csv}
          design: {use: table.read, path: design.csv}
          both: {use: table.join, from: [design, data], on: [subject, trial]}
        analyses: {main: {formula: y ~ trial, effect: trial}}
        inference: {method: shuffle, column: trial, within: subject, after: design, draws: 20}
        """)
    assert "undoes the shuffle" in study.run().record["curves"][0]["untested_because"]

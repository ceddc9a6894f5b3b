"""The AOC study's confirmatory spec: what it finds, what it shares, and what a failure costs."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import periodogram
from scipy.stats import ttest_rel
from statsmodels.stats.anova import AnovaRM

import manyways
from manyways_pipelines.simulation import DEMO_OPTIONS, STUDIES

pytestmark = pytest.mark.slow

NAME = "aoc-confirmatory"
SUBJECTS = 8
SMALL = {"subjects": SUBJECTS, "trials": 36, "channels": 16, "sampling_rate": 100}
POSTERIOR = ["Oz", "Pz", "O1", "O2", "P3", "P4", "PO7", "PO8", "P7", "P8"]
TASKS = {"Sternberg": "sternberg", "N-back": "nback"}


def run(data, name, text, **options):
    (spec := data / f"{name}.yaml").write_text(text)
    folders = {"out": data / name, "cache": data / "cache"}
    return manyways.run(spec, jobs=1, **folders | {"figures": False} | options)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("confirmatory")
    effects = {"alpha_effect": -4, "task_difference": 8}
    STUDIES[NAME](folder, **DEMO_OPTIONS[NAME] | SMALL | effects)
    return folder


@pytest.fixture(scope="module")
def multiverse(data):
    fixed = "{electrodes: occipital, spectrum: non-FOOOFed, band: IAF, gaze_baseline: raw}"
    text = f"include: manyways:aoc\nfix: {fixed}\ninference: {{method: none}}"
    return run(data, "multiverse", text, sample=1)


@pytest.fixture(scope="module")
def results(data, multiverse):
    return run(data, "confirmatory", f"include: manyways:{NAME}")


def exported(results, name):
    return pd.read_csv(results.folder / "exports" / f"{name}.csv", dtype={"subject": str})


def drawn(results, name):
    return pl.read_parquet(results.folder / "steps" / f"{name}.parquet")


def test_everything_is_made_for_both_tasks(results):
    assert not results.unmade
    assert set(results.to_polars()["status"]) <= {"ok", "singular"}
    own = [
        {name.removeprefix(task) for name in results.figure_names if name.startswith(task)}
        for task in TASKS
    ]
    assert own[0] == own[1]
    assert sum(name.endswith("_raincloud") for name in own[0]) == 15


def test_the_multiverse_s_features_and_fits_are_not_computed_again(multiverse, results):
    shared = {"iaf", "baselined", "alpha", "gaze_trials"}
    assert shared <= multiverse.computed.keys()
    assert not shared & results.computed.keys()
    own = results.to_polars().filter(pl.col("analysis") != "coupling")
    assert results.fitted == own.n_unique(["analysis", "universe"])
    maps = sum(results.computed.get(name, 0) for name in ("maps", "sternberg_maps", "nback_maps"))
    assert maps == 2 * SUBJECTS


@pytest.mark.parametrize(
    "name", [*(f"{t}_omnibus_{a}" for t in TASKS for a in ("spectrum_scalp", "tf")), "tasks_tf"]
)
def test_the_omnibus_finds_the_cluster_where_it_was_planted(results, name):
    points = drawn(results, name)
    found = points.filter(cluster=1)
    assert found["p_value"].max() < 0.02
    back, hertz = pl.col("channel").is_in(POSTERIOR), pl.col("frequency")
    # Subjects' bands start at 4.5 to 7.5 Hz and end at 14.5 Hz, and the window blurs them.
    assert found.filter(back, hertz.is_between(3, 17))["statistic"].sum() > (
        0.95 * found["statistic"].sum()
    )
    assert points.filter(back, hertz.is_between(8, 14))["significant"].mean() > 0.85
    assert points.filter(~back | (hertz > 18))["significant"].mean() < 0.05


def test_the_tasks_differ_by_what_was_planted(data, results):
    truth = json.loads((data / "truth.json").read_text())["tasks"]
    planted = (
        truth["sternberg"]["sample"]["alpha_effect"] - truth["nback"]["sample"]["alpha_effect"]
    )
    alpha = drawn(results, "tasks_scalp").filter(pl.col("time") >= 0.3)
    back = pl.col("channel").is_in(POSTERIOR)
    assert alpha.filter(back)["difference"].mean() == approx(planted, rel=0.2)
    assert alpha.filter(~back)["difference"].mean() == approx(0, abs=0.5)


def test_the_master_tables_equal_the_files(data, results):
    epochs = mne.read_epochs(data / "sub-03_sternberg_epo.fif", verbose="error")
    trials, means = (
        exported(results, f"Sternberg_{level}_master").query("subject == '03'")
        for level in ("trial", "subject")
    )
    peak = json.loads((data / "truth.json").read_text())["subjects"]["03"]["peak_hz"]
    (iaf,) = {*trials["iaf"], *means["iaf"]}
    assert iaf == approx(peak, abs=1)
    second = epochs.get_data(["O1", "PO7", "O2", "PO8", "Oz"], units="uV")[..., 300:400]
    hertz, density = periodogram(second, 100, "hann")
    power = density[..., (hertz >= iaf - 4) & (hertz <= iaf + 2)].mean(axis=2)
    own = epochs.metadata.assign(
        alpha=power.mean(axis=1), left=power[:, :2].sum(axis=1), right=power[:, 2:4].sum(axis=1)
    )
    for rows, expected in ((trials, own), (means, own.groupby("condition").mean())):
        assert_allclose(rows[["alpha", "rt"]], expected[["alpha", "rt"]], rtol=1e-5)
        assert_allclose(rows["accuracy"], 100 * expected["correct"])
        index = (expected.right - expected.left) / (expected.right + expected.left)
        assert_allclose(rows["lateralisation"], index, atol=1e-5)
    people = pd.read_csv(data / "participants.tsv", sep="\t")
    assert {*trials["age"], *means["age"]} == {people["age"][2]}


def test_each_variable_s_anova_is_of_its_own_column(results):
    means = exported(results, "N-back_subject_master")
    found = results.to_polars().filter(analysis="anova", task="N-back")
    columns = {"Reaction time": "rt", "Alpha power": "alpha", "Gaze deviation": "deviation"}
    columns |= {"Accuracy": "accuracy", "Baseline alpha power": "baseline_alpha"}
    for variable, column in columns.items():
        expected = AnovaRM(means, column, "subject", ["condition"]).fit().anova_table
        assert found.filter(variable=variable)["statistic"].item() == approx(expected.iloc[0, 0])


def test_the_region_s_t_tests_are_of_its_exported_means(results):
    means = exported(results, "N-back_region").pivot(
        index="subject", columns="condition", values="power"
    )
    found = results.to_polars().filter(task="N-back", effect="condition: 1 - 3")
    expected = ttest_rel(means[1], means[3])
    assert found.select("statistic", "p_corrected").row(0) == approx(
        (expected.statistic, min(3 * expected.pvalue, 1))
    )


def test_reaction_times_above_two_seconds_are_missing(data, results, tmp_path):
    for file in (*data.glob("sub-*"), data / "participants.tsv"):
        shutil.copy(file, tmp_path)
    epochs = mne.read_epochs(file := tmp_path / "sub-03_nback_epo.fif", verbose="error")
    trials = epochs.metadata.assign(rt=[2.0, 2.5, *epochs.metadata["rt"][2:]])
    epochs.metadata = trials
    epochs.save(file, overwrite=True, verbose="error")
    text = f"include: manyways:{NAME}"
    slow = run(tmp_path, "slow", text, only={"task": "N-back"}, cache=data / "cache")
    assert not slow.unmade
    own = exported(slow, "N-back_trial_master").query("subject == '03'")
    assert_allclose(own["rt"], [2.0, np.nan, *trials["rt"][2:]])
    expected = trials.query("rt <= 2").groupby("condition")["rt"].mean()
    assert_allclose(exported(slow, "N-back_subject_master").query("subject == '03'").rt, expected)
    points = drawn(slow, "N-back_Reaction-time_raincloud").filter(subject="03").sort("condition")
    assert_allclose(points["Reaction time (s)"], expected)


def test_the_controls_equal_the_files(data, results):
    order = exported(results, "recordings").query("task == 'N-back'")
    assert order["position"].to_list() == [2, 1] * (SUBJECTS // 2)
    trials = mne.read_epochs(data / "sub-02_nback_epo.fif", verbose="error").metadata
    blocks = exported(results, "N-back_blocks").query("subject == '02'")
    assert_allclose(blocks["minutes"], trials.groupby("block")["onset"].agg(np.ptp) / 60)
    checks = exported(results, "N-back_calibrations").query("subject == '02'").dropna()
    lines = (data / "sub-02_nback.asc").read_text().splitlines()
    errors = [float(line.split("ERROR ")[1][:4]) for line in lines if "VALIDATION" in line]
    assert checks["mean_error"].to_list() == errors


def test_alpha_is_lower_with_long_scan_paths_as_the_coupling_says(results):
    alpha = pl.col("frequency").is_between(8, 14) & pl.col("time").is_between(1, 2)
    for task in TASKS:
        assert drawn(results, f"{task}_tf_scan_path_effect").filter(alpha)["power"].mean() < -0.3


@pytest.mark.filterwarnings("ignore:.*failed")
def test_a_step_that_fails_costs_only_its_own_outputs(data, results):
    text = f"include: manyways:{NAME}\nsteps:\n"
    text += "  pupil: {use: gaze.pupil_size, from: samples, window: [0, 9]}\n"
    text += "  periodic: {use: tf.remove_aperiodic, from: maps, frequency_range: [50, 60]}\n"
    broken = run(data, "broken", text, only={"task": "N-back"})

    def files(of):
        paths = [*of.folder.glob("steps/*"), *of.folder.glob("exports/*")]
        return {path.stem for path in paths if not path.name.startswith("Sternberg")}

    lost = ("trial_master", "subject_master", "Pupil-size_raincloud", "tf_periodic")
    assert files(results) - files(broken) == {f"N-back_{name}" for name in lost}
    assert all('"pupil" failed' in why or '"periodic"' in why for why in broken.unmade.values())
    failed = broken.to_polars().filter(status="failed")
    assert set(failed["variable"]) == {"Pupil size"}


def test_mental_arithmetic_lowers_alpha_most_at_the_back(shared, tmp_path):
    (spec := tmp_path / "spec.yaml").write_text("include: manyways:mental-arithmetic-pictures")
    folder = shared / "data" / "mental-arithmetic"
    results = manyways.run(spec, data=folder, out=tmp_path / "out", jobs=1, figures=False)
    cluster = exported(results, "clusters").iloc[0]
    assert (cluster["sign"], cluster["peak_channel"][0]) == ("negative", "O")
    assert cluster["p_value"] < 0.01
    alpha = exported(results, "test").query("8 <= frequency <= 13").groupby("channel")
    assert set(alpha["difference"].mean().nsmallest(5).index) == {"O1", "O2", "P3", "Pz", "P4"}
    means = drawn(results, "raincloud").pivot("condition", index="subject", values="alpha")
    expected = ttest_rel(means["task"], means["rest"])
    assert results.to_polars()["statistic"].item() == approx(expected.statistic)

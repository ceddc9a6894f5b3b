import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

NAMES = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
LOADS = {"sternberg": (2, 4, 6), "nback": (1, 2, 3)}
READ = """
steps:
  epochs: {use: recordings.read, path: "sub-{subject}_{task}_epo.fif"}
  waves: {use: erp.average, per: load}
"""


@pytest.fixture
def waves(study):
    """Subjects by tasks by loads by channels by times. Only Sternberg has an effect of load."""
    trials = np.random.default_rng(4).normal(size=(8, 2, 6, 9, 10))
    trials[:, 0, :, -3:, 4:7] += np.repeat([0, 2, 4], 2)[:, None, None]
    info = mne.create_info(NAMES, 100, "eeg")
    for subject, tasks in enumerate(trials):
        for (task, loads), microvolts in zip(LOADS.items(), tasks, strict=True):
            metadata = pd.DataFrame({"load": np.repeat(loads, 2)})
            epochs = mne.EpochsArray(1e-6 * microvolts, info, metadata=metadata, verbose="error")
            path = study.folder / f"sub-{subject:02}_{task}_epo.fif"
            epochs.save(path, fmt="double", verbose="error")
    return trials.reshape(8, 2, 3, 2, 9, 10).mean(axis=3)


def exported(study, text, *names, **arguments):
    files = "".join(f"  {name}.parquet: {name}\n" for name in names)
    study.spec(f"{text}exports:\n{files}")
    notes = study.run(**arguments).notes
    return notes, *(pl.read_parquet(study.out / "exports" / f"{name}.parquet") for name in names)


def test_a_difference_of_differences_and_its_means(study, waves):
    steps = """\
  effect:
    use: array.difference
    compare: {by: task, cases: {sternberg: {load: [6, 2]}, nback: {load: [3, 1]}}}
  omnibus: {use: cluster.test, compare: {task: [sternberg, nback]}}
  clusters: {use: cluster.summary}
  region: {use: cluster.mean, from: [waves, omnibus]}
"""
    notes, table, clusters, region = exported(study, READ + steps, "omnibus", "clusters", "region")
    effect = waves[:, :, 2] - waves[:, :, 0]
    expected = stats.ttest_rel(effect[:, 0], effect[:, 1]).statistic.ravel()
    np.testing.assert_allclose(table["omnibus"], expected)
    assert clusters.filter("significant").select("cluster", "p_value").rows() == [(1, 1 / 128)]
    mask = table["cluster"].to_numpy().reshape(9, 10) == 1
    assert mask[-3:, 4:7].all()
    means = region.sort("subject", "task", "load", descending=[False, True, False])["region"]
    np.testing.assert_allclose(means, waves[..., mask].mean(axis=-1).ravel())
    assert "circular" in notes["code"]


def test_each_task_has_its_own_f_test_with_or_without_clusters(study, waves):
    steps = """\
  omnibus: {use: cluster.test, per: task, compare: load, threshold: 0.0001, draws: 99}
  clusters: {use: cluster.summary}
  first: {use: table.filter, where: significant}
"""
    _, table, clusters, first = exported(study, READ + steps, "omnibus", "clusters", "first")
    for task, own in zip(LOADS, waves.swapaxes(0, 1), strict=True):
        f = mne.stats.f_mway_rm(own, [3], "A")[0]
        np.testing.assert_allclose(table.filter(task=task)["statistic"], f.ravel())
    assert clusters.filter(task="nback").select("cluster", "size").rows() == [(None, 0)]
    assert first.select("task", "size", "channels").rows() == [("sternberg", 9, "P3, Pz, P4")]


def test_data_sets_are_groups_and_pooling_is_noted(study, waves):
    text = """
steps:
  one: {use: recordings.read, path: "sub-{subject}_sternberg_epo.fif"}
  two: {use: recordings.read, path: "sub-{subject}_nback_epo.fif"}
  both: {use: stack, from: {here: one, there: two}}
  groups: {use: cluster.test, compare: {dataset: [there, here]}, paired: false, draws: 99}
  epochs: {use: recordings.read, path: "sub-{subject}_{task}_epo.fif"}
  pooled: {use: cluster.test, draws: 99}
"""
    notes, groups, pooled = exported(study, text, "groups", "pooled")
    means = waves.mean(axis=2)
    t = stats.ttest_ind(means[:, 1], means[:, 0]).statistic
    np.testing.assert_allclose(groups["statistic"], t.ravel())
    t = stats.ttest_1samp(means.mean(axis=1), 0).statistic
    np.testing.assert_allclose(pooled["statistic"], t.ravel())
    assert "Each subject's rows were averaged over task." in notes["message"]


def test_alpha_falls_at_the_back_of_the_head_during_arithmetic(study, shared):
    study.steps("""
        from dataclasses import replace

        from manyways_pipelines.arrays.field import Field

        def decibels(field) -> Field:
            return replace(field, values=10 * np.log10(field.values), unit="dB")
    """)
    text = """
steps:
  raw: {use: recordings.read, path: "Subject{subject}_{recording}.edf"}
  windows: {use: recordings.windows, length: 1, span: [0, 60]}
  spectra: {use: eeg.spectrum, frequency_range: [2, 30]}
  average: {use: array.average, per: []}
  power: {use: steps.py:decibels}
  omnibus: {use: cluster.test, compare: {recording: [2, 1]}}
  clusters: {use: cluster.summary}
"""
    folder = shared / "data" / "mental-arithmetic"
    _, table, clusters = exported(study, text, "omnibus", "clusters", data=folder)
    fall = clusters.filter(sign="negative").row(0, named=True)
    assert (fall["test"], fall["significant"]) == ("t(35)", True)
    assert 8 <= fall["peak_frequency"] <= 13
    assert fall["peak_channel"][0] in "PO"
    back = table.filter(pl.col("channel").is_in(["O1", "O2", "Pz", "P3", "P4"]), frequency=10)
    assert back["cluster"].to_list() == [fall["cluster"]] * 5
    assert back["difference"].max() < -1

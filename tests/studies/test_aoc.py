"""The AOC spec on simulated data: its size, what it recovers, and what it recomputes."""

import json
import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.signal import find_peaks, periodogram

import manyways
from manyways_pipelines.simulators.aoc import simulate

SMALL = {"channels": 8, "sampling_rate": 100, "tasks": ("sternberg",)}
TRIALS = {"task": "Sternberg", "level": "trial"}


def spec_in(folder, text):
    (folder / "spec.yaml").write_text('include: "manyways:aoc"\n' + text)
    return folder / "spec.yaml"


def run(folder, text, **options):
    return manyways.run(spec_in(folder, text), out=folder / "out", jobs=1, figures=False, **options)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aoc")
    simulate(folder, subjects=12, trials=150, seed=4, **SMALL | {"tasks": ("sternberg", "nback")})
    return folder


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    simulate(folder, subjects=3, trials=18, **SMALL | {"tasks": ("sternberg", "nback")})
    return folder


def test_the_grid_and_its_figures(tiny, tmp_path):
    results = run(tmp_path, "", data=tiny, sample=1)
    sizes = {
        (c["analysis"], *c["separate"].values()): c["universes"] for c in results.record["curves"]
    }
    expected = {"coupling": 768, "condition_alpha": 64, "condition_gaze": 48}
    for outcome in ("exponent", "offset"):
        expected |= {f"{outcome}_gaze": 96, f"{outcome}_condition": 8}
    parts = [(task, level) for task in ("Sternberg", "N-back") for level in ("trial", "subject")]
    assert sizes == {(name, *part): size for name, size in expected.items() for part in parts}
    six = ("estimate", "grouped", "condition_alpha", "interaction", "condition_gaze", "aperiodic")
    assert set(results.figure_names) == {"_".join([*part, name]) for part in parts for name in six}
    for curve in results.record["curves"]:
        (latency,) = results.rows_of(curve).filter(universe=curve["registered"])["latency"]
        assert (
            latency
            == {"Sternberg": "1000-2000 ms", "N-back": "0-2000 ms"}[curve["separate"]["task"]]
        )


@pytest.mark.parametrize(
    ("edit", "size"),
    [
        (
            "gaze_measure: [gaze.deviation, gaze.velocity, gaze.scan_path, gaze.bcea, "
            "gaze.microsaccade_rate]",
            960,
        ),
        ("eeg_baseline: [raw, percent]\n  gaze_baseline: [raw, percent]", 384),
    ],
)
def test_other_grids_are_edits_to_the_options(tiny, tmp_path, edit, size):
    overview = manyways.plan(spec_in(tmp_path, f"decisions:\n  {edit}"), data=tiny, only=TRIALS)
    assert overview.curves[0]["universes"] == size


IN_OWN_UNITS = """
fix: registered
figures: null
steps:
  decibels: {use: table.derive, from: [alpha, gaze], columns: {dB: 10 * LOG10(alpha)}}
analyses:
  alpha_in_dB:
    like: condition_alpha
    from: decibels
    formula: dB ~ condition + (1 | subject)
    standardize: null
  gaze_in_pixels: {like: condition_gaze, standardize: null}
  slope_in_dB: {like: alpha_in_dB, formula: dB ~ gaze + condition + (gaze || subject), effect: gaze}
  highest_alone:
    from: [alpha, gaze]
    where: condition = $task.highest
    formula: alpha ~ gaze + (1 | subject)
    effect: gaze
"""


def test_planted_effects_come_back(data, tmp_path):
    results = run(tmp_path, IN_OWN_UNITS, data=data).to_polars()
    truth = json.loads((data / "truth.json").read_text())["tasks"]
    for task, name in (("Sternberg", "sternberg"), ("N-back", "nback")):
        planted = truth[name]["sample"]
        for level in ("trial", "subject"):
            rows = results.filter(pl.col("effect") != "interaction", task=task, level=level)
            found = dict(rows.select("analysis", "estimate").iter_rows())
            assert found["alpha_in_dB"] == approx(planted["alpha_effect"], rel=0.2)
            assert found["gaze_in_pixels"] == approx(planted["gaze_effect"], rel=0.2)
            assert found["condition_alpha"] < 0 < found["condition_gaze"]
            if level == "trial":
                assert found["slope_in_dB"] == approx(planted["coupling"], rel=0.2)
                assert max(found["coupling"], found["highest_alone"]) < 0


def by_script(file):
    """Subject-level alpha in dB from baseline, and gaze deviation, without this package."""
    epochs = mne.read_epochs(file, verbose="error")
    eeg = epochs.get_data([n for n in epochs.copy().pick("eeg").ch_names if set(n) & set("OI")])
    zero, loads = epochs.time_as_index(0, use_rounding=True)[0], epochs.metadata["condition"]
    hz, overall = periodogram(eeg[..., zero : zero + 200], 100, "hann")
    mean = overall.mean(axis=(0, 1))
    iaf = hz[max((i for i in find_peaks(mean)[0] if 8 <= hz[i] <= 14), key=mean.__getitem__)]
    hz, power = periodogram(eeg[..., zero + 100 : zero + 200], 100, "hann")
    base = periodogram(eeg[..., zero - 50 : zero - 25], 100, "hann", nfft=100)[1].mean(axis=0)
    band = (hz >= iaf - 4) & (hz <= iaf + 2)
    x, y = (epochs.get_data([f"{a}pos_left", f"{a}pos_right"]).mean(axis=1) for a in "xy")
    lost = pd.DataFrame(np.isnan(x).T).rolling(21, center=True, min_periods=1).max().T > 0
    distance = pd.DataFrame(np.hypot(x - 400, y - 300)).mask(lost).iloc[:, zero + 100 : zero + 200]
    gaze = distance.mean(axis=1).where(distance.count(axis=1) >= 10)
    for load in (2, 4, 6):
        alpha = 10 * np.log10(power[loads == load].mean(axis=0)[:, band] / base[:, band]).mean()
        yield file.name, str(load), alpha, gaze[(loads == load).to_numpy()].mean()


def test_a_subject_level_universe_equals_a_plain_script(data, tmp_path):
    only = {"task": "Sternberg", "level": "subject", "eeg_baseline": "dB", "band": "IAF"}
    only |= {"latency": "1000-2000 ms", "electrodes": "occipital", "spectrum": "non-FOOOFed"}
    only |= {"gaze_measure": "deviation", "gaze_baseline": "raw"}
    results = run(tmp_path, "", data=data, only=only).to_polars()
    rows = [row for file in data.glob("*sternberg_epo.fif") for row in by_script(file)]
    frame = pd.DataFrame(rows, columns=["subject", "condition", "alpha", "gaze"])
    centred = frame[["alpha", "gaze"]] - frame[["alpha", "gaze"]].median()
    frame[["alpha", "gaze"]] = (centred / (1.4826 * centred.abs().median())).clip(-3, 3)
    fit = smf.mixedlm("alpha ~ gaze * condition", frame, groups="subject").fit(method="powell")
    expected = fit.params["gaze"] + fit.params["gaze:condition[T.6]"]
    assert results.filter(effect="highest load")["estimate"].item() == approx(expected, abs=1e-4)


@pytest.mark.slow
def test_without_effects_the_registered_universe_rarely_rejects(tmp_path):
    nothing = {
        f"{e}{sd}": 0 for e in ("alpha_effect", "gaze_effect", "coupling") for sd in ("", "_sd")
    }
    aperiodic = [f"{a}_{b}" for a in ("exponent", "offset") for b in ("gaze", "condition")]
    text = "fix: registered\nfigures: null\nanalyses:\n" + "".join(
        f"  {n}: null\n" for n in aperiodic
    )
    frames = []
    for seed in range(50):
        simulate(tmp_path, subjects=6, trials=30, seed=seed, **SMALL, **nothing)
        frames.append(run(tmp_path, text, only={"task": "Sternberg"}).to_polars())
    rejected = (
        pl.concat(frames)
        .group_by("analysis", "effect", "level")
        .agg((pl.col("p_value") < 0.05).sum(), fitted=pl.col("p_value").count())
    )
    assert rejected["fitted"].to_list() == [50] * 8
    assert rejected["p_value"].max() <= 7, rejected


def test_only_what_is_new_is_computed(tiny, tmp_path):
    def with_latencies(*ends, more=""):
        options = ", ".join(f"to {end}: [0, {end}]" for end in ends)
        return run(
            tmp_path, f"decisions: {{latency: {{{options}}}}}\n{more}", data=tiny, only=TRIALS
        )

    one, two = with_latencies(1), with_latencies(1, 1.5)
    whatever_the_window = ("overall", "iaf")
    assert two.computed == {k: n for k, n in one.computed.items() if k not in whatever_the_window}
    assert two.fitted == one.fitted == 1088 // 4
    slopes = (
        "analyses: {slopes: {like: coupling, formula: alpha ~ gaze * condition + (gaze | subject)}}"
    )
    three = with_latencies(1, 1.5, more=slopes)
    assert (three.computed, three.fitted) == ({}, 768 // 2)


MANUAL = (Path(__file__).parents[2] / "docs" / "studies.md").read_text("utf-8")


@pytest.mark.parametrize(
    "text", re.findall(r"```yaml\ninclude: manyways:aoc\n(.*?)```", MANUAL, re.S)
)
@pytest.mark.slow
def test_the_manuals_further_decisions_run(data, tmp_path, text):
    only = {"task": "N-back", "latency": "0-2000 ms", "electrodes": "occipital", "band": "IAF"}
    only |= {"gaze_measure": "deviation", "gaze_baseline": "raw", "eeg_baseline": "raw"}
    results = run(tmp_path, text, data=data, only=only).to_polars()
    assert set(results["status"]) <= {"ok", "singular"}
    assert results.height > 2 * (2 * 2 + 2 + 1 + 4)

"""The reward, mind-wandering and anticipation specs, on small simulated studies."""

import json
from pathlib import Path

import mne
import numpy as np
import polars as pl
import pytest
from scipy import stats

import manyways
from manyways.space.merge import shipped
from manyways.space.spec import Spec
from manyways_pipelines.simulation import STUDIES


def run(folder, study, changes, **steps):
    """The shipped spec without its figures, with `steps` options changed."""
    known = Spec(shipped()[study]).as_plain()["steps"]
    steps = {name: own if "use" in own else known[name] | own for name, own in steps.items()}
    spec = {"include": f"manyways:{study}", "figures": None, "steps": steps} | changes
    (folder / "spec.yaml").write_text(json.dumps(spec))
    return manyways.run(folder / "spec.yaml", out=folder / "out", jobs=1, figures=False)


def only(study, *kept):
    return dict.fromkeys(Spec(shipped()[study]).analyses.keys() - kept)


def plain_measures(path, reference):
    """The sheet's RewP and theta for Low-Low, by MNE alone."""
    raw = mne.io.read_raw_brainvision(path, preload=True)
    raw = mne.add_reference_channels(raw, "Fz").filter(0.1, 30)
    raw.set_eeg_reference(["TP9", "TP10"] if reference == "mastoids" else "average")
    events, _ = mne.events_from_annotations(raw)
    epochs = mne.Epochs(
        raw, events, {"win": 6, "loss": 7}, -0.8, 1.2, (-0.2, 0),
        reject={"eeg": 250e-6}, reject_tmin=-0.2, reject_tmax=0.6, preload=True,
    ).pick(["FCz"])  # fmt: skip
    wave = mne.combine_evoked([epochs["win"].average(), epochs["loss"].average()], [1, -1])
    hertz, theta = np.arange(2, 21), {}
    for outcome in ("win", "loss"):
        power = epochs[outcome].compute_tfr(
            "morlet", hertz, n_cycles=hertz / 2, decim=4, average=True
        )
        power.apply_baseline((-0.2, 0), "logratio")
        theta[outcome] = power.crop(0.2, 0.5, 4, 8).data.mean()
    return 1e6 * wave.crop(0.24, 0.34).data.max(), theta["loss"] - theta["win"]


def test_reward_equals_a_plain_script_on_the_real_events(tmp_path, shared):
    STUDIES["reward"](
        tmp_path,
        subjects=1,
        trials=20,
        sampling_rate=1000,
        events=shared / "data" / "casinos",
        artefacts=0.3,
    )
    changes = {
        "analyses": None,
        "fix": {"clean": None, "rejection": "250 µV", "measure": "peak", "window": "240-340 ms"},
        "exports": {"measures.csv": {"from": ["each_rewp", "theta"], "at": "all"}},
    }
    run(tmp_path, "reward", changes, clean={"use": "eeg.filter", "high_pass": 0.1, "low_pass": 30})
    found = pl.read_csv(tmp_path / "out/exports/measures.csv").filter(condition="Low-Low")
    assert found.height == 2
    for reference, rewp, theta in found.select("reference", "rewp", "theta").rows():
        with mne.use_log_level("error"):
            expected = plain_measures(next(tmp_path.rglob("*.vhdr")), reference)
        assert (rewp, theta) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_reward_recovers_the_planted_rewp_through_its_cleaning(tmp_path):
    STUDIES["reward"](
        tmp_path,
        subjects=2,
        trials=40,
        pace=0.35,
        sampling_rate=250,
        rewp=10,
        low_contrast=8,
        theta=4,
    )
    run(tmp_path, "reward", {"fix": {"measure": "mean"}, "analyses": None})
    truth = json.loads((tmp_path / "truth.json").read_text())["subjects"]
    found = pl.read_csv(tmp_path / "out/exports/measures.csv").join(
        pl.read_csv(tmp_path / "out/exports/measurement-error.csv"), ["subject", "condition"]
    )
    errors = np.array(
        [
            (rewp - truth[str(subject)]["rewp"]["average"][condition]) / error
            for subject, condition, rewp, error in found[
                "subject", "condition", "rewp", "sme"
            ].rows()
        ]
    )
    assert len(errors) == 8
    assert found["sme"].max() < 5
    assert stats.chi2.sf(errors @ errors, 8) > 0.001


@pytest.mark.slow
def test_mind_wandering_recovers_each_data_sets_effect(tmp_path):
    options = {"driving_rate": 256, "breathing_rate": 300, "driving_effect": 6, "gap": 0.2}
    STUDIES["mind-wandering"](tmp_path, subjects=1, epochs=16, **options)
    changes = {"fix": {"epochs": "registered"}, "analyses": None, "exports": {"clusters.csv": None}}
    run(tmp_path, "mind-wandering", changes)
    found = pl.read_csv(tmp_path / "out/exports/differences.csv")
    planted = {"driving": 6, "breathing": 0.5, "sart": 0.5}
    assert dict(found.select("dataset", "difference").rows()) == pytest.approx(planted, abs=1.5)


def anticipation(folder, seed, fix, analyses, **options):
    design = {"subjects": 10, "blocks": 1, "trials": 120, "sampling_rate": 250, "rest": 1}
    STUDIES["anticipation"](folder, seed=seed, **design | options)
    changes = {"fix": fix, "exports": None, "analyses": only("anticipation", *analyses)}
    return run(folder, "anticipation", changes, raw={"sampling_rate": 250}, hits={"draws": 100})


@pytest.mark.slow
def test_only_the_zero_phase_filter_sees_the_future(tmp_path):
    fix = {
        "templates": "leave one out",
        "clean.baseline": "to -50 ms",
        "clean.artefacts": "mask channels",
    }
    results = anticipation(tmp_path, 0, fix, ("accuracy", "scrambled"))
    frame = results.to_polars()
    after, before = (frame.filter(analysis="accuracy", side=side) for side in ("after", "before"))
    assert after["estimate"].min() > 0.15
    assert after["p_value"].max() == 0.01
    leaks = (pl.col("clean.filter") == "zero-phase") & (pl.col("clean.band") == "0.5-40 Hz")
    assert before.filter(leaks)["p_adjusted"].max() <= 0.05
    assert before.filter(leaks)["estimate"].min() > 0.04
    assert before.filter(~leaks)["p_adjusted"].min() > 0.05
    assert frame.filter(analysis="scrambled")["p_adjusted"].min() > 0.05
    shares = results.sensitivity.filter(analysis="accuracy", side="before").sort("share")
    assert set(shares.tail(3).select("decision", "other_decision").rows()) == {
        ("clean.band", None), ("clean.filter", None), ("clean.band", "clean.filter"),
    }  # fmt: skip


@pytest.mark.slow
def test_the_registered_universe_holds_its_level_and_finds_true_anticipation(tmp_path):
    fix = {
        "side": "before",
        "clean": "registered",
        "window": "450 to 50 ms",
        "templates": "leave one out",
    }

    def p_value(seed, **options):
        results = anticipation(tmp_path, seed, fix, ("accuracy",), subjects=2, **options)
        return results.to_polars()["p_value"].item()

    assert sum(p_value(seed) <= 0.05 for seed in range(20)) <= 4
    assert p_value(0, anticipation=1) == 0.01


def test_the_manuals_mixed_rule_gives_each_subject_its_own(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "three-studies.md").read_text("utf-8")
    text = page[page.index("include: manyways:anticipation") :].partition("```")[0]
    STUDIES["anticipation"](tmp_path, subjects=3, blocks=1, trials=70, rest=1, artefacts=2)
    text += "fix: {side: before, clean.band: 0.5-40 Hz, clean.filter: causal}\n"
    (tmp_path / "spec.yaml").write_text(text + "analyses: null\nfigures: null\n")
    found = manyways.run(tmp_path / "spec.yaml", out=tmp_path / "out", jobs=1, figures=False)
    masked = found.quality["rejections"].filter(action="masked")
    assert set(masked["subject"]) == {"03"}

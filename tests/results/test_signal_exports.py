"""Signals as files, and the ERP and time-frequency steps in a run."""

import mne
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import manyways

STEPS = """
decisions: {reference: {options: [average, recorded], registered: recorded}}
steps:
  read: {use: recordings.read, path: "sub-{subject}-epo.fif"}
  referenced: {use: eeg.reference, to: $reference}
  levelled: {use: erp.baseline, window: [-0.2, 0]}
  waves: {use: erp.average, per: [load, outcome]}
  effect: {use: array.difference, compare: {outcome: [win, loss]}}
  rewp: {use: erp.mean_amplitude, window: [0.24, 0.34], channels: [FCz]}
"""


def export(study, files, steps=""):
    study.spec(f"{STEPS}{steps}\nexports: {{rewp.csv: rewp, {files}}}")


@pytest.fixture
def recorded(study, request):
    """Three or more subjects' simulated epochs, as MNE has them after a baseline."""
    rng, made = np.random.default_rng(5), {}
    info = mne.create_info(["Fz", "FCz", "Oz"], 100, "eeg")
    metadata = pd.DataFrame({"load": [2] * 6 + [4] * 6, "outcome": ["win", "loss"] * 6})
    with mne.use_log_level("error"):
        for subject in study.subjects[: getattr(request, "param", 3)]:
            epochs = mne.EpochsArray(rng.normal(0, 1e-5, (12, 3, 161)), info, tmin=-0.6)
            epochs.metadata = metadata
            epochs.save(study.folder / f"sub-{subject}-epo.fif", fmt="double")
            made[subject] = epochs.apply_baseline((-0.2, 0))
        yield made


def names(study):
    return sorted(path.name for path in (study.out / "exports").glob("*.fif"))


def test_each_recording_gets_a_file_that_mne_reads(study, recorded):
    export(study, "")
    study.run()  # So that the signals are known to the cache, and not kept in it.
    export(study, "cut-epo.fif: levelled, mean-ave.fif: waves")
    done = study.run_command()
    assert done.exit_code == 0
    assert "Export (3 × cut-epo.fif)" in done.output
    assert names(study) == [
        f"subject-{s}_{name}" for s in recorded for name in ("cut-epo.fif", "mean-ave.fif")
    ]
    epochs = mne.read_epochs(study.out / "exports/subject-02_cut-epo.fif")
    assert_allclose(epochs.get_data(), recorded["02"].get_data(), rtol=1e-6)
    assert epochs.metadata["outcome"].tolist() == ["win", "loss"] * 6
    evoked = mne.read_evokeds(study.out / "exports/subject-03_mean-ave.fif", "4/win")
    expected = recorded["03"][6::2].average()
    assert_allclose(evoked.data, expected.data, rtol=1e-6)
    assert_allclose(evoked.times, expected.times, atol=1e-7)
    assert evoked.nave == 3
    assert evoked.get_montage().get_positions()["ch_pos"]["Oz"][1] < -0.05

    (study.out / "exports/subject-01_cut-epo.fif").unlink()
    assert study.run().record["computed"]["tasks"] == {}
    assert len(names(study)) == 6
    for pack in (study.out / "cache/packs").iterdir():
        pack.write_bytes(pack.read_bytes().replace(b"4/win", b"4/wim"))
    study.run()
    assert mne.read_evokeds(study.out / "exports/subject-03_mean-ave.fif")[3].comment == "4/win"
    export(study, "d-ave.fif: {from: effect, at: all}")
    study.run()
    assert names(study)[::3] == [
        f"reference-{label}_subject-01_d-ave.fif" for label in ("average", "recorded")
    ]


def test_parts_get_a_file_each_and_a_failure_costs_only_its_own(study, recorded):
    study.steps("""
        import mne

        def halves(epochs, *, into: str = "half") -> dict:
            if len(epochs) < 12:
                raise ValueError("too short")
            volts = np.hstack(epochs.get_data())
            return {n: mne.io.RawArray(volts[:, n::2], epochs.info) for n in (0, 1)}
        """)
    recorded["02"][:4].save(study.folder / "sub-02-epo.fif", overwrite=True)
    export(study, "x_raw.fif: own", "  own: {use: steps.py:halves, from: levelled}")
    with pytest.warns(UserWarning, match="exports/subject-02_x_raw.fif.*too short"):
        study.run()
    assert names(study) == [f"subject-{s}_half-{n}_x_raw.fif" for s in ("01", "03") for n in "01"]
    raw = mne.io.read_raw(study.out / "exports/subject-03_half-1_x_raw.fif")
    assert_allclose(raw.get_data(), np.hstack(recorded["03"].get_data())[:, 1::2], rtol=1e-6)


def test_what_cannot_be_saved_says_why(study, recorded):
    export(
        study,
        "a-ave.fif: spectra, b-ave.fif: maps, c-epo.fif: waves",
        "  spectra: {use: eeg.spectrum, from: read}\n"
        "  maps: {use: tf.power, from: read, estimator: hann}",
    )
    with pytest.warns(UserWarning, match="Could not make"):
        results = study.run(progress=lambda *_: None)
    why = [results.unmade[f"exports/subject-01_{n}.fif"] for n in ("a-ave", "b-ave", "c-epo")]
    assert "Spectra, which cannot be saved" in why[0]
    assert "through `array.table`" in why[1]
    assert "must end in -ave.fif" in why[2]
    assert "lost" not in str(results.record["quality"])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("a-ave.fif: rewp", "gives no signal"),
        ("a-ave.fif: {from: waves, where: load = 2}", "no `where`"),
        ("a-ave.fif: {from: [waves, effect]}", "takes one step"),
        ("a.csv: waves", "needs a table"),
    ],
)
def test_mistakes_are_refused_before_the_run(study, entry, message):
    export(study, entry)
    with pytest.raises(manyways.SpecError, match=message):
        study.run()


@pytest.mark.parametrize("recorded", [5], indirect=True)
def test_a_spec_gives_the_measures_of_a_plain_mne_script(study, recorded):
    study.spec(
        STEPS
        + """\
  error: {use: erp.standard_error, from: levelled, window: [0.24, 0.34], per: load,
    measure: peak_latency, compare: {outcome: [win, loss]}, draws: 20}
  counts: {use: erp.trial_counts, from: levelled, per: load}
  maps: {use: tf.power, from: levelled, frequency_range: [4, 8], cycles_per_hz: 0.5,
    decimate: 4, window: [-0.2, 0.6], per: load}
  relative: {use: tf.baseline, window: [-0.2, 0], mode: logratio}
  theta: {use: tf.mean, band: [4, 8], window: [0.2, 0.48], channels: [FCz]}
  loads: {use: array.difference, from: relative, compare: {load: [4, 2]}}
  long: {use: array.table, average: times}
analyses:
  load: {use: test.paired_t, from: rewp, outcome: rewp, compare: {load: [4, 2]}, paired_by: subject}
exports: {all.parquet: {from: [rewp, theta, error, counts]}, long.parquet: long}
"""
    )
    results = study.run().to_polars()
    table = pl.read_parquet(study.out / "exports/all.parquet")
    rewp, theta, frequencies = [], [], np.arange(4.0, 9)
    for cell in (epochs[n : n + 6].pick("FCz") for epochs in recorded.values() for n in (0, 6)):
        wave = mne.combine_evoked([cell[::2].average(), cell[1::2].average()], [1, -1])
        rewp.append(1e6 * wave.crop(0.24, 0.34).data.mean())
        maps = cell.compute_tfr(
            "morlet", frequencies, n_cycles=frequencies / 2, decim=4, average=True
        )
        theta.append(maps.apply_baseline((-0.2, 0), "logratio").crop(0.2, 0.48).data.mean())
    assert_allclose(table["rewp"], rewp)
    assert_allclose(table["theta"], theta)
    assert table["trials"].to_list() == table["counts"].to_list() == [6] * 10
    assert table["error"].is_between(0, 0.06).all()
    estimate = results.filter(reference="recorded")["estimate"]
    assert_allclose(estimate, np.diff(rewp)[::2].mean())
    long = pl.read_parquet(study.out / "exports/long.parquet")
    assert long.columns == ["subject", "trials", "channel", "x", "y", "frequency", "long", "unit"]
    assert long.height == 5 * 3 * 5

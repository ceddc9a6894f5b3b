"""Each shipped recipe, run by the engine on a simulated recording whose clean signal is known."""

import pickle

import mne
import numpy as np
import pytest
from scipy.signal import butter, detrend, sosfilt, welch

from manyways_pipelines.recordings.read import read
from manyways_pipelines.simulators.aoc_raw.recording import channel_names
from manyways_pipelines.simulators.scalp import Artefacts, record

pytestmark = pytest.mark.slow

RATE, SECONDS, EFFECT = 250, 120, -3.0
CHANNELS = [*channel_names(30), "M1", "M2"]
BACK = ["O1", "Oz", "O2", "POz"]
# Alpha is lower in every second stretch of 5 s.
IS_LOW = np.arange(RATE * SECONDS) // (5 * RATE) % 2 == 1
PARADIGM = "conditions: {high: 1, low: 2}\nepochs: {whole: {window: [-1, 3]}}"
REAL = ("eyes-closed/S001R01.edf", "eyes-closed/S001R02.edf", "formats/eeglab/eeglab_data.set")
CUT = "cut: {use: paradigm.epochs, paradigm: paradigm.yaml}"


def simulate(seed=1, rate=RATE, **options):
    onsets = np.arange(1.5, SECONDS, 5)
    simulated = record(
        CHANNELS,
        rate,
        SECONDS,
        seed=seed,
        alpha_db=np.repeat(EFFECT * IS_LOW, rate // RATE),
        annotations=mne.Annotations(onsets, 0, ["1", "2"] * (len(onsets) // 2)),
        **options,
    )
    saccades = simulated.truth.eyes.saccades
    rests = saccades.sum(axis=1)[:-1] + 1 / rate
    simulated.raw.annotations.append(*saccades.T, "gaze/saccade/left")
    simulated.raw.annotations.append(rests, saccades[1:, 0] - rests, "gaze/fixation/left")
    return simulated


@pytest.fixture(scope="module")
def simulated():
    return simulate()


@pytest.fixture
def cleaned(study):
    """Runs a recipe's registered universe. Gives its output and the quality tables."""

    def cleaned(raw, step):
        if isinstance(raw, mne.io.BaseRaw):
            raw.save(
                path := study.folder / "one_raw.fif", fmt="double", overwrite=True, verbose="error"
            )
        else:
            path = raw
        study.write("paradigm.yaml", PARADIGM)
        study.steps("""
            import pickle

            def keep(recording):
                Path(__file__).with_name("kept").write_bytes(pickle.dumps(recording))
                return 0
        """)
        study.spec(f"""
            fix: registered
            steps:
              raw: {{use: recordings.read, path: "{path}"}}
              clean: {step}
              kept: {{use: "steps.py:keep"}}
            exports: {{kept.csv: kept}}
        """)
        quality = study.run().quality
        return pickle.loads((study.folder / "kept").read_bytes()), quality

    return cleaned


def microvolts(recording, names=None, band=None):
    """Against the average of all EEG channels."""
    recording = recording.copy().pick("eeg").set_eeg_reference(verbose="error")
    if band:
        recording.filter(*band, verbose="error")
    return 1e6 * recording.get_data(names)


def power(signal, low, high, rate=RATE, average="median"):
    hz, density = welch(signal, rate, nperseg=2 * int(rate), average=average)
    return density[..., (hz >= low) & (hz <= high)].mean(axis=(-2, -1))


def decibels(after, before):
    return 10 * np.log10(np.mean(after) / np.mean(before))


def excess(recording, clean, low, high, names=None, average="median"):
    """Decibels above the clean signal, in a band."""
    return decibels(
        *(power(microvolts(each, names), low, high, RATE, average) for each in (recording, clean))
    )


def alpha_effect(recording):
    signal = microvolts(recording, BACK)
    if signal.ndim == 2:
        stretches = power(signal.reshape(len(BACK), -1, 5 * RATE).transpose(1, 0, 2), 8, 13)
        return decibels(stretches[1::2], stretches[::2])
    trials, is_low = power(signal, 8, 13), (recording.metadata["condition"] == "low").to_numpy()
    return decibels(trials[is_low], trials[~is_low])


def locked(recording, times, names, window):
    """The largest value of the mean signal around `times`, from its start."""
    signal = microvolts(recording, names, (1, None))
    rate = recording.info["sfreq"]
    places = np.rint(times * rate).astype(int)[:, None] + np.arange(
        *(round(t * rate) for t in window)
    )
    mean = signal[:, places[(places[:, 0] > 0) & (places[:, -1] < signal.shape[1])]].mean(axis=1)
    return np.abs(mean - mean[:, :1]).max()


def residue(result, simulated):
    """What the result holds beyond the clean signal."""
    return mne.io.RawArray(
        result.get_data("eeg") - simulated.clean.get_data("eeg"),
        simulated.clean.copy().pick("eeg").info,
        verbose="error",
    )


def blink_left(result, simulated):
    sizes = [
        locked(residue(each, simulated), simulated.truth.blinks[:, 0], ["Fp1", "Fp2"], (-0.1, 0.4))
        for each in (result, simulated.raw)
    ]
    return sizes[0] / sizes[1]


def bad_channels(quality):
    return set(quality["channels"].filter("bad")["channel"])


def twin_epochs(clean, like):
    starts = np.rint((like.metadata["onset"].to_numpy() + like.tmin) * RATE).astype(int)
    data = clean.get_data(like.ch_names)[:, starts[:, None] + np.arange(len(like.times))]
    return mne.EpochsArray(
        data.transpose(1, 0, 2), like.info, metadata=like.metadata, verbose="error"
    )


def test_automagic(cleaned, simulated):
    result, quality = cleaned(simulated.raw, '{use: "manyways:automagic"}')
    assert bad_channels(quality) == set(simulated.truth.bad_channels)
    assert blink_left(result, simulated) < 0.15
    assert (
        abs(excess(result, simulated.clean, 49.5, 50.5))
        < 3
        < 25
        < excess(simulated.raw, simulated.clean, 49.5, 50.5)
    )
    spikes = [
        locked(
            residue(each, simulated), simulated.truth.saccades[:, 0], ["Fp1", "Pz"], (-0.02, 0.02)
        )
        for each in (result, simulated.raw)
    ]
    assert spikes[0] < 0.4 * spikes[1]
    assert np.abs(result.get_data("eeg").mean(axis=1)).max() < 5e-6
    assert alpha_effect(result) == pytest.approx(alpha_effect(simulated.clean), abs=0.2)
    assert alpha_effect(result) == pytest.approx(EFFECT, abs=0.6)
    assert abs(excess(result, simulated.clean, 8, 13, BACK)) < 0.5


@pytest.mark.parametrize(("recipe", "hum"), [("mind-wandering-epochs", 20), ("reward-epochs", -20)])
def test_recipes_with_ica_and_epochs(cleaned, simulated, recipe, hum):
    result, quality = cleaned(simulated.raw, f'{{use: "manyways:{recipe}", {CUT}}}')
    twin, dirty = (twin_epochs(raw, result) for raw in (simulated.clean, simulated.raw))
    assert bad_channels(quality) == set(simulated.truth.bad_channels)
    assert len(result) >= 20
    # Blinks hold most of the slow power above the eyes. Only a filter removes the hum.
    assert excess(result, twin, 1.5, 4, ["Fp1", "Fp2"], "mean") < 1.5
    assert excess(dirty, twin, 1.5, 4, ["Fp1", "Fp2"], "mean") > 5
    assert excess(result, twin, 49.5, 50.5) / hum > 1
    middles = simulated.truth.movements @ [1, 0.5]
    after_onsets = middles[:, None] - result.metadata["onset"].to_numpy()
    assert not ((after_onsets > -1) & (after_onsets < 3)).any()
    assert alpha_effect(result) == pytest.approx(alpha_effect(twin), abs=0.2)
    assert alpha_effect(result) == pytest.approx(EFFECT, abs=0.8)


def test_the_mind_wandering_recipe_leaves_a_clean_spectrum_alone(cleaned):
    raw = simulate(rate=500).clean
    result, quality = cleaned(raw, f'{{use: "manyways:mind-wandering-epochs", {CUT}}}')
    plain = twin_epochs(raw.copy().resample(RATE, verbose="error"), result)
    ours, theirs = (
        welch(detrend(microvolts(each)), RATE, nperseg=2 * RATE)[1].mean(axis=(0, 1))[4:81]
        for each in (result, plain)
    )
    assert np.abs(10 * np.log10(ours / theirs)).max() < 0.1
    assert len(result) >= 20
    assert not bad_channels(quality)


def test_anticipation(cleaned, simulated):
    raw = simulated.raw.copy()
    for name, start in (("C3", 6500), ("M1", 7750)):  # In the baselines of trials 6 and 7.
        raw._data[raw.ch_names.index(name), start : start + 50] += 1e-3
    result, quality = cleaned(raw, '{use: "manyways:anticipation-epochs", paradigm: paradigm.yaml}')
    (dead,) = (name for name, kind in simulated.truth.bad_channels.items() if kind == "flat")
    assert set(result.info["bads"]) == {dead, "M1", "M2"}
    done = set(quality["rejections"].select("trial", "channel", "action").rows())
    assert (6, "C3", "masked") in done
    assert 7 not in result.metadata["trial"].tolist()

    sections = butter(2, (0.5, 40), "bandpass", fs=RATE, output="sos")
    volts = raw.get_data(["O1", "M1", "M2"])
    signal = sosfilt(sections, (o1 := volts[0] - volts[1:].mean(axis=0)) - o1[0])
    expected = signal[
        np.rint(result.metadata["onset"].to_numpy()[:, None] * RATE).astype(int)
        + np.arange(-250, 751)
    ]
    expected -= expected[:, 50:238].mean(axis=1, keepdims=True)
    found = result.get_data("O1")[:, 0]
    whole = np.isfinite(found[:, 0])
    assert whole.sum() >= 20
    assert found[whole] == pytest.approx(expected[whole], abs=1e-10)
    trials = power(found[whole, None], 8, 13)
    is_low = (result.metadata["condition"] == "low").to_numpy()[whole]
    assert decibels(trials[is_low], trials[~is_low]) == pytest.approx(EFFECT, abs=0.8)


def frontal_peak(recording):
    return np.percentile(np.abs(microvolts(recording, ["Fpz"], (1, 10))), 99.8)


@pytest.mark.parametrize("recipe", ["automagic", "mind-wandering-cleaning", "reward-cleaning"])
def test_real_blinks_go_and_the_eyes_closed_alpha_stays(cleaned, shared, recipe):
    step = f'{{use: "manyways:{recipe}"}}'
    paths = [shared / "data" / name for name in REAL]
    before = [read(path=path, note=lambda *_: None) for path in paths]
    after = [cleaned(path, step)[0] for path in paths]
    for index in (0, 2):
        assert frontal_peak(after[index]) < 0.3 * frontal_peak(before[index])
    rises = [
        decibels(*(power(microvolts(each[k], BACK), 8, 13, 160) for k in (1, 0)))
        for each in (before, after)
    ]
    assert rises[0] > 10
    assert rises[1] == pytest.approx(rises[0], abs=1)


def test_a_grid_fits_each_ica_once_and_stores_no_signal(study):
    for subject in (1, 2):
        raw = record(
            channel_names(16), RATE, 40, seed=subject, artefacts=Artefacts.only(blinks=1)
        ).raw
        raw.save(study.folder / f"sub-{subject}_raw.fif", verbose="error")
    study.steps("""
        from manyways_pipelines.ica.fitting import fit

        def logged(raw, *, rng):
            log(f"{raw.info['highpass']:g}")
            return fit(raw, components=6, rng=rng)
    """)
    study.spec("""
        decisions:
          high_pass: [1, 2]
          iclabel: [0.8, 0.9]
          to: {average: average, Cz: [Cz]}
          limit: [200, 300, 400]
        steps:
          raw: {use: recordings.read, path: "sub-{subject}_raw.fif"}
          filtered: {use: eeg.filter, high_pass: $high_pass}
          ica: {use: "steps.py:logged"}
          labelled: {use: ica.iclabel, from: [filtered, ica]}
          corrected: {use: ica.apply, from: [filtered, labelled], iclabel: $iclabel}
          referenced: {use: eeg.reference, to: $to}
          windows: {use: recordings.windows, length: 2}
          kept: {use: reject.amplitude, limit: $limit}
          spectra: {use: eeg.spectrum, channels: occipital}
          alpha: {use: eeg.band_power, band: [8, 13], scale: dB}
        analyses:
          drift: {formula: alpha ~ onset, effect: onset}
    """)
    assert study.run().to_polars()["status"].to_list() == ["ok"] * 24
    assert study.calls() == ["1", "1", "2", "2"]
    study.edit("spec.yaml", "[0.8, 0.9]", "[0.7, 0.8, 0.9]")
    assert study.run().to_polars().height == 36
    assert study.calls() == []
    sizes = [
        sum(path.stat().st_size for path in paths if path.is_file())
        for paths in ((study.out / "cache").rglob("*"), study.folder.glob("*.fif"))
    ]
    assert sizes[0] < sizes[1]

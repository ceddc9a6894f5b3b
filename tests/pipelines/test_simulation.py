import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from manyways_pipelines.eeg.band_power import band_power
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.read import read
from manyways_pipelines.recordings.windows import windows
from manyways_pipelines.simulation import STUDIES

simulate = STUDIES["alpha-blocking"]


def recording(folder, subject="01", condition="rest"):
    return read(path=folder / f"simulated-{subject}_{condition}_raw.fif")


def truth(folder):
    return json.loads((folder / "truth.json").read_text(encoding="utf-8"))


def effects(folder, level):
    return [
        level(recording(folder, subject, "task")) - level(recording(folder, subject, "rest"))
        for subject in truth(folder)["subjects"]
    ]


def test_scipy_finds_each_planted_effect_and_background(tmp_path):
    simulate(tmp_path, subjects=3, seed=4, effect=-3, duration=1200)

    def level(raw):
        frequencies, density = signal.periodogram(raw.get_data(["O1", "Oz", "O2"]), 128)
        return 10 * np.log10(density[:, (frequencies >= 8) & (frequencies <= 13)].mean())

    planted = truth(tmp_path)["subjects"]
    # The standard error is about 0.06 dB.
    assert_allclose(effects(tmp_path, level), [s["effect"] for s in planted.values()], atol=0.2)
    frequencies, density = signal.welch(recording(tmp_path).get_data(units="uV"), 128)
    slope, offset = np.polyfit(
        np.log10(frequencies[40:120]), np.log10(density.mean(axis=0)[40:120]), 1
    )
    assert_allclose(
        [-slope, offset], [planted["01"]["exponent"], planted["01"]["offset"]], atol=0.03
    )


@pytest.mark.parametrize("effect", [-2, 0])
def test_the_steps_recover_the_planted_effect(tmp_path, effect):
    simulate(tmp_path, seed=1, effect=effect)

    def level(raw):
        spectra = spectrum(windows(raw, length=2), channels="occipital")
        return band_power(spectra, band=(8, 13), scale="dB").frame["value"].mean()

    planted = truth(tmp_path)["sample_effect"]
    # Three standard errors each: of the measurement, and of drawing 16 subjects.
    assert np.mean(effects(tmp_path, level)) == pytest.approx(planted, abs=0.35)
    assert planted == pytest.approx(effect, abs=3 * 1.5 / 4)


def test_data_depend_on_the_seed_and_not_on_the_number_of_subjects(tmp_path):
    simulate(tmp_path, subjects=3, seed=1)
    first = recording(tmp_path).get_data()
    simulate(tmp_path, subjects=1, seed=1)
    assert_array_equal(recording(tmp_path).get_data(), first)
    assert len(list(tmp_path.glob("*.fif"))) == 2
    simulate(tmp_path, subjects=1, seed=2)
    assert not np.array_equal(recording(tmp_path).get_data(), first)


def test_the_data_say_that_they_are_simulated(tmp_path):
    simulate(tmp_path, subjects=1)
    assert truth(tmp_path)["simulated"] is True
    assert "simulated" in (tmp_path / "README.txt").read_text(encoding="utf-8")
    assert "Simulated" in recording(tmp_path).info["description"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"subjects": 0}, "one subject"), ({"duration": 0}, "duration"), ({"effect": -90}, "peak")],
)
def test_impossible_settings_are_refused(tmp_path, options, message):
    with pytest.raises(RecordingError, match=message):
        simulate(tmp_path, **options)


def test_a_folder_s_own_readme_is_not_replaced(tmp_path):
    (tmp_path / "README.txt").write_text("Mine.", encoding="utf-8")
    with pytest.raises(RecordingError, match="did not write: README"):
        simulate(tmp_path, subjects=1)
    assert (tmp_path / "README.txt").read_text(encoding="utf-8") == "Mine."

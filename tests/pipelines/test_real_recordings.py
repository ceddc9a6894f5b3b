import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from manyways_pipelines.eeg.band_power import band_power
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.read import read
from manyways_pipelines.recordings.windows import windows


def alpha(path, notes):
    epochs = windows(read(path=path, note=notes), length=2, span=(0, 60), note=notes)
    spectra = spectrum(epochs, channels="occipital", note=notes)
    return band_power(spectra, band=(8, 13), scale="dB", note=notes).frame["value"].to_numpy()


def alpha_without_mne(path):
    edf = edfio.read_edf(path)
    microvolts = np.array([edf.get_signal(name).data[:30_000] for name in ("EEG O1", "EEG O2")])
    frequencies, density = signal.periodogram(microvolts.reshape(2, 30, 1000), 500, "hann")
    return 10 * np.log10(density[..., (frequencies >= 8) & (frequencies <= 13)].mean(axis=(0, 2)))


def test_mental_arithmetic_equals_scipy_and_lmertest(shared, notes):
    paths = sorted((shared / "data" / "mental-arithmetic").glob("Subject*.edf"))
    ours = np.array([alpha(path, notes) for path in paths])
    assert_allclose(ours, [alpha_without_mne(path) for path in paths], atol=1e-8)
    assert notes == {"not_eeg": 2 * 72}
    # The design is balanced, so the model with random slopes is the paired t test of the means.
    rest, task = ours.reshape(36, 2, 30).mean(axis=2).T
    assert np.mean(task - rest) == pytest.approx(-2.4027, abs=5e-5)
    assert stats.sem(task - rest) == pytest.approx(0.5390, abs=5e-5)


@pytest.mark.parametrize(("subject", "rise_db"), [("S001", 10.6), ("S003", 11.8)])
def test_closing_the_eyes_raises_alpha(shared, notes, subject, rise_db):
    def level(run):
        raw = read(path=shared / "data" / "eyes-closed" / f"{subject}{run}.edf", note=notes)
        minute = windows(raw, length=60, span=(0, 60), note=notes)
        spectra = spectrum(minute, channels=["O1", "Oz", "O2"], estimator="welch", segment_length=2)
        return band_power(spectra, band=(8, 13), scale="dB").frame["value"].item()

    assert level("R02") - level("R01") == pytest.approx(rise_db, abs=0.05)
    assert not notes


def test_an_eyelink_edf_is_told_from_eeg(shared):
    with pytest.raises(RecordingError, match="EyeLink"):
        read(path=shared / "data" / "eyelink" / "eyelinkio" / "test_raw.edf")

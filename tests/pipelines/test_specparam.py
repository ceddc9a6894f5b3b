import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.eeg.spectra import Spectra
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.read import read
from manyways_pipelines.recordings.windows import windows
from manyways_pipelines.specparam.steps import aperiodic, periodic_power, specparam
from manyways_pipelines.trials import KeyedTable

FINE = np.arange(1, 60.1, 0.5)
COARSE = np.arange(2, 60.1, 2)


@pytest.fixture(params=["native", "fooof"])
def backend(request):
    return request.param


def spectra_of(logs, frequencies=FINE):
    power = 10.0 ** np.atleast_2d(logs)
    rows = KeyedTable(pl.DataFrame({"trial": np.arange(len(power)) + 1}), ("trial",))
    spacing = frequencies[1] - frequencies[0]
    return Spectra(power[:, np.newaxis], frequencies, ("O1",), rows, (1, 60), spacing)


def bell(centre, height, deviation, frequencies=FINE):
    return height * np.exp(-((frequencies - centre) ** 2) / (2 * deviation**2))


def line(offset=1.5, exponent=1.2, frequencies=FINE):
    return offset - exponent * np.log10(frequencies)


def simulated(count, frequencies=FINE, averages=8, knee=0):
    """An alpha and a beta peak, with the noise of a mean of periodograms."""
    rng = np.random.default_rng(5)
    centre, height, exponent = rng.uniform((8, 0.2, 1), (12, 1, 2.5), (count, 3)).T[:, :, None]
    logs = 2 - np.log10(knee + frequencies**exponent)
    logs += bell(centre, height, 1.5, frequencies) + bell(21, 0.3, 2, frequencies)
    return logs + np.log10(rng.gamma(averages, 1 / averages, logs.shape))


def agreement(spectra, notes, **options):
    ours, theirs = (
        periodic_power(
            specparam(spectra, backend=backend, note=notes, **options), band=(8, 14), note=notes
        ).frame
        for backend in ("native", "fooof")
    )
    assert ours.schema == theirs.schema
    return (np.abs(ours.to_numpy() - theirs.to_numpy()) < 0.01)[
        :, [name != "knee" for name in ours.columns]
    ].all(axis=1)


def test_planted_line_and_peaks_are_recovered(backend, notes):
    peaks = bell(10, 0.8, 1.2) + bell(21, 0.4, 1.5)
    fits = specparam(spectra_of(line() + peaks), min_peak_height=0.1, backend=backend, note=notes)
    # The method is slightly biased even without noise: the peaks' tails lift the line.
    assert_allclose(fits.parameters.peaks[0], [[10, 0.8, 1.2], [21, 0.4, 1.5]], rtol=0.08)
    frame, keys = aperiodic(fits, note=notes)
    assert keys == ("trial",)
    assert frame.columns == ["trial", "offset", "exponent", "r_squared", "error", "n_peaks"]
    assert frame.row(0) == pytest.approx((1, 1.5, 1.2, 1, 0, 2), abs=0.02)
    alpha = (FINE >= 8) & (FINE <= 14)
    for part, truth in (("periodic", peaks), ("model", line() + peaks)):
        value = periodic_power(fits, band=(8, 14), part=part, note=notes).frame["value"]
        assert value[0] == pytest.approx(truth[alpha].mean(), abs=0.015)
    assert not notes


def test_planted_knee_is_recovered(backend, notes):
    logs = 3 - np.log10(100 + FINE**2) + bell(20, 0.5, 1.2)
    options = {"frequency_range": (1, 60), "min_peak_height": 0.1, "aperiodic_mode": "knee"}
    fits = specparam(spectra_of(logs), backend=backend, note=notes, **options)
    frame = periodic_power(fits, band=(18, 22), part="model", note=notes).frame
    assert frame.select("offset", "exponent", "knee", "n_peaks", "value").row(0) == pytest.approx(
        (3, 2, 100, 1, logs[(FINE >= 18) & (FINE <= 22)].mean()), rel=0.04
    )
    assert not notes
    specparam(spectra_of(3 - np.log10(0.2 + FINE**2)), backend=backend, note=notes, **options)
    assert notes == {"knee_outside_range": 1}


def test_power_is_averaged_over_channels_before_the_logarithm(notes):
    one = spectra_of(line())
    two = replace(one, density=one.density * [[[1], [19]]], channels=("O1", "O2"))
    frame = aperiodic(specparam(two, note=notes)).frame
    assert frame.select("offset", "exponent").row(0) == pytest.approx((2.5, 1.2))


def test_no_peak_is_exactly_zero_and_counted(notes):
    fits = specparam(spectra_of([line(), line() + bell(10, 1, 1.5)]), note=notes)
    frame = periodic_power(fits, band=(8, 14), note=notes).frame
    assert frame["n_peaks"][0] == frame["value"][0] == 0
    assert frame["value"][1] > 0.4
    assert notes == {"no_peaks": 1}


def test_band_around_a_peak(notes):
    fits = specparam(spectra_of(simulated(3)), note=notes)
    around = {"around_peak": (-4, 2)}
    for peak, band in ((9.5, (5.5, 11.5)), (np.nan, (8, 14))):
        found = periodic_power(fits, peak, band=around, note=notes).frame
        assert found.equals(periodic_power(fits, band=band, note=notes).frame)
    assert notes["fixed_band"] == 1


def test_unusable_power_is_missing(backend, notes):
    spectra = spectra_of(simulated(6))
    density = spectra.density.copy()
    density[:4, 0, 20] = np.nan, 0, -1, np.inf
    density[4, 0, -1] = np.nan  # Outside the fitted range.
    fits = specparam(replace(spectra, density=density), backend=backend, note=notes)
    frame = periodic_power(fits, band=(8, 14), note=notes).frame.drop("trial")
    assert frame[:4].null_count().row(0) == (4,) * 6
    assert frame[4:].null_count().row(0) == (0,) * 6
    assert notes == {"unusable_power": 4, "missing_fit": 4}


def test_no_channels_is_missing(backend, notes):
    spectra = spectra_of(simulated(2))
    empty = replace(spectra, density=spectra.density[:, :0], channels=())
    fits = specparam(empty, backend=backend, note=notes)
    assert periodic_power(fits, band=(8, 14), note=notes).frame["value"].to_list() == [None] * 2
    assert notes["unusable_power"] == 2


def test_failed_fit_is_missing(backend, notes):
    # One deep notch pulls the first line below every other bin.
    logs = line(frequencies=COARSE) - 3 * (COARSE == 14)
    fits = specparam(spectra_of(logs, COARSE), backend=backend, note=notes)
    assert periodic_power(fits, band=(8, 14), note=notes).frame.row(0) == (1, *[None] * 6)
    del notes["unresolved_peak_width"]
    assert notes == {"failed_fit": 1, "missing_fit": 1}


def test_undefined_knee_model_is_missing_rather_than_peakless(backend, notes):
    # The robust fit leaves out the first bin, and the rest put a pole above it, at 3.2 Hz.
    logs = -np.log10(np.maximum(FINE**2 - 3.2**2, 0.01)) + bell(12, 0.5, 1.5)
    logs[FINE == 3] = 1
    logs[(FINE > 3) & (FINE < 5)] = np.array([-0.3, -0.76, -1.0])
    fits = specparam(spectra_of(logs), aperiodic_mode="knee", backend=backend, note=notes)
    assert periodic_power(fits, band=(8, 14), note=notes).frame["value"][0] is None
    assert notes["failed_fit"] == 1


@pytest.mark.parametrize("mode", ["fixed", "knee"])
def test_a_fit_does_not_depend_on_its_batch(mode, notes):
    logs = simulated(30, averages=1)

    def table(rows):
        fits = specparam(spectra_of(logs[rows]), aperiodic_mode=mode, note=notes)
        return periodic_power(fits, band=(8, 14), note=notes).frame.drop("trial")

    whole = table(slice(None))
    assert whole["n_peaks"].n_unique() > 2
    assert table(slice(None, None, -1)).equals(whole.reverse())
    assert pl.concat([table([row]) for row in range(30)]).equals(whole)


def test_fits_are_stored_and_leave_their_input_alone(notes):
    spectra = spectra_of(simulated(4))
    before = spectra.density.copy()
    fits = specparam(spectra, note=notes)
    assert not getattr(fits, "is_signal", False)
    assert aperiodic(pickle.loads(pickle.dumps(fits))).frame.equals(aperiodic(fits).frame)
    assert_array_equal(spectra.density, before)
    assert spectra.rows.frame.columns == ["trial"]


def test_resolution_notes(notes):
    spectra = spectra_of(simulated(3, COARSE), COARSE)
    fits = specparam(spectra, peak_width=(2.5, 12), note=notes)
    assert not notes
    specparam(spectra, peak_width=(2, 12), note=notes)
    periodic_power(fits, band=(8, 10), part="model", note=notes)
    assert notes == {"unresolved_peak_width": 3, "unresolved_band": 3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency_range": (0, 30)}, "above 0 Hz"),
        ({"frequency_range": (3, 80)}, "reaches outside the spectrum"),
        ({"frequency_range": (3, 4)}, "needs 5 frequency bins"),
        ({"peak_width": (12, 2)}, "the lower one first"),
        ({"peak_width": (0, 2)}, "above 0 Hz"),
        ({"max_peaks": -1}, "`max_peaks` is -1"),
        ({"peak_threshold": np.nan}, "`peak_threshold` is nan"),
        ({"aperiodic_mode": "bent"}, "fixed or knee"),
        ({"backend": "other"}, "native or fooof"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(RecordingError, match=message):
        specparam(spectra_of(line()), **options)


def test_bad_inputs_are_refused():
    spectra = spectra_of(line())
    with pytest.raises(RecordingError, match="before the baseline"):
        specparam(replace(spectra, unit="dB"))
    with pytest.raises(RecordingError, match="not Spectra"):
        aperiodic(spectra)
    with pytest.raises(RecordingError, match="reaches outside the fit"):
        periodic_power(specparam(spectra), band=(25, 35))
    rows = KeyedTable(pl.DataFrame({"trial": [1], "error": [True]}), ("trial",))
    with pytest.raises(RecordingError, match="column `error`"):
        aperiodic(specparam(replace(spectra, rows=rows)))


def test_importing_the_steps_loads_no_back_end():
    code = "import sys, manyways_pipelines.specparam.steps; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "manyways_pipelines.specparam.steps" in loaded
    assert not {"numba", "fooof"} & set(loaded)


@pytest.mark.parametrize(
    ("frequencies", "averages", "options"),
    [
        (FINE, 8, {}),
        (FINE, 1, {}),
        (COARSE, 3, {}),
        (FINE, 8, {"max_peaks": 2, "peak_width": (1, 6), "min_peak_height": 0.5}),
        (FINE, 8, {"max_peaks": 0}),
        (FINE, 30, {"aperiodic_mode": "knee", "frequency_range": (1, 60)}),
    ],
)
def test_agrees_with_fooof_on_simulated_spectra(frequencies, averages, options, notes):
    logs = simulated(20, frequencies, averages, knee=30 * ("aperiodic_mode" in options))
    assert agreement(spectra_of(logs, frequencies), notes, **options).sum() >= 19


def test_agrees_with_fooof_with_more_parameters_than_bins(notes):
    logs = simulated(200, COARSE, averages=3)
    fits = specparam(spectra_of(logs, COARSE), peak_threshold=0.5, note=notes)
    assert fits.parameters.fitted.mean() > 0.99
    crowded = logs[3 * fits.parameters.n_peaks > len(fits.frequencies)][:4]
    assert agreement(spectra_of(crowded, COARSE), notes, peak_threshold=0.5).sum() == 4


@pytest.mark.parametrize("estimator", ["welch", "periodogram"])
def test_agrees_with_fooof_on_real_spectra(estimator, shared, notes):
    raw = read(path=shared / "data" / "mental-arithmetic" / "Subject03_2.edf", note=notes)
    epochs = windows(raw, length=1, note=notes)[:60]
    spectra = spectrum(epochs, channels="occipital", estimator=estimator, note=notes)
    assert agreement(spectra, notes).sum() >= 59

import itertools

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from manyways_pipelines.arrays import table as table_module
from manyways_pipelines.arrays.averaging import average as average_rows
from manyways_pipelines.arrays.difference import difference
from manyways_pipelines.arrays.table import table
from manyways_pipelines.channels.positions import flat_map
from manyways_pipelines.eeg.averaging import average_trials
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.erp.waves import average
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.tf.power import power

BOTH = ["condition", "outcome"]
OUTCOME = {"outcome": ["win", "loss"]}


def test_a_difference_is_first_minus_second_within_the_other_keys(epochs, microvolts, notes):
    waves = average(epochs, per=BOTH, note=notes)
    found = difference(waves, compare=OUTCOME, note=notes)
    expected = (microvolts[::2] - microvolts[1::2]).reshape(2, 6, 4, -1).mean(axis=1)
    assert_allclose(found.values[:, :, 0], expected, atol=1e-12)
    assert (found.rows.keys, found.rows.frame.rows()) == (("condition",), [(2, 12), (4, 12)])
    twice = difference(waves, compare=OUTCOME | {"condition": ["4", "2"]}, note=notes)
    assert_allclose(twice.values[0, :, 0], expected[1] - expected[0], atol=1e-12)
    assert not notes


@pytest.mark.parametrize(
    ("held", "written"),
    [
        ([2, 4], ["04", "2.0"]),
        ([2.0, 4.5], ["4.5", "2"]),
        (["2", "4"], [4, 2]),
        ([False, True], ["true", "FALSE"]),
    ],
)
def test_levels_match_however_they_are_spelled(epochs, notes, held, written):
    epochs._metadata["condition"] = np.repeat(held, 12)
    spectra = average_trials(spectrum(epochs, note=notes), note=notes)
    found = difference(spectra, compare={"condition": written}, note=notes)
    assert_allclose(found.values[0, :, :, 0], spectra.density[1] - spectra.density[0])


def test_a_side_that_is_absent_makes_a_missing_row(epochs, notes):
    epochs._metadata.loc[13::2, "outcome"] = "draw"
    found = difference(average(epochs, per=BOTH, note=notes), compare=OUTCOME, note=notes)
    assert np.isnan(found.values).all(axis=(1, 2, 3)).tolist() == [False, True]
    assert notes == {"other_level": 1, "no_partner": 1}
    alone = difference(average(epochs[12:], per=BOTH, note=notes), compare=OUTCOME, note=notes)
    assert np.isnan(alone.values).all()
    assert notes["no_level"] == 1


def test_rows_are_averaged_with_equal_weight_and_around_gaps(labelled, microvolts, notes):
    cells = average(labelled(microvolts)[:15], per=BOTH, note=notes)
    found = average_rows(cells, per="outcome", note=notes)
    assert found.rows.frame.rows() == [("loss", 7), ("win", 8)]
    expected = (microvolts[1:12:2].mean(axis=0) + microvolts[13]) / 2
    assert_allclose(found.values[0, :, 0], expected)
    microvolts[0] = microvolts[1, 2, 5:9] = np.nan
    found = average_rows(labelled(microvolts), per=[], note=notes)
    assert_allclose(found.values[0, :, 0], np.nanmean(microvolts, axis=0))
    assert found.rows.frame.rows() == [(23,)]
    assert notes == {"not_averaged": 1, "partly_averaged": 1}


def test_the_table_equals_mnes_long_frame(epochs, notes):
    options = {"channels": ["O2", "Fz"], "window": (-0.1, 0.1), "decimate": 5, "keep": "outcome"}
    frame, keys = table(epochs, **options, note=notes)
    assert keys == ("trial", "channel", "time")
    assert frame.columns == ["trial", "outcome", "channel", "x", "y", "time", "value", "unit"]
    theirs = epochs.to_data_frame(long_format=True, verbose="error")
    theirs = theirs.assign(trial=theirs["epoch"].astype(int) + 1, time=theirs["time"].round(9))
    both = frame.to_pandas().merge(theirs.astype({"channel": str}), on=list(keys))
    assert len(both) == len(frame) == 24 * 2 * 5
    assert_allclose(both["value_x"], both["value_y"])
    assert (frame["x"][0], frame["y"][0]) == tuple(at[0] for at in flat_map(epochs.info, ["O2"]))
    assert set(frame["unit"]) == {"µV"}


@pytest.mark.parametrize("averaged", [*itertools.product([False, True], repeat=3)])
def test_the_table_of_a_map_averages_any_axes(epochs, notes, averaged):
    maps = power(epochs, estimator="hann", window=(0, 0.5), per="outcome", note=notes)
    names = [*itertools.compress(["channels", "frequencies", "times"], averaged)]
    frame, keys = table(maps, band=(8, 12), window=(0.1, 0.2), average=names, note=notes)
    axes = {
        "channel": maps.channels,
        "frequency": [8, 9, 10, 11, 12],
        "time": [0.1, 0.15, 0.2],
    }
    axes = {name: axes[name] for name, gone in zip(axes, averaged, strict=True) if not gone}
    assert keys == ("outcome", *axes)
    assert frame.select(keys).rows() == [*itertools.product(["loss", "win"], *axes.values())]
    expected = maps.values[:, :, 5:10, 2:5].mean(axis=tuple(np.flatnonzero(averaged) + 1))
    assert_allclose(frame["value"], expected.ravel())
    assert set(frame["trials"]) == {12}


def test_a_few_channels_spectra_keep_their_place_on_the_head(epochs, notes):
    spectra = average_trials(spectrum(epochs, channels="occipital", note=notes), per=[])
    frame, keys = table(spectra, average="frequencies", note=notes)
    assert keys == ("channel",)
    assert frame["x"][0] < -0.2 < 0.2 < frame["x"][1]
    assert frame["y"].max() < -0.8
    assert_allclose(frame["value"], spectra.density[0].mean(axis=1))
    single = table(spectra, average=["channels", "frequencies"], note=notes)
    assert single.frame.rows() == [(pytest.approx(spectra.density.mean()), "µV²/Hz")]


def test_gaps_stay_in_the_table(labelled, microvolts, notes):
    microvolts[3, 1] = np.nan
    frame, _ = table(labelled(microvolts), average=["channels", "times"], note=notes)
    assert frame["value"].is_null().arg_true().to_list() == [3]
    assert notes == {"missing_value": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: difference(e, compare=OUTCOME), "Average them first"),
        (lambda e: difference(average(e), compare={"condition": ["2", "2.0"]}), "two different"),
        (lambda e: difference(average(e), compare={"condition": ["a", "b"]}), "Choose from: 2, 4"),
        (lambda e: table(e), "24 rows × 4 channels × 251 times"),
        (lambda e: table(e, band=(8, 12)), "no frequency axis"),
        (lambda e: table(e, average="frequencies"), 'no "frequencies"'),
        (lambda e: table(e, average="times", decimate=2), "thins the times"),
        (lambda e: table(e, keep="outcom"), 'Did you mean "outcome"'),
        (lambda e: table(spectrum(e), window=(0, 1)), "no time axis"),
        (lambda e: table(3.0), "was given float"),
    ],
)
def test_mistakes_are_explained(epochs, monkeypatch, call, message):
    monkeypatch.setattr(table_module, "MOST_ROWS", 20_000)
    with pytest.raises(RecordingError, match=message):
        call(epochs)


def test_decibels_of_spectra_keep_the_whole_caps_positions(make_epochs, noise, notes):
    from manyways_pipelines.arrays.decibels import decibels
    from manyways_pipelines.eeg.spectrum import spectrum

    spectra = spectrum(make_epochs(noise), channels=["O1"], frequency_range=(2, 40), note=notes)
    field = decibels(spectra)
    assert 10 ** (field.values[..., 0] / 10) == pytest.approx(spectra.density)
    assert set(field.positions) == {"O1", "O2"}
    with pytest.raises(RecordingError, match="taken of power"):
        decibels(field)


def test_spectra_lie_where_their_cap_puts_them(make_epochs, notes):
    cap = mne.channels.make_standard_montage("biosemi128")
    microvolts = np.random.default_rng(0).normal(size=(1, 128, 20))
    epochs = make_epochs(microvolts, cap.ch_names).set_montage(cap)
    spectra = spectrum(epochs, channels=["A1", "C17"], note=notes)
    frame, _ = table(spectra, average="frequencies", note=notes)
    # BioSemi's A1 is the vertex, and its C17 is Fpz, 92° from there.
    assert_allclose(frame.select("x", "y").to_numpy(), [[0, 0], [0, 92 / 90]], atol=0.01)

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.eeg.reference import reference
from manyways_pipelines.errors import RecordingError


@pytest.mark.parametrize(
    ("to", "rows"), [("average", [0, 1, 2]), (["CZ"], [1]), (["Fz", "O1"], [0, 2])]
)
def test_only_good_eeg_channels_form_and_get_the_reference(make_raw, notes, to, rows):
    raw = make_raw(["Fz", "Cz", "O1", "O2", "ECG"], types=["eeg"] * 4 + ["ecg"])
    raw.info["bads"] = ["O2"]
    expected = raw.get_data()
    expected[:3] -= expected[rows].mean(axis=0)
    assert_allclose(reference(raw, to=to, note=notes).get_data(), expected, atol=1e-18)
    assert notes == ({"bad_channel": 1} if to == "average" else {})


def test_epochs_are_referenced_too(make_epochs, noise):
    volts = reference(make_epochs(noise)).get_data()
    assert_allclose(1e6 * volts, noise - noise.mean(axis=1, keepdims=True), atol=1e-10)


def test_recorded_changes_nothing(make_raw):
    assert_array_equal(reference(make_raw(), to="recorded").get_data(), make_raw().get_data())


def test_a_flat_stretch_that_the_reference_hides_is_noted(make_raw, make_epochs, noise, notes):
    microvolts = np.random.default_rng(0).normal(size=(5, 2000))
    microvolts[:, -300:] = 0  # Padding stays flat, so it is not hidden.
    reference(make_raw(microvolts=microvolts), note=notes)
    assert not notes
    microvolts[3, 100:200] = 80
    reference(make_raw(microvolts=microvolts), note=notes)
    assert notes == {"flat_before_reference": 1}
    noise[2, 1] = 0
    reference(make_epochs(noise), note=notes)
    assert notes == {"flat_before_reference": 2}


@pytest.mark.parametrize(
    ("names", "to", "message"),
    [
        (["Cz", "Oz"], ["M1"], 'no channel "M1"'),
        (["Cz", "Oz"], "Cz", "a list such as"),
        (["Cz", "Oz"], ["Cz", "CZ"], "each only once"),
        (["Cz"], "average", "Too few good channels"),
        (["C3-A2", "C4-A1"], "average", "different references: C3-A2, C4-A1"),
    ],
)
def test_impossible_references_are_refused(make_raw, names, to, message):
    with pytest.raises(RecordingError, match=message):
        reference(make_raw(names), to=to)


def test_linked_mastoids_do_not_become_one_mastoid(make_raw, notes):
    raw = make_raw(["Cz", "M1", "M2"])
    raw.info["bads"] = ["M2"]
    with pytest.raises(RecordingError, match="M2 is marked bad"):
        reference(raw, to=["M1", "M2"], note=notes)


@pytest.mark.parametrize("bundles", ["A", "AB"])
def test_a_lettered_cap_s_a1_and_a2_are_no_mastoids(make_raw, bundles):
    names = [f"{letter}{number}" for letter in bundles for number in range(1, 33)]
    with pytest.raises(RecordingError, match="no pair of mastoids"):
        reference(make_raw(names, seconds=1), to="mastoids")
    raw = make_raw([*names, "M1", "M2"], seconds=1)
    expected = raw.get_data() - raw.get_data(["M1", "M2"]).mean(axis=0)
    assert_allclose(reference(raw, to="mastoids").get_data(), expected, atol=1e-18)

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.channel_names import other_signal, standard_name, standard_names
from manyways_pipelines.recordings.read import companions, read

WAVE = 50 * np.sin(np.arange(400) / 7)


def write_edf(path, labels=("O1", "O2"), unit="uV", rates=None, annotations=None):
    signals = [
        edfio.EdfSignal(WAVE[: 4 * rate], rate, label=label, physical_dimension=unit)
        for label, rate in zip(labels, rates or [100] * len(labels), strict=True)
    ]
    edfio.Edf(signals, annotations=annotations).write(path)
    return path


def save(recording, path, **options):
    recording.save(path, fmt="double", verbose="error", **options)
    return path


def test_every_name_in_mnes_10_05_montage_is_recovered_from_capitals():
    old = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    montage = next(name for name in mne.channels.get_builtin_montages() if name.endswith("_1005"))
    names = mne.channels.make_standard_montage(montage).ch_names
    assert len(names) > 300
    assert [standard_name(f"EEG {n.upper()}") for n in names] == [old.get(n, n) for n in names]
    assert [name for name in names if other_signal(name)] == []


@pytest.mark.parametrize(
    ("labels", "renamed", "contested"),
    [
        (["O1..", "Fcz."], ["O1", "FCz"], []),
        (["EEG O1-REF", "EEG T5-REF"], ["O1", "P7"], []),
        (["C3-A2", "C4-A1"], [], []),
        (["Fp1-F7", "F7-T3"], [], []),
        (["T3", "T7"], ["T7"], ["T3"]),
        (["A3", "A4", "B1", "C3"], [], []),
    ],
)
def test_names_change_only_where_the_electrode_is_certain(labels, renamed, contested):
    names, left = standard_names(labels)
    assert (list(names.values()), left) == (renamed, contested)


def test_edf_channels_are_named_and_typed(tmp_path, notes):
    labels = ["EEG FP1", "EEG T5", "EEG A2-A1", "ECG ECG", "VEOG", "E75"]
    raw = read(path=write_edf(tmp_path / "a.edf", labels), note=notes)
    assert raw.ch_names == ["Fp1", "P7", *labels[2:]]
    assert raw.get_channel_types() == ["eeg", "eeg", "misc", "ecg", "eog", "eeg"]
    assert notes == {"not_eeg": 3, "unknown_channels": 1}


def test_options_override_names_and_types(tmp_path, notes):
    path = write_edf(tmp_path / "a.edf", ["E75", "EXG1", "ECG"])
    raw = read(
        path=path, rename={"E75": "OZ"}, channel_types={"EXG1": "eog", "ECG": "misc"}, note=notes
    )
    assert raw.ch_names == ["Oz", "EXG1", "ECG"]
    assert raw.get_channel_types() == ["eeg", "eog", "misc"]
    assert not notes


@pytest.mark.parametrize(
    ("rename", "message"),
    [({"o1": "Oz"}, 'no channel "o1". Did you mean "O1"'), ({"O1": "O2"}, "several channels")],
)
def test_bad_renaming_is_refused(tmp_path, rename, message):
    with pytest.raises(RecordingError, match=message):
        read(path=write_edf(tmp_path / "a.edf"), rename=rename)


@pytest.mark.parametrize(
    ("unit", "volts"),
    [("uV", 1e-6), ("uv", 1e-6), ("UV", 1e-6), ("mV", 1e-3), ("mv", 1e-3), ("nV", 1e-9), ("V", 1)],
)
def test_edf_units_become_volts(tmp_path, notes, unit, volts):
    raw = read(path=write_edf(tmp_path / "a.edf", unit=unit), note=notes)
    assert_allclose(raw.get_data() / volts, [WAVE, WAVE], atol=100 / 2**16 * 1.01)
    assert set(notes) <= {"implausible_amplitude"}


def test_an_edf_with_no_unit_asks_for_one(tmp_path):
    path = write_edf(tmp_path / "a.edf", ["O1", "VEOG"], unit="")
    with pytest.raises(RecordingError, match=r"no unit for O1, VEOG.*`unit: uV`"):
        read(path=path, note=lambda *_: None)
    raw = read(path=path, unit="uV", note=lambda *_: None)
    assert_allclose(raw.get_data() * 1e6, [WAVE, WAVE], atol=0.002)


def test_mixed_rates_and_a_needless_unit_are_noted(tmp_path, notes):
    raw = read(path=write_edf(tmp_path / "a.edf", rates=[100, 50]), unit="mV", note=notes)
    assert (notes["unused_option"], notes["mixed_rates"]) == (1, 1)
    assert_allclose(raw.get_data()[0] * 1e6, WAVE, atol=0.002)


def test_discontinuous_edf_is_refused_only_if_it_has_gaps(tmp_path):
    path = write_edf(tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(0.5, None, "go")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content)
    assert read(path=path).n_times == 400
    path.write_bytes(content.replace(b"+3\x14\x14", b"+9\x14\x14"))
    with pytest.raises(RecordingError, match="gaps in time"):
        read(path=path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-10], "truncated: it holds 3 data records of 4"),
        (lambda content: content[:300], "header is truncated"),
        (lambda content: b"", "empty"),
        (lambda content: b"subject,alpha\n1,2\n", "none of FIF, EDF"),
        (lambda content: b"SR_RESEARCH_1000FILE", "EyeLink"),
    ],
)
def test_damaged_edf_is_refused(tmp_path, damage, message):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(RecordingError, match=message):
        read(path=path)


def test_missing_and_misnamed_files_are_refused(tmp_path):
    with pytest.raises(RecordingError, match="cannot be opened"):
        read(path=tmp_path / "absent.edf")
    with pytest.raises(RecordingError, match="content is EDF"):
        read(path=write_edf(tmp_path / "a.fif"))


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz", "unconventional.fif"])
def test_fif_is_read_whole(tmp_path, make_raw, notes, name):
    raw = make_raw()
    assert_array_equal(read(path=save(raw, tmp_path / name), note=notes).get_data(), raw.get_data())
    assert not notes


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
@pytest.mark.parametrize("share", [0.1, 0.6, 0.99])
def test_truncated_fif_is_refused(tmp_path, make_raw, name, share):
    path = save(make_raw(), tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(RecordingError, match="truncated"):
        read(path=path)


def test_split_fif_declares_and_needs_all_its_parts(tmp_path, make_raw):
    raw = make_raw(seconds=300)
    path = save(raw, tmp_path / "a_raw.fif", split_size="2MB")
    parts = sorted(tmp_path.glob("a_raw-*.fif"))
    assert len(parts) > 1
    assert companions(path) == parts
    assert_array_equal(read(path=path).get_data(), raw.get_data())
    parts[-1].unlink()
    with pytest.raises(RecordingError, match=f'"{parts[-1].name}" is missing'):
        read(path=path)


def test_an_average_is_not_a_recording(tmp_path, make_epochs, noise):
    make_epochs(noise).average().save(tmp_path / "a-ave.fif", verbose="error")
    with pytest.raises(RecordingError, match="neither a continuous recording nor epochs"):
        read(path=tmp_path / "a-ave.fif")


def test_epochs_keep_their_numbers_after_rejection(tmp_path, make_epochs, noise, notes):
    events = np.column_stack([np.arange(6) * 400, np.zeros(6, int), [1, 2] * 3])
    epochs = make_epochs(noise, events=events, event_id={"low": 1, "high": 2})
    epochs.drop([1], verbose="error")
    metadata = read(path=save(epochs, tmp_path / "a-epo.fif"), note=notes).metadata
    assert metadata.to_dict("list") == {
        "trial": [1, 3, 4, 5, 6],
        "condition": ["low", "low", "high", "low", "high"],
    }
    assert notes == {"rejected_epochs": 1}


def test_metadata_that_would_clash_are_kept_under_another_name(tmp_path, make_epochs, noise, notes):
    epochs = make_epochs(noise, metadata=pd.DataFrame({"trial": [1, 2, 3] * 2, "value": range(6)}))
    metadata = read(path=save(epochs, tmp_path / "a-epo.fif"), note=notes).metadata
    assert metadata.to_dict("list") == {
        "trial": [1, 2, 3, 4, 5, 6],
        "recorded_trial": [1, 2, 3] * 2,
        "recorded_value": list(range(6)),
    }
    assert notes == {"renamed_column": 2}


@pytest.mark.parametrize("kind", ["baselined", "projected", "split"])
def test_epochs_are_as_mne_preloads_them(tmp_path, make_raw, kind):
    raw = make_raw(seconds=600 if kind == "split" else 10)
    if kind == "projected":
        raw.set_eeg_reference(projection=True, verbose="error")
    events = mne.make_fixed_length_events(raw, start=1, stop=raw.times[-1] - 1)
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True, verbose="error")
    epochs.crop(tmin=-0.05, verbose="error").drop([1], verbose="error")
    epochs.info["bads"] = ["Cz"]
    path = tmp_path / "a_epo.fif"
    epochs.save(path, split_size="2MB" if kind == "split" else "2GB", verbose="error")
    expected = mne.read_epochs(path, proj=False, verbose="error").get_data()
    assert np.array_equal(read(path=path, note=lambda *_: None).get_data(), expected)


@pytest.mark.parametrize(("factor", "noted"), [(1, 0), (1e6, 1), (1e-6, 1)])
def test_a_wrong_unit_is_noted(tmp_path, make_epochs, noise, notes, factor, noted):
    make_epochs(factor * noise).save(tmp_path / "a_epo.fif", verbose="error")
    read(path=tmp_path / "a_epo.fif", note=notes)
    assert notes["implausible_amplitude"] == noted


def test_events_name_the_condition_beside_other_metadata(tmp_path, make_epochs, noise):
    events = np.column_stack([np.arange(6) * 500, np.zeros(6, int), [1, 2] * 3])
    metadata = pd.DataFrame({"rt": range(6)})
    epochs = make_epochs(noise, events=events, event_id={"a": 1, "b": 2}, metadata=metadata)
    epochs.save(tmp_path / "a_epo.fif", verbose="error")
    assert list(read(path=tmp_path / "a_epo.fif").metadata["condition"]) == ["a", "b"] * 3


@pytest.mark.parametrize("precision", ["single", "double"])
def test_split_and_calibrated_epochs_equal_mnes(tmp_path, make_epochs, precision):
    epochs = make_epochs(np.random.default_rng(4).normal(0, 10, (300, 2, 1000)))
    epochs.info["chs"][1]["cal"] = 0.25
    path = tmp_path / "a-epo.fif"
    epochs.save(path, split_size="2MB", fmt=precision, verbose="error")
    assert companions(path)
    assert_array_equal(read(path=path).get_data(), mne.read_epochs(path).get_data())

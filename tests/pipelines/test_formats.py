"""Simulated files, written by other libraries than those that read them."""

import json
import struct

import edfio
import eeglabio.epochs
import eeglabio.raw
import numpy as np
import pybv
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.read import companions, read

NAMES = ["Fz", "Cz", "VEOG"]
MICROVOLTS = np.random.default_rng(3).normal(0, 20, (3, 400))
TRIALS = np.stack(np.split(MICROVOLTS, 4, axis=1))


def cell(*items):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def brainvision(folder, name="a", names=NAMES, microvolts=MICROVOLTS):
    events = np.array([[50, 2], [390, 12]])
    pybv.write_brainvision(
        data=microvolts * 1e-6,
        sfreq=100,
        ch_names=names,
        fname_base=name,
        folder_out=folder,
        events=events,
    )
    return folder / f"{name}.vhdr", {}


def bdf(folder, status=None):
    signals = [
        edfio.BdfSignal(row, 100, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, MICROVOLTS, strict=True)
    ]
    if status is not None:
        whole = (-(2**23), 2**23 - 1)
        signals.append(edfio.BdfSignal(status, 100, label="Status", physical_range=whole))
    edfio.Bdf(signals).write(folder / "a.bdf")
    return folder / "a.bdf", {}


def eeglab(folder, annotations=None):
    path = folder / "a.set"
    eeglabio.raw.export_set(str(path), MICROVOLTS * 1e-6, 100, NAMES, annotations=annotations)
    return path, {}


def rewrite(path, **changes):
    fields = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    savemat(path, fields | changes, appendmat=False)


def eeglab_with_fdt(folder):
    path, _ = eeglab(folder)
    MICROVOLTS.T.astype("<f4").tofile(folder / "a.fdt")
    rewrite(path, data="a.fdt")
    return path, {}


def fieldtrip(folder, trials=(MICROVOLTS,), start=0.0, **fields):
    times = [start + np.arange(trial.shape[1]) / 100 for trial in trials]
    data = {"label": cell(*NAMES), "trial": cell(*trials), "time": cell(*times), "fsample": 100}
    savemat(folder / "a.mat", {"data": data | fields, "other": np.eye(3)})
    return folder / "a.mat", {"unit": "uV"}


def matrix(folder):
    savemat(folder / "a.mat", {"data": MICROVOLTS.T})
    return folder / "a.mat", {"unit": "uV", "sampling_rate": 100, "channels": NAMES}


def neuroscan(folder):
    """32-bit steps of 0.001 µV, in a header that leaves out the number of samples."""
    setup, samples = bytearray(900), np.rint(MICROVOLTS.T * 1000).astype("<i4").tobytes()
    setup[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", setup, 370, 3, 100)
    struct.pack_into("<I", setup, 886, 900 + 3 * 75 + len(samples))
    for number, name in enumerate(NAMES):
        electrode = bytearray(name.encode().ljust(75, b"\0"))
        struct.pack_into("<ff", electrode, 19, number, number**2)
        struct.pack_into("<f8xf", electrode, 59, 204.8, 0.001)
        setup += electrode
    (folder / "a.cnt").write_bytes(setup + samples + struct.pack("<BII", 2, 0, 0))
    return folder / "a.cnt", {"sample_bits": 32}


def bids(folder):
    eeg = folder / "sub-01" / "eeg"
    path, _ = brainvision(eeg, "sub-01_task-go_eeg")
    (folder / "task-go_eeg.json").write_text(json.dumps({"PowerLineFrequency": 50}))
    (folder / "task-go_channels.tsv").write_text(
        "name\ttype\tunits\tstatus\nFz\tEEG\tuV\tbad\nCz\tEEG\tuV\tgood\nVEOG\tVEOG\tuV\tgood\n"
    )
    (eeg / "sub-01_task-go_events.tsv").write_text(
        "\ufeffonset\tduration\ttrial_type\tvalue\n1\tn/a\tStimulus\tS  2\n2.5\t0\tn/a\t7\n",
        encoding="utf-8",
    )
    return path, {}


WRITERS = [brainvision, bdf, eeglab, eeglab_with_fdt, fieldtrip, matrix, neuroscan, bids]


def events(raw):
    marks = raw.annotations
    return [(round(t, 3), text) for t, text in zip(marks.onset, marks.description, strict=True)]


@pytest.mark.parametrize("write", WRITERS)
def test_samples_names_and_types_are_as_written(tmp_path, notes, write):
    path, options = write(tmp_path)
    raw = read(path=path, note=notes, **options)
    assert_allclose(raw.get_data() * 1e6, MICROVOLTS, atol=0.01, rtol=0)
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, 100)
    assert raw.get_channel_types() == ["eeg", "eeg", "eog"]
    assert {path, *companions(path)} == {file for file in tmp_path.rglob("*") if file.is_file()}


@pytest.mark.parametrize("write", WRITERS)
def test_each_truncated_or_empty_file_is_refused(tmp_path, notes, write):
    path, options = write(tmp_path)
    for file in (path, *companions(path)):
        whole = file.read_bytes()
        for size in (0, len(whole) // 2, int(len(whole) * 0.7)):
            file.write_bytes(whole[:size])
            companions(path)  # A plan must get past it, so that the recording can be omitted.
            with pytest.raises(RecordingError, match=r"(?s)(truncated|empty).* again"):
                read(path=path, note=notes, **options)
        file.write_bytes(whole)


def test_a_companion_is_needed_and_names_its_header(tmp_path):
    path, _ = brainvision(tmp_path)
    with pytest.raises(RecordingError, match=r'Name its header, "a\.vhdr"'):
        read(path=tmp_path / "a.eeg")
    (tmp_path / "a.vmrk").unlink()
    with pytest.raises(RecordingError, match=r'"a\.vmrk".* is missing'):
        read(path=path)


def test_a_copied_header_does_not_read_another_subject(tmp_path):
    path, _ = brainvision(tmp_path)
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        (tmp_path / f"b{suffix}").write_bytes(path.with_suffix(suffix).read_bytes())
    with pytest.raises(RecordingError, match="another recording might be read"):
        read(path=tmp_path / "b.vhdr")


def test_brainvision_markers_and_pauses(tmp_path, notes):
    path, _ = brainvision(tmp_path)
    with (tmp_path / "a.vmrk").open("a") as file:
        file.write("Mk9=New Segment,,201,1,0\n")
    found = events(read(path=path, note=notes))
    assert {(0.5, "Stimulus/S  2"), (3.9, "Stimulus/S 12"), (2, "BAD boundary")} <= set(found)


def test_a_trigger_channel_in_microvolts_keeps_its_codes(tmp_path, notes):
    codes = np.repeat([0, 5, 0, 200], 100)
    path, _ = brainvision(tmp_path, names=["Cz", "TRIG"], microvolts=np.c_[MICROVOLTS[0], codes].T)
    assert_array_equal(read(path=path, note=notes).get_data("stim")[0], codes)


def test_biosemi_status_keeps_only_triggers(tmp_path, notes):
    codes = np.repeat([0, 5, 0, 200], 100)
    path, _ = bdf(tmp_path, codes + 2.0**20 + 2**16 * (np.arange(400) >= 300))
    raw = read(path=path, note=notes)
    assert_array_equal(raw.get_data("stim")[0], codes)
    assert (3, "BAD boundary") in events(raw)


def test_an_eeglab_cut_is_a_point_whatever_was_removed(tmp_path, notes):
    marks = [np.array(["go", "boundary"]), np.array([0.5, 0.995]), np.array([0, 2.0])]
    raw = read(path=eeglab(tmp_path, marks)[0], note=notes)
    assert {(0.5, "go"), (1, "BAD boundary")} <= set(events(raw))
    assert not raw.annotations.duration.any()
    assert (1, "boundary") in events(raw)  # On either side of a sample, it would be cut out alone.


def test_eeglab_epochs_are_named_by_their_event_at_zero(tmp_path, notes):
    path = tmp_path / "a.set"
    onsets = np.column_stack([np.arange(4) * 100 + 20, np.zeros(4, int), [1, 2, 1, 2]])
    eeglabio.epochs.export_set(str(path), TRIALS * 1e-6, 100, onsets, -0.2, 0.79, NAMES)
    rows = [(7, 21, 1, 2), ("rt", 61, 1, 0), ("rt", 105, 2, 0), (8, 121, 2, 4), (7, 221, 3, 6)]
    fields = [(name, object) for name in ("type", "latency", "epoch", "load")]
    rewrite(path, event=np.array(rows, dtype=fields))
    epochs = read(path=path, note=notes)
    assert_allclose(epochs.get_data() * 1e6, TRIALS, atol=0.01)
    assert epochs.tmin == pytest.approx(-0.2)
    assert list(epochs.metadata["condition"]) == ["7", "8", "7", "no event"]
    assert_allclose(epochs.metadata["load"], [2, 4, 6, np.nan])
    assert_allclose(epochs.metadata["latency_rt"], [0.4, np.nan, np.nan, np.nan])
    assert notes["no_event"] == 1


def test_fieldtrip_epochs_keep_their_trialinfo(tmp_path, notes):
    path, _ = fieldtrip(tmp_path, TRIALS, -0.2, trialinfo=[[2, 0.5], [4, 0.6], [6, 0.7], [2, 0.8]])
    with pytest.raises(RecordingError, match="as EEG would with `unit: uV`"):
        read(path=path, note=notes)
    epochs = read(path=path, unit="uV", note=notes)
    assert_allclose(epochs.get_data() * 1e6, TRIALS)
    assert epochs.tmin == pytest.approx(-0.2)
    assert not epochs.get_data(copy=False).flags.writeable
    assert epochs.metadata.to_dict("list") == {
        "trial": [1, 2, 3, 4],
        "trialinfo_1": [2, 4, 6, 2],
        "trialinfo_2": [0.5, 0.6, 0.7, 0.8],
    }


def test_fieldtrip_goes_by_its_header_events_and_time_axis(tmp_path, notes):
    header = {
        "label": cell("VEOG", "gone", "Cz", "Fz"),
        "chanunit": cell("mV", "V", "uV", "uV"),
        "chantype": cell("eog", "eeg", "emg", "eeg"),
    }
    fields = [(name, object) for name in ("type", "sample", "value")]
    config = {"event": np.array([("Stimulus", 151, "S  2"), ("pulse", 201, 4)], dtype=fields)}
    path, _ = fieldtrip(tmp_path, hdr=header, fsample=500, cfg=config, sampleinfo=[101, 500])
    raw = read(path=path, note=notes)
    assert_allclose(raw.get_data(), MICROVOLTS * [[1e-6], [1e-6], [1e-3]])
    assert (raw.get_channel_types(), raw.info["sfreq"]) == (["eeg", "emg", "eog"], 100)
    assert events(raw) == [(0.5, "Stimulus/S  2"), (1, "pulse/4")]


def test_a_matrix_of_trials_and_a_channel_that_is_no_voltage(tmp_path, notes):
    savemat(tmp_path / "a.mat", {"session": {"eeg": TRIALS.transpose(1, 2, 0)}, "rt": [1, 2]})
    options = {
        "sampling_rate": 100,
        "unit": "uV",
        "channels": ["Fz", "Cz", "photodiode"],
        "start": -0.1,
    }
    with pytest.raises(RecordingError, match=r"session\.eeg \(3 × 100 × 4\).*`variable`"):
        read(path=tmp_path / "a.mat", **options)
    options |= {"variable": "session.eeg", "orientation": ["channels", "samples", "trials"]}
    epochs = read(path=tmp_path / "a.mat", note=notes, **options)
    assert_allclose(epochs.get_data(), TRIALS * [[1e-6], [1e-6], [1]])
    assert epochs.tmin == pytest.approx(-0.1)


@pytest.mark.parametrize(
    ("write", "change", "message"),
    [
        (matrix, {"sampling_rate": None}, "400 × 3.*Set `sampling_rate`"),
        (matrix, {"channels": None}, "Set `orientation`"),
        (matrix, {"orientation": ["channels", "samples"]}, "Reverse `orientation`"),
        (matrix, {"channels": ["Fz"], "orientation": ["samples", "channels"]}, "names 1"),
        (matrix, {"variable": "dat"}, 'Did you mean "data"'),
        (neuroscan, {"sample_bits": None}, "800 or 400 samples.*`sample_bits`"),
        (bdf, {"sampling_rate": 200}, "`sampling_rate` does not apply to BDF"),
        (fieldtrip, {"sampling_rate": 200}, "`sampling_rate` does not apply to FieldTrip"),
        (bids, {"event_column": "values"}, 'Did you mean "value"'),
    ],
)
def test_what_is_unsaid_or_contradictory_is_asked_for(tmp_path, notes, write, change, message):
    path, options = write(tmp_path)
    with pytest.raises(RecordingError, match=message):
        read(path=path, note=notes, **options | change)


def test_bids_sidecars_apply_unless_turned_off(tmp_path, notes):
    path, _ = bids(tmp_path)
    raw = read(path=path, note=notes)
    assert (raw.info["bads"], raw.info["line_freq"]) == (["Fz"], 50)
    assert events(raw) == [(1, "Stimulus/S  2"), (2.5, "7")]
    assert events(read(path=path, event_column="value", note=notes)) == [(1, "S  2"), (2.5, "7")]
    assert events(read(path=path, sidecars=False, note=notes))[0] == (0.5, "Stimulus/S  2")


def test_a_derivative_takes_its_own_sidecars(tmp_path, notes):
    bids(tmp_path)
    eeg = tmp_path / "derivatives" / "clean" / "sub-01" / "eeg"
    path, _ = brainvision(eeg, "sub-01_task-go_desc-clean_eeg")
    own = eeg / "sub-01_task-go_desc-clean_events.tsv"
    own.write_text("onset\tduration\ttrial_type\n3\t0\tkept\n")
    assert events(read(path=path, note=notes)) == [(3, "kept")]
    assert companions(path)[2:] == [own]


def test_epochs_in_bids_take_their_channels_from_the_sidecar(tmp_path, notes):
    bids(tmp_path)
    path = tmp_path / "sub-02" / "eeg" / "sub-02_task-go_eeg.set"
    path.parent.mkdir(parents=True)
    onsets = np.column_stack([np.arange(4) * 100, np.zeros(4, int), [1, 2, 1, 2]])
    eeglabio.epochs.export_set(str(path), TRIALS * 1e-6, 100, onsets, 0, 0.99, NAMES)
    path.with_suffix(".json").write_text(json.dumps({"RecordingType": "epoched"}))
    epochs = read(path=path, note=notes)
    assert (len(epochs), epochs.info["bads"]) == (4, ["Fz"])


SPEC = """
steps:
  raw: {use: recordings.read, path: "sub-{subject}_{block}.vhdr"ON_ERROR}
  joined: {use: recordings.concatenate}
  windows: {use: recordings.windows, length: 2}
  spectra: {use: eeg.spectrum}
  alpha: {use: eeg.band_power, band: [8, 13]}
analyses:
  mean: {formula: alpha ~ 1, effect: (Intercept), inference: {method: none}}
"""


def test_a_run_says_whether_it_went_on_without_a_truncated_recording(study):
    for name in ("01_1", "01_2", "02_1", "02_2", "03_1"):
        brainvision(study.folder, f"sub-{name}")
    study.spec(SPEC.replace("ON_ERROR", ""))
    assert study.run().to_polars()["n_obs"].to_list() == [10]
    # Only a companion changes, and the cached result must not be used.
    samples = study.folder / "sub-03_1.eeg"
    samples.write_bytes(samples.read_bytes()[:1200])
    outcome = study.run_command()
    assert outcome.exit_code == 1
    assert '"sub-03_1.eeg" is truncated' in outcome.output
    assert "1 failed" in outcome.output
    assert "Omitted, because" not in outcome.output
    assert "No universe went on without a recording" in outcome.output
    study.spec(SPEC.replace("ON_ERROR", ", on_error: omit"))
    outcome = study.run_command()
    assert outcome.exit_code == 0
    assert "Omitted, because" in outcome.output
    assert "No universe went on" not in outcome.output
    assert '"sub-03_1.eeg" is truncated' in outcome.output
    assert study.run().to_polars()["n_obs"].to_list() == [8]

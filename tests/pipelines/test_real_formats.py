import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.recordings.read import companions, read


@pytest.fixture
def opened(shared, notes):
    return lambda name, **options: read(path=shared / "data/formats" / name, note=notes, **options)


def copied(shared, name, folder):
    path = shared / "data/formats" / name
    if path.parent.name == "ant_cnt":
        pytest.importorskip("antio")
    for file in (path, *companions(path)):
        shutil.copyfile(file, folder / file.name)
    return folder / path.name


def test_ant_equals_its_brainvision_export(opened):
    pytest.importorskip("antio")
    ant, export = opened("ant_cnt/test_CA_208.cnt"), opened("ant_cnt/test_CA_208.vhdr")
    assert ant.ch_names == export.ch_names
    assert ant.get_channel_types() == export.get_channel_types()
    assert_allclose(ant.get_data(), export.get_data(), atol=1e-8, rtol=0)


@pytest.mark.parametrize("name", ["CNT_raw", "CNT_epoched", "EGI_epoched"])
def test_fieldtrip_v7_equals_v73(opened, name):
    old, new = (opened(f"fieldtrip/{name}_{version}.mat", unit="uV") for version in ("v7", "v73"))
    assert old.ch_names == new.ch_names
    assert_array_equal(old.get_data(), new.get_data())
    assert_array_equal(old.times, new.times)
    assert name == "CNT_raw" or old.metadata.equals(new.metadata)


def test_neuroscan_equals_fieldtrips_import_of_it(opened):
    raw = opened("neuroscan_cnt/scan41_short.cnt")
    imported = opened("fieldtrip/CNT_raw_v7.mat", unit="uV")
    ours = raw.get_data(imported.ch_names, stop=imported.n_times)
    assert_allclose(ours, imported.get_data(), atol=1e-8, rtol=0)


def test_compressed_biopac_equals_uncompressed(opened):
    plain, packed = opened("biopac/physio-5.0.1.acq"), opened("biopac/physio-5.0.1-c.acq")
    assert np.isfinite(plain.get_data()).all()
    assert_array_equal(plain.get_data(), packed.get_data())
    assert len(plain.annotations) == 10
    assert_array_equal(plain.annotations.onset, packed.annotations.onset)


def test_eeglab_epochs_have_the_response_times_of_the_continuous_set(opened):
    marks = opened("eeglab/eeglab_data.set").annotations
    squares, presses = (marks.onset[marks.description == text] for text in ("square", "rt"))
    lags = presses - squares[:, np.newaxis]
    expected = np.where((lags > 0) & (lags < 2), lags, np.inf).min(axis=1)
    found = opened("eeglab/eeglab_data_epochs_ica.set").metadata["latency_rt"].fillna(np.inf)
    assert_allclose(found, expected, atol=1 / 128)


@pytest.mark.parametrize(
    "name",
    [
        "ant_cnt/test_CA_208.cnt",
        "neuroscan_cnt/scan41_short.cnt",
        "biopac/physio-5.0.1.acq",
        "biopac/physio-5.0.1-c.acq",
        "biopac/r42_test.acq",
        "eeglab/test_raw_hdf5.set",
        "fieldtrip/CNT_raw_v7.mat",
        "fieldtrip/CNT_raw_v73.mat",
    ],
)
def test_truncated_files_are_refused(shared, tmp_path, notes, name):
    path = copied(shared, name, tmp_path)
    whole = path.read_bytes()
    # The Neuroscan and BIOPAC files end in other things than samples and events.
    for share in (0, 0.01, 0.3, 0.39 if "scan41" in name else 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(RecordingError, match=r"(?s)(truncated|empty).* again"):
            read(path=path, note=notes)


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_truncated_ant_event_file_is_refused(shared, tmp_path, notes, share):
    path = copied(shared, "ant_cnt/test_CA_208.cnt", tmp_path)
    events = path.with_suffix(".evt")
    events.write_bytes(events.read_bytes()[: int(share * events.stat().st_size)])
    with pytest.raises(RecordingError, match=r"truncated|empty"):
        read(path=path, note=notes)


def test_an_ant_file_that_stops_its_library_fails_alone(tmp_path, notes):
    pytest.importorskip("antio")
    (tmp_path / "a.cnt").write_bytes(b"RIFF\x10\0\0\0CNT " + bytes(100))
    with pytest.raises(RecordingError, match="ANT library stopped"):
        read(path=tmp_path / "a.cnt", note=notes)


AUDIT = """
import sys
from pathlib import Path
from manyways_pipelines.recordings.read import companions, read

path, opened = Path(sys.argv[1]), set()
listed = {path, *companions(path)}
sys.addaudithook(lambda event, args: event == "open" and opened.add(str(args[0])))
read(path=path, note=lambda *_: None)
opened = {Path(name) for name in opened if "tiny_bids" in name and Path(name).is_file()}
assert len(opened) > 5 and opened <= listed, opened - listed
"""


def test_every_file_that_bids_opens_is_a_companion(shared, tmp_path):
    (path,) = shutil.copytree(shared / "data/formats/tiny_bids", tmp_path / "tiny_bids").rglob(
        "*.vhdr"
    )
    subprocess.run([sys.executable, "-c", AUDIT, path], check=True)

import re
from importlib.util import find_spec

import mne
import numpy as np
import pytest
from scipy.io import savemat

SUFFIXES = ".acq .asc .bdf .cnt .edf .eeg .evt .fdt .fif .mat .set .vhdr .vmrk"
REFUSALS = {
    "CNT_averaged_v7.mat": "an average.*ft_preprocessing",
    "CNT_averaged_v73.mat": "an average.*ft_preprocessing",
    "not_uniform_time.mat": "time axis.*ft_redefinetrial",
    "test_raw.edf": "EyeLink.*edf2asc",
}


def test_a_recording_shows_its_channels_and_events(study):
    data = np.array([np.tile([-20e-6, 20e-6], 150), np.repeat([0, 4, 0, 4, 0, 9], 50)])
    info = mne.create_info(["EEG FP1", "STI"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.set_annotations(mne.Annotations([1, 2], 0, "go"))
    raw.save(study.folder / "a_raw.fif", verbose="error")
    outcome = study.command("inspect", study.folder / "a_raw.fif")
    assert outcome.exit_code == 0
    for text in ("100 Hz", "3 s", "1 eeg, typical range 40 µV: Fp1", '2 × "go"', "2 × to 4"):
        assert text in outcome.stdout
    assert "Needs" not in outcome.stdout


def test_a_matrix_opens_and_says_what_it_needs(study):
    savemat(study.folder / "a.mat", {"data": np.ones((500, 33))})
    outcome = study.command("inspect", study.folder / "a.mat")
    assert outcome.exit_code == 0
    assert re.search(
        "Needs options: .*500 × 33.*`sampling_rate`.*`orientation`.*`unit`", outcome.stdout
    )


def test_a_table_shows_types_levels_and_missing_values(study):
    path = study.write("a.csv", "id,group,rt\n007,a,0.5\n008,b,NA\n009,a,0.75\n")
    lines = [" ".join(line.split()) for line in study.command("inspect", path).stdout.splitlines()]
    assert {"Rows: 3", "group text 0 missing a (2), b (1)"} <= set(lines)
    assert "rt number 1 missing 0.5 (1), 0.75 (1)" in lines


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.cnt", "a.eeg", "a.asc", "a.csv"])
def test_an_empty_or_absent_file_exits_with_2(study, name):
    outcome = study.command("inspect", study.folder / name)
    assert (outcome.exit_code, "is absent" in outcome.stderr) == (2, True)
    outcome = study.command("inspect", study.write(name, ""))
    assert (outcome.exit_code, "empty" in outcome.stderr) == (2, True)


@pytest.mark.parametrize("folder", ["formats", "eyelink", "eyes-closed", "mental-arithmetic"])
@pytest.mark.slow
def test_every_public_recording_opens_or_is_refused_with_a_cure(study, shared, folder):
    paths = [p for p in (shared / "data" / folder).rglob("*") if p.suffix in SUFFIXES.split()]
    assert paths
    for path in paths:
        if path.parent.name == "ant_cnt" and not find_spec("antio"):
            continue
        outcome = study.command("inspect", path)
        if path.name in REFUSALS:
            assert outcome.exit_code == 2
            assert re.search(REFUSALS[path.name], outcome.stderr)
        else:
            assert outcome.exit_code == 0, outcome.stderr
            assert "Hz" in outcome.stdout
            assert ("Set `unit`" in outcome.stdout) == (path.parent.name == "fieldtrip")

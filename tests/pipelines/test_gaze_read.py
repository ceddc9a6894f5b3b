import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze import logs
from manyways_pipelines.gaze.eyelink import describe
from manyways_pipelines.gaze.merge import continuous
from manyways_pipelines.gaze.read import read

FOR_MNE = [
    *(f"eyelinker/mono{rate}" for rate in (250, 500, 1000, 2000)),
    *(f"eyelinker/bino{rate}" for rate in (250, 500, 1000)),
    *(f"eyelinker/monoRemote{rate}" for rate in (250, 500)),
    "mne_testing/test_eyelink",
    "mne_testing/test_eyelink_HREF",
]
REAL = [*FOR_MNE, "eyelinker/binoRemote250", "eyelinker/binoRemote500"]


def joined(gaze, eye, part):
    return np.concatenate([block.samples[eye, part] for block in gaze.blocks])


@pytest.mark.parametrize("name", REAL)
def test_real_files_equal_their_lines(shared, name):
    path = shared / "data" / "eyelink" / f"{name}.asc"
    gaze, text = read(path=path), path.read_text()
    lines = [line.split() for line in text.splitlines() if line[:1].strip()]
    rows = [words for words in lines if words[0].isdigit()]
    times = np.concatenate([block.times for block in gaze.blocks])
    assert_array_equal(np.floor(times * 1000 + 0.01), [int(row[0]) for row in rows])
    assert all(np.allclose(np.diff(block.times), 1 / block.rate) for block in gaze.blocks)
    for column, (eye, part) in enumerate(gaze.channels, 1):
        x = column - (column - 1) % 3
        expected = [np.nan if row[x] == "." else float(row[column]) for row in rows]
        values = joined(gaze, eye, part)
        if "HREF" in name and part != "pupil":
            values = 15_000 * np.tan(values)
        assert_allclose(values, expected, rtol=1e-12)
    first = [words[0] for words in lines]
    assert (len(gaze.blocks), gaze.messages.height) == (first.count("START"), first.count("MSG"))
    for word, kind in {"EFIX": "fixation", "ESACC": "saccade", "EBLINK": "blink"}.items():
        assert gaze.events.filter(kind=kind).height == first.count(word)
    errors = [float(w[w.index("avg.") - 1]) for w in lines if "avg." in w]
    assert gaze.calibrations["mean_error"].drop_nulls().to_list() == errors != []
    assert gaze.calibrations.filter(kind="drift check").height == text.count("DRIFTCORRECT")
    assert f"Blocks: {first.count('START')}" in describe(path)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("name", FOR_MNE)
def test_real_files_equal_mne_s_reading(shared, name):
    path = shared / "data" / "eyelink" / f"{name}.asc"
    theirs, ours = mne.io.read_raw_eyelink(path, verbose="error"), continuous(read(path=path))
    assert ours.info["sfreq"] == theirs.info["sfreq"]
    for channel in ours.info["chs"]:
        label = channel["ch_name"]
        twin = theirs.info["chs"][theirs.ch_names.index(label)]
        assert (channel["coil_type"], channel["unit"]) == (twin["coil_type"], twin["unit"])
        assert_array_equal(channel["loc"][3:5], twin["loc"][3:5])
        mine, other = ours.get_data(label)[0], theirs.get_data(label)[0]
        if "HREF" in name and "pupil" not in label:  # MNE takes the plane for a sphere.
            mine, other = np.tan(mine), np.sin(other)
        mine = mine[np.isfinite(mine)]
        if "2000" in name:  # Of two samples with one stamp, MNE keeps the second.
            mine = mine[1::2]
        assert_allclose(mine, other[np.isfinite(other) & (other != 0)])
    for eye in {label.split("_")[1] for label in ours.ch_names}:
        marks = [m for m in theirs.annotations if f"xpos_{eye}" in m.get("ch_names", ())]
        expected = [mark["onset"] for mark in marks if mark["description"] == "saccade"]
        onsets = ours.annotations.onset[ours.annotations.description == f"gaze/saccade/{eye}"]
        assert_allclose(onsets, expected, atol=0.51 / ours.info["sfreq"])


def test_real_triggers_and_validation(shared):
    path = shared / "data" / "eyelink" / "mne_testing" / "test_eyelink.asc"
    gaze = read(path=path)
    assert gaze.triggers.rows()[:2] == [(1, 5511.326, "110"), (1, 5511.837, "1")]
    said = read(path=path, trigger_pattern=r"trigger: (\d+)").triggers
    assert said.rows()[:2] == [(1, 5511.331, "110"), (1, 5511.842, "200")]
    table = logs.calibrations(gaze).frame.drop_nulls("mean_error")
    expected = mne.preprocessing.eyetracking.read_eyelink_calibration(path)
    assert table.select("eye", "mean_error", "max_error").rows() == [
        (each["eye"], each["avg_error"], each["max_error"]) for each in expected
    ]


ASC = """\
** CONVERTED FROM simulated.edf
MSG\t90 Gr\xfc\xdfe
START\t100 \tLEFT\tRIGHT\tSAMPLES\tEVENTS
PRESCALER\t1
PUPIL\tAREA
SAMPLES\tGAZE\tLEFT\tRIGHT\tVEL\tRES\tRATE\t 500.00\tTRACKING\tCR\tFILTER\t2\tINPUT
100\t 1.0\t 2.0\t 3.0\t 4.0\t 5.0\t 6.0\t 7.0\t 8.0\t 9.0\t 10.0\t 35.0\t 36.0\t 0.0\t.....
MSG\t101 -3 STIM 07
102\t   .\t   .\t 0.0\t 4.5\t 5.0\t 6.0\t   .\t   .\t 9.0\t 10.0\t 35.0\t 36.0\t 22.0\t.....
104\t 1.5\t 2.0\t 3.0\t 4.0\t 5.0\t 6.0\t 7.0\t 8.0\t 9.0\t 10.0\t 35.0\t 36.0\t 22.0\t.....
ESACC R  100\t104\t6\t   .\t   .\t 4.0\t 5.0\t 0.50\t 40\t 35.0\t 36.0
END\t105 \tSAMPLES\tEVENTS
START\t200 \tRIGHT\tSAMPLES\tEVENTS
PRESCALER\t10
SAMPLES\tGAZE\tRIGHT\tRATE\t2000.00
200\t 110\t 120\t 13.0\t...
201\t 140\t 150\t 16.0\t...
201\t 170\t 180\t 19.0\t...
END\t202 \tSAMPLES\tEVENTS
"""


@pytest.fixture
def load(tmp_path, notes):
    def load(text, encoding="cp1252", **options):
        (tmp_path / "gaze").write_bytes(text.encode(encoding))
        return read(path=tmp_path / "gaze", note=notes, **options)

    return load


@pytest.mark.parametrize("text", [ASC, ASC.replace("\n", "\r\n"), ASC.replace("\t", " ")])
def test_optional_columns_and_blocks_that_differ(load, text):
    gaze = load(text)
    assert_array_equal(gaze.blocks[0].samples["left", "x"], [1, np.nan, 1.5])
    assert_array_equal(joined(gaze, "right", "x"), [4, 4.5, 4, 11, 14, 17])
    assert_array_equal(joined(gaze, "right", "pupil"), [6, 6, 6, 13, 16, 19])
    assert_allclose(gaze.blocks[1].times, [0.2005, 0.201, 0.2015])
    assert gaze.triggers.rows() == [(1, 0.102, "22")]
    assert logs.messages(gaze).frame["text"][0] == "Grüße"
    assert logs.tracker_events(gaze).frame.rows() == [
        (1, 1, 0.1, "saccade", "right", 0.006, None, None, 4, 5, 0.5, 40, None)
    ]


def test_a_message_s_offset_is_asked_for(load):
    with pytest.raises(RecordingError, match="message_offsets"):
        load(ASC, trigger_pattern=r"STIM (\d+)")
    for apply, time in ((True, 0.104), (False, 0.101)):
        triggers = load(ASC, trigger_pattern=r"STIM (\d+)", message_offsets=apply).triggers
        assert triggers.rows() == [(1, pytest.approx(time), "7")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("SR_RESEARCH_1000FILE\n", "edf2asc"),
        (ASC[: ASC.index("START")], "no samples"),
        (ASC[: ASC.index("END\t202")], "truncated"),
        (ASC[: ASC.index("180")], "truncated"),
        (ASC + "INPUT\t300\t2", "truncated"),
        (ASC.replace("END\t105 \tSAMPLES\tEVENTS\n", ""), "no END"),
        (ASC.replace("\t 150\t 16.0\t...", ""), "sample at 201 ms"),
        (ASC.replace("GAZE\tRIGHT", "GAZE\tLEFT\tRIGHT"), "fewer than the 7 columns"),
        (ASC.replace("\tVEL\tRES", ""), "more than"),
        (ASC.replace("4.5", "4,5"), "not a number"),
        (ASC.replace("104\t 1.5", "101\t 1.5"), "out of order"),
        (ASC.replace("GAZE", "PUPIL"), "not gaze"),
        (ASC.replace("PRESCALER\t10", "PUPIL\tDIAMETER"), "mix pupil area"),
        (ASC.replace("\t 0.50\t 40\t 35.0\t 36.0", ""), "Line 11"),
    ],
    ids=lambda value: value[:20],
)
def test_damaged_files_fail_with_the_cause(load, text, cause):
    with pytest.raises(RecordingError, match=cause):
        load(text)


CSV = """\
T,GX,GY,PA,TTL
1000,400.5,300,900,0
1002,-1,-1,900,22
1004,401.5,301,0,22
1005,,,,S 4
1006,402.5,302,910,
"""
COLUMNS = {"time": "T", "x": "GX", "y": "GY", "pupil": "PA", "trigger": "TTL"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CSV, "utf-8-sig"),
        (CSV.replace("\n", "\r"), "utf-8"),
        (CSV.replace("\n", "\n  \n"), "utf-8"),
        (CSV.replace(",", "\t").replace("\n", "\r\n") + "\r\n", "utf-16"),
        (CSV.replace(",", "; ").replace(".", ","), "cp1252"),
    ],
)
def test_delimited_text(load, notes, text, encoding):
    gaze = load(text, encoding, columns=COLUMNS, time_unit="ms", missing=[-1])
    (block,) = gaze.blocks
    assert block.rate == 500
    assert_allclose(block.times, [1, 1.002, 1.004, 1.006])
    assert_array_equal(block.samples["", "x"], [400.5, np.nan, np.nan, 402.5])
    assert gaze.triggers.rows() == [(1, 1.002, "22"), (1, 1.005, "4")]
    assert notes == {"marker_rows": 1}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (CSV, {"columns": None}, "first line has: T, GX"),
        (CSV, {"time_unit": None}, "Give `time_unit`"),
        (CSV, {"time_unit": "s"}, "no eye tracker's"),
        (CSV, {"columns": COLUMNS | {"x": "gx"}}, 'Did you mean "GX"'),
        (CSV, {"columns": {"time": "T", "x": "GX"}}, "an x and y"),
        (CSV.replace("401.5", "blink"), {}, 'Row 3 of the column "GX"'),
        (CSV.replace("1004", "1002"), {}, "Row 3 is no later"),
        (CSV[:-7], {}, "truncated"),
        (CSV[: CSV.index("1000")], {}, "no run of samples"),
        (ASC, {}, "describes its own columns"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_delimited_text_asks_rather_than_guesses(load, text, options, cause):
    with pytest.raises(RecordingError, match=cause):
        load(text, **{"columns": COLUMNS, "time_unit": "ms"} | options)

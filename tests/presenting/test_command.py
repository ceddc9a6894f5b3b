"""`manyways present`, with the fake screen in place of the window, and the manual's examples."""

import re
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock, call

import pytest
from typer.testing import CliRunner

from manyways.cli.commands import app
from manyways_pipelines.presenting import window

PAGE = Path(__file__).parents[2] / "docs" / "presenting.md"


@pytest.fixture
def present(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setitem(sys.modules, "psychopy", None)
    for name, text in re.findall(r"```\w+\n# (\w+\.\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.S):
        (lab.folder / name).write_text(text.replace("/dev/hwrng", "bits.bin"))

    def run(arguments, screen=None):
        if screen:
            monkeypatch.setattr(window, "opened", lambda *_, **__: nullcontext(screen))
        return CliRunner().invoke(app, ["present", *arguments.split()], catch_exceptions=False)

    return run


def test_a_dry_run_needs_no_psychopy_and_writes_what_the_session_then_shows(lab, present):
    assert "2 × 6 trials" in present("quick.yaml --subject 007 --session 2 --dry-run").output
    assert [path.as_posix() for path in Path("data").rglob("*.*")] == [
        "data/sourcedata/sub-007/ses-2/sub-007_ses-2_task-sternberg_schedule.tsv"
    ]
    for more in ("--dry-run", ""):
        result = present(f"quick.yaml --subject 007 --session 2 --seed 1 {more}")
        assert result.exit_code == 2 and "holds another schedule" in result.output
    screen = lab.Screen()
    assert present("quick.yaml --subject 007 --session 2", screen).exit_code == 0
    planned = lab.table("schedule").select("condition", "due").rows()
    assert planned == [(a.condition, "yes" if a.is_yes else "no") for a in screen.answers]


def test_the_manual_s_functions_get_each_trigger_and_draw_the_faces(lab, present, monkeypatch):
    parallel, pylink = MagicMock(), MagicMock()
    monkeypatch.setitem(sys.modules, "psychopy", SimpleNamespace(parallel=parallel))
    monkeypatch.setitem(sys.modules, "pylink", pylink)
    (lab.folder / "bits.bin").write_bytes(bytes([1, 2, 3, 4, 5, 7, 9, 2, 4, 6, 8, 3, 1, 0]))
    outputs = "--triggers lpt.py:send --triggers tracker.py:send --source coin.py:flip"
    result = present(f"{lab.paradigm('faces').name} --subject 1 {outputs}", lab.Screen())
    assert result.exit_code == 0, result.output
    codes = lab.table("events")["value"].to_list()
    pulses = [call(level) for code in codes for level in (code, 0)]
    assert parallel.ParallelPort().setData.call_args_list == [call(0), *pulses]
    assert pylink.EyeLink().sendMessage.call_args_list == [call(str(code)) for code in codes]
    assert "".join(name[0] for name in lab.table("beh")["condition"]) == "fbfbfffbbbbffb"


def test_escape_says_how_to_go_on_and_the_source_must_stay(lab, present):
    def escaping(after):
        return lab.Screen(on_flip=lambda s: len(s.answers) >= after and s.press("escape"))

    (lab.folder / "own.py").write_text("def coin(): return True")
    command = f"{lab.paradigm('faces').name} --subject 1"
    for more, screen, code, message in (
        ("", escaping(0), 1, "No block had begun"),
        ("--source own.py:coin", escaping(4), 1, "Add --resume"),
        ("--resume", lab.Screen(), 2, "another source"),
        ("--resume --source own.py:coin", lab.Screen(), 0, "Block 2: 100% correct"),
    ):
        result = present(f"{command} {more}", screen)
        assert (result.exit_code, message in result.output) == (code, True), result.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nback", 'pip install ".[present]"'),
        ("n-back", 'Did you mean "nback"'),
        ("nback --pulse 5", "--pulse is 5"),
        ("nback --pace nan", "--pace is nan"),
        ("nback --seed -1", "0 or more"),
        ("nback --group first", "even or odd"),
        ("nback --source own.py:send", "this task has none"),
        ("nback --triggers own.py", "takes FILE.py:FUNCTION"),
        ("nback --triggers own.py:sned", 'Did you mean "send"'),
        ("nback --triggers own.py:send", "must take one argument"),
        ("nback --triggers absent.py:send", "Cannot read"),
        ("nback --dry-run --triggers own.py:send", "must take one argument"),
        ("nback --dry-run --triggers own.py:later", "`async` or a generator"),
        ("nback --triggers own.py:lazy", "`async` or a generator"),
        ("face-detection --dry-run --source own.py:lazy", "`async` or a generator"),
        ("nback --skip-training", "needs --resume"),
        ("nback --serial absent-port", "serial port"),
        ("nback --dry-run --out own.py", "own.py"),
    ],
)
def test_bad_settings_get_a_clear_error(lab, present, arguments, message):
    (lab.folder / "own.py").write_text(
        "def send(): ...\nasync def later(code): ...\ndef lazy(code=0): yield"
    )
    result = present(f"{arguments} --subject 1")
    assert result.exit_code == 2 and message in result.output


def test_a_dry_run_calls_no_function_and_a_wrapped_coroutine_is_caught(lab, present):
    (lab.folder / "own.py").write_text(
        "async def a(): ...\ndef send(c): return a()\nf = lambda: 1 / 0"
    )
    command = "faces.yaml --subject 1 --triggers own.py:send --source own.py:f"
    assert "Conditions: blank, face." in present(f"{command} --dry-run").output
    result = present(command, lab.Screen())
    assert result.exit_code == 2 and "`async` or a generator" in result.output


def test_only_what_can_be_presented_is_suggested(present):
    for name in ("faces", "face-trigger", "casino"):
        hint = present(f"{name} --subject 1").output.partition("nor a file")[2]
        assert hint and "face-triggers" not in hint and "casinos" not in hint


def test_a_response_window_beyond_the_longest_rt_is_warned_of(lab, present):
    name = lab.paradigm("nback", "presentation: {nback: {response: 3}}").name
    assert "Loads: 1, 2, 3." in present(f"{name} --subject 2 --dry-run").output
    for more in ("--dry-run", ""):
        assert "drops RTs above 2 s" in present(f"{name} --subject 2 {more}", lab.Screen()).output


def test_the_printed_path_reads_the_session_and_a_mixed_folder_is_warned_of(lab, present):
    first = present(f"{lab.paradigm('nback').name} --subject 8 --session 1", lab.Screen()).output
    path = re.search('path: "(.*)"', first)[1]
    assert path in PAGE.read_text("utf-8") and "both kinds" not in first
    assert [*lab.out.glob(path.format(subject=8, session=1))] == [lab.file("events.tsv")]
    assert "Warning" not in present("quick.yaml --subject 8 --session 2 --dry-run").output
    assert "sub-8 with a session" in present("quick.yaml --subject 9", lab.Screen()).output
    assert "sub-9 without a" in present("quick.yaml --subject 7 --session 1 --dry-run").output


def test_training_can_be_skipped_for_someone_who_never_passes(lab, present):
    def escaping(after):
        return lab.Screen(
            60, lambda n: ("wrong", 0.3), lambda s: len(s.answers) > after and s.press("escape")
        )

    command = "quick.yaml --subject 1"
    assert "--resume --skip-training" in present(command, escaping(5)).output
    assert (
        "Training is skipped" in present(f"{command} --resume --skip-training", escaping(2)).output
    )
    assert "from block 1" in present(f"{command} --resume", lab.Screen()).output
    assert lab.scored("quick.yaml").height == 12

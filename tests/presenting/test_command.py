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
        (lab.folder / name).write_text(text)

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
        ("nback --serial absent-port", "serial port"),
        ("nback --dry-run --out own.py", "own.py"),
    ],
)
def test_bad_settings_get_a_clear_error(lab, present, arguments, message):
    (lab.folder / "own.py").write_text("def send(): ...")
    result = present(f"{arguments} --subject 1")
    assert result.exit_code == 2 and message in result.output

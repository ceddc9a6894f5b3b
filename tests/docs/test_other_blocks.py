"""Python and shell blocks, and the names in running text, agree with the code."""

import ast
import inspect
import pkgutil
import re
import tomllib

import mne
import numpy as np
import polars as pl
import pytest
import typer
from scipy import stats

import manyways
from docs.tools.blocks import FENCED, GUIDES, PAGES, ROOT, blocks_of
from manyways.api import studies
from manyways.cli.commands import app
from manyways.cli.simulating import parse
from manyways.space.catalog import ENTRY_POINT, registered, registered_function
from manyways.space.merge import shipped

BLOCKS = [block for page in PAGES for block in blocks_of(page)]
COMMANDS = typer.main.get_command(app).commands
TARGETS = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]

# By page and the start of the block.
UNCHECKED = {
    ("from-r.md", "library(specr)"): "It needs that R package.",
    ("from-r.md", "library(multiverse)"): "It needs that R package.",
    ("channels.md", "subject,channel"): "A data file.",
    ("results.md", "coupling, highest load"): "The layout of a summary. Its run takes a minute.",
}
# Blocks that import these are compiled, and their other imports resolved.
UNAVAILABLE = {"psychopy": "An optional extra.", "pylink": "SR Research's, for its trackers."}


def written_in(language):
    return [block for block in BLOCKS if block.language == language]


def test_every_block_is_checked_or_has_a_reason():
    left = [
        block
        for block in BLOCKS
        if block.language not in ("yaml", "python", "sh", "toml")
        and not (block.page in GUIDES and block.language in ("console", "text"))
    ]
    reasons = [
        next((k for k in UNCHECKED if k[0] == b.page.name and b.text.startswith(k[1])), str(b))
        for b in left
    ]
    assert set(reasons) == set(UNCHECKED)


@pytest.mark.parametrize("block", written_in("python"), ids=str)
def test_python_imports_and_calls_what_exists(block):
    tree, names = ast.parse(block.text), {"manyways": manyways}
    compile(tree, str(block), "exec")
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None) or node.names[0].name
            if module.partition(".")[0] not in UNAVAILABLE:
                exec(ast.unparse(node), names)
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        source = ast.unparse(call.func)
        if (
            re.fullmatch(r"\w+(\.\w+|\['[\w-]+'\])*", source)
            and re.match(r"\w+", source)[0] in names
        ):
            function = eval(source, names)
            if (getattr(function, "__module__", None) or "").startswith("manyways"):
                keywords = {keyword.arg: None for keyword in call.keywords}
                inspect.signature(function).bind(*call.args, **keywords)


def run(page, containing, **names):
    (block,) = [b for b in written_in("python") if b.page.name == page and containing in b.text]
    exec(compile(block.text, str(block), "exec"), names)
    return names


def test_the_examples_of_the_api_run(study, monkeypatch):
    monkeypatch.chdir(study.folder)
    study.spec("""
        decisions: {scale: {raw: y, log: log(y + 20)}}
        steps: {trials: {use: table.read, path: trials.csv}}
        analyses: {slope: {formula: $scale ~ x, effect: x}}
        figures: {estimate: {formats: [svg]}}
    """)
    study.path.rename("study.yaml")
    frame = study.trials.head(40)
    results = run("running.md", "manyways.run(", frame=frame)["results"]
    slope = np.polyfit(frame.x, np.log(frame.y + 20), 1)[0]
    assert results.to_polars()["estimate"].to_list() == pytest.approx([slope])
    assert run("figures.md", "manyways.load(", manyways=manyways)["chart"].to_dict()


def test_the_examples_of_own_code_run():
    table = pl.DataFrame({"rt": np.arange(21.0) ** 2, "group": ["a"] * 10 + ["b"] * 11})
    clipped = run("own-steps.md", "def winsorise")["winsorise"](table, column="rt")["rt"]
    assert (clipped.min(), clipped.max()) == (1, 19**2)
    found = run("own-analyses.md", "def spread")["spread"](table, outcome="rt")
    assert found["p_value"] == pytest.approx(stats.levene(table["rt"][:10], table["rt"][10:])[1])


def test_the_example_of_a_feature_runs():
    volts = np.array([[[0, 1, -2]], [[5, 0, 0]]]) * 1e-6
    epochs = mne.EpochsArray(volts, mne.create_info(["Oz"], 100, "eeg"), verbose="error")
    frame, _ = run("own-steps.md", "def peak_to_peak")["peak_to_peak"](epochs, channel="Oz")
    assert frame["value"].to_list() == pytest.approx([3, 5])


def test_the_example_of_steps_without_the_engine_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("eeg.md", "band_power(")["frame"].height == 40 / 2


@pytest.mark.parametrize("block", written_in("toml"), ids=str)
def test_toml_names_the_entry_point(block):
    assert list(tomllib.loads(block.text)["project"]["entry-points"]) == [ENTRY_POINT]


@pytest.mark.parametrize("block", written_in("sh"), ids=str)
def test_shell_commands_parse(block):
    for words, _ in block.commands():
        program, *arguments = (word for word in words if word not in ("nohup", "&"))
        if program == "manyways":
            name, *rest = arguments
            COMMANDS[name].make_context(name, list(rest))
            if name == "simulate":
                parse(rest)
        elif program == "make":
            assert set(arguments) <= set(TARGETS)
        elif program == "pip":
            extras = re.findall(r"\[(\w+)\]", " ".join(arguments))
            assert set(extras) <= PROJECT["optional-dependencies"].keys()
        else:
            assert program in ("micromamba", "cd"), "Check this program's commands here."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_names_in_the_text_exist(page):
    families = "|".join({name.partition(".")[0] for name in registered()})
    for code in re.findall(r"`([^`]+)`", FENCED.sub("", page.read_text("utf-8"))):
        words = code.split() or [""]
        if re.fullmatch(rf"({families})\.(?!(csv|tsv|parquet|html|json|yaml|py|md)$)\w+", code):
            assert code in registered()
        elif words[0] == "make" and words[1:]:
            assert set(words[1:]) <= set(TARGETS)
        elif words[0] == "pytest" and words[1:]:
            assert any(ROOT.glob(words[1].partition("::")[0]))
        elif re.fullmatch(r"manyways(_\w+)?(\.\w+)+", code) and not code.endswith(
            (".json", ".log")
        ):
            pkgutil.resolve_name(code)
        elif words[0] == "manyways" and words[1:] and words[1] not in ("--help", "--version"):
            params = COMMANDS[words[1]].params
            flags = {"--help"} | {flag for p in params for flag in (*p.opts, *p.secondary_opts)}
            assert words[1] == "simulate" or set(re.findall(r"--[\w-]+", code)) <= flags, code
            if words[1] in ("demo", "simulate") and re.match("[a-z]", "".join(words[2:3])):
                assert studies.simulator(words[2])
        for use in re.findall(r"\buse: \"?([a-z_]+\.(?!py|yaml)\w+|manyways:[a-z-]+)", code):
            assert use in registered() or use.removeprefix("manyways:") in shipped()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_steps_table_lists_no_option_that_it_lacks(page):
    for section in page.read_text("utf-8").split("\n## "):
        names = re.findall(r"`([\w.]+)`", section.partition("\n")[0])
        steps = [registered_function(name) for name in names if name in registered()]
        for rows in re.findall(r"^\| Option \|.*\n((?:\|.*\n?)+)", section, re.MULTILINE):
            listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|[^|]*", rows, re.MULTILINE)))
            assert not steps or set(listed) <= {name for step in steps for name in step.options}

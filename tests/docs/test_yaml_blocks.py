"""Every YAML block is completed to a spec, and read by the code that reads a user's."""

import io
import re
import shutil

import pytest
from ruamel.yaml import YAML

from docs.tools.blocks import GUIDES, PAGES, ROOT, Block, blocks_of
from manyways import SpecError
from manyways.api.figure_plan import kinds, selectors
from manyways.execution.workers.batch_system import read_cluster
from manyways.space.catalog import TESTS, registered, registered_function
from manyways.space.merge import KEYS
from manyways.space.options import check_options
from manyways.space.spec import Spec
from manyways_pipelines.paradigms import files as paradigms
from manyways_pipelines.paradigms.definition import Paradigm

BLOCKS = [block for page in PAGES for block in blocks_of(page) if block.language == "yaml"]

# What fragments refer to and do not declare.
DECISIONS = {
    "cutoff": [2],
    "limit": [150],
    "method": ["mean"],
    "outcome": ["rt"],
    "outliers": ["rt > 200"],
    "scale": ["raw", "log"],
    "share": [0.05],
    "task": ["Sternberg"],
}
STAND_INS = """
def source(): ...
def score(table, *, method: str): ...
def reads(**options): ...
"""
MAIN = """
version: 1
decisions: {cutoff: [2], x: {options: [a, b], registered: a}}
steps: {trials: {use: table.read, path: trials.csv}}
analyses:
  main: {formula: y ~ $x, effect: $x, where: z < $cutoff}
  drift: {like: main}
"""


def write(path, content):
    text = io.StringIO()
    YAML().dump(content, text)
    path.write_text(text.getvalue(), encoding="utf-8")
    return path


def sections_of(content):
    """Put entries that are shown without their section into it."""
    first = next(iter(content.values()))
    if isinstance(first, dict) and "kind" in first:
        return {"figures": content}
    if content.keys() <= set(KEYS):
        return content
    if content.keys() & {"formula", "effect"}:
        return {"analyses": {"shown": {"formula": "y ~ x", **content}}}
    is_analysis = "formula" in first or first["use"].startswith(TESTS)
    return {"analyses" if is_analysis else "steps": content}


def inputs_of(entry):
    named = entry.get("from", []) if isinstance(entry, dict) else []
    return [named] if isinstance(named, str) else [*getattr(named, "values", lambda: named)()]


def is_source(step):
    use = step.get("use") if isinstance(step, dict) else None
    return use in registered() and not registered_function(use).input_names


def completed(spec, text):
    """Declare what a fragment takes for granted, and draw on all that it declares."""
    own, steps = dict(spec.get("decisions", {})), dict(spec.get("steps", {}))
    entries = [e for key in ("steps", "analyses", "figures") for e in spec.get(key, {}).values()]
    exports = spec.get("exports", {})
    entries += [e if isinstance(e, dict) else {"from": e} for e in exports.values()]
    absent = [name for entry in entries for name in inputs_of(entry) if name not in steps]
    absent += [] if steps and is_source(next(iter(steps.values()))) else ["above"]
    named = re.findall(r"\$\{?(\w+)", text) + re.findall(
        r"\w+", f"{spec.get('fix')} {spec.get('exclude')}"
    )
    decisions = {name: DECISIONS[name] for name in named if name in DECISIONS} | own
    if "exclude" in spec:
        decisions["cutoff"] = [2, 2.5, 3]
    reader = {"use": "scoring.py:reads"} | {
        f"option_{name}": f"${name}" for name in decisions if f"${name}" not in text
    }
    steps = {"reader": reader} | {name: {"use": "scoring.py:source"} for name in absent} | steps
    drawn = {f"step-{at}.csv": {"from": name, "at": "all"} for at, name in enumerate(steps)}
    defaults = {"version": 1, "analyses": {"any": {"formula": "y ~ x", "effect": "x"}}}
    return defaults | spec | {"decisions": decisions, "steps": steps, "exports": exports | drawn}


def check_spec(path):
    spec = Spec(path)

    def resolve(names, choices):
        for name in names:
            resolve(spec.steps[name].at(choices)[0].inputs, choices)

    for analysis in (*spec.analyses.values(), *(demand.source for demand in spec.demands)):
        for choices in analysis.grid.cover():
            resolve(analysis.question.at(choices)[0].inputs, choices)
    for name, entry in spec.figures.entries.items():
        kind = entry.get("kind").text if entry.get("kind") else "curve"
        check_options(entry.without(selectors(kind)), kinds()[kind], name)


def check(block, folder):
    (folder / "main.yaml").write_text(MAIN)
    (folder / "scoring.py").write_text("")
    shutil.copy(ROOT / "specs" / "hurricane.py", folder)
    for other in blocks_of(block.page):
        if other.file:
            (folder / other.file).write_text(other.text, encoding="utf-8")
    with (folder / "scoring.py").open("a") as file:
        file.write(STAND_INS)
    path, content = folder / (block.file or "shown.yaml"), YAML().load(block.text)
    path.write_text(block.text, encoding="utf-8")

    if "system" in content:
        assert read_cluster(path).script()
    elif content.keys() & {"extends", *Paradigm.model_fields} - set(KEYS):
        whole = content.keys() & {"extends", "triggers"}
        paradigms.load(path if whole else write(path, {"extends": "driving", **content}))
    elif content.keys() & {"options", "inputs"}:
        using = {"steps": {"recipe": {"use": path.name}}}
        check_spec(write(folder / "using.yaml", completed(using, "")))
    elif "version" in content or "include" in content:
        check_spec(path)
    elif "hurricane.py:" in block.text or "after: storms" in block.text:
        check_spec(write(path, {"include": "manyways:hurricane", **content}))
    else:
        check_spec(write(path, completed(sections_of(content), block.text)))


@pytest.mark.parametrize("block", [b for b in BLOCKS if not (b.page in GUIDES and b.file)], ids=str)
def test_a_block_is_valid(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # dask-jobqueue makes a cluster file's log folder at once.
    check(block, tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: {use: table.filtre, where: x > 1}", "is unknown"),
        ("steps: {a: {use: table.filter, when: x > 1}}", 'no option "when"'),
        ("steps: {a: {use: table.filter, where: $nothing}}", "nothing"),
        ("decisions: {d: {a: {use: skip}, b: {use: table.filter, if: x}}}\nsteps: {a: $d}", '"if"'),
        ("a: {use: test.paired_t, result: rt}", 'no option "result"'),
        ("effect: x\nfamily: normal", '"normal" is unknown'),
        ("a: {kind: curve, colour: red}", 'no option "colour"'),
        ("a: {kind: curve, width_mm: wide}", "cannot be"),
        ("inference: {draw: 200}", 'no option "draw"'),
    ],
)
def test_a_wrong_fragment_is_caught(text, cause, tmp_path):
    with pytest.raises(SpecError, match=cause):
        check(Block(ROOT / "docs" / "index.md", 1, "yaml", text), tmp_path)

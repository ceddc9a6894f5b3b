"""Whatever a file holds, reading it gives a spec, or an error that names a line of it."""

import copy
import json
import re

from hypothesis import example, given
from hypothesis import strategies as st

from manyways import SpecError
from manyways.results.spec_text import as_typed, yaml_lines
from manyways.space.nodes import plain
from manyways.space.spec import Spec
from manyways.space.yaml_file import read_yaml

FILES = {
    "spec.yaml": """\
version: 1
include: base.yaml
decisions:
  cutoff: [0.90, 2]
  task: {options: [one, two], separate: true}
  model:
    options: {simple: {terms: x}, full: {terms: x + $controls}}
    registered: {by: task, cases: {one: simple, two: full}}
  controls: {subsets: [age, sex], registered: [age]}
  how: {none: {use: skip}, some: {use: recipe.yaml, size: $cutoff}}
exclude:
  - {cutoff: 2, model: full}
fix: {clean.kind: [a, b]}
steps:
  other: &other {use: own.py:source, path: {by: subject, cases: {"07": a}, default: b}}
  both: {use: stack, from: {first: trials, second: other}}
  clean: $how
  kept:
    use: table.filter
    where: x < $cutoff AND task = '${task}'
analyses:
  main: {formula: "y ~ ${model.terms} + (1 | subject)", effect: x, factors: {sex: [f, m]}}
  copy: {like: main, reml: false, fix: registered}
inference: {method: flip, draws: 100}
exports: {kept.csv: {from: kept, at: {cutoff: 2}}}
""",
    "base.yaml": "seed: 3\nsteps:\n  trials: {use: table.read, path: data.csv}\n",
    "recipe.yaml": """\
options: {size: 1}
decisions:
  kind: {options: {a: 1, b: $depth, c: 3}, registered: a}
  depth: [1, 2]
exclude: [{kind: b, depth: 2}]
steps:
  work: {use: own.py:work, values: [$size, $kind]}
""",
}
WORDS = sorted({*re.findall(r"[\w$][\w.$]*", " ".join(FILES.values())), *FILES})
SYNTAX = [
    *"{}[],:-?|>&*!%@`#'\"\\$.=~ \t\n\r\0\x85\u2028\ufeff", ": ", "- ", "\n  ", "<<: ", "*other",
    "<<: *other", "&a ", "${", "$$", "---\n", "...\n", "%YAML 1.3\n---\n", "%YAML 2.0\n---\n",
    "%TAG ! x\n", "!!str ", "!!int ", "!!map ", "!!set ", "!!binary ", "!<%ff> ", "null", ".nan",
    '"\\U7fffffff"', '"\\ud800"', "|9\n", "9" * 5000, "x" * 300, "../", "~/", "manyways:",
]  # fmt: skip
PIECES = st.sampled_from(SYNTAX) | st.sampled_from(WORDS)
NAMES = st.sampled_from(sorted(FILES)) | st.just("spec.yaml")
TEXTS = st.sampled_from(WORDS) | st.lists(PIECES, max_size=3).map("".join)
VALUES = st.recursive(
    TEXTS | st.sampled_from([None, True, 0, -1, 1.5]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=5,
)


def read(write, changed):
    """Read the files, and resolve all that some universes need. Gives whether they were sound."""
    paths = {name: write(content, name) for name, content in (FILES | changed).items()}
    try:
        spec = Spec(paths["spec.yaml"])
        for analysis in (*spec.analyses.values(), *(d.source for d in spec.demands)):
            assert sum(part.grid.size for part in analysis.slices()) == analysis.grid.size
            for choices in analysis.grid.cover():
                pending = [*analysis.question.at(choices)[0].inputs]
                while pending:
                    pending += spec.steps[pending.pop()].at(choices)[0].inputs
    except SpecError as error:
        assert error.place is not None, error
        lines = error.place.file.read_bytes().splitlines()
        assert 1 <= error.place.line <= len(lines) + 1, error
        return False
    return True


def test_the_files_that_are_spoilt_are_sound(write):
    assert read(write, {})
    assert not read(write, {"recipe.yaml": "steps: 1"})


@given(NAMES, st.lists(st.tuples(st.integers(0, 999), st.integers(0, 2), PIECES), max_size=3))
def test_slips_of_the_keyboard(write, name, edits):
    tokens = re.findall(r"[\w.]+|\s+|.", FILES[name])
    for at, length, piece in edits:
        at %= len(tokens)
        tokens[at : at + length] = [piece]
    read(write, {name: "".join(tokens)})


def slots(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


@given(NAMES, st.data())
def test_entries_that_are_moved_renamed_removed_or_replaced(write, name, data):
    tree = plain(read_yaml(write(FILES[name], name)))
    for _ in range(data.draw(st.integers(1, 2))):
        found = list(slots(tree))
        (parent, key), (other, other_key) = (data.draw(st.sampled_from(found)) for _ in range(2))
        match data.draw(st.sampled_from(["copy", "rename", "remove", "replace"])):
            case "copy":
                parent[key] = copy.deepcopy(other[other_key])
            case "rename" if isinstance(parent, dict):
                parent[data.draw(TEXTS)] = parent.pop(key)
            case "remove":
                del parent[key]
            case _:
                parent[key] = data.draw(VALUES)
    read(write, {name: json.dumps(tree, indent=1)})


@given(st.binary(max_size=30) | st.lists(PIECES, max_size=12).map("".join))
@example("%YAML 1.3\n---\na: 1")
@example('a: "\\U7fffffff"')
def test_any_bytes(write, content):
    assert not read(write, {"spec.yaml": content})


NUMERALS = st.from_regex(r"[-+]?(0[xo])?[0-9_]{0,3}\.?[0-9]{1,3}([eE][-+]?[0-9])?", fullmatch=True)
BARE = NUMERALS | st.sampled_from(
    ["no", "Off", "True", "null", "~", ".inf", ".NaN", "2020-01-01", "12:30", "a b", "α", "1" * 120]
)
QUOTED = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6).filter(
    str.strip
)


@given(
    st.lists(
        BARE.map(lambda text: (text, text)) | QUOTED.map(lambda text: (text, json.dumps(text))),
        min_size=1,
        max_size=5,
        unique_by=lambda pair: pair[0],
    ),
    st.booleans(),
)
def test_labels_stay_as_typed_also_in_the_stored_spec(write, pairs, as_keys):
    labels, typed = zip(*pairs, strict=True)
    if not as_keys and any("$" in label for label in labels):
        as_keys = True  # In a list, a label is also a value, where `$` starts a reference.
    lines = "".join(f"      {text}: 1\n" if as_keys else f"      - {text}\n" for text in typed)
    text = (
        f"decisions:\n  d:\n    options:\n{lines}    registered: {typed[-1]}\n"
        "steps: {raw: {use: own.py:source, value: $d}}\n"
        "analyses: {main: {formula: y ~ x, effect: x}}\n"
    )
    for _ in range(2):
        spec = Spec(write(text))
        assert sorted(universe["d"] for universe in spec.analyses["main"].grid) == sorted(labels)
        assert spec.analyses["main"].slices()[0].registered == {"d": labels[-1]}
        text = "\n".join(yaml_lines(spec.as_plain(as_typed)))
    assert list(Spec(spec.path, {"d": labels[0]}).analyses["main"].grid) == [{"d": labels[0]}]

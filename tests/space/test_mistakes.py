"""A mistake is reported before any work, with its file, line, cause and the nearest valid name."""

import codecs
import copy
import json

import pytest

import manyways
from manyways import ManywaysError, SpecError
from manyways.space.decisions import RESERVED
from manyways.space.spec import Spec

GOOD = """\
version: 1
seed: 1
decisions:
  cutoff: [0.90, 2]
  model:
    label: Model
    options:
      simple: {terms: x}
      adjusted: {terms: x + age}
    registered: simple
  task: {options: [one, two], separate: true}
exclude:
  - {cutoff: 2, model: adjusted}
fix: {task: one}
steps:
  trials: {use: table.read, path: data.csv}
  kept:
    use: table.filter
    from: trials
    where: x < $cutoff
  scored: {use: table.derive, columns: {z: 2 * x, which: "'$task'"}}
analyses:
  main:
    formula: y ~ ${model.terms}
    effect: x
    standardize: {y: robust}
  other: {like: main, reml: false}
figures:
  curve: {kind: curve, analysis: main}
"""

# What to replace, by what; then the line, the cause and the nearest valid name.
MISTAKES = [
    ("decisions:", "decision:", 3, '"decision" is unknown', "decisions"),
    ("version: 1", "version: 2", 1, "`version: 1`", None),
    ("seed: 1", "seed: -1", 2, "whole number", None),
    ("seed: 1", "seed: 1\nseed: 2", 3, "given twice, first on line 2", None),
    ("seed: 1", "include: absent.yaml", 2, "Cannot read", None),
    ("seed: 1", "include: ~no-such-user/a.yaml", 2, "Cannot read", None),
    ("seed: 1", 'include: "a\\0.yaml"', 2, "escape", None),
    ("seed: 1", "include: manyways:startr", 2, 'No file "startr"', "starter"),
    ("[0.90, 2]", "0.90", 4, "a list or a mapping", None),
    ("[0.90, 2]", "[]", 4, "needs options", None),
    ("[0.90, 2]", "[2, 2]", 4, 'option "2" twice', None),
    ("[0.90, 2]", "[[0, 1], 2]", 4, "needs a label", None),
    ("[0.90, 2]", '[2, "\\ud800"]', 4, "escape", None),
    ("[0.90, 2]", "{low:1, 2: 2}", 4, "space after the colon", None),
    ("[0.90, 2]", "{low: 0,9, 2: 2}", 4, '"9" has no value', None),
    ("[0.90, 2]", "{0.9, 2}", 4, '"0.9" has no value', None),
    ("[0.90, 2]", "{low: 1, 2: 2, registered: low}", 4, "go under `options`", None),
    ("[0.90, 2]", "{optoins: [1, 2]}", 4, '"optoins" is unknown', "options"),
    ("[0.90, 2]", "{label: Cut, Subset: [1, 2]}", 4, '"Subset" is unknown', "subsets"),
    ("[0.90, 2]", "{options: [2], subsets: [a]}", 4, "not both", None),
    ("label: Model", "lable: Model", 6, '"lable" is unknown', "label"),
    ("registered: simple", "registered: simpel", 10, 'no option "simpel"', "simple"),
    ("registered: simple", "registered: {by: cutoff, cases: {}}", 10, "`separate: true`", None),
    ("registered: simple", "registered: {by: task, cases: {on: simple}}", 10, '"on"', "one"),
    ("separate: true", "separate: yes", 11, "true or false", None),
    ("exclude:", "  spare: [1]\nexclude:", 12, 'Nothing reads the decision "spare"', None),
    ("exclude:", "  low-pass: [1]\nexclude:", 12, "as ${low-pass}", None),
    ("exclude:", "  spare:\nexclude:", 12, '"spare" is empty', None),
    ("{cutoff: 2,", "{cutof: 2,", 13, 'no decision "cutof"', "cutoff"),
    ("{cutoff: 2,", "{cutoff: 0.9,", 13, 'no option "0.9"', "0.90"),
    ("{cutoff: 2, model: adjusted}", "{}", 13, "every universe", None),
    ("{cutoff: 2, model: adjusted}", "{task: one}", 23, "no universe", None),
    ("{task: one}", "{tasks: one}", 14, 'no decision "tasks"', "task"),
    ("{task: one}", "{task: [one, twoo]}", 14, 'no option "twoo"', "two"),
    ("{task: one}", "registred", 14, "`registered`", None),
    ("table.read,", "table.raed,", 16, '"table.raed" is unknown', "table.read"),
    ("use: table.read, ", "", 16, "needs `use`", None),
    ("path: data.csv", "paht: data.csv", 16, 'no option "paht"', "path"),
    (", path: data.csv", "", 16, "needs the option `path`", None),
    ("data.csv", "data.csv, decimal: 3", 16, "`decimal` of table.read", None),
    ("data.csv", "data.csv, from: kept", 16, "takes no `from`", None),
    ("data.csv", "sub-{subject}.csv", 16, "needs quotes", None),
    ("data.csv", '"C:\\data.csv"', 16, "forward slashes", None),
    ("  kept:", "  spare: {use: skip}\n  kept:", 17, 'draws on the step "spare"', None),
    ("use: table.filter", "use: own.py:wrok", 18, 'no function "wrok"', "work"),
    ("use: table.filter", "use: own.py", 18, "own.py:function", None),
    ("use: table.filter", "use: absent.py:work", 18, "Cannot read", None),
    ("use: table.filter", "use: own.py:pair", 19, "(left, right)", None),
    ("    from: trials", "\tfrom: trials", 19, "tabs", None),
    ("    from: trials", "\xa0\xa0from: trials", 19, "no-break space", None),
    ("from: trials", "from:\xa0trials", 19, "no-break space", None),
    ("from: trials", "from: trails", 19, 'no step "trails"', "trials"),
    ("from: trials", "from: scored", 18, "feed each other", None),
    ("$cutoff", "$cutof", 20, 'no decision "cutof"', "cutoff"),
    ("$cutoff", "${cutoff", 20, "never closed", None),
    ("$cutoff", "$cutoff_ms", 20, "${cutoff}_ms", "cutoff"),
    ("x < $cutoff", "agee < $cutoff", 20, 'no column "agee"', "age"),
    ("x < $cutoff", "[x < ${cutoff}]", 20, 'quotes: "x < ${cutoff}"', None),
    ("x < $cutoff", "[x > 0, x IN (1, $cutoff)]", 20, 'quotes: "x IN (1, $cutoff)"', None),
    ("x < $cutoff", "[subject = 'a, b']", 20, "quotes: \"subject = 'a, b'\"", None),
    ("2 * x", "ROUND(x, 2)", 21, 'quotes: "ROUND(x, 2)"', None),
    ("2 * x", "1 + ROUND(ABS(x), 2) * 3", 21, 'quotes: "1 + ROUND(ABS(x), 2) * 3"', None),
    ("2 * x", "${cutoff}", 21, 'quotes: "${cutoff}"', None),
    ("2 * x", "2 * ${cutoff} + ${task}", 21, 'quotes: "2 * ${cutoff} + ${task}"', None),
    ("2 * x", "ROUND(x, ${cutoff})", 21, 'quotes: "ROUND(x, ${cutoff})"', None),
    ("${model.terms}", "${model.term}", 24, 'no field "term"', "terms"),
    ("${model.terms}", "$model", 24, "cannot be part of a longer text", None),
    ("formula: y", "formla: y", 24, '"formla" is unknown', "formula"),
    ("    effect: x\n", "", 24, "needs an `effect`", None),
    ("{y: robust}", "{y: robst}", 26, '"robst" is unknown', "robust"),
    ("like: main", "like: mian", 27, 'no analysis "mian"', "main"),
    ("like: main", "like: other", 27, "other -> other", None),
    ("reml: false", "reml: no", 27, "true or false", None),
    ("reml: false", "family: gausian", 27, "is unknown", "gaussian"),
    ("reml: false", "factors: {x: [1]}", 27, "two levels", None),
    ("analysis: main", "analysis: mian", 29, 'no analysis "mian"', "main"),
    ("seed: 1", "inference: {method: shuffle}", 2, "needs `column`", None),
    ("seed: 1", "exports: {kept.csv: kepp}", 2, 'no step "kepp"', "kept"),
    ("seed: 1", "exports: {../kept.csv: kept}", 2, "can have no folder", None),
    ("seed: 1", "exports: {kept.doc: kept}", 2, "must end in .csv", None),
    ("seed: 1", "exports: {a.csv: {from: kept, at: some}}", 2, "`at` must be", None),
    ("use: table.filter", "use: recipe.yaml", 18, "Cannot read", None),
    ("use: table.filter", "use: manyways:automagc", 18, "is shipped", "automagic"),
    ("table.filter\n    from: trials", "stack\n    from: trials", 20, "unknown in `stack`", None),
    ("{use: table.read, path: data.csv}", "{by: subject, cases: {}}", 16, "is empty", None),
    ("reml: false", "use: t_test", 27, 'test "t_test" is unknown', None),
    ("reml: false", "family: binomal", 27, "is unknown", "binomial"),
]


def test_the_spec_that_the_mistakes_spoil_is_good(write, tmp_path):
    overview = manyways.plan(write(GOOD), out=tmp_path / "out")
    assert (overview.universes, overview.warnings) == (6, [])


@pytest.mark.parametrize(
    ("old", "new", "line", "cause", "nearest"), MISTAKES, ids=[m[1] or m[0] for m in MISTAKES]
)
def test_a_mistake_is_placed_and_explained(write, tmp_path, old, new, line, cause, nearest):
    assert GOOD.count(old) == 1
    path = write(GOOD.replace(old, new))
    with pytest.raises(SpecError) as caught:
        manyways.plan(path, out=tmp_path / "out")
    assert cause in caught.value.cause
    assert (caught.value.place.file, caught.value.place.line) == (path, line)
    assert nearest is None or f'Did you mean "{nearest}"?' in caught.value.cause


def test_a_decision_may_not_take_the_name_of_a_result_column(probe):
    assert {"effect", "df", "status", "p_adjusted", "joint_test"} <= set(RESERVED)
    for name in RESERVED:
        with pytest.raises(SpecError, match=f':2: "{name}" is a column of the results'):
            probe(f"{name}: [1, 2]", f"${name}")


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("size: true", "whole number"),
        ("size: 1.5", "whole number"),
        ("name: [a]", "text"),
        ("mode: medain", 'Did you mean "median"'),
    ],
)
def test_an_option_must_fit_its_annotation(load, option, cause):
    spec = load(f"steps:\n  raw: {{use: own.py:source}}\n  next: {{use: own.py:typed, {option}}}")
    with pytest.raises(SpecError, match=f":3: .*{cause}"):
        spec.steps["next"].at({})


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.encode("utf-16"),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.replace("\n", "\r").encode(),
        f"---\n{GOOD}...\n".encode(),
    ],
    ids=["byte-order mark", "UTF-16", "CRLF", "CR", "document markers"],
)
def test_how_a_file_was_saved_does_not_matter(write, saved):
    path = write(GOOD)
    expected = Spec(path).as_plain()
    path.write_bytes(saved)
    assert Spec(path).as_plain() == expected


def test_apostrophes_and_empty_values_in_brackets_are_no_mistake(probe):
    spec = probe("a: [Cohen's d, Hedges' g, it's]\nb: {none: , 'q': null}", "[$a, $b]")
    assert spec.analyses["main"].grid.size == 6


def places_in(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places_in(value[key], (*path, key))


def test_a_wrong_type_anywhere_is_an_error_with_a_place(write):
    good = Spec(write(GOOD)).as_plain()
    good["decisions"]["cutoff"] = [1, 2]
    outcomes = set()
    for path in places_in(good):
        for wrong in (None, 1.5, [[]], {"a": {}}, "$model"):
            parent = holder = {"": copy.deepcopy(good)}
            *above, last = ("", *path)
            for key in above:
                parent = parent[key]
            parent[last] = wrong
            try:
                spec = Spec(write(json.dumps(holder[""])))
                for analysis in spec.analyses.values():
                    for choices in analysis.grid:
                        for template in (analysis.question, *spec.steps.values()):
                            template.at({"cutoff": "2", "task": "one"} | choices)
                outcomes.add("accepted")
            except ManywaysError as error:
                assert error.place is not None, (path, wrong)
                outcomes.add("refused")
    assert outcomes == {"accepted", "refused"}

"""`include` and `like`."""

import pytest

from manyways import SpecError
from manyways.space.spec import Spec

BASE = """
    title: Base
    seed: 3
    decisions: {a: [1, 2], b: [x, y], spare: [p, q]}
    exclude: [{a: 1, b: y}]
    steps:
      raw: {use: own.py:source, value: $a}
      middle: {use: own.py:work, value: $b}
      last: {use: own.py:work}
    analyses:
      main: {formula: y ~ x, effect: x}
"""


@pytest.fixture
def extend(write):
    write(BASE, "base.yaml")
    return lambda text: Spec(write(f"include: [base.yaml]\n{text}"))


def inputs(spec):
    choices = {"a": "1", "b": "x"}
    return [(name, *step.at(choices)[0].inputs) for name, step in spec.steps.items()]


def test_included_entries_come_first_and_may_go_unread(extend, universes):
    spec = extend("title: Own\nanalyses: {early: {like: main, from: raw}}")
    assert (spec.title, spec.seed, list(spec.analyses)) == ("Own", 3, ["main", "early"])
    assert universes(spec) == ["a=1 b=x", "a=2 b=x", "a=2 b=y"]
    assert universes(spec, "early") == ["a=1", "a=2"]


def test_an_entry_is_replaced_in_place(extend):
    spec = extend("decisions: {a: [1, 5, 6]}\nsteps: {middle: {use: own.py:work, new: $b}}")
    assert list(spec.decisions.by_name) == ["a", "b", "spare"]
    assert spec.analyses["main"].grid.size == 5
    assert inputs(spec) == [("raw",), ("middle", "raw"), ("last", "middle")]
    assert spec.steps["middle"].at({"b": "y"})[0].options == {"new": "y"}
    assert not spec.warnings


def test_null_removes_an_entry_and_the_rules_about_it(extend, universes):
    spec = extend("decisions: {b: null}\nsteps: {middle: null}")
    assert inputs(spec) == [("raw",), ("last", "raw")]
    assert universes(spec) == ["a=1", "a=2"]


def test_null_removes_a_whole_section(extend, write, universes):
    assert len(universes(extend("exclude: null"))) == 4
    write("include: base.yaml\nanalyses: null", "bare.yaml")
    spec = Spec(write("include: bare.yaml\nanalyses: {own: {formula: y ~ z, effect: z}}"))
    assert list(spec.analyses) == ["own"]


def test_the_default_input_is_the_step_above_in_the_same_file(extend):
    spec = extend("steps: {new: {use: own.py:work, from: last}, newer: {use: own.py:work}}")
    assert inputs(spec)[-2:] == [("new", "last"), ("newer", "new")]
    with pytest.raises(SpecError, match="no step above it in its file"):
        extend("steps: {new: {use: own.py:work}}")


def test_a_step_can_be_put_between_included_ones(extend):
    spec = extend("""steps:
      new: {use: own.py:work, from: middle}
      last: {use: own.py:work}\nanalyses: {main: {from: last, formula: y ~ x, effect: x}}""")
    assert ("last", "new") in inputs(spec)
    assert not spec.warnings


def test_two_replacements_that_bypass_a_step_are_a_warning(extend):
    steps = "steps:\n  raw: {use: own.py:source}\n  last: {use: own.py:work%s}"
    spec = extend(steps % "")
    assert ("last", "raw") in inputs(spec)
    (warning,) = spec.warnings
    assert 'spec.yaml:4: "last" takes its input from "raw"' in warning
    assert '"middle"' in warning
    spec = extend(steps % ", from: raw")
    assert ("last", "raw") in inputs(spec)
    assert not spec.warnings


def test_rules_add_up_and_a_later_fix_replaces_by_decision(extend, write, universes):
    assert universes(extend("exclude: [{a: 2, b: x}]")) == ["a=1 b=x", "a=2 b=y"]
    write("include: base.yaml\nfix: {a: 1, b: x}", "fixed.yaml")
    assert universes(Spec(write("include: fixed.yaml\nfix: {a: 2}"))) == ["a=2 b=x"]
    assert len(universes(Spec(write("include: fixed.yaml\nfix: {a: null}")))) == 2


def test_a_file_included_twice_does_not_undo_a_replacement(extend, write):
    write("include: base.yaml\ndecisions: {a: [1, 7]}", "left.yaml")
    write("include: base.yaml\nseed: 9", "right.yaml")
    spec = Spec(write("include: [left.yaml, right.yaml]"))
    assert (list(spec.decisions.by_name["a"].options), spec.seed) == (["1", "7"], 9)


def test_files_are_relative_to_the_file_that_names_them(write, tmp_path):
    write("def source(): ...", "parts/own.py")
    write("decisions: {how: ['own.py:source']}", "parts/inner.yaml")
    write("include: inner.yaml\nsteps: {raw: {use: $how}}", "parts/outer.yaml")
    spec = Spec(write("include: parts/outer.yaml\nanalyses: {m: {formula: y ~ x, effect: x}}"))
    step = spec.steps["raw"].at({"how": "own.py:source"})[0]
    assert step.function.file == tmp_path / "parts" / "own.py"


def test_a_mistake_in_an_included_file_is_placed_there(write):
    base = write(BASE.replace("value: $b", "value: $bb"), "base.yaml")
    with pytest.raises(SpecError, match='no decision "bb"') as caught:
        Spec(write("include: base.yaml"))
    assert (caught.value.place.file, caught.value.place.line) == (base, 7)


def test_files_that_include_each_other_are_an_error(write):
    write("include: spec.yaml", "other.yaml")
    with pytest.raises(SpecError, match=r"spec\.yaml -> other\.yaml -> spec\.yaml"):
        Spec(write("include: other.yaml"))


def test_like_copies_keys_and_overrides_them_whole(load):
    spec = load("""
        decisions: {cut: [1, 2]}
        steps: {raw: {use: own.py:source}}
        analyses:
          third: {like: second, where: null, standardize: {x: robust}}
          first: {formula: y ~ x, effect: x, where: x < $cut, standardize: {y: z}, reml: false}
          second: {like: first, formula: y ~ x + age}
    """)
    second, third = (spec.analyses[n].question.at({"cut": "2"})[0] for n in ("second", "third"))
    assert (second.where, second.model.standardize) == (("x < 2",), (("y", "z"),))
    assert (third.where, third.model.standardize) == ((), (("x", "robust"),))
    assert (third.model.formula, third.model.reml) == ("y ~ x + age", False)
    assert [analysis.grid.size for analysis in spec.analyses.values()] == [1, 2, 2]


def test_inference_is_overridden_key_by_key(write):
    write(BASE + "    inference: {direction: positive, draws: 500}\n", "base.yaml")
    spec = Spec(write("include: [base.yaml]\ninference: {draws: 2000}"))
    settings = spec.analyses["main"].inference
    assert (settings.direction, settings.draws) == ("positive", 2000)

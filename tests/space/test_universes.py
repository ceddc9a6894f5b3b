"""Which decisions apply, and which universes `exclude` and `fix` leave."""

import re

import pytest

from manyways import SpecError
from manyways.space.grid import universe_id

NESTED = "a: {off: 0, on: $b}\nb: [1, 2, 3]"
REGISTERED = """
    a: {options: [1, 2], registered: 2}
    b: {options: [x, y], registered: x}
"""
BY_TASK = """
    task: {options: [S, N], separate: true}
    a: {options: [1, 2, 3], registered: {by: task, cases: {S: 1, N: 3}}}
"""


def test_labels_stay_as_typed(probe, universes):
    spec = probe("a: [0.90, 0.9, 007, no, 1e3, True]\nb: {0.50: x, .5: y}", "[$a, $b]",
                 "fix: {b: 0.50}\nexclude: [{a: 0.9}]")  # fmt: skip
    assert universes(spec) == [f"a={a} b=0.50" for a in ("0.90", "007", "1e3", "True", "no")]


@pytest.mark.parametrize("labels", [("subset", "all"), ("option", "none"), ("label", "colour")])
def test_options_may_resemble_the_long_form(probe, labels):
    spec = probe(f"a: {{{labels[0]}: [1], {labels[1]}: [2]}}", "$a")
    assert tuple(spec.decisions.by_name["a"].options) == labels


def test_a_decision_in_one_option_is_nested_under_it(probe, universes):
    assert universes(probe(NESTED, "$a")) == ["a=off", "a=on b=1", "a=on b=2", "a=on b=3"]


def test_a_nested_decision_that_is_also_read_outright_always_applies(probe):
    assert probe(NESTED, "[$a, $b]").analyses["main"].grid.size == 6


def test_a_field_reads_only_the_decisions_in_that_field(probe, universes):
    spec = probe("a: {p: {f: $b, g: $c}, q: {f: 0, g: $c}}\nb: [1, 2]\nc: [3, 4]", "$a.f",
                 "  other: {use: own.py:work, value: $a.g}\n"
                 "analyses:\n  main: {from: probe, formula: y ~ x, effect: x}\n"
                 "  both: {like: main, from: other}")  # fmt: skip
    assert universes(spec) == ["a=p b=1", "a=p b=2", "a=q"]
    assert len(universes(spec, "both")) == 6


def test_an_analysis_multiplies_only_by_the_steps_that_it_draws_on(load, universes):
    spec = load("""
        decisions: {band: [8, 10], measure: [p, q, r], input: [alpha, gaze]}
        steps:
          raw: {use: own.py:source}
          alpha: {use: own.py:work, band: $band}
          gaze: {use: own.py:work, from: raw, measure: $measure}
        analyses:
          alpha: {from: alpha, formula: y ~ x, effect: x}
          last: {like: alpha, from: null}
          both: {like: alpha, from: [alpha, gaze]}
          either: {like: alpha, from: $input}
          none: {like: alpha, from: raw}
    """)
    sizes = {name: analysis.grid.size for name, analysis in spec.analyses.items()}
    assert sizes == {"alpha": 2, "last": 3, "both": 6, "either": 5, "none": 1}
    assert universes(spec, "alpha") == ["band=10", "band=8"]
    assert universes(spec, "none") == [""]


def test_skip_passes_on_its_first_input_and_reads_no_options(load, universes):
    spec = load("""
        decisions: {how: {off: skip, on: "own.py:work"}, size: [1, 2], kind: [p, q]}
        steps:
          raw: {use: own.py:source}
          fitted: {use: own.py:work, kind: $kind}
          clean: {use: $how, from: [raw, fitted], size: $size}
    """)
    assert universes(spec)[:2] == ["how=off", "how=on kind=p size=1"]
    assert len(universes(spec)) == 5
    step = spec.steps["clean"].at({"how": "off"})[0]
    assert (step.function, step.inputs, step.options) == (None, ("raw",), {})


def test_options_may_order_two_steps_either_way_round(load):
    spec = load("""
        decisions:
          order:
            ab: {a: raw, b: a, last: b}
            ba: {a: b, b: raw, last: a}
        steps:
          raw: {use: own.py:source}
          a: {use: own.py:work, from: $order.a}
          b: {use: own.py:work, from: $order.b}
        analyses: {main: {from: $order.last, formula: y ~ x, effect: x}}
    """)
    inputs = [spec.steps["a"].at({"order": order})[0].inputs for order in ("ab", "ba")]
    assert inputs == [("raw",), ("b",)]


@pytest.mark.parametrize(
    ("rest", "only", "expected"),
    [
        ("exclude: [{b: 1}]", None, ["a=off", "a=on b=2", "a=on b=3"]),
        ("exclude: [{a: on, b: [1, 3]}]", None, ["a=off", "a=on b=2"]),
        ("exclude: [{a: off}, {b: 2}]", None, ["a=on b=1", "a=on b=3"]),
        ("exclude: [{a: off, b: 1}]", None, ["a=off", "a=on b=1", "a=on b=2", "a=on b=3"]),
        ("fix: {b: 2}", None, ["a=off", "a=on b=2"]),
        ("fix: {a: on, b: [1, 3]}", None, ["a=on b=1", "a=on b=3"]),
        ("", {"b": "2"}, ["a=off", "a=on b=2"]),
        ("", {"a": "on", "b": [1, 3]}, ["a=on b=1", "a=on b=3"]),
        ("fix: {b: [1, 2]}", {"b": ["2", "3"]}, ["a=off", "a=on b=2"]),
    ],
)
def test_limits_touch_only_universes_to_which_they_apply(probe, universes, rest, only, expected):
    assert universes(probe(NESTED, "$a", rest, only)) == expected


def test_null_names_the_option_that_has_that_label(probe, universes):
    assert universes(probe("a: [null, 1]", "$a", "fix: {a: null}")) == ["a=null"]
    spec = probe("a: {options: [null, 1], registered: null}", "$a")
    assert spec.analyses["main"].slices()[0].registered == {"a": "null"}


def test_a_mistake_in_an_excluded_universe_is_none(probe):
    decisions, value = "a: {p: $b.f, q: 0}\nb: {full: {f: 1}, bare: {g: 1}}", "[$a, $b]"
    assert probe(decisions, value, "exclude: [{a: p, b: bare}]").analyses["main"].grid.size == 3
    with pytest.raises(SpecError, match=r'no field "f".*With a: p, b: bare'):
        probe(decisions, value)


def test_a_mistake_is_shown_in_a_universe_that_exists(probe):
    with pytest.raises(SpecError, match=r"With b: second"):
        probe("b: {first: {g: 1}, second: {g: 1}, third: {f: 1}}", "$b.f", "exclude: [{b: first}]")


def test_an_analysis_fixes_for_itself_within_the_top_level(probe, universes):
    rest = """
        fix: {b: [1, 2]}
        analyses:
          main: {formula: y ~ x, effect: x}
          narrow: {like: main, fix: {a: on, b: [2, 3]}}
          copy: {like: narrow}
          freed: {like: narrow, fix: null}
    """
    spec = probe(NESTED, "$a", rest)
    assert universes(spec, "narrow") == universes(spec, "copy") == ["a=on b=2"]
    assert universes(spec) == universes(spec, "freed") == ["a=off", "a=on b=1", "a=on b=2"]
    spec = probe(NESTED, "$a", rest, {"a": "off"})
    assert list(spec.analyses) == ["main", "freed"]
    assert ['"narrow"' in warning for warning in spec.warnings] == [True, False]


@pytest.mark.parametrize(
    ("only", "cause"),
    [
        ({"bb": "1"}, 'There is no decision "bb". Did you mean "b"?'),
        ({"a": "of"}, 'has no option "of". Did you mean "off"?'),
        ({"a": "off"}, 'leave the analysis "main" no universe'),
    ],
)
def test_a_wrong_only_is_an_error(probe, only, cause):
    with pytest.raises(SpecError, match=re.escape(cause)):
        probe(NESTED, "$a", "fix: {a: on}", only)


@pytest.mark.parametrize(
    ("decisions", "value", "expected"),
    [
        (REGISTERED, "[$a, $b]", ["a=2 b=x"]),
        (REGISTERED + "    c: [p, q]", "[$a, $b, $c]", ["a=2 b=x c=p", "a=2 b=x c=q"]),
        (BY_TASK, "[$a, $task]", ["a=1 task=S", "a=3 task=N"]),
        ("a: {subsets: [p, q], registered: [q]}", "$a", ["a.p=no a.q=yes"]),
        ("a: {subsets: [p, q], registered: []}", "$a", ["a.p=no a.q=no"]),
    ],
)
def test_fix_registered_pins_every_registered_decision(
    probe, universes, decisions, value, expected
):
    assert universes(probe(decisions, value, "fix: registered")) == expected
    own = "analyses: {main: {formula: y ~ x, effect: x, fix: registered}}"
    assert universes(probe(decisions, value, own)) == expected


def test_each_term_of_subsets_is_a_decision_of_its_own(probe, universes):
    spec = probe("c: {subsets: [p, q, I(p^2)]}", "$c",
                 "fix: {c.q: yes}\nexclude: [{c.p: no, c.I(p^2): yes}]")  # fmt: skip
    assert universes(spec) == [
        "c.I(p^2)=no c.p=no c.q=yes",
        "c.I(p^2)=no c.p=yes c.q=yes",
        "c.I(p^2)=yes c.p=yes c.q=yes",
    ]


def slices(spec):
    return [(s.separate, s.grid.size, s.registered) for s in spec.analyses["main"].slices()]


def test_each_separate_option_has_its_own_curve_and_registered_universe(probe):
    assert slices(probe(BY_TASK, "[$a, $task]")) == [
        ({"task": "S"}, 3, {"task": "S", "a": "1"}),
        ({"task": "N"}, 3, {"task": "N", "a": "3"}),
    ]
    excluded = "exclude: [{task: S}, {a: 3}]"
    assert slices(probe(BY_TASK, "[$a, $task]", excluded)) == [({"task": "N"}, 2, None)]


def test_universes_without_a_nested_separate_decision_form_their_own_curve(probe):
    spec = probe("a: {p: 0, q: 1, r: $b}\nb: {options: [x, y], separate: true}", "$a")
    assert slices(spec) == [({"b": "x"}, 1, None), ({"b": "y"}, 1, None), ({}, 2, None)]


def test_the_registered_universe_needs_only_the_decisions_that_apply_to_it(probe):
    decisions = "a: {options: {off: 0, on: $b}, registered: %s}\nb: [1, 2]"
    assert slices(probe(decisions % "off", "$a")) == [({}, 3, {"a": "off"})]
    assert slices(probe(decisions % "on", "$a")) == [({}, 3, None)]


def test_ids_survive_added_options_and_reordering(probe):
    def ids(decisions):
        return {universe_id(u): u for u in probe(decisions, "$a").analyses["main"].grid}

    before = ids(NESTED)
    after = ids("c: [p, q]\nb: [0, 3, 2, 1]\na: {new: $c, on: $b, off: 5}")
    assert (len(before), len(after)) == (4, 7)
    assert before.items() <= after.items()
    assert all(re.fullmatch("[0-9a-f]{16}", key) for key in after)


def test_ids_depend_on_the_pairs_alone():
    assert universe_id({"a": "1", "b": "2"}) == universe_id({"b": "2", "a": "1"})
    alike = [{"a": "12"}, {"a1": "2"}, {"a": "1", "2": ""}, {"a": "12.0"}, {}]
    assert len(set(map(universe_id, alike))) == len(alike)

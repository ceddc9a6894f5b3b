import pytest

import manyways
from manyways import SpecError


def values(spec):
    analysis = spec.analyses["main"]
    ordered = sorted(analysis.grid, key=analysis.order)
    return [spec.steps["probe"].at(choices)[0].options["value"] for choices in ordered]


@pytest.mark.parametrize(
    ("decisions", "value", "expected"),
    [
        ("a: [1, 2.5, true, text, '3', null]", "$a", [1, 2.5, True, "text", "3", None]),
        ("a: [no, yes, on, 1_2, 2020-01-01]", "${a}", ["no", "yes", "on", "1_2", "2020-01-01"]),
        ("a: {list: [1, 2], map: {k: v}}", "$a", [[1, 2], {"k": "v"}]),
        ("a: [0.90, 007, 1e3, TRUE]", "x < $a", ["x < 0.90", "x < 007", "x < 1e3", "x < TRUE"]),
        ("a: [1]\nb: [2]", "$a$b", ["12"]),
        ("a: [low]", "${a}_pass", ["low_pass"]),
        ("größe: [1]", "$größe cm", ["1 cm"]),
        ("low pass: [30]", "${low pass}", [30]),
        ("a: [1, 2]", "[$a, {k: [$a]}]", [[1, {"k": [1]}], [2, {"k": [2]}]]),
        ("a: [x, y]", "{$a: 1}", [{"x": 1}, {"y": 1}]),
        ("a: {one: {f: [1], g: 2}}", "${a.f}", [[1]]),
        ("a: {one: {f: {g: 2}}}", "$a.f.g", [2]),
        ("a: {one: {f: 1, g: 2}}", "$a.f to $a.g.", ["1 to 2."]),
        ("a: [raw, clean]", "$a.csv", ["raw.csv", "clean.csv"]),
        ("a: {one: {f: raw}}", "$a.f.tar.gz", ["raw.tar.gz"]),
        ("a: [1]", "$$a $$$a $5 $ $a$", ["$a $1 $5 $ 1$"]),
        ("a: {one: $$b}", "[$a, x $a]", [["$b", "x $b"]]),
        ("a: {one: $b.x}\nb: {one: $$c}", "$a.y", ["$c.x.y"]),
        ("a: {off: 0, on: $b}\nb: [1, 2]", "$a", [0, 1, 2]),
        ("a: {one: $b}\nb: {p: {f: 1}, q: {f: 2}}", "$a.f", [1, 2]),
        ("a: {one: {f: 1, g: $a.f + 1}}", "$a.g", ["1 + 1"]),
        ("a: {subsets: [p, q]}", "x + $a", ["x + 1", "x + q", "x + p", "x + p + q"]),
        ("a: {subsets: [p]}", "$a.p", [False, True]),
    ],
)
def test_a_reference_gives_the_option(probe, decisions, value, expected):
    # Compared as text, since True == 1 == 1.0.
    assert repr(values(probe(decisions, value))) == repr(expected)


def test_a_reference_supplies_a_whole_step_or_analysis(load):
    spec = load("""
        decisions:
          clean: {off: {use: skip}, on: {use: own.py:typed, size: 3}}
          model:
            simple: {formula: y ~ x, effect: x}
            early: {from: raw, formula: y ~ z, effect: z}
        steps: {raw: {use: own.py:source}, clean: $clean}
        analyses: {main: $model}
    """)
    assert spec.analyses["main"].grid.size == 3
    assert spec.steps["clean"].at({"clean": "on"})[0].options == {"size": 3}
    question, read = spec.analyses["main"].question.at({"model": "early", "clean": "on"})
    assert (question.inputs, question.method, read) == (("raw",), "y ~ z", {"model": "early"})


def test_a_reference_names_an_option_of_a_step(load):
    spec = load("decisions: {a: [low, high]}\nsteps: {raw: {use: own.py:source, $a: 1}}")
    assert spec.steps["raw"].at({"a": "high"})[0].options == {"high": 1}


def test_an_option_that_wants_text_gets_it_as_typed(load):
    spec = load("""
        decisions: {a: [007, 010]}
        steps: {raw: {use: own.py:source}, next: {use: own.py:typed, name: $a, size: $a}}
    """)
    assert spec.steps["next"].at({"a": "010"})[0].options == {"name": "010", "size": 10}


@pytest.mark.parametrize(
    ("decisions", "value", "chain"),
    [
        ("a: {one: $a}", "$a", "a -> a"),
        ("a: {off: 0, on: 1 + $b}\nb: {off: 0, on: [$a]}", "$a", "a -> b -> a"),
        ("a: {one: $b}\nb: {one: $a}", "$a.f", "a -> b -> a"),
        ("a: {one: {f: $a.g, g: $a.f}}", "$a.f", "a -> a"),
        ("a: {subsets: [p, $a]}", "$a", "a -> a"),
    ],
)
def test_a_cycle_is_an_error(probe, decisions, value, chain):
    with pytest.raises(SpecError, match=f"refer to each other: {chain}"):
        probe(decisions, value)


def test_a_long_chain_of_references_is_refused_with_a_reason(probe):
    chain = "".join(f"d{i}: {{one: $d{i + 1}}}\n" for i in range(150)) + "d150: [1]"
    with pytest.raises(SpecError, match="at most 50 deep"):
        probe(chain, "$d0")


@pytest.mark.parametrize(
    ("key", "text", "option", "operator"),
    [
        ("where", "2 * $a > 0", "x + age", "*"),
        ("where", "$a / 2 > 0", "x - age", "/"),
        ("where", "1 - $a > 0", "x + age", "-"),
        ("where", "1 / $a > 0", "x * age", "/"),
        ("where", "y > 0 AND $a", "x > 0 OR age > 0", "AND"),
        ("where", "NOT $a", "x > 0 AND age > 0", "NOT"),
        ("formula", "y ~ x * $a", "age + subject", "*"),
        ("formula", "y ~ x + $a:x", "age * subject", ":"),
        ("where", "2 * ($a) > 0", "x + age", None),
        ("where", "2 * $a > 0", "(x + age)", None),
        ("where", "2 * $a > 0", "-1e-3", None),
        ("where", "1 + $a > 0", "x * age", None),
        ("where", "y > 0 AND $a", "x BETWEEN 0 AND 1", None),
        ("where", "x BETWEEN $a", "0 AND 1", None),
        ("where", "2 * $a > 0", "CASE WHEN x > 0 THEN x + 1 END", None),
        ("where", "subject <> 's * $a'", "1 + 2", None),
        ("formula", "y ~ x + $a", "age + subject", None),
    ],
)
def test_a_bare_operator_beside_another_is_a_warning(load, key, text, option, operator):
    spec = load(f"""
        decisions: {{a: {{one: "{option}"}}}}
        steps: {{raw: {{use: own.py:source}}}}
        analyses:
          base: {{formula: y ~ x, effect: x}}
          main: {{like: base, {key}: "{text}"}}
    """)
    spec.analyses["main"].question.at({"a": "one"})
    expected = f'spec.yaml:5: The option "{option}" lands next to "{operator}"'
    assert [expected in warning for warning in spec.warnings] == ([True] if operator else [])


def test_plan_warns_of_a_bare_operator_in_a_step(write, tmp_path):
    path = write("""
        decisions: {a: {plain: x, sum: x + age}}
        steps:
          raw: {use: table.read, path: data.csv}
          more: {use: table.derive, columns: {z: 2 * $a}}
        analyses: {main: {formula: y ~ z, effect: z}}
    """)
    (warning,) = manyways.plan(path, out=tmp_path / "out").warnings
    assert 'spec.yaml:4: The option "x + age" lands next to "*"' in warning


def test_a_negative_option_after_a_minus_is_not_taken_as_a_sql_comment(write, tmp_path):
    path = write("""
        decisions: {a: [1, -1]}
        steps: {raw: {use: table.read, path: data.csv}}
        analyses: {main: {where: 0 < x-$a, formula: y ~ x, effect: x}}
    """)
    with pytest.raises(SpecError, match=r":3: .*x--1"):
        manyways.plan(path, out=tmp_path / "out")

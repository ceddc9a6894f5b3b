"""Past each stated limit comes a refusal that names it. Just within, a spec still works."""

import json
import random

import pytest

import manyways
from manyways import SpecError
from manyways.space.spec import Spec

SOURCE = "steps:\n  raw: {use: table.read, path: data.csv}\n"


def spec(steps="", top="", **analysis):
    main = json.dumps({"formula": "y ~ x", "effect": "x"} | analysis)
    return f"{top}\n{SOURCE}{steps}analyses:\n  main: {main}\n"


def each(text, count, start=0):
    return "".join(text.format(i=i, next=i + 1, last=i - 1) for i in range(start, count))


def reading(decisions, value, top=""):
    return spec(
        f"  probe: {{use: own.py:work, value: {value}}}\n", f"{top}\ndecisions:\n{decisions}"
    )


def binary(count, top="", form="[0, 1]"):
    return reading(each("  d{i}: " + form + "\n", count), f"[{each('$d{i}, ', count)}]", top)


def doubling(option, count, first="[1]"):
    return reading(
        f"  d0: {first}\n" + each("  d{i}: {{o: " + option + "}}\n", count + 1, 1), f"$d{count}"
    )


def tangled():
    rng = random.Random(1)
    rules = [{f"d{i}": rng.randrange(2) for i in rng.sample(range(100), 3)} for _ in range(200)]
    return binary(100, f"exclude: {json.dumps(rules)}")


def chain(count):
    return each("  s{i}: {{use: table.derive, columns: {{y: y + x}}}}\n", count)


def far_apart(count):
    decisions = each("  a{i}: [0, $b{i}]\n", count) + each("  b{i}: [0, $z]\n", count)
    return reading(decisions + "  z: [1, 2]", f"[{each('$a{i}, ', count)}]")


def ten(name):
    return "*".join(f"{name}{i}" for i in range(10))


ALIASES = "a0: &a0 {x: 1}\n"
USES = spec(each("  s{i}: {{use: r.yaml}}\n", 150))
TOO_LARGE = {
    "bytes": ("#" * 1_000_001, "1,000,000 bytes"),
    "bytes in all": (
        {"spec.yaml": "include: a.yaml\n#" + "." * 9, "a.yaml": "#" * 999_990},
        "bytes",
    ),
    "values": (each("k{i}: 1\n", 50_001), "100,000 values"),
    "aliases": (ALIASES + each("a{i}: &a{i} [*a{last}, *a{last}]\n", 40, 1), "100,000 values"),
    "merge keys": (ALIASES + each("a{i}: &a{i} {{<<: [*a{last}, *a{last}]}}\n", 25, 1), "values"),
    "aliased text": (f"a: [&a {'x' * 2000}, {'*a, ' * 500}]", "1,000,000 characters"),
    "brackets": ("[" * 70 + "]" * 70, "60 deep"),
    "indents": ("- " * 5000, "60 deep"),
    "an alias in itself": ("a: &a [*a]", "60 deep"),
    "nested aliases": (ALIASES + each("a{i}: &a{i} [*a{last}]\n", 70, 1), "60 deep"),
    "like": (spec() + each("  a{i}: {{like: a{next}}}\n", 70) + "  a70: {like: main}", "60 deep"),
    "includes": (
        {"spec.yaml": "include: 0.yaml"}
        | {f"{i}.yaml": f"include: {i + 1}.yaml" for i in range(200)},
        "200 files",
    ),
    "decisions": (binary(201), "200 decisions"),
    "subsets": (reading(f"  c: {{subsets: [{each('x{i}, ', 201)}]}}", "$c"), "200 decisions"),
    "options": (reading(f"  d: {[*range(2001)]}", "$d"), "2,000 options"),
    "rules": (binary(1, f"exclude: [&r {{d0: 0}}, {'*r, ' * 10_000}]"), "10,000 exclusions"),
    "curves": (binary(30, form="{{options: [0, 1], separate: true}}"), "10,000 curves"),
    "tangled rules": (tangled(), "1,000,000 operations"),
    "tangled nesting": (far_apart(30), "30,000 operations"),
    "steps": (spec("  s: &s {use: skip}\n" + each("  s{i}: *s\n", 2000)), "2,000 steps"),
    "steps in a row": (spec(chain(100)), "100 steps"),
    "steps in a row, met in parts": (spec(chain(110), **{"from": ["s60", "s109"]}), "100 steps"),
    "circles": (
        spec(
            "  s0: {use: skip, from: s39}\n  s1: {use: skip}\n"
            + each("  s{next}: {{use: own.py:work, from: [s{i}, s{last}]}}\n", 39, 1)
        ),
        "5,000 ways",
    ),
    "wirings": (
        spec("  s: {use: $a$b}\n", f"decisions: {{a: {[*range(2000)]}, b: {[*range(2000)]}}}"),
        "5,000 ways",
    ),
    "recipes' decisions": (
        {"spec.yaml": USES, "r.yaml": "decisions: {a: [1], b: [1]}\nsteps: {s: {use: $a$b}}"},
        "200 decisions",
    ),
    "recipes' values": (
        {"spec.yaml": USES, "r.yaml": f"steps: {{s: {{use: skip, v: {[0] * 700}}}}}"},
        "100,000 values",
    ),
    "recipes' steps": (
        {"spec.yaml": USES, "r.yaml": "steps:\n" + each("  s{i}: {{use: skip}}\n", 20)},
        "2,000 steps",
    ),
    "references to lists": (doubling("[$d{last}, $d{last}]", 40), "100,000 values"),
    "references to nothing": (doubling("$d{last}$d{last}", 40, "{o: ''}"), "100,000 values"),
    "references to text": (reading(f"  d: [{'x' * 999}]", "$d" * 200), "100,000 characters"),
    "nested references": (doubling("[[[$d{last}]]]", 30), "60 deep"),
    "formula length": (spec(formula="y ~ " + "x" * 20_000), "20,000 characters"),
    "formula brackets": (spec(formula="y ~ " + "(" * 60 + "x" + ")" * 60), "50 deep"),
    "formula sum": (spec(formula="y ~ x" + "+x" * 301), "300 operations"),
    "star": (spec(formula=f"y ~ {ten('a')}*b"), "2,000 terms"),
    "power": (spec(formula=f"y ~ ({each('a{i}+', 99)}b)^99"), "2,000 terms"),
    "products": (spec(formula="y ~ x" + f"+({ten('a')})^2" * 2), "2,000,000 products"),
    "poly": (spec(formula="y ~ poly(x, 25):poly(age, 25):poly(z, degree = 25)"), "2,000 terms"),
    "random terms": (spec(formula=f"y ~ x + ({ten('a')} | f/g)"), "2,000 terms"),
    "effect": (spec(effect="(" * 999 + "x" + ")" * 999), "50 deep"),
    "effect's signs": (spec(effect="-" * 999 + "x"), "300 terms"),
    "SQL length": (spec(where="x" * 100_001), "100,000 characters"),
    "SQL brackets": (spec(where="(" * 51 + "TRUE" + ")" * 51), "50 brackets"),
    "SQL sum": (spec(where="x" + "+x" * 5000), "200 operations"),
    "SQL sums in sums": (spec(where="(" * 9 + "x" + f"{'+x' * 150})" * 9), "200 operations"),
    "SQL cases": (spec(where=f"CASE {'WHEN x THEN 1 ' * 201} END"), "200 operations"),
    "SQL operators": (spec(where=" OR ".join(["x" + "+x" * 50] * 50)), "2,000 operators"),
    "SQL repeats": (spec(where="NULLIF(" * 40 + "x" + ", 1)" * 40), "20,000 parts"),
    "SQL ranges": (spec(where="x" + " BETWEEN 0 AND 1" * 40), "20,000 parts"),
    "SQL divisions": (spec(where="x" + " / age" * 40), "20,000 parts"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_refusal_names_the_limit_and_a_place(write, tmp_path, name):
    files, limit = TOO_LARGE[name]
    for file, text in (files if isinstance(files, dict) else {"spec.yaml": files}).items():
        write(text, file)
    with pytest.raises(SpecError) as caught:
        manyways.plan(tmp_path / "spec.yaml", out=tmp_path / "out")
    assert limit in caught.value.cause
    assert caught.value.place is not None


@pytest.mark.parametrize("sample", [None, 2_000_000])
def test_too_many_universes_point_to_sample(write, tmp_path, sample):
    with pytest.raises(SpecError, match=r"limit for one run is 1,000,000.*--sample"):
        manyways.run(write(binary(40)), out=tmp_path / "out", sample=sample)
    assert not (tmp_path / "out").exists()


def test_the_most_decisions_can_all_be_linked(write):
    rules = [{f"d{i}": 0, f"d{i + 1}": 0} for i in range(199)]
    grid = Spec(write(binary(200, f"exclude: {json.dumps(rules)}"))).analyses["main"].grid
    size, following = 1, 2  # Strings with no two zeros in a row are counted by Fibonacci numbers.
    for _ in range(200):
        size, following = following, size + following
    assert grid.size == size
    assert len({pair for universe in grid.cover() for pair in universe.items()}) == 400


def test_the_longest_chains_run(write, tmp_path):
    options = {"out": tmp_path / "out", "jobs": 1, "figures": False}
    slope = manyways.run(write(spec()), **options).to_polars()["estimate"].item()
    longest = spec(
        chain(99), formula=f"y ~ x + I(x{' + x' * 298})", where="x" + " + x" * 190 + " > 0"
    )
    found = manyways.run(write(longest), **options).to_polars()["estimate"].item()
    assert found == pytest.approx(slope + 99)


def test_a_link_to_itself_cannot_be_read(write, tmp_path):
    (tmp_path / "loop.yaml").symlink_to("loop.yaml")
    with pytest.raises(SpecError, match=r":1: Cannot read"):
        Spec(write("include: loop.yaml"))

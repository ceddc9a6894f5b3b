"""Counting, listing and sampling, against an enumeration that shares no code with them."""

import json
import random
from collections import Counter
from itertools import product

import polars as pl
import pytest
from scipy.stats import chisquare

import manyways
from manyways import SpecError
from manyways.space.spec import Spec


def random_spec(rng):
    """Decisions refer only to later ones, and steps to earlier ones, so nothing is circular."""
    names = [f"d{i}" for i in range(rng.randint(2, 5))]
    decisions = {}

    def reference(among):
        if not among or rng.random() < 0.3:
            return "plain"
        name = among[int(len(among) * rng.random() ** 2)]  # Leaves later ones to be nested.
        has_fields = isinstance(decisions[name].get("o0"), dict)
        return f"${{{name}.{rng.choice('fg')}}}" if has_fields else f"${{{name}}}"

    def text(among):
        return " ".join(reference(among) for _ in range(rng.choice([1, 1, 2])))

    def options(make):
        return {f"o{i}": make() for i in range(rng.choice([1, 2, 2, 3]))}

    for at in reversed(range(len(names))):
        later, kind = names[at + 1 :], rng.random()
        if kind < 0.15:
            decisions[names[at]] = {"subsets": ["p", "q"]}
        elif kind < 0.45:
            decisions[names[at]] = options(lambda d=later: {"f": text(d), "g": text(d)})
        else:
            decisions[names[at]] = options(lambda d=later: text(d))

    steps = {"s0": {"use": "own.py:source", "value": text(names)}}

    def some_steps():
        return rng.sample(list(steps), rng.randint(1, min(2, len(steps))))

    def step():
        use = "skip" if rng.random() < 0.25 else "own.py:work"
        wired = {"from": some_steps()} if rng.random() < 0.5 else {}
        return {"use": use, "value": [text(names)]} | wired

    for name in ("s1", "s2", "s3")[: rng.randint(1, 3)]:
        kind, made = rng.random(), step()
        if kind < 0.3:
            decisions[f"whole_{name}"], made = options(step), f"${{whole_{name}}}"
        elif kind < 0.55:
            decisions[f"from_{name}"], made["from"] = options(some_steps), f"${{from_{name}}}"
        steps[name] = made

    decisions = dict(rng.sample(list(decisions.items()), len(decisions)))
    labels = labels_of(decisions)

    def rule(size):
        chosen = rng.sample(list(labels), min(size, len(labels)))
        return {
            n: rng.sample(labels[n], max(1, len(labels[n]) - rng.randint(1, 2))) for n in chosen
        }

    return {
        "decisions": decisions,
        "steps": steps,
        "analyses": {"main": {"formula": "y ~ x", "effect": "x", "where": text(names)}},
        "exclude": [rule(rng.randint(2, 3)) for _ in range(rng.randint(0, 3))],
        "fix": rule(rng.choice([0, 0, 1])),
    }


def labels_of(decisions):
    labels = {}
    for name, options in decisions.items():
        if "subsets" in options:
            labels |= {f"{name}.{term}": ["no", "yes"] for term in options["subsets"]}
        else:
            labels[name] = list(options)
    return labels


def evaluate(spec, assignment):
    """The choices that one full assignment reads, its `where`, and each step that it reaches."""
    read, reached = {}, {}

    def choose(name):
        return read.setdefault(name, assignment[name])

    def option(path):
        name, _, field = path.partition(".")
        options = spec["decisions"][name]
        if "subsets" in options:
            terms = [term for term in options["subsets"] if choose(f"{name}.{term}") == "yes"]
            return " + ".join(terms) or "1"
        return options[choose(name)][field] if field else options[choose(name)]

    def fill(value):
        if isinstance(value, list):
            return [fill(item) for item in value]
        return " ".join(fill(option(w[2:-1])) if w[0] == "$" else w for w in value.split())

    def visit(name):
        step = spec["steps"][name]
        step = option(step[2:-1]) if isinstance(step, str) else step
        inputs = step.get("from", [] if name == "s0" else [f"s{int(name[1]) - 1}"])
        inputs = option(inputs[2:-1]) if isinstance(inputs, str) else inputs
        skipped = step["use"] == "skip"
        inputs = inputs[:1] if skipped else inputs
        reached[name] = (tuple(inputs), {} if skipped else {"value": fill(step["value"])})
        for source in inputs:
            visit(source)

    visit(list(spec["steps"])[-1])
    return read, fill(spec["analyses"]["main"]["where"]), reached


def brute_force(spec):
    labels, found = labels_of(spec["decisions"]), {}
    for combination in product(*labels.values()):
        read, *resolved = evaluate(spec, dict(zip(labels, combination, strict=True)))
        excluded = any(all(read.get(n) in rule[n] for n in rule) for rule in spec["exclude"])
        if not excluded and all(read[n] in kept for n, kept in spec["fix"].items() if n in read):
            found[frozen(read)] = resolved
    return found


def frozen(choices):
    return tuple(sorted(choices.items()))


def test_random_specs_agree_with_brute_force(write):
    kinds = Counter()
    for seed in range(120):
        source = random_spec(random.Random(seed))
        expected = brute_force(source)
        # Included, since some of its decisions and steps may go unread.
        write(json.dumps(source), "random.yaml")
        path = write("include: random.yaml")
        if not expected:
            with pytest.raises(SpecError, match="no universe"):
                Spec(path)
            kinds["empty"] += 1
            continue
        spec = Spec(path)
        grid, wanted = spec.analyses["main"].grid, sorted(expected)
        assert grid.size == len(wanted), seed
        assert sorted(map(frozen, grid)) == wanted, seed
        assert sorted(frozen(grid.nth(i)) for i in range(grid.size)) == wanted, seed
        sample, cover = ({*map(frozen, part)} for part in (grid.sample(5, "s"), grid.cover()))
        assert len(sample) == min(5, grid.size), seed
        assert sample | cover <= expected.keys(), seed
        assert set().union(*cover) == set().union(*wanted), seed
        for universe, (where, reached) in expected.items():
            assert spec.analyses["main"].question.at(dict(universe))[0].where == (where,), seed
            for name, resolved in reached.items():
                step = spec.steps[name].at(dict(universe))[0]
                assert (step.inputs, step.options) == resolved, seed
        kinds["nested" if len({len(universe) for universe in wanted}) > 1 else "flat"] += 1
    assert kinds["nested"] >= 30 and kinds["flat"] and kinds["empty"], kinds


@pytest.fixture
def lopsided(probe):
    """Ten universes, of which choosing option by option would give `a=off` half the time."""
    decisions = "a: {off: 0, on: [$b, $c]}\nb: {p: 0, q: $d}\nc: [1, 2, 3]\nd: [1, 2, 3]"
    return (
        probe(decisions, "$a", "exclude: [{c: 1, d: [1, 2]}, {b: p, c: 3}]").analyses["main"].grid
    )


def test_sampling_is_uniform_over_universes(lopsided):
    drawn = Counter(frozen(u) for seed in range(2000) for u in lopsided.sample(2, str(seed)))
    assert len(drawn) == lopsided.size == 10
    assert chisquare(list(drawn.values())).pvalue > 0.001


def test_a_larger_sample_holds_every_smaller_one(lopsided):
    samples = [{*map(frozen, lopsided.sample(count, "seed"))} for count in range(1, 13)]
    assert [len(sample) for sample in samples] == [*range(1, 11), 10, 10]
    assert all(samples[i] <= samples[i + 1] for i in range(11))


@pytest.mark.parametrize("index", [-1, 10])
def test_an_index_outside_the_grid_is_an_error(lopsided, index):
    with pytest.raises(IndexError):
        lopsided.nth(index)


def wide_spec(write, rest=""):
    decisions = "".join(f"  d{i}: {list(range(10))}\n" for i in range(9))
    total = " + ".join(f"$d{i}" for i in range(9))
    return write(
        f"decisions:\n{decisions}steps: {{raw: {{use: table.read, path: data.csv}}}}\n"
        f"analyses: {{main: {{where: x < 1 + {total}, formula: y ~ x, effect: x}}}}\n{rest}"
    )


def test_a_billion_universes_are_counted_and_sampled(write, tmp_path):
    path = wide_spec(write)
    grid = Spec(path).analyses["main"].grid
    sample = grid.sample(1000, "seed")
    assert (grid.size, len({*map(frozen, sample)})) == (10**9, 1000)
    counts = Counter(pair for universe in sample for pair in universe.items())
    assert len(counts) == 90
    assert chisquare(list(counts.values()), ddof=8).pvalue > 0.001
    assert manyways.plan(path, out=tmp_path / "out").universes == 10**9
    assert manyways.plan(path, out=tmp_path / "out", sample=7).curves[0]["run"] == 7


def test_a_billion_universes_linked_by_exclusions_are_counted(write):
    rules = [{f"d{i}": k, f"d{i + 1}": k} for i in range(8) for k in range(10)]
    grid = Spec(wide_spec(write, f"exclude: {json.dumps(rules)}")).analyses["main"].grid
    assert grid.size == 10 * 9**8
    assert all(u[f"d{i}"] != u[f"d{i + 1}"] for u in grid.sample(50, "seed") for i in range(8))


def test_subsets_of_thirty_terms_are_counted(probe):
    terms = ", ".join(f"x{i}" for i in range(30))
    decisions = f"c: {{subsets: [{terms}]}}\na: {{none: 1, some: $c}}"
    assert probe(decisions, "$a").analyses["main"].grid.size == 2**30 + 1
    limited = probe(decisions, "$a", "fix: {c.x9: yes}\nexclude: [{c.x0: yes, c.x1: yes}]")
    assert limited.analyses["main"].grid.size == 3 * 2**27 + 1


@pytest.mark.parametrize("case", ["fertility", "mortgage", "n400", "pupil-load"])
def test_worked_cases_have_the_expected_universes(shared, case):
    spec = Spec(shared / "cases" / case / "spec.yaml")
    table = pl.read_csv(shared / "cases" / case / "expected.csv", infer_schema=False)
    for name, analysis in spec.analyses.items():
        rows = table.filter(pl.col("analysis") == name).to_dicts()
        expected = {frozen({n: r[n] for n in spec.decisions.by_name if r.get(n)}) for r in rows}
        assert {*map(frozen, analysis.grid)} == expected

"""Recipes, separate curves, `--only` and dense rules, against a plain product of options."""

import json
from collections import Counter
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from manyways import SpecError
from manyways.space.spec import Spec

MODEL = {"main": {"formula": "y ~ x", "effect": "x"}}


def some(items, most=None):
    return st.lists(st.sampled_from(list(items)), min_size=1, max_size=most, unique=True)


@st.composite
def rule_over(draw, labels, most=3):
    names = draw(some(labels, most))
    return {name: draw(some(labels[name], max(1, len(labels[name]) - 1))) for name in names}


def stays(universe, rules, *fixes):
    if any(all(universe.get(name) in rule[name] for name in rule) for rule in rules):
        return False
    return all(universe[name] in fix[name] for fix in fixes for name in fix if name in universe)


def frozen(universes):
    return sorted(tuple(sorted(universe.items())) for universe in universes)


def check(write, source, expected, only=None):
    # Included, since some of its decisions may go unread.
    write(json.dumps(source), "made.yaml")
    path = write("include: made.yaml")
    if not expected:
        with pytest.raises(SpecError, match="no universe"):
            Spec(path, only)
        return None
    analysis = Spec(path, only).analyses["main"]
    grid, wanted = analysis.grid, frozen(expected)
    assert grid.size == len(wanted)
    assert frozen(grid) == frozen(map(grid.nth, range(grid.size))) == wanted
    sample, cover = (set(frozen(part)) for part in (grid.sample(4, "seed"), grid.cover()))
    assert len(sample) == min(4, grid.size)
    assert sample | cover <= set(wanted)
    assert set().union(*cover) == set().union(*wanted)
    return analysis


@st.composite
def decision_trees(draw, names):
    """Each option lists the later decisions that it reads."""
    return {
        name: {
            label: draw(st.just([]) | some(later, 2)) if (later := names[at + 1 :]) else []
            for label in draw(st.sampled_from(["ab", "abc", "bc", "a"]))
        }
        for at, name in enumerate(names)
    }


def spelled(tree, name):
    return {label: [f"${other}" for other in read] for label, read in tree[name].items()}


def universes_of(tree, roots):
    found = {}
    for labels in product(*tree.values()):
        assigned, read, pending = dict(zip(tree, labels, strict=True)), {}, list(roots)
        for name in pending:
            read[name] = assigned[name]
            pending += tree[name][read[name]]
        found[frozenset(read.items())] = read
    return list(found.values())


@given(st.data())
def test_curves_divide_what_many_rules_and_fixes_leave(write, data):
    draw, names = data.draw, list("pqrstu")
    tree, roots, separate = draw(decision_trees(names)), draw(some(names)), draw(some(names, 3))
    rules = draw(st.lists(rule_over(tree, 4).filter(lambda rule: len(rule) > 1), max_size=8))
    fixes = [draw(st.just({}) | rule_over(tree, 1)) for _ in range(3)]
    registered = {name: draw(st.sampled_from(list(tree[name]))) for name in names}
    source = {
        "decisions": {
            n: {"options": spelled(tree, n), "separate": n in separate, "registered": registered[n]}
            for n in draw(st.permutations(names))
        },
        "steps": {"raw": {"use": "own.py:source", "value": [f"${name}" for name in roots]}},
        "analyses": {"main": MODEL["main"] | {"fix": fixes[0]}},
        "exclude": rules,
        "fix": fixes[1],
    }
    expected = [u for u in universes_of(tree, roots) if stays(u, rules, *fixes)]
    if analysis := check(write, source, expected, fixes[2]):
        curves = {}
        for universe in expected:
            key = frozenset(pair for pair in universe.items() if pair[0] in separate)
            curves.setdefault(key, []).append(universe)
        parts = analysis.slices()
        assert Counter(frozenset(part.separate.items()) for part in parts) == Counter([*curves])
        assert analysis.grid.combinations(separate, len(curves)) == curves.keys()
        assert analysis.grid.combinations(separate, len(curves) - 1) is None or len(curves) == 1
        for part in parts:
            own = curves[frozenset(part.separate.items())]
            assert frozen(part.grid) == frozen(own)
            main = [u for u in own if all(u[n] == registered[n] for n in u if n not in separate)]
            assert part.registered == (main[0] if main else None)


@st.composite
def recipes(draw):
    """The file's content, its decisions, and its universes before its own rules."""
    tree, terms = draw(decision_trees(["k", "m"])), draw(st.booleans())
    roots = ["k"] if any(tree["k"].values()) else ["k", "m"]
    content = {"decisions": {name: spelled(tree, name) for name in tree}}
    values = [f"${name}" for name in roots]
    if terms:
        content["decisions"]["s"], values = {"subsets": ["v"]}, [*values, "$s"]
        tree, roots = tree | {"s.v": {"no": [], "yes": []}}, [*roots, "s.v"]
    content["steps"] = {"work": {"use": "own.py:work", "value": values}}
    content["exclude"] = draw(st.lists(rule_over(tree).filter(lambda r: len(r) > 1), max_size=2))
    content["fix"] = draw(st.just({}) | rule_over(tree, 1))
    return content, tree, universes_of(tree, roots)


@st.composite
def uses(draw, made, step):
    """A step's entry, and the universes that it makes."""
    file = draw(st.sampled_from([*made, "skip"]))
    if file == "skip":
        return {"use": "skip"}, [{}]
    content, tree, universes = made[file]
    name = draw(st.sampled_from([None, None, "k", "m"]))
    given = {name: draw(st.sampled_from(list(tree[name])))} if name else {}
    # What a step gives overrides the recipe's own `fix`.
    fix = {name: labels for name, labels in content["fix"].items() if name not in given}
    kept = [
        {f"{step}.{name}": label for name, label in universe.items() if name not in given}
        for universe in universes
        if stays(universe, content["exclude"], fix, {n: [k] for n, k in given.items()})
    ]
    return {"use": file, **given}, kept


@given(st.data())
def test_recipes_bring_their_own_universes_to_each_use(write, data):
    draw = data.draw
    made = {name: draw(recipes()) for name in ("one.yaml", "two.yaml")}
    for name, (content, *_) in made.items():
        write(json.dumps(content), name)
    decisions, steps, expected = {}, {"raw": {"use": "own.py:source"}}, [{}]
    for step in ("first", "second")[: draw(st.integers(1, 2))]:
        options = dict(
            zip("xyz", draw(st.lists(uses(made, step), min_size=1, max_size=3)), strict=False)
        )
        decisions[f"how_{step}"] = {label: entry for label, (entry, _) in options.items()}
        steps[step] = f"$how_{step}"
        own = [{f"how_{step}": label} | u for label, (_, kept) in options.items() for u in kept]
        expected = [a | b for a in expected for b in own]
    labels = {}
    for name, label in sorted({pair for universe in expected for pair in universe.items()}):
        labels.setdefault(name, []).append(label)
    rules = draw(st.lists(rule_over(labels), max_size=2)) if labels else []
    source = {"decisions": decisions, "steps": steps, "analyses": MODEL, "exclude": rules}
    check(write, source, [universe for universe in expected if stays(universe, rules)])

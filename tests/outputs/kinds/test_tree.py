"""Each way through the tree is one universe, and no universe lacks one."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from manyways_outputs.summaries.branches import merged_tree


@pytest.mark.parametrize("seed", range(6))
def test_the_merged_graph_holds_exactly_the_universes(seed):
    rng = np.random.default_rng(seed)
    grid = itertools.product(range(3), range(2), range(3), range(2))
    paths = [path for path in grid if rng.random() < 0.6]
    layers = merged_tree(paths, paths[3])
    ways = [((), 0, ())]
    for layer in layers:
        ways = [
            ((*path, b.option), b.target, (*taken, id(b)))
            for path, junction, taken in ways
            for b in layer
            if junction in b.sources
        ]
    assert sorted(path for path, *_ in ways) == paths
    through = Counter(branch for *_, taken in ways for branch in taken)
    assert {id(b): b.count for layer in layers for b in layer} == through
    marked = tuple(id(b) for layer in layers for b in layer if b.is_registered)
    assert [path for path, _, taken in ways if taken == marked] == [paths[3]]


def test_a_full_grid_has_one_branch_for_each_option():
    layers = merged_tree(list(itertools.product(range(4), range(2), range(3))), None)
    assert [[b.count for b in layer] for layer in layers] == [[6] * 4, [12] * 2, [8] * 3]


def test_the_lines_on_the_page_lead_to_the_universes(make_curve, figure):
    names = {"fit": ["yes", "no"], "band": ["lo", "hi"], "base": ["raw", "dB", None]}
    curve = make_curve(names, registered=f"{7:016x}")
    is_nested = (pl.col("fit") == "yes") == pl.col("base").is_null()
    is_excluded = (pl.col("band") == "hi") & pl.col("base").eq_missing("dB")
    curve = replace(curve, results=curve.results.filter(is_nested & ~is_excluded))
    drawn = figure("tree", [curve])

    def texts(box):
        inside = (m for m in drawn.texts if 0 < m.x - box.x < box.width)
        return [m.text for m in sorted(inside, key=lambda m: m.y) if 0 < m.y - box.y < box.height]

    def place(x, y):
        return round(x, 1), round(y, 1)

    def ways(descriptions):
        down = {}
        for line in (line for name in descriptions for line in drawn.lines_named(name)):
            # Lines run from their junction, so the signs give back their two ends.
            x2, y2 = float(line.attributes["x2"]), float(line.attributes["y2"])
            x, y = line.x - min(x2, 0), line.y - min(y2, 0)
            upper, lower = sorted([place(x, y), place(x + x2, y + y2)], key=lambda end: end[1])
            down.setdefault(upper, []).append(lower)
        tops = {place(b.x + b.width / 2, b.y): b for b in drawn.named("boxes")}

        def follow(at):
            if box := tops.get(at):
                foot = place(box.x + box.width / 2, box.y + box.height)
                return [(texts(box)[0], *rest) for rest in follow(foot)]
            return [way for end in down[at] for way in follow(end)] if at in down else [()]

        return sorted(follow(min(down, key=lambda end: end[1])))

    universes = curve.results.select(*names).fill_null("does not apply").rows()
    assert ways(["links", "registered links"]) == sorted(universes)
    assert ways(["registered links"]) == [("no", "lo", "dB")]
    boxes = [texts(box) for box in drawn.named("boxes")]
    assert ["does not apply", "2"] in boxes and ["lo", "2 of 3"] in boxes


def test_a_sample_says_that_its_options_stand_alone(make_curve, figure):
    curve = make_curve({f"d{i}": [f"{i}{o}" for o in "abc"] for i in range(6)})
    curve = replace(curve, results=curve.results.sample(150, seed=1))
    drawn = figure("tree", [curve])
    assert "not every combination of them is a universe" in drawn.caption
    assert not drawn.lines_named("links")
    for option, count in curve.results["d4"].value_counts().rows():
        (label,) = (mark for mark in drawn.texts if mark.text == option)
        under = (m for m in drawn.texts if abs(m.x - label.x) < 0.01 and 0 < m.y - label.y < 10)
        assert [mark.text for mark in under] == [str(count)]

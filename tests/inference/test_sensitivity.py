"""Shares of variance, against the analysis of variance, brute force and planted truths."""

from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.proportion import proportion_confint

from manyways.inference.sampling import median_limits, share_limits
from manyways.inference.sensitivity import variance_shares

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def grid(*options):
    return np.array(list(product(*map(range, options))), np.int32)


def nested(codes, child, applies):
    codes = codes.copy()
    codes[~applies, child] = -1
    return np.unique(codes, axis=0)


def shares(codes, y, fraction=1.0):
    found = variance_shares(list(codes.T), np.asarray(y, float), fraction)
    return dict(zip(found.terms, found.shares, strict=True))


def rough(codes, seed=0):
    """Estimates with effects of every order."""
    rng = np.random.default_rng(seed)
    y = sum(rng.normal(size=9)[column] / (1 + at) for at, column in enumerate(codes.T))
    y = y + 0.5 * rng.normal(size=(9, 9))[codes[:, 0], codes[:, 1]]
    return y + 0.4 * rng.normal(size=len(codes))


def frame(codes, y):
    return pd.DataFrame(codes.astype(str)).add_prefix("d").assign(y=y)


def explained(codes, y, chosen):
    columns = [codes[:, [at]] == np.unique(codes[:, at]) for at in chosen]
    design = np.column_stack([np.ones(len(y)), *columns])
    return 1 - np.var(y - design @ np.linalg.lstsq(design, y, rcond=1e-10)[0]) / np.var(y)


def shapley(codes, y):
    count = codes.shape[1]
    subsets = (s for size in range(count + 1) for s in combinations(range(count), size))
    worth = {frozenset(s): explained(codes, y, s) for s in subsets}
    gains = np.zeros(count)
    for order in (orders := list(permutations(range(count)))):
        for at, term in enumerate(order):
            gains[term] += worth[frozenset(order[: at + 1])] - worth[frozenset(order[:at])]
    return gains / len(orders)


@pytest.mark.parametrize("options", [(2, 3, 4, 2), (2,) * 11])
@pytest.mark.parametrize("copies", [1, 2])
def test_a_balanced_grid_gives_the_analysis_of_variance(options, copies):
    # A second copy keeps the balance, and takes the way of the unbalanced grids.
    codes = np.tile(grid(*options), (copies, 1))
    y, names = rough(codes), [f"d{at}" for at in range(len(options))]
    table = anova_lm(smf.ols(f"y ~ ({' + '.join(names)}) ** 2", frame(codes, y)).fit())["sum_sq"]
    found = shares(codes, y)
    ours = {":".join(names[at] for at in term) or "Residual": x for term, x in found.items()}
    assert ours == approx((table / table.sum()).to_dict(), abs=1e-11)


def test_an_unbalanced_grid_gives_shapley_values_and_the_pairs_divide_what_they_add():
    codes = grid(2, 3, 4, 2, 3)
    codes = codes[~((codes[:, 0] == 0) & (codes[:, 1] == 2))]
    codes = codes[np.random.default_rng(1).random(len(codes)) < 0.8]
    y = rough(codes)
    found = shares(codes, y)
    assert [found[(at,)] for at in range(5)] == approx(shapley(codes, y), abs=1e-10)
    design = smf.ols("y ~ (d0 + d1 + d2 + d3 + d4) ** 2", frame(codes, y)).exog
    left = y - design @ np.linalg.lstsq(design, y, rcond=1e-10)[0]
    assert found[()] == approx(left.var() / y.var())
    assert sum(found.values()) == approx(1)


def test_many_decisions_come_close_to_shapley_values():
    # Seven decisions are crossed with the four that matter, and leave their values as they are.
    few = grid(2, 3, 2, 2)
    few = few[~((few[:, 0] == 0) & (few[:, 1] == 2) | (few[:, 2] == 1) & (few[:, 3] == 1))]
    y, others = rough(few), grid(*[2] * 7)
    codes = np.hstack([np.repeat(few, len(others), axis=0), np.tile(others, (len(few), 1))])
    found = shares(codes, np.repeat(y, len(others)))
    assert [found[(at,)] for at in range(11)] == approx([*shapley(few, y), *[0] * 7], abs=0.005)


@pytest.mark.parametrize("options", [(3, 3, 4, 2), (3, 3, *[2] * 10)])
def test_the_order_of_decisions_options_and_universes_does_not_matter(options):
    rng, codes = np.random.default_rng(2), grid(*options)
    codes = nested(codes, 1, codes[:, 0] > 0)
    codes = nested(codes, 3, codes[:, 2] > 0)
    codes = codes[rng.random(len(codes)) < 0.7]
    y, order, rows = rough(codes), rng.permutation(len(options)), rng.permutation(len(codes))
    relabelled = np.where(codes < 0, -1, (codes + 1) % np.array(options, np.int32))
    found = shares(relabelled[rows][:, order], y[rows])
    back = {tuple(sorted(order[list(term)])): share for term, share in found.items()}
    assert back == approx(shares(codes, y), abs=1e-10)


@pytest.mark.parametrize("under", [[2], [1, 2]])
@pytest.mark.parametrize("truth", [(0,), (1,), (0, 2), (1, 2)])
def test_a_parent_and_its_child_are_each_credited_with_their_own_effect(under, truth):
    codes = grid(3, 4, 2)
    codes = nested(codes, 1, np.isin(codes[:, 0], under))
    parent = np.array([5.0, -1, 2])[codes[:, 0]]
    child = np.array([3.0, -1, -4, 2, 0])[codes[:, 1]]
    effects = [parent - parent.mean(), child, codes[:, 2] - 0.5]
    found = shares(codes, 7 + np.prod([effects[at] for at in truth], axis=0))
    assert found == approx(dict.fromkeys(found, 0) | {truth: 1}, abs=1e-10)
    assert ((0, 1) in found) == (len(under) > 1)


def test_a_nested_grid_gives_the_nested_analysis_of_variance():
    codes = grid(2, 3, 2)
    codes = nested(codes, 1, codes[:, 0] == 1)
    y = rough(codes)
    parent, both = explained(codes, y, [0]), explained(codes, y, [0, 1])
    found = shares(codes, y)
    assert (found[(0,)], found[(1,)]) == approx((parent, both - parent))


def test_two_decisions_that_always_go_together_share_equally():
    found = shares(np.array([[0, 0], [1, 1], [2, 2]], np.int32), [1, 5, 2])
    assert found == approx({(0,): 0.5, (1,): 0.5, (): 0})


@pytest.mark.parametrize("scale", [1e-12, 1e-200, 1e200])
def test_the_unit_does_not_matter(scale):
    codes = grid(3, 2, 2)[1:]
    y = rough(codes)
    assert shares(codes, scale * (y + 100)) == approx(shares(codes, y), abs=1e-10)


@pytest.mark.parametrize("y", [[], [1], [0, 0, 0], [0.3, 0.1 + 0.2, 0.3]])
@pytest.mark.parametrize("fraction", [1, 0.1])
def test_estimates_that_do_not_vary_have_no_shares(y, fraction):
    assert shares(grid(3)[: len(y)], y, fraction) == {}


def test_one_decision_has_everything_and_one_with_one_option_has_no_row():
    assert shares(grid(1, 3), [1, 2, 4]) == approx({(1,): 1, (): 0})


def test_a_small_sample_leaves_out_the_pairs_and_a_tiny_one_everything():
    codes = np.random.default_rng(3).integers(2, size=(900, 20), dtype=np.int32)
    y = rough(codes)
    assert [len(shares(codes[:n], y[:n], n / 2**20)) for n in (900, 100, 30)] == [211, 21, 0]


def test_a_sample_whose_variation_is_one_universe_has_no_shares():
    assert shares(grid(5, 8), np.arange(40) == 3, 0.1) == {}


@pytest.mark.parametrize("size", [40, 200, 600])
def test_the_limits_of_a_sample_cover_the_shares_of_the_whole_grid(size):
    codes = grid(3, 3, 4, 2, 2, 3, 3)
    codes = nested(codes, 1, codes[:, 0] > 0)
    codes = codes[~((codes[:, 2] == 0) & (codes[:, 3] == 1))]
    y, rng = rough(codes), np.random.default_rng(4)
    truth, covered, errors, widths = shares(codes, y), [], [], []
    for _ in range(40):
        rows = rng.permutation(len(y))[:size]
        found = variance_shares(list(codes[rows].T), y[rows], size / len(y))
        assert found.shares.sum() == approx(1)
        whole = np.array([truth[term] for term in found.terms[:-1]])
        whole = np.append(whole, 1 - whole.sum())
        covered += [*((found.low <= whole) & (whole <= found.high))[whole > 0.01]]
        largest = whole[:7].argmax()
        errors.append(found.shares[largest] - whole[largest])
        widths.append(found.high[largest] - found.low[largest])
    assert np.mean(covered) > 0.91
    assert abs(np.mean(errors)) < 0.6 * np.std(errors)
    assert np.mean(widths) < 7 * np.std(errors)


@pytest.mark.parametrize("count", [0, 3, 20])
def test_the_limits_of_a_proportion_in_a_vast_grid_are_wilsons(count):
    assert share_limits(count, 20, 0) == approx(proportion_confint(count, 20, method="wilson"))


@pytest.mark.parametrize("size", [25, 300])
def test_the_limits_of_a_median_and_a_proportion_cover_those_of_the_grid(size):
    rng = np.random.default_rng(5)
    values, hits = rng.exponential(size=400), []
    for _ in range(1000):
        drawn = np.sort(rng.permutation(values)[:size])
        low, high = median_limits(drawn, size / 400)
        least, most = share_limits(int((drawn > 1).sum()), size, size / 400)
        hits.append((low <= np.median(values) <= high, least <= (values > 1).mean() <= most))
    assert np.mean(hits, axis=0) == approx([0.96, 0.95], abs=0.03)

"""Which rows are fitted, how they are standardised, and when the data cannot answer."""

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.stats import median_abs_deviation

from manyways.errors import SpecError
from manyways.models.fitting import fit_model
from manyways.models.kernels.outcome import median_and_mad
from manyways.models.model import Model
from manyways.tables.table import Table


@pytest.fixture
def frame():
    rng = np.random.default_rng(3)
    x, group = rng.standard_t(2, 120), np.arange(120) % 10
    y = 0.5 * x + rng.normal(size=10)[group] + rng.standard_t(2, 120)
    return pl.DataFrame({"y": y, "x": x, "g": group, "f": rng.choice(["a", "b", "c"], 120)})


def fit(frame, formula, effect="x", **options):
    pairs = {key: tuple(value.items()) for key, value in options.items()}
    return fit_model(Table.of(frame, origin=""), Model(formula, (effect,), **pairs))[0]


def in_rows(name, rows, value):
    chosen = pl.int_range(pl.len()).is_in(list(rows))
    return pl.when(chosen).then(value).otherwise(name).alias(name)


def robust(values):
    return ((values - values.median()) / (1.4826 * median_abs_deviation(values))).clip(-3, 3)


@pytest.mark.parametrize("seed", range(40))
def test_median_and_mad_of_what_is_left(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 200)
    values = rng.integers(0, 8, n).astype(float) if seed % 2 else rng.normal(size=n)
    order = np.argsort(values) if seed % 5 == 0 else rng.permutation(n)
    removed, kept = np.split(values[order], [rng.integers(0, n)])
    expected = (np.median(kept), median_abs_deviation(kept))
    assert median_and_mad(np.sort(values), np.sort(removed)) == approx(expected)


@pytest.mark.parametrize(
    ("method", "rescale"), [("robust", robust), ("z", lambda v: (v - v.mean()) / v.std(ddof=1))]
)
def test_standardising_follows_the_dropping_of_rows(frame, method, rescale):
    frame = frame.with_columns(
        in_rows("x", range(20), None), in_rows("y", range(15, 30), float("inf"))
    )
    ours = fit(frame, "y ~ x + I(x^2)", standardize={"y": method, "x": method})
    rows = frame[30:].select("x", "y").to_pandas().apply(rescale)
    theirs = smf.ols("y ~ x + I(x**2)", rows).fit()
    assert ours.estimates[:3, 0] == approx(theirs.params.to_numpy())
    assert ours.estimates[:3, 1] == approx(theirs.bse.to_numpy())
    assert {code: n for code, _, n in ours.notes} == {"rows_infinite": 15, "rows_missing": 15}


def test_undefined_values_and_unlisted_levels_are_counted(frame):
    ours = fit(frame, "y ~ log(x) + f", "fa", factors={"f": ("b", "a")})
    kept = frame.filter(pl.col("x") > 0, pl.col("f") != "c")
    theirs = smf.ols("y ~ np.log(x) + I(1 * (f == 'a'))", kept.to_pandas()).fit()
    assert ours.estimates[-1, 0] == approx(theirs.params.iloc[-1])
    assert ours.n_obs == kept.height == 120 - sum(count for *_, count in ours.notes)


@pytest.mark.parametrize(
    ("change", "formula", "options", "reason"),
    [
        (in_rows("y", range(111), None), "y ~ x", {}, "Only 9 rows"),
        (pl.lit(0.1).alias("y"), "y ~ x + (1 | g)", {}, "is constant"),
        (in_rows("x", range(70), 1), "y ~ x", {"standardize": {"x": "robust"}}, "MAD of 0"),
        (pl.lit(0.1).alias("x"), "y ~ x", {"standardize": {"x": "z"}}, "is constant"),
        (pl.col("f").replace("a", "b"), "y ~ x + f", {"factors": {"f": tuple("abc")}}, "reference"),
        (pl.int_range(pl.len()).alias("g"), "y ~ x + (1 | g)", {}, "one row for each"),
        (pl.lit(1).alias("g"), "y ~ x + (1 | g)", {}, "only one level"),
        ((pl.int_range(pl.len()) // 2).alias("g"), "y ~ x + (x | g)", {}, "120 random effects"),
        ((3 * pl.col("x") + 1).alias("y"), "y ~ x", {}, "exactly"),
        ((3 * pl.col("x") + 1).alias("y"), "y ~ x + (1 | g)", {}, "exactly"),
        (pl.col("g").sin().alias("y"), "y ~ x + (1 | g)", {}, "exactly"),
    ],
)
def test_data_that_cannot_answer(frame, change, formula, options, reason):
    ours = fit(frame.with_columns(change), formula, **options)
    assert ours.status == "skipped"
    assert reason in ours.message


def test_an_aliased_effect_is_skipped_and_its_twin_is_not(frame):
    frame = frame.with_columns(twin=2 * pl.col("x"))
    assert fit(frame, "y ~ x + twin", "twin").answers[0].status == "skipped"
    ours = fit(frame, "y ~ x + twin")
    assert "twin" in ours.message
    assert ours.estimates[-1, 0] == approx(np.polyfit(frame["x"], frame["y"], 1)[0])


def test_a_factors_bare_name_lists_its_terms(frame):
    answer = fit(frame, "y ~ f", "f").answers[0]
    assert answer.status == "failed"
    assert "fb, fc" in answer.message


def test_the_digest_follows_the_data_and_not_their_source(frame):
    padded = pl.concat([frame.with_columns(x=pl.lit(None, pl.Float64))[:5], frame])
    formula = "y ~ x + (1 | g)"
    assert fit(padded, formula).digest == fit(frame, formula).digest
    assert fit(frame[1:], formula).digest != fit(frame, formula).digest


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("y ~ x^2", "I(x^2)"),
        ("y ~ x + 1 | g", "brackets"),
        ("y ~ __import__('os')", "unknown"),
        ("y ~ lg(x)", '"log"'),
        ("y + x", "tilde"),
        ("y ~ (x", '")"'),
        ("f ~ x", "must be numbers"),
    ],
)
def test_mistakes_in_a_formula(frame, formula, reason):
    with pytest.raises(SpecError) as caught:
        fit(frame, formula)
    assert reason in str(caught.value)


@pytest.mark.parametrize(("emptied", "status"), [("a", "skipped"), ("b", "ok"), ("c", "ok")])
def test_an_effect_in_an_empty_cell_is_not_taken_from_another(frame, emptied, status):
    frame = frame.with_columns(d=pl.col("g") % 2).filter(
        (pl.col("f") != emptied) | (pl.col("d") == 0)
    )
    ours = fit(frame, "y ~ f * d", "d")
    assert ours.answers[0].status == status
    if status == "ok":
        low, high = frame.filter(f="a").group_by("d").agg(pl.mean("y")).sort("d")["y"]
        assert ours.estimates[-1, 0] == approx(high - low)

"""Simulated studies, and how often the joint test of their eight universes rejects."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
from xxhash import xxh3_64_intdigest

from manyways.inference.flips import flip_test
from manyways.inference.settings import Settings
from manyways.inference.statistics import p_values
from manyways.models.fitting import fit_model
from manyways.models.model import Model
from manyways.tables.table import Table

TRIALS, DRAWS, ALPHA = 24, 1000, 0.05


@dataclass(frozen=True)
class Design:
    """Subjects' intercepts and the residual have SD 1. `planted` is the effect used for power.

    `x` varies `within` subjects, `between` them, or between `items`; `by item`, those are the
    clusters. Or every `row` stands alone, with a binary outcome. With `slopes`, a within-subject
    slope varies by that SD, and no model says so: that of x, or else that of a covariate.
    `smaller` is the size of a between-subject group whose SD is `spread` times the other's.
    `items` is the SD of crossed intercepts.
    """

    name: str
    subjects: int
    x: str
    planted: float
    slopes: float = 0.0
    smaller: int = 0
    spread: float = 1.0
    items: float = 0.0
    item_slopes: float = 0.0
    rare: bool = False


def _sizes(name: str, x: str, planted: tuple[float, float], **more: float) -> list[Design]:
    return [
        Design(name, subjects, x, effect, slopes, **more)
        for subjects, effect in zip((12, 40), planted, strict=True)
        for slopes in (0.0, 0.4)
    ]


DESIGNS = [
    *_sizes("Within subjects", "within", (0.3, 0.15)),
    *_sizes("Between subjects, two covariates", "between", (1.0, 0.5)),
    *(Design("3 against 9, twice the SD", 12, "between", 3.0, s, 3, 2.0) for s in (0.0, 0.4)),
    Design("10 against 30, twice the SD", 40, "between", 1.5, 0.0, 10, 2.0),
    *_sizes("Crossed items, x varies within them", "within", (0.3, 0.15), items=1.0),
    Design("Crossed items, x between them, `cluster: item`", 40, "by item", 0.5, items=1.0),
    Design("Independent rows, binomial", 40, "row", 1.0),
    Design("Independent rows, binomial", 200, "row", 0.4),
]
LIMITS = [
    Design("3 against 9, three times the SD", 12, "between", 3.0, 0.0, 3, 3.0),
    Design("6 against 18, three times the SD", 24, "between", 3.0, 0.0, 6, 3.0),
    Design("Independent rows, rare outcome and predictor", 60, "row", 2.0, rare=True),
    Design("Crossed items, x between them", 40, "items", 0.5, items=1.0),
    Design("Crossed items, whose slopes vary", 40, "within", 0.15, items=1.0, item_slopes=0.4),
]


def simulate(design: Design, effect: float, rng: np.random.Generator) -> pl.DataFrame:
    """Two measures, `y` and `y2`, of one outcome. `keep` marks what a stricter cleaning leaves."""
    count, each = design.subjects, 1 if design.x == "row" else TRIALS
    subject, item = np.repeat(np.arange(count), each), np.tile(np.arange(each), count)
    a, b, own, intercept, slope = rng.normal(size=(5, count))[:, subject]
    of_item, item_intercept, item_slope = rng.normal(size=(3, each))[:, item]
    z, fresh, noise, error = rng.normal(size=(4, len(subject)))
    scale = np.where(subject < design.smaller, design.spread, 1.0)
    x = {"within": fresh + 0.5 * z + own, "items": of_item, "by item": of_item}.get(
        design.x, own + 0.5 * (a + b)
    )
    if design.smaller or design.rare:
        x = (subject < (design.smaller or count // 6)).astype(float)
    y = effect * x + 0.5 * (a + b + z)
    if design.x == "row":
        chance = 1 / (1 + np.exp(2 * design.rare - y))
        y, y2 = (rng.random(count) < chance).astype(float), rng.random(count) < chance
        y2 = np.where(rng.random(count) < 0.2, y2, y)
    else:
        y += scale * (intercept + noise) + design.slopes * slope * (
            z if design.x == "between" else x
        )
        y += design.items * item_intercept + design.item_slopes * item_slope * x
        y2 = y + 0.7 * error
    columns = {"subject": subject, "item": item, "x": x, "a": a, "b": b, "z": z, "y": y, "y2": y2}
    return pl.DataFrame(columns | {"keep": rng.random(len(subject)) < 0.85})


def rejections(design: Design, effect: float, seed: int) -> np.ndarray:
    """For the four joint tests, then for the first universe's own p-value. NaN if there is none."""
    rng = np.random.default_rng([xxh3_64_intdigest(repr(design).encode()), bool(effect), seed])
    frame = simulate(design, effect, rng)
    whole = Table.of(frame, origin="")
    # Every universe keeps the confounders of x, so that the null holds in all of them.
    terms = {"between": ("a + b", "a + b + z"), "row": ("a + b", "a + b + z")}
    random = " + (1 | subject)" * (design.x != "row") + " + (1 | item)" * bool(design.items)
    model = Model("", ("x",), cluster=("item" if design.x == "by item" else "subject",))
    if design.x == "row":
        model = Model("", ("x",), family="binomial", link="logit", backend="statsmodels")
    members, own = [], []
    for table, outcome, others in product(
        (whole, whole.take(frame["keep"].arg_true())),
        ("y", "y2"),
        terms.get(design.x, ("z", "z + a")),
    ):
        fit, scores = fit_model(table, model._replace(formula=f"{outcome} ~ x + {others}{random}"))
        if fit.answered(0) and not fit.answers[0].no_scores:
            members.append(scores.scored(0))
            own.append(float(p_values(np.array(fit.numbers(0)))))
    if not members:
        return np.full(5, np.nan)
    joint = flip_test(members, Settings(draws=DRAWS), seed).joint
    return (np.array([*joint.p_values, own[0]]) <= ALPHA).astype(float)


def rates(design: Design, effect: float, seeds: range) -> np.ndarray:
    return np.nanmean([rejections(design, effect, seed) for seed in seeds], axis=0)

"""The benchmark's simulated table, its spec, and the sample of fits that the peers are given."""

from pathlib import Path

import numpy as np
import polars as pl

SUBJECTS, ITEMS, CONDITIONS = 120, 75, ("a", "b", "c")
OUTCOMES = [f"y{number}" for number in range(96)]
PREDICTORS = [f"x{number}" for number in range(12)]
UNIVERSES = len(OUTCOMES) * len(PREDICTORS)
RANDOM = ("(1 | subject)", "(1 + x | subject)", "(1 + x | subject) + (1 | item)")

SPEC = """
version: 1
title: Benchmark (simulated data)
decisions:
  outcome: [{outcomes}]
  predictor: [{predictors}]
steps:
  trials: {{use: table.read, path: trials.parquet}}
  chosen: {{use: table.derive, columns: {{y: $outcome, x: $predictor}}}}
analyses:
  coupling:
    formula: y ~ x * condition + {random}
    standardize: {{y: robust, x: robust}}
    effect: x
"""


def simulate(seed: int = 1) -> pl.DataFrame:
    """Noisy measures of one predictor and one outcome, whose slope varies between subjects."""
    rng = np.random.default_rng(seed)
    subject, condition, item = np.indices((SUBJECTS, len(CONDITIONS), ITEMS)).reshape(3, -1)
    n = len(subject)
    latent = rng.normal(size=n) + rng.normal(0, 0.5, SUBJECTS)[subject]
    columns = {
        "subject": [f"s{number:03}" for number in subject],
        "item": [f"i{number:02}" for number in item],
        "condition": np.array(CONDITIONS)[condition],
    }
    for name in PREDICTORS:
        values = latent + 0.6 * rng.standard_t(5, n)
        values[rng.choice(n, n // 20, replace=False)] = np.nan
        columns[name] = values
    for name in OUTCOMES:
        slope = 0.1 + 0.03 * condition + rng.normal(0, 0.15, SUBJECTS)[subject]
        shifts = rng.normal(0, 0.7, SUBJECTS)[subject] + rng.normal(0, 0.3, ITEMS)[item]
        columns[name] = slope * latent + 0.2 * condition + shifts + rng.standard_t(5, n)
    return pl.DataFrame(columns, nan_to_null=True)


def write_spec(folder: Path, random: str) -> Path:
    spec = folder / "spec.yaml"
    outcomes, predictors = ", ".join(OUTCOMES), ", ".join(PREDICTORS)
    spec.write_text(SPEC.format(outcomes=outcomes, predictors=predictors, random=random))
    return spec


def write_sample(table: pl.DataFrame, folder: Path, size: int) -> list[tuple[str, str]]:
    """Write some universes' data, ready to fit. The peers are not charged for preparing it."""
    drawn = np.random.default_rng(2).choice(UNIVERSES, size, replace=False)
    pairs = [(OUTCOMES[i // len(PREDICTORS)], PREDICTORS[i % len(PREDICTORS)]) for i in drawn]
    for number, (outcome, predictor) in enumerate(pairs):
        rows = table.select("subject", "item", "condition", y=outcome, x=predictor).drop_nulls()
        centred = pl.col("x", "y") - pl.col("x", "y").median()
        rows = rows.with_columns((centred / (1.4826 * centred.abs().median())).clip(-3, 3))
        rows.write_csv(folder / f"sample-{number}.csv")
    return pairs

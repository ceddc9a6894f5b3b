"""What the page holds of a run that is too large for it. The page says what it lacks."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from manyways_outputs.curves import Curve

MOST_RESULTS = 100_000
MOST_TERMS = 250_000
MOST_NOTES = 100_000
_KEYS = ["analysis", "universe"]


def held_results(curves: Sequence[Curve], seed: int) -> list[pl.DataFrame]:
    """Small curves stay whole. Each of the others gives a random sample, and its registered row."""
    most = _fair_share([curve.results.height for curve in curves], MOST_RESULTS)
    held = []
    for curve in curves:
        results = curve.results
        if results.height > most:
            # The same draw for each curve, so that an analysis's effects share their terms.
            keep = np.random.default_rng(abs(seed)).permutation(results.height) < most
            results = results.filter(
                pl.Series(keep) | results["universe"].eq_missing(curve.registered)
            )
        held.append(results)
    return held


def held_terms(
    terms: pl.DataFrame, results: pl.DataFrame, curves: Sequence[Curve]
) -> tuple[pl.DataFrame, list[str]]:
    """The terms of these results, and the analyses that keep only their registered universes'."""
    terms = terms.join(
        pl.DataFrame([results[key] for key in _KEYS]), _KEYS, "semi", maintain_order="left"
    )
    sizes = terms.group_by("analysis").len().sort("len", "analysis")
    cut = sizes.filter(pl.col("len").cum_sum() > MOST_TERMS)["analysis"].to_list()
    registered = [curve.registered for curve in curves if curve.registered]
    return terms.filter(~pl.col("analysis").is_in(cut) | pl.col("universe").is_in(registered)), cut


def held_notes(notes: pl.DataFrame, step: str, code: str) -> pl.DataFrame:
    """The commonest kinds of note are cut short, so that a rare warning is never lost to them."""
    if notes.height <= MOST_NOTES:
        return notes
    kinds = pl.DataFrame({"step": notes[step], "code": notes[code]})
    most = _fair_share(kinds.group_by("step", "code").len()["len"].to_list(), MOST_NOTES)
    place = pl.int_range(pl.len()).over("step", "code")
    return notes.filter(kinds.select(place < most).to_series())


def _fair_share(sizes: Sequence[int], room: int) -> int:
    """The most that any group may keep, if all together are to fit."""
    for done, size in enumerate(sorted(sizes)):
        if size > (share := room // (len(sizes) - done)):
            return max(share, 1)
        room -= size
    return max(sizes, default=0)

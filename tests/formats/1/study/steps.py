import polars as pl


def trim(trials, *, limit: float, report):
    """Drop the trials whose `x` is beyond a limit, and report how many."""
    kept = trials.filter(pl.col("x").abs() < limit)
    lost = {
        "reason": ["Too large."],
        "given": [trials.height],
        "lost": [trials.height - kept.height],
    }
    report("trials", pl.DataFrame(lost))
    return kept

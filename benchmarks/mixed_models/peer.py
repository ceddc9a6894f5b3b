"""Usage: peer.py PACKAGE RANDOM FILE...

Prints seconds, estimate and standard error for each file. Neither package is asked for df. The
first fit warms the package up.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

FIXED = "y ~ x * condition"


def with_mixedlm(rows: pd.DataFrame, random: str) -> tuple[float, float]:
    import mixedlm

    fit = mixedlm.lmer(f"{FIXED} + {random}", rows)
    at = list(fit.fixef()).index("x")
    return fit.fixef()["x"], np.sqrt(fit.vcov()[at, at])


def with_statsmodels(rows: pd.DataFrame, random: str) -> tuple[float, float]:
    from statsmodels.formula.api import mixedlm

    slopes = "~x" if "+ x" in random else "~1"
    fit = mixedlm(FIXED, rows, groups="subject", re_formula=slopes).fit()
    return fit.params["x"], fit.bse["x"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    package, random, *files = sys.argv[1:]
    fit = {"mixedlm": with_mixedlm, "statsmodels": with_statsmodels}[package]
    fit(pd.read_csv(files[0]), random)
    for rows in map(pd.read_csv, files):
        started = time.perf_counter()
        numbers = fit(rows, random)
        print(time.perf_counter() - started, *numbers)

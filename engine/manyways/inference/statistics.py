"""p-values and z values, from the numbers that a fit gives."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LEAST_P = 1e-300


def t_test(estimate: Floats, error: Floats, df: Floats) -> dict[str, Floats]:
    """The result columns of a two-sided t test, with its 95% interval."""
    from scipy.special import stdtr, stdtrit

    with np.errstate(all="ignore"):
        statistic, half = estimate / error, error * stdtrit(df, 0.975)
    return {
        "statistic": statistic,
        "p_value": 2 * stdtr(df, -np.abs(statistic)),
        "conf_low": estimate - half,
        "conf_high": estimate + half,
    }


def p_values(numbers: Floats) -> Floats:
    """The last axis holds an estimate, its standard error, df, and any p-value that is stated."""
    from scipy.special import stdtr

    estimate, error, df, stated = np.moveaxis(numbers, -1, 0)
    with np.errstate(all="ignore"):
        return np.where(np.isnan(stated), 2 * stdtr(df, -np.abs(estimate / error)), stated)


def z_values(numbers: Floats, unsigned: float) -> Floats:
    """The normal deviate of each p-value, with its estimate's sign or else that of `unsigned`."""
    from scipy.special import ndtri

    signs = np.nan_to_num(np.sign(numbers[..., 0]), nan=unsigned)
    return -signs * ndtri(np.maximum(p_values(numbers), _LEAST_P) / 2)

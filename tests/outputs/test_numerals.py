"""A rounded number never says what the exact one does not."""

import numpy as np
import pytest

from manyways_outputs.manuscript.wording import estimate, p_value, statistic
from manyways_outputs.parts.numerals import p_in_digits, percent


@pytest.mark.parametrize("alpha", [0.05, 0.005, 0.05 / 3])
def test_a_p_value_stays_on_its_side_of_alpha_and_a_bound_stays_one(alpha):
    near = [alpha * (1 + side * 10.0**-k) for side in (-1, 1) for k in range(1, 13)]
    for p in [alpha, np.nextafter(alpha, 0), *near, *(1 / np.arange(2, 400))]:
        for is_bound in (False, True):
            printed = p_value(p, alpha, is_bound=is_bound).lstrip("≤\xa0")
            for shown in map(float, (p_in_digits(p, alpha, is_bound=is_bound), printed)):
                assert (shown < alpha) == (p < alpha)
                assert shown == pytest.approx(p, rel=0.01, abs=0.001)
                assert not is_bound or shown >= p * (1 - 1e-13)


def test_what_rounding_left_of_a_zero_is_printed_as_zero():
    assert (estimate(-5e-17, 0.03), statistic(-2e-15)) == ("0", "0.00")
    assert estimate(-5e-17, 3e-17)[0].startswith("−5.00")


def test_how_p_values_and_shares_read():
    shown = [p_in_digits(p, 0.05) for p in (0.04996, 0.05004, 0.05, 1.0, 0.0, 1.2345e-200)]
    assert shown == ["0.04996", "0.05004", "0.05", "1", "0", "1.23e-200"]
    assert p_in_digits(3 * 0.1, 0.05, is_bound=True) == "0.3"
    shares = [0, 1e-13, 0.004, 0.005, 0.007, 0.993, 0.996, 1]
    assert [*map(percent, shares)] == ["0%", "0%", "<1%", "<1%", "1%", "99%", ">99%", "100%"]
    assert [percent(share, 1) for share in (0.0004, 0.9996)] == ["<0.1%", ">99.9%"]

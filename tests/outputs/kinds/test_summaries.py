"""The numbers in the figures of one curve, read off the page."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from manyways_outputs.parts.numerals import column_of

DECISIONS = {"band": ["low", "high"], "base": ["raw", "dB", None], "window": list("abcde")}
STATUS = ["failed", "skipped", *["ok"] * 28]


def shares(rows):
    names = ["kind", "decision", "other_decision", "share", "share_low", "share_high"]
    return pl.DataFrame(rows, names, orient="row")


def test_each_option_has_its_own_count_median_quartiles_and_share(make_curve, figure):
    p_values = np.random.default_rng(1).uniform(0, 0.2, 30)
    p_values[5] = np.nan
    curve = make_curve(DECISIONS, columns={"status": STATUS, "p_value": p_values}, alpha=0.1)
    drawn = figure("options", [curve])
    kept = curve.results.to_pandas().query("status == 'ok'").fillna({"base": "does not apply"})
    for decision in DECISIONS:
        for option, rows in kept.groupby(decision):
            size, median, significant = drawn.numbers(option)
            assert size == len(rows)
            assert median == pytest.approx(rows.estimate.median(), abs=0.005)
            assert significant == pytest.approx(100 * (rows.p_value.dropna() < 0.1).mean(), abs=0.5)
            centres = sorted(drawn.named("quartiles"), key=lambda mark: mark.y)
            (label,) = (mark for mark in drawn.texts if mark.text == option)
            bar = next(mark for mark in centres if mark.y > label.y - 2)
            assert drawn.x_at([bar.x, bar.x + bar.width]) == pytest.approx(
                rows.estimate.quantile([0.25, 0.75]).to_numpy(), abs=0.002
            )
    assert "28 of 30 universes shown. Left off: 1 failed, 1 skipped." in drawn.caption
    assert "leave out the 1 without a p-value" in drawn.caption


def test_a_histogram_has_the_heights_of_its_counts(make_curve, figure):
    curve = make_curve({}, columns={})
    results = make_curve({"a": list("abcdefg")}, columns={"estimate": [-2.0] + [1] * 4 + [3] * 2})
    drawn = figure("options", [replace(curve, results=results.results.with_columns(p_value=0.5))])
    bars = drawn.named("bars")
    assert [bar.height / bars[0].height for bar in bars] == pytest.approx([1, 4, 2], abs=0.01)
    for bar, estimate in zip(bars, (-2, 1, 3), strict=True):
        assert drawn.x_at(bar.x) <= estimate <= drawn.x_at(bar.x + bar.width)


def test_an_option_that_lost_every_universe_keeps_its_row(make_curve, figure):
    curve = make_curve({"a": ["x", "y"]}, columns={"status": ["failed", "ok"]}, registered="0" * 16)
    drawn = figure("options", [curve])
    assert drawn.row("x") == ["0", "–", "–"]
    assert "The registered universe is not among those shown." in drawn.caption


def test_shares_are_bars_with_their_limits_and_small_pairs_are_pooled(make_curve, figure):
    table = shares(
        [
            ("decision", "band", None, 0.1, 0.05, 0.2),
            ("decision", "base", None, 0.5, 0.4, 0.7),
            ("pair", "band", "base", 0.02, 0.0, 0.1),
            ("pair", "band", "window", 0.2, 0.1, 0.3),
            ("pair", "base", "window", 0.03, 0.0, 0.1),
            ("remainder", None, None, 0.15, 0.1, 0.2),
        ]
    )
    drawn = figure("variance", [make_curve(DECISIONS, shares=table)], pairs=1)
    expected = {"base": 50, "band": 10, "band × window": 20, "2 other pairs": 5, "all else": 15}
    bars = sorted(drawn.named("shares"), key=lambda mark: mark.y)
    for (label, share), bar in zip(expected.items(), bars, strict=True):
        assert drawn.numbers(label) == [share]
        assert drawn.x_at([bar.x, bar.x + bar.width]) == pytest.approx([0, share], abs=0.01)
    limits = [drawn.x_at([line.x, line.x + line.width]) for line in drawn.lines_named("limits")]
    assert np.array(limits).round(1).tolist() == [[40, 70], [5, 20], [10, 30], [10, 20]]


def test_a_volcano_puts_each_universe_at_its_estimate_and_p_value(make_curve, figure):
    p_values = np.random.default_rng(1).uniform(0, 1, 30) ** 4
    p_values[5] = np.nan
    columns = {"status": STATUS, "p_value": p_values}
    curve = make_curve(DECISIONS, columns=columns, alpha=0.01, registered=f"{9:016x}")
    drawn = figure("volcano", [curve])
    every = curve.results.to_pandas()
    kept = every.query("status == 'ok'").dropna(subset="p_value").sort_values("estimate")
    points = drawn.named("points")
    assert drawn.x_at([m.x for m in points]) == pytest.approx(kept.estimate.to_numpy(), abs=0.002)
    assert 10 ** -drawn.y_at([m.y for m in points]) == pytest.approx(kept.p_value.values, rel=0.01)
    assert 10 ** -drawn.y_at(drawn.lines_named("alpha")[0].y) == pytest.approx(0.01, rel=0.01)
    assert drawn.x_at(drawn.named("registered")[0].x) == pytest.approx(every.estimate[9], abs=0.002)
    assert "27 of 30 universes shown" in drawn.caption
    assert "1 without a p-value" in drawn.caption


def test_a_p_value_of_zero_is_on_top_and_counted(make_curve, figure):
    columns = {"estimate": [1.0, 2, 3], "p_value": [0.5, 1e-300, 0]}
    drawn = figure("volcano", [make_curve({"a": list("xyz")}, columns=columns)])
    weak, strong, zero = drawn.named("points")
    assert weak.y > strong.y > zero.y
    assert "1 with p = 0" in drawn.caption


def test_a_crowded_volcano_covers_every_universe_with_fewer_marks(make_curve, figure):
    curve = make_curve({name: list("abcdefgh") for name in "wxyz"})
    drawn = figure("volcano", [curve])
    cells = drawn.named("cells")
    assert len(cells) < curve.results.height / 4
    x, y = curve.results["estimate"].to_numpy(), -np.log10(curve.results["p_value"].to_numpy())
    left, right = (drawn.x_at([m.x + k * m.width for m in cells]) for k in (-0.01, 1.01))
    top, bottom = (drawn.y_at([m.y + k * m.height for m in cells]) for k in (-0.01, 1.01))
    inside = (left <= x[:, None]) & (x[:, None] <= right) & (bottom <= y[:, None])
    inside &= y[:, None] <= top
    assert inside.any(axis=1).all() and inside.any(axis=0).all()


@pytest.mark.parametrize(
    ("values", "printed"),
    [
        ([250.0, 0.0123, None, 0.0], ["250", "0.012", "–", "0"]),
        ([-1.5, 0.25, 3e-9, 1e-17], ["−1.50", "0.25", "3.00e−09", "0.00"]),
        ([2e7, 5.0], ["2.00e+07", "5.00e+00"]),
    ],
)
def test_a_small_median_beside_a_large_one_keeps_its_digits(values, printed):
    assert column_of(values) == printed

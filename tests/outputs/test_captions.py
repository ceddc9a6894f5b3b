"""The caption accounts for every universe."""

import pytest

from manyways_outputs import charts
from manyways_outputs.estimate_options import CurveOptions
from manyways_outputs.specification_curve import specification_curve

TEN = {"window": [str(seconds) for seconds in range(10)]}


def caption(curve, **options):
    return specification_curve(curve, CurveOptions(**options)).description


def test_each_universe_left_off_is_counted_once(make_curve):
    columns = {
        "status": ["failed", "skipped", "skipped", "unconverged", "ok", "singular", *["ok"] * 4],
        "estimate": [None, None, None, 9.0, float("nan"), 1.0, 2.0, 3.0, 4.0, 5.0],
        "std_error": [None, None, None, 99.0, 99.0, 1.0, 2.0, 3.0, 4.0, 5.0],
    }
    assert caption(make_curve(TEN, columns=columns), hide_se_above=0.75).startswith(
        "4 of 10 universes shown (1 with a singular fit). Left off: 1 failed, 2 skipped, "
        "1 unconverged, 1 without an estimate, 1 with a standard error above the 0.75 quantile."
    )


def test_a_missing_standard_error_hides_nothing(make_curve):
    curve = make_curve(TEN, columns={"std_error": [float("nan"), None, *[1.0] * 8]})
    assert caption(curve, hide_se_above=0.5).startswith("10 universes shown.")


def test_duplicates_stay_and_the_distinct_are_counted(make_curve):
    curve = make_curve(TEN, columns={"duplicate_of": [*[None] * 7, *["0" * 16] * 3]})
    assert caption(curve).startswith("10 universes shown (7 distinct).")


def test_a_registered_universe_that_failed_is_reported(make_curve):
    curve = make_curve(TEN, columns={"status": ["failed", *["ok"] * 9]}, registered="0" * 16)
    assert "The registered universe is not among those shown." in caption(curve)


def test_constant_decisions_and_the_remark_end_the_caption(make_curve):
    curve = make_curve({**TEN, "band": ["IAF"], "unused": [None]}, remark="The run was partial.")
    assert caption(curve).endswith("Held constant: band = IAF. The run was partial.")


def test_every_kind_says_that_a_nested_constant_holds_only_where_it_applies(make_curve):
    curve = make_curve({**TEN, "cutoff": ["3", None]})
    for kind in ("curve", "volcano"):
        description = charts.draw(kind, [curve], {}).description
        assert "Held constant: cutoff = 3, where it applies." in description


def test_the_heading_names_the_question_unless_a_title_replaces_it(make_curve, draw):
    curve = make_curve(TEN, model="y ~ x", separate={"task": "N-back"})
    assert draw(curve).words.startswith("Alpha and gaze coupling: gaze (task: N-back) Model: y ~ x")
    retitled = draw(curve, title="Figure 2").words
    assert retitled.startswith("Figure 2") and "coupling" not in retitled


@pytest.mark.parametrize("key", ["windw", "p_value", "status", "universe"])
def test_an_unknown_sort_key_is_refused_with_the_valid_ones(make_curve, key):
    with pytest.raises(ValueError, match=f'"{key}". Choose from: estimate, window'):
        caption(make_curve(TEN), sort=key)


def test_sorting_by_a_decision_that_this_curve_lacks_is_harmless(make_curve, draw):
    curve = make_curve(TEN, columns={"cutoff": [None] * 10}, separate={"task": "N-back"})
    assert draw(curve, sort=("task", "cutoff", "estimate")).svg == draw(curve).svg

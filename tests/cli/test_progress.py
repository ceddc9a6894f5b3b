import pytest

from manyways.cli.progress import Lines, duration


def lines_for(capsys, *events):
    times = iter(seconds for seconds, *_ in events)
    lines = Lines(lambda: next(times))
    for _, *state in events:
        lines(*state)
    return capsys.readouterr().err.splitlines()


def test_long_work_reports_the_time_remaining_now_and_then(capsys):
    steps = [(100, 0), (101, 10), (105, 50), (110, 100), (160, 600), (400, 3000)]
    assert lines_for(capsys, *((at, "steps", done, 3000) for at, done in steps)) == [
        "steps: 50 of 3,000, about 5 min left",
        "steps: 600 of 3,000, about 4 min left",
        "steps: 3,000 done in 5 min",
    ]


def test_each_phase_has_its_own_clock_and_a_short_one_is_silent(capsys):
    steps = [(0, "steps", 0, 2), (1, "steps", 1, 2), (1.5, "steps", 2, 2)]
    fits = [(500, "fits", 0, 4), (505, "fits", 1, 4)]
    assert lines_for(capsys, *steps, *fits) == ["fits: 1 of 4, about 15 s left"]


@pytest.mark.parametrize(
    ("seconds", "text"), [(99, "99 s"), (100, "2 min"), (5940, "99 min"), (7199, "2 h 0 min")]
)
def test_durations_take_a_fitting_unit(seconds, text):
    assert duration(seconds) == text

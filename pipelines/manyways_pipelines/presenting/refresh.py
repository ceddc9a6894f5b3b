"""Measure the screen's refresh, and see whether a schedule can be kept at that rate."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from manyways_pipelines.presenting.errors import PresentingError
from manyways_pipelines.presenting.schedule import Schedule
from manyways_pipelines.presenting.screen import Screen
from manyways_pipelines.presenting.tasks import Phase

_WARM_UP, _FLIPS, _DELAYED_FLIPS = 20, 120, 20
_ADVICE = (
    "Turn on vertical sync, turn off variable refresh, and close other programs. To try the task "
    "without exact timing, add --pace 60."
)


def measure(screen: Screen, expected: float | None = None) -> float:
    """The seconds from one refresh to the next."""
    intervals = np.diff([screen.flip((), False) for _ in range(_WARM_UP + _FLIPS)])[_WARM_UP:]
    typical = float(np.median(intervals))
    steady = intervals[np.abs(intervals - typical) < 0.25 * typical]
    if len(steady) < 0.8 * len(intervals) or typical < 0.001:
        raise PresentingError(f"The screen has no steady refresh rate. {_ADVICE}")
    period, delayed = float(steady.mean()), []
    # A flip that waits for the screen comes no later after a short delay. Any other does.
    for _ in range(_DELAYED_FLIPS):
        screen.wait(0.4 * period)
        delayed.append(screen.flip((), False))
    if np.median(np.diff(delayed)) > 1.2 * period:
        raise PresentingError(f"Flips do not keep to the screen's refresh. {_ADVICE}")
    if expected and abs(period * expected - 1) > 0.02:
        raise PresentingError(
            f"The screen refreshes at {1 / period:.1f} Hz, not {expected:g}. Set its rate, or "
            "change --refresh."
        )
    return period


def frames(seconds: float, period: float) -> int:
    return max(round(seconds / period), 1)


def hold(pulse: float, period: float) -> int:
    """The frames that a trigger's pulse takes."""
    return max(math.ceil(pulse / period - 1e-6), 1)


def durations(schedule: Schedule, period: float, pulse: float) -> dict[str, dict[str, Any]]:
    """What each fixed duration becomes in frames. Refuses those that would spoil the analysis."""
    shown, rate = schedule.shown, f"At {1 / period:.1f} Hz"
    task = getattr(shown, shown.task)
    jittered = "rest" if shown.faces else "fixation"
    phases = [
        phase._replace(seconds=getattr(task, jittered)[0]) if phase.name == jittered else phase
        for phase in schedule.block(1, trials=1).trials[0].whole()
    ]
    _check_room(phases, period, pulse)
    asked = {p.name: p.seconds for p in phases if p.seconds and p.name != jittered}
    if shown.faces and (pulses := schedule.paradigm.pulses):
        for name, length in pulses.lengths.items():
            asked[f"{name} pulse"] = length
            if abs((given := frames(length, period) * period) - length) > pulses.tolerance:
                raise PresentingError(
                    f"{rate}, the {name} pulse would last {given:.3f} s, which the analysis would "
                    f"not take for {length:g} s. Change the rate, or raise `pulses.tolerance`."
                )
    return {
        name: {"asked": seconds, "frames": (n := frames(seconds, period)), "shown": n * period}
        for name, seconds in asked.items()
    }


def _check_room(phases: list[Phase], period: float, pulse: float) -> None:
    marked = [index for index, phase in enumerate(phases) if phase.triggers]
    for first, stop in pairwise([*marked, len(phases)]):
        needed = 2 * hold(pulse, period) * len(phases[first].triggers)
        if sum(frames(phase.seconds, period) for phase in phases[first:stop]) < needed:
            raise PresentingError(
                f'At {1 / period:.1f} Hz, "{phases[first].name}" is over before its triggers are, '
                f"which take {needed * period:.3f} s. Lengthen it, or lower --pulse."
            )

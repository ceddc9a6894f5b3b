"""Show phases frame by frame, with their triggers, the patch and the response."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from manyways_pipelines.paradigms.presentation import CLICKS
from manyways_pipelines.presenting.codes import NONE, WRONG_KEY
from manyways_pipelines.presenting.errors import Stopped
from manyways_pipelines.presenting.refresh import frames
from manyways_pipelines.presenting.screen import Picture, Press, Screen, Text
from manyways_pipelines.presenting.tasks import Phase, Trial
from manyways_pipelines.presenting.triggers import Event, Line

_TEXT_SIZE = 0.04


@dataclass(slots=True)
class Played:
    """What happened in a trial. `pulse` is how long the patch was lit from its onset."""

    onset: float | None = None
    response: str | None = None
    key: str | None = None
    rt: float | None = None
    pulse: float | None = None
    other_presses: int = 0
    dropped_frames: int = 0


@dataclass(slots=True)
class _Window:
    """The time in which a response counts."""

    start: float
    codes: Mapping[str, int]
    end: float = float("inf")


class Stage:
    """Durations count refreshes, missed ones too, so a dropped frame rarely adds to one."""

    def __init__(self, screen: Screen, period: float, line: Line, keys: Mapping[str, str]) -> None:
        self.events: list[Event] = []
        self._screen, self._period, self._line = screen, period, line
        self._responses = {key: response for response, key in keys.items()}
        self._frame = self._dark_from = self._passed = 0
        self._time: float | None = None
        self._picture: Picture = ()
        self._lasting: list[Event] = []
        self._window: _Window | None = None
        self._played = Played()
        self._is_lit = self._is_stopping = False

    def ask(self, text: str, key: str, shortest: float = 0.0) -> None:
        """Show a text until `key` is pressed, at least `shortest` seconds after it came."""
        self._picture = (Text(text.strip(), _TEXT_SIZE),)
        self._screen.prepare(self._picture)
        earliest = self._flip() + shortest
        while not any(press.key == key and press.time >= earliest for press in self._poll()):
            self._flip()

    def mark(self, name: str, code: int, seconds: float) -> None:
        """Send a trigger, and show an empty screen."""
        self._show(Phase(name, seconds, triggers=((name, code),)), {})
        self._lasting = []
        self._settle()

    def play(
        self, trial: Trial, codes: Mapping[object, Mapping[str, int]], coin: Callable[[], bool]
    ) -> tuple[Trial, Played]:
        """Run a trial, and give it back with its outcome decided."""
        # Both outcomes are prepared, so that not even the computer's load foretells the coin.
        parts = (trial, *trial.outcomes)
        self._screen.prepare(item for part in parts for p in part.phases for item in p.picture)
        # Writing the last trial and preparing this one took time, but no frame of either.
        self._played, self._time = Played(), None
        for phase in trial.phases:
            self._show(phase, codes.get(trial.condition, {}))
        if trial.outcomes:
            self._settle()
            trial = trial.outcomes[coin()]
            for phase in trial.phases:
                self._show(phase, codes[trial.condition])
        self._settle()
        return trial, self._played

    def _show(self, phase: Phase, codes: Mapping[str, int]) -> None:
        while phase.triggers and not self._line.is_ready:  # Only after dropped frames.
            self._idle()
        self._picture, played = phase.picture, self._played
        onset = self._flip(lights=bool(phase.pulse))
        events = [Event(name, code, onset) for name, code in phase.triggers]
        for event in events:
            self._line.send(event)
        for event in self._lasting:
            event.duration = onset - event.onset
        self.events += events
        self._lasting = events
        if phase.pulse:
            self._dark_from = self._frame + frames(phase.pulse, self._period)
        if phase.is_onset:
            played.onset = onset
        if self._window:
            self._window.end = onset
        if phase.listens:
            self._window = _Window(onset, codes)
        last = self._frame + frames(phase.seconds, self._period) - 1
        self._listen()
        while self._frame < last and not (phase.ends_on_response and played.response):
            self._idle()

    def _settle(self) -> None:
        while self._is_lit or not self._line.is_ready:
            self._idle()

    def _idle(self) -> None:
        self._flip()
        self._listen()

    def _flip(self, lights: bool = False) -> float:
        lit = lights or self._frame + 1 < self._dark_from
        time, played = self._screen.flip(self._picture, lit), self._played
        self._line.flipped()
        passed = 1 if self._time is None else round((time - self._time) / self._period)
        # A time stamp that was only late makes one long interval, and then one of almost nothing.
        self._passed = max(passed, 0 if self._passed > 1 else 1)
        self._frame += self._passed
        played.dropped_frames = max(played.dropped_frames + self._passed - 1, 0)
        if self._is_lit and not lit and played.onset is not None and played.pulse is None:
            played.pulse = time - played.onset
        self._time, self._is_lit = time, lit
        return time

    def _poll(self) -> list[Press]:
        presses = self._screen.presses()
        self._is_stopping |= any(press.key == "escape" for press in presses)
        # A pulse that was cut short could pass for another.
        if self._is_stopping and not self._is_lit:
            raise Stopped
        return [press for press in presses if press.key != "escape"]

    def _listen(self) -> None:
        played = self._played
        for press in self._poll():
            # A stray click, such as one that gives the window its focus, is no attempt to answer.
            stray = "click" if press.key in CLICKS else WRONG_KEY
            window, response = self._window, self._responses.get(press.key, stray)
            if window and window.start <= press.time < window.end and response in window.codes:
                played.key, played.rt = press.key, press.time - window.start
                self._respond(response, window.codes[response], press.time)
            else:
                played.other_presses += 1
        if (window := self._window) and window.end < float("inf"):
            self._window = None
            if NONE in window.codes:
                self._respond(NONE, window.codes[NONE], window.end)

    def _respond(self, response: str, code: int, time: float) -> None:
        self._played.response, self._window = response, None
        self.events.append(Event(response, code, time, 0.0))
        self._line.send(self.events[-1])

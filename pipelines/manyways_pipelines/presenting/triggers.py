"""Send triggers as pulses, one at a time, without ever holding up a frame."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from manyways_pipelines.presenting.errors import PresentingError

# Called with a code when its pulse begins, and with 0 when it ends.
Output = Callable[[int], object]


@dataclass(slots=True)
class Event:
    """`onset` is when it happened, and `sent` when its trigger left."""

    name: str
    code: int
    onset: float
    duration: float | None = None
    sent: float | None = None


class Line:
    """A code is held for `hold` flips, and 0 for as many, so that no two pulses merge."""

    def __init__(self, outputs: Mapping[str, Output], hold: int, now: Callable[[], float]) -> None:
        self._outputs, self._hold, self._now = outputs, hold, now
        self._waiting: deque[Event] = deque()
        self._busy = 0  # The flips until another pulse may begin.

    @property
    def is_ready(self) -> bool:
        """Whether a trigger could go out on the next flip."""
        return self._busy <= 1 and not self._waiting

    def flipped(self) -> None:
        self._busy = max(self._busy - 1, 0)
        if self._busy == self._hold:
            self.write(0)
        self._advance()

    def send(self, event: Event) -> None:
        self._waiting.append(event)
        self._advance()

    def write(self, code: int) -> None:
        for name, output in self._outputs.items():
            try:
                output(code)
            except Exception as error:
                raise PresentingError(
                    f"Sending {code} to {name} raised {type(error).__name__}: {error}"
                ) from error

    def release(self) -> None:
        """End a pulse that is under way, on each output that still works."""
        for output in self._outputs.values() if self._busy > self._hold else ():
            with suppress(Exception):
                output(0)

    def _advance(self) -> None:
        if self._waiting and not self._busy:
            event, self._busy = self._waiting.popleft(), 2 * self._hold
            now = self._now()
            self.write(event.code)
            event.sent = now


@contextmanager
def serial_port(name: str, baud: int) -> Iterator[Output]:
    """An output that writes each code as one byte."""
    try:
        import serial
    except ImportError:
        raise PresentingError(
            'A serial port needs pyserial. In a clone, run: pip install ".[present]"'
        ) from None
    try:
        port = serial.Serial(name, baud, write_timeout=0.5, exclusive=True)
    except (OSError, ValueError) as error:
        raise PresentingError(
            f"The serial port {name} cannot be opened ({error}). "
            "`python -m serial.tools.list_ports` lists the ports."
        ) from None
    with port:
        yield lambda code: port.write(bytes([code]))

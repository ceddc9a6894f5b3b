"""The screen and the keyboard, through PsychoPy."""

import gc
import math
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from manyways_pipelines.paradigms.presentation import CLICKS, Presentation
from manyways_pipelines.presenting.errors import PresentingError
from manyways_pipelines.presenting.screen import Noise, Picture, Press, Text

_WINDOWED = (800, 600)
_WRAP = 1.1


@contextmanager
def opened(
    shown: Presentation, *, display: int = 0, windowed: bool = False, pace: float | None = None
) -> Iterator["Window"]:
    """With `pace`, the computer's clock stands in for a screen that has no vertical sync."""
    try:
        from psychopy import logging

        logging.console.setLevel(logging.ERROR)
        import pyglet
        from psychopy import visual

        screens = pyglet.canvas.get_display().get_screens()
        if display >= len(screens):
            raise PresentingError(f"--screen is {display}, and the last is {len(screens) - 1}.")
        window = visual.Window(
            _WINDOWED if windowed else (screens[display].width, screens[display].height),
            fullscr=not windowed,
            screen=display,
            color=_grey(shown.background),
            units="height",
            winType="pyglet",
            allowGUI=windowed,
            checkTiming=False,
            autoLog=False,
            title="Manyways",
        )
    except PresentingError:
        raise
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "psychopy":
            raise PresentingError(
                "Presenting needs PsychoPy, which needs Python 3.11 or 3.12. In a clone, run: "
                'pip install ".[present]". --dry-run works without it.'
            ) from None
        raise PresentingError(
            f"PsychoPy cannot open a window ({type(error).__name__}: {error}). It needs a screen "
            "with OpenGL. --dry-run needs none."
        ) from error
    try:
        screen = Window(window, shown, pace)
        gc.freeze()  # Searching all the libraries' objects for garbage would take several frames.
        yield screen
    finally:
        gc.unfreeze()
        window.close()


class Window:
    """A `Screen`. Its clock is the one with which PsychoPy stamps flips and keys."""

    def __init__(self, window: Any, shown: Presentation, pace: float | None) -> None:
        from psychopy import logging, visual
        from psychopy.hardware import keyboard

        self._visual, self._window, self._clock = visual, window, logging.defaultClock
        self._ink, self._pace = _grey(shown.ink), pace
        self._stimuli: dict[Text | Noise, Any] = {}
        vertical, horizontal = shown.patch.corner.split()
        size, (width, height) = shown.patch.size, window.size
        x = (width / height - size) / 2 * (1 if horizontal == "right" else -1)
        y = (1 - size) / 2 * (1 if vertical == "top" else -1)
        self._patches = [
            visual.Rect(window, size, size, pos=(x, y), fillColor=_grey(level), lineColor=None)
            for level in (0, 1)
        ]
        window.mouseVisible = False

        self._presses: list[Press] = []
        self._seen: deque[Press] = deque(maxlen=64)
        has_clock = keyboard.havePTB and (sys.platform == "win32" or keyboard.getKeyboards())
        self._keyboard = keyboard.Keyboard(backend="ptb") if has_clock else None
        window.winHandle.on_key_press = self._on_key
        window.winHandle.on_mouse_press = self._on_click

    def prepare(self, items: Iterable[Text | Noise]) -> None:
        wanted = dict.fromkeys(items)
        self._stimuli = {
            item: made
            for item, made in self._stimuli.items()
            if isinstance(item, Text) or item in wanted
        }
        for item in wanted:
            if item not in self._stimuli:
                self._stimuli[item] = self._make(item)
                self._stimuli[item].draw()  # The first drawing is the slow one.
        self._window.clearBuffer()

    def flip(self, picture: Picture, lit: bool) -> float:
        for item in picture:
            self._stimuli[item].draw()
        self._patches[lit].draw()
        if self._pace:
            self.wait(math.ceil(self.now() * self._pace) / self._pace - self.now())
        return float(self._window.flip())

    def presses(self) -> list[Press]:
        self._window.winHandle.dispatch_events()
        found, self._presses = self._presses, []
        # PsychoPy gives a key as held or as released, and a quick tap only as released.
        for released in (False, True) if self._keyboard else ():
            assert self._keyboard
            for key in self._keyboard.getKeys(waitRelease=released):
                if (press := Press(str(key.name), float(key.tDown))) not in self._seen:
                    self._seen.append(press)
                    found.append(press)
        return sorted(found, key=lambda press: press.time)

    def now(self) -> float:
        return float(self._clock.getTime())

    def wait(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))

    def describe(self) -> dict[str, Any]:
        from pyglet.gl import gl_info

        warnings = []
        if self._pace:
            warnings.append("Frames are paced by the clock. The timing is not fit for a study.")
        elif not self._window.fullscr:
            warnings.append("In a window, pictures may come frames later than their triggers.")
        if self._keyboard is None:
            warnings.append("Psychtoolbox is not working, so keys are timed only to a frame.")
        return {
            "pixels": [int(side) for side in self._window.size],
            "full_screen": bool(self._window.fullscr),
            "renderer": gl_info.get_renderer(),
            "paced": bool(self._pace),
            "keyboard": "psychtoolbox" if self._keyboard else "window",
            "warnings": warnings,
        }

    def _make(self, item: Text | Noise) -> Any:
        if isinstance(item, Noise):
            # OpenGL counts rows from the bottom.
            pixels = np.ascontiguousarray(item.pixels()[::-1])
            return self._visual.ImageStim(self._window, pixels, size=item.size, interpolate=False)
        return self._visual.TextStim(
            self._window,
            item.text,
            pos=(item.x, 0),
            height=item.size,
            color=self._ink,
            wrapWidth=_WRAP,
        )

    def _on_key(self, symbol: int, modifiers: int) -> None:
        from pyglet.window import key

        name = key.symbol_string(symbol).lower().lstrip("_")
        # Escape must close a full screen even where the system keeps keys from Psychtoolbox.
        if self._keyboard is None or name == "escape":
            self._presses.append(Press("return" if name == "enter" else name, self.now()))

    def _on_click(self, x: int, y: int, button: int, modifiers: int) -> None:
        if name := dict(zip((1, 2, 4), CLICKS, strict=True)).get(button):
            self._presses.append(Press(name, self.now()))


def _grey(level: float) -> tuple[float, float, float]:
    return (2 * level - 1,) * 3

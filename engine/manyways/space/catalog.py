"""Find the function that `use` names: a registered step, or one in the user's own file."""

import importlib
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from manyways.errors import Place, SpecError, suggest
from manyways.models import tests
from manyways.space.merge import locate, shipped
from manyways.space.signature import Function
from manyways.space.user_code import load_module
from manyways.tables.steps import STEPS

SKIP, STACK = "skip", "stack"
TESTS = "test."
"""What the names begin with that an analysis can use."""
ENTRY_POINT = "manyways.steps"


@cache
def registered() -> dict[str, Callable[..., Any] | str]:
    """Every step by name: a function, or "module:function" to import when it is used."""
    steps: dict[str, Callable[..., Any] | str] = {**STEPS, **tests.TESTS}
    for entry in entry_points(group=ENTRY_POINT):
        for name, target in entry.load().items():
            if steps.setdefault(name, target) != target:
                raise SpecError(f'Two installed packages register the step "{name}".')
    return steps


@cache
def registered_function(name: str) -> Function:
    target = STEPS.get(name) or registered()[name]
    if isinstance(target, str):
        module, _, attribute = target.partition(":")
        return Function(name, getattr(importlib.import_module(module), attribute))
    return Function(name, target)


def user_function(file: Path, name: str) -> Function:
    module = load_module(file)
    call = getattr(module, name, None)
    if not callable(call):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise SpecError(f'{file.name} has no function "{name}". {suggest(name, own)}')
    return Function(f"{file.name}:{name}", call, file)


class Catalog:
    """The functions of one spec. Users' files are read as they are now, once."""

    def __init__(self) -> None:
        self._own: dict[tuple[Path, str], Function] = {}

    def find(self, use: str, place: Place) -> Function:
        try:
            return self._find(use, place)
        except SpecError as error:
            raise SpecError(error.cause, error.place or place) from error.__cause__

    def _find(self, use: str, place: Place) -> Function:
        file, _, name = use.rpartition(":")
        if file.endswith(".py"):
            key = (locate(file, place), name)
            if key not in self._own:
                self._own[key] = user_function(*key)
            return self._own[key]
        if use.endswith(".py"):
            raise SpecError(f'Name the function too, as in "{use}:function".')
        if use in STEPS or use in registered():
            return registered_function(use)
        if use in shipped():
            raise SpecError(f'The step "{use}" is unknown. Did you mean "manyways:{use}"?')
        raise SpecError(
            f'The step "{use}" is unknown. {suggest(use, [*registered(), SKIP, STACK])}'
        )

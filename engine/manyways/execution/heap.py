"""Keep Python's cycle collector from rescanning a plan's many objects again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def building() -> Iterator[None]:
    """For code that makes many objects and keeps them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def settled() -> Iterator[None]:
    """For code that runs long beside objects that all stay."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()

"""How kernels are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from xxhash import xxh3_64_hexdigest

F = TypeVar("F", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
_SOURCES = xxh3_64_hexdigest(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba watches only a function's own file, and would miss a change to one that it calls.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere to write the cache.
        return njit(**_OPTIONS)(function)


def is_compiled(function: Any) -> bool:
    """Whether a kernel's machine code is in memory, or seems to be on disk."""
    folder = function.stats.cache_path
    pattern = f"*{function.py_func.__qualname__}*.nbc"
    return bool(function.signatures) or bool(folder and any(Path(folder).glob(pattern)))


def inner(function: F) -> F:
    """Compile a function that only kernels call. It must make no array.

    Without reference counts, taking a row of a matrix is free, and compiling takes half as long.
    """
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)


def allocating(function: F) -> F:
    """Compile a function that only kernels call, and that makes arrays."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=True, **_OPTIONS)(function)


def inlined(function: F) -> F:
    """For a large function with one caller. numba optimises a callee again in each caller."""
    return njit(inline="always", **_OPTIONS)(function)

"""Worker processes, each with one thread for BLAS, polars and numba."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config

T = TypeVar("T")

_ONE_THREAD = "POLARS_MAX_THREADS"


def in_workers(
    function: Callable[..., T], calls: Iterable[tuple[Any, ...]], workers: int
) -> Iterator[tuple[int, T]]:
    """Each call's position and result, as they finish."""
    # joblib limits the others itself. Workers inherit this as they start.
    before = os.environ.get(_ONE_THREAD)
    os.environ[_ONE_THREAD] = "1"
    try:
        with parallel_config("loky", inner_max_num_threads=1):
            parallel = Parallel(
                workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
            yield from parallel(delayed(_numbered)(i, function, *c) for i, c in enumerate(calls))
    finally:
        if before is None:
            del os.environ[_ONE_THREAD]
        else:
            os.environ[_ONE_THREAD] = before


def _numbered(index: int, function: Callable[..., T], *arguments: Any) -> tuple[int, T]:
    return index, function(*arguments)

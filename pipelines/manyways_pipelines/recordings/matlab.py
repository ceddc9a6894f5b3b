"""Open MATLAB files of any version, and find the variable that holds a recording."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat

from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.recordings.loading import OptionNeeded, damaged


def variables(path: Path) -> dict[str, Any]:
    """The file's variables. Structures are dicts, and axes of length 1 are gone."""
    try:
        with warnings.catch_warnings():
            # It warns of every MATLAB object. The readers check the fields that they use.
            warnings.simplefilter("ignore")
            found = read_mat(path)
    except MemoryError:
        raise
    except Exception as error:  # SciPy, h5py and zlib each have their own.
        raise damaged(path, f"its variables cannot be read ({error})") from error
    found = {name: value for name, value in found.items() if not name.startswith(("__", "#"))}
    if not found:
        raise damaged(path, "it holds no variable")
    return found


def chosen_variable(
    path: Path, wanted: str | None, is_structure: Callable[[Any], bool]
) -> tuple[str, Any]:
    """The variable of that name, or else the only one that could be a recording."""
    found = dict(_candidates(variables(path), is_structure))
    if not found:
        raise RecordingError(
            "The MATLAB file holds neither a FieldTrip structure nor a matrix of numbers. If it "
            "holds an EEGLAB structure, rename it to end in .set."
        )
    if wanted is not None:
        if wanted not in found:
            raise RecordingError(f'The file has no recording "{wanted}". {suggest(wanted, found)}')
        return wanted, found[wanted]
    likely = {name: value for name, value in found.items() if is_structure(value)} or found
    if len(likely) > 1:
        shapes = (f"{name} ({shape_of(value)})" for name, value in likely.items())
        raise OptionNeeded(
            f"Several variables could be the recording: {listed(shapes)}. Set `variable`."
        )
    return next(iter(likely.items()))


def _candidates(
    fields: dict[str, Any], is_structure: Callable[[Any], bool], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        is_matrix = isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size > 1
        if is_matrix or is_structure(value):
            yield prefix + name, value
        elif isinstance(value, dict):
            yield from _candidates(value, is_structure, f"{prefix}{name}.")


def shape_of(value: Any) -> str:
    return " × ".join(map(str, value.shape)) if isinstance(value, np.ndarray) else "FieldTrip"


def cells(value: Any) -> list[Any]:
    """A cell array's items. One with a single item arrives as that item."""
    if isinstance(value, list):
        return value
    return list(value) if isinstance(value, np.ndarray) and value.dtype == object else [value]


def records(structure: Any, field: str) -> list[dict[str, Any]]:
    """A structure array's elements, counted by a field that each has once."""
    if not isinstance(structure, dict) or field not in structure:
        return []
    counted = structure[field]
    if not isinstance(counted, list | np.ndarray):
        return [structure]
    return [{name: values[i] for name, values in structure.items()} for i in range(len(counted))]


def scalar(value: Any) -> str | int | float | None:
    """A field as text or a number, alike for every version. None if it is empty or a matrix."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else None
    if isinstance(value, float):
        return None if np.isnan(value) else int(value) if value.is_integer() else value
    return value if isinstance(value, str | int) and value != "" else None

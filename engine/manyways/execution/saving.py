"""Signals as files. A value writes itself with `save(path)`, and the store keeps the bytes."""

import copy
import io
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

from manyways.errors import DataError


def saved(value: object, name: str) -> bytes:
    if not hasattr(value, "save"):
        raise DataError(
            f"It gives {type(value).__name__}, which cannot be saved as {name}. "
            "Export a table of it."
        )
    with tempfile.TemporaryDirectory(prefix="manyways-") as folder:
        path = Path(folder, name)
        # MNE prints as it saves, and scales samples in place that other branches share.
        with redirect_stdout(io.StringIO()):
            copy.deepcopy(value).save(path)
        # Parts refer to each other by name, and a recording's name is given later.
        if (written := list(path.parent.iterdir())) != [path]:
            raise DataError(
                f"Saving it made {len(written)} files, where one is needed. MNE splits a recording "
                "at 2 GB: resample it, or export its blocks or epochs."
            )
        return path.read_bytes()

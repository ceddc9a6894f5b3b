"""What a worker needs before any job: the store, the user's code, and the run's own versions."""

import uuid
from functools import cache
from pathlib import Path
from typing import NamedTuple

from manyways.errors import ManywaysError
from manyways.execution.code import (
    code_digest,
    digest,
    inference_digest,
    models_digest,
    tables_digest,
)
from manyways.execution.plan import Plan
from manyways.execution.store import write_aside
from manyways.execution.values import COPIES
from manyways.space.catalog import registered_function
from manyways.space.user_code import load_module, modules_under, parse

_ENGINE = "the engine"


class Setting(NamedTuple):
    """`own_files` pairs each of the user's files with where else to find it.

    On a cluster, the file `token` shows that the cache is shared, and `digests` are to be matched.
    """

    cache: Path
    own_files: tuple[tuple[Path, Path], ...]
    token: Path | None = None
    digests: tuple[tuple[str, str], ...] = ()


def setting_for(plan: Plan, *, is_remote: bool) -> Setting:
    files = sorted({function.file for function in plan.functions if function.file})
    if not is_remote:
        return Setting(plan.cache, tuple((file, file) for file in files))
    token = plan.cache / "code" / f"{uuid.uuid4().hex}.run"
    write_aside(token)
    names = [_ENGINE, *sorted({f.name for f in plan.functions if not f.file})]
    copies = tuple((file, _copied(file, token.parent)) for file in files)
    return Setting(plan.cache, copies, token, tuple((name, _digest_of(name)) for name in names))


def enter(setting: Setting) -> None:
    """Make this worker ready. The job may hold objects of the user's classes."""
    _check(setting.token, setting.digests)
    for file, copy in setting.own_files:
        COPIES[file] = file if file.is_file() else copy
        load_module(COPIES[file])


@cache
def _check(token: Path | None, digests: tuple[tuple[str, str], ...]) -> None:
    if token is not None and not token.exists():
        raise ManywaysError(
            f"A worker cannot see {token.parents[1]}. Put the cache and the data on a file system "
            "that all nodes share, under the same path."
        )
    # Its results would be stored under keys that stand for this machine's versions.
    for name in (name for name, expected in digests if _digest_of(name) != expected):
        raise ManywaysError(
            f"A worker has another version of {name}, or of a library that it uses. Start the "
            "workers from this Python environment."
        )


def _digest_of(name: str) -> str:
    if name == _ENGINE:
        return digest(tables_digest(), models_digest(), inference_digest())
    return code_digest(registered_function(name))


def _copied(file: Path, folder: Path) -> Path:
    """With the modules beside it that it imports."""
    helpers = modules_under(file.parent, parse(file, file.read_bytes())).values()
    sources = {path.relative_to(file.parent): path.read_bytes() for path in (file, *helpers)}
    folder /= digest(sorted(sources.items()))
    for name, source in sources.items():
        write_aside(folder / name, source)
    return folder / file.name

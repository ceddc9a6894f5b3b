"""The file that says how to ask SLURM, PBS or SGE for workers."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from manyways.errors import ManywaysError, Place, SpecError, suggest
from manyways.space.nodes import as_map, plain
from manyways.space.yaml_file import read_yaml

_SYSTEMS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}
_NEEDED = ("system", "jobs", "cores", "memory")
_OURS = ("self", "n_workers", "job_cls", "loop", "asynchronous", "scheduler", "scheduler_cls")


class Batch(NamedTuple):
    """`options` are dask-jobqueue's own."""

    system: Any
    jobs: int
    options: dict[str, Any]
    place: Place

    @property
    def threads(self) -> int:
        return self.jobs * int(self.options["cores"])

    def script(self) -> str:
        """What each job would run. Nothing is started."""
        job = self.system.job_cls
        own = {name: value for name, value in self.options.items() if name in _parameters(job)}
        with self._refusing():
            return str(job("tcp://SCHEDULER", name="manyways", **own).job_script())

    @contextmanager
    def start(self) -> Iterator[Any]:
        self.script()
        with self._refusing():
            cluster = self.system(**self.options)
        try:
            try:
                # `scale` would only log that a job was refused, and then we would wait forever.
                for _ in range(self.jobs):
                    cluster.worker_spec.update(cluster.new_worker_spec())
                cluster.sync(cluster._correct_state)
            except (OSError, RuntimeError, ValueError) as error:
                raise ManywaysError(f"The jobs could not be submitted: {error}") from None
            # This replaces a job that ends, as at its wall time.
            cluster.adapt(minimum_jobs=self.jobs, maximum_jobs=self.jobs)
            yield cluster
        finally:
            with suppress(AssertionError):  # Dask objects to closing a job that never started.
                cluster.close()

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (TypeError, ValueError, RuntimeError, AttributeError) as error:
            raise SpecError(f"dask-jobqueue refuses these settings: {error}", self.place) from None


def read_cluster(path: Path) -> Batch:
    entry = as_map(read_yaml(path, None), "A cluster file")
    options = {name: plain(node) for name, node in entry.entries.items()}
    for name in (name for name in _NEEDED if options.get(name) is None):
        raise SpecError(f"A cluster file needs `{name}`.", entry.place)
    if (name := str(options.pop("system")).lower()) not in _SYSTEMS:
        cause = f'There is no batch system "{name}". {suggest(name, _SYSTEMS)}'
        raise SpecError(cause, entry.key_places["system"])
    for key in ("jobs", "cores"):
        if type(options[key]) is not int or options[key] < 1:
            raise SpecError(f"`{key}` must be a whole number from 1.", entry.key_places[key])
    if not isinstance(options["memory"], str):
        raise SpecError("`memory` needs a unit, as in 32GB.", entry.key_places["memory"])
    system, jobs = getattr(require("dask_jobqueue"), _SYSTEMS[name]), options.pop("jobs")
    known = sorted({*_parameters(system), *_parameters(system.job_cls)} - {*_OURS})
    for key in (key for key in options if key not in known):
        raise SpecError(f'The key "{key}" is unknown. {suggest(key, known)}', entry.key_places[key])
    # Dask's threads only watch our workers, so one process for each job is enough.
    options = {"processes": 1, "job_name": "manyways"} | options
    return Batch(system, jobs, options, entry.place)


def require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ManywaysError(
            'A cluster needs Dask. In the clone: pip install ".[cluster]"'
        ) from None


def _parameters(kind: type) -> set[str]:
    own = (base for base in kind.__mro__ if base.__module__.startswith("dask_jobqueue"))
    found = (p for base in own for p in inspect.signature(base.__init__).parameters.values())  # type: ignore[misc]
    return {p.name for p in found if p.kind is not p.VAR_KEYWORD}

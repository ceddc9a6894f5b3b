"""Multiverse analysis: declare every defensible analysis in one file, and run them all."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from manyways.errors import CannotAnswer, DataError, ManywaysError, SpecError

if TYPE_CHECKING:
    from manyways.api.auditing import Audit, audit
    from manyways.api.caching import CacheUse, cache
    from manyways.api.comparing import Diff, diff
    from manyways.api.exporting import Export, export
    from manyways.api.preparing import Overview
    from manyways.api.results import Results, load, report
    from manyways.api.running import partial_results, plan, run
    from manyways.api.watching import Status, status

__all__ = [
    "Audit",
    "CacheUse",
    "CannotAnswer",
    "DataError",
    "Diff",
    "Export",
    "ManywaysError",
    "Overview",
    "Results",
    "SpecError",
    "Status",
    "audit",
    "cache",
    "diff",
    "export",
    "load",
    "partial_results",
    "plan",
    "report",
    "run",
    "status",
]  # fmt: skip

_MODULES = {
    **dict.fromkeys(["Audit", "audit"], "manyways.api.auditing"),
    **dict.fromkeys(["CacheUse", "cache"], "manyways.api.caching"),
    **dict.fromkeys(["Status", "status"], "manyways.api.watching"),
    **dict.fromkeys(["Diff", "diff"], "manyways.api.comparing"),
    **dict.fromkeys(["Export", "export"], "manyways.api.exporting"),
    "Overview": "manyways.api.preparing",
    **dict.fromkeys(["partial_results", "plan", "run"], "manyways.api.running"),
    **dict.fromkeys(["Results", "load", "report"], "manyways.api.results"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `manyways --help` starts at once."""
    if name == "__version__":
        return import_module("importlib.metadata").version("manyways")
    if name not in _MODULES:
        raise AttributeError(f"module 'manyways' has no attribute '{name}'")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__

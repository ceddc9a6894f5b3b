"""A digest of everything in a step's code that can change its answer."""

import ast
import inspect
import re
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from weakref import WeakKeyDictionary

from xxhash import xxh3_128_hexdigest

from manyways.models.model import Backend
from manyways.space.signature import Function
from manyways.space.user_code import imported_names, modules_under, own_modules, parse

_ENGINE = Path(__file__).parents[1]
_REFLECTION = {"globals", "locals", "vars", "eval", "exec", "getattr", "modules"}
_digests: WeakKeyDictionary[Function, tuple[str, dict[str, str]]] = WeakKeyDictionary()


def digest(*parts: object) -> str:
    return xxh3_128_hexdigest(repr(parts).encode())


@cache
def tables_digest() -> str:
    """The engine's own part in every task: how steps are called, and what a table is."""
    names = ("calling.py", "notebook.py", "pooling.py", "saving.py", "scopes.py")
    calling = [_ENGINE / "execution" / name for name in names]
    files = [*(_ENGINE / "tables").rglob("*.py"), *calling]
    # A release may correct any other part of the engine, so its version counts too.
    libraries = versions(["manyways", "fastexcel", "polars", "pyreadstat", "rdata"])
    return digest(_contents(files), libraries)


@cache
def models_digest() -> str:
    calling = [_ENGINE / "execution" / name for name in ("fits.py", "procedures.py")]
    files = [*(_ENGINE / "models").rglob("*.py"), *(_ENGINE / "inference").rglob("*.py"), *calling]
    return digest(_contents(files), versions(["numba", "numpy", "scipy"]))


@cache
def inference_digest() -> str:
    """What a joint test depends on beside its fits, whose keys cover the rest."""
    names = ("joint.py", "nulls.py", "replay.py", "resampling.py", "shuffling.py")
    return digest(_contents([_ENGINE / "execution" / name for name in names]))


@cache
def backend_versions(backend: Backend) -> dict[str, str]:
    """The libraries behind a back end. Asking for one that is not installed says how to get it."""
    if backend == "pymer4":
        from manyways.models.backends.r_setup import r_versions

        return r_versions()
    return versions(["statsmodels"]) if backend == "statsmodels" else {}


def folder_digest(folder: Path) -> str:
    return digest(_contents(list(folder.rglob("*.py"))))


def code_digest(function: Function) -> str:
    return _examine(function)[0]


def libraries_of(function: Function) -> dict[str, str]:
    """The version of each library that the step's code imports."""
    return _examine(function)[1]


def versions(modules: list[str]) -> dict[str, str]:
    names = sorted(set(modules) - sys.stdlib_module_names)
    return {name: version for name in names if (version := _version(name))}


def _examine(function: Function) -> tuple[str, dict[str, str]]:
    if function not in _digests:
        module = inspect.unwrap(function.call).__module__
        if function.file is None and module.startswith("manyways."):
            _digests[function] = function.name, {}
            return _digests[function]
        if function.file is not None:
            whole = parse(function.file, function.file.read_bytes())
            tree = _reachable(whole, function.name.rpartition(":")[2])
            own, helpers = ast.dump(tree), own_modules(function.file, tree)
        else:
            tree = ast.parse(f"import {module}")
            path = Path(sys.modules[module].__file__ or "")
            root = path.parents[module.count(".") + (path.stem == "__init__")]
            # Once installed, the package has every library beside it.
            own, helpers = "", modules_under(root, tree, module.partition(".")[0])
        trees = {name: parse(path, path.read_bytes()) for name, path in sorted(helpers.items())}
        imported = {name for each in (tree, *trees.values()) for name in imported_names(each)}
        libraries = versions([name for name in imported - helpers.keys() if "." not in name])
        # A comment in the user's helpers changes nothing. A package's are not worth the time.
        dumps = [
            (name, _dump(each) if function.file else _contents([helpers[name]]))
            for name, each in trees.items()
        ]
        _digests[function] = (
            digest(function.name.rpartition(":")[2], own, dumps, libraries),
            libraries,
        )
    return _digests[function]


def _reachable(tree: ast.Module, entry: str) -> ast.Module:
    """The statements that a function can depend on, so that editing its neighbour costs nothing."""
    body = [statement for statement in tree.body if not _is_main_guard(statement)]
    defines = {statement: _defined_by(statement) for statement in body}
    kept = {statement for statement in body if defines[statement] is None}
    needed = {entry}.union(*map(_mentioned, kept))
    while more := {s for s in body if s not in kept and needed & (defines[s] or set())}:
        kept |= more
        needed = needed.union(*map(_mentioned, more))
    return ast.Module([s for s in body if s in kept or needed & _REFLECTION], [])


def _defined_by(statement: ast.stmt) -> set[str] | None:
    """The names that a statement binds, or None if running it might do anything else."""
    if isinstance(statement, ast.FunctionDef):
        return None if statement.decorator_list else {statement.name}
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
        return set()
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        names = {target.id for target in targets if isinstance(target, ast.Name)}
        calls = any(isinstance(node, ast.Call) for node in ast.walk(statement))
        return names if len(names) == len(targets) and not calls else None
    return None


def _mentioned(statement: ast.stmt) -> set[str]:
    """Text counts too: a pandas query or a statsmodels formula looks its names up."""
    nodes = list(ast.walk(statement))
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names = {node.id for node in nodes if isinstance(node, ast.Name)} | (attributes & {"modules"})
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and node not in docstrings:
            names |= set(re.findall(r"\w+", str(node.value))) - _REFLECTION
    return names


def _is_main_guard(statement: ast.stmt) -> bool:
    is_if = isinstance(statement, ast.If) and not statement.orelse
    return is_if and ast.unparse(statement).startswith("if __name__ == '__main__':")


@cache
def _dump(tree: ast.Module) -> str:
    return digest(ast.dump(tree))


def _contents(files: list[Path]) -> list[str]:
    return [xxh3_128_hexdigest(file.read_bytes()) for file in sorted(files)]


@cache
def _version(module: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(module)
    return "+".join(metadata.version(name) for name in _distributions().get(module, ())) or None


@cache
def _distributions() -> dict[str, list[str]]:
    return {name: sorted(set(found)) for name, found in metadata.packages_distributions().items()}

"""Import a user's `.py` file, always as it is on disk now.

Python would serve an edited helper from `sys.modules`, or from bytecode whose time stamp has not
moved. The cache would then hold the old code's result under the new code's key.
"""

import ast
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from xxhash import xxh3_64_hexdigest

from manyways.errors import Place, SpecError

_OURS = ("manyways", "manyways_outputs", "manyways_pipelines")
_loaded: dict[Path, tuple[bytes, dict[str, tuple[Path, bytes]], ModuleType]] = {}
_imported_from: dict[str, tuple[Path, bytes]] = {}


@lru_cache(maxsize=512)
def parse(path: Path, source: bytes) -> ast.Module:
    try:
        return ast.parse(source, str(path))
    except (SyntaxError, ValueError) as error:
        place = Place(path, getattr(error, "lineno", None) or 1)
        raise SpecError(
            f"Python cannot read this: {getattr(error, 'msg', error)}.", place
        ) from None


@lru_cache(maxsize=512)
def imported_names(tree: ast.AST, package: str = "") -> tuple[str, ...]:
    """Every module that the code may import, with the packages above it."""
    found: list[str] = []
    for node in _statements(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = (
                package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            )
            base = ".".join(filter(None, [*parents, node.module]))
            names = [f"{base}.{alias.name}".lstrip(".") for alias in node.names]
        for parts in (name.split(".") for name in names):
            found += [".".join(parts[:length]) for length in range(1, len(parts) + 1)]
    return tuple(name for name in dict.fromkeys(found) if name and not name.endswith("*"))


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Walking the expressions too would slow every start."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, block, ()):
            yield inner
            yield from _statements(inner)


def modules_under(root: Path, tree: ast.AST, package: str | None = None) -> dict[str, Path]:
    """The modules below `root` that the code imports, directly or not; perhaps of one package."""
    found: dict[str, Path] = {}
    pending = list(imported_names(tree))
    while pending:
        name = pending.pop()
        if package not in (None, name.partition(".")[0]):
            continue
        base = root.joinpath(*name.split("."))
        for path in (base / "__init__.py", base.with_name(base.name + ".py")):
            if name not in found and path.is_file():
                found[name] = path
                inside = name if path.stem == "__init__" else name.rpartition(".")[0]
                pending += imported_names(parse(path, path.read_bytes()), inside)
    return found


def own_modules(file: Path, tree: ast.AST) -> dict[str, Path]:
    """The imported modules that a version number does not cover: beside the file, or editable."""
    found = modules_under(file.parent, tree)
    trees = [tree, *(parse(path, path.read_bytes()) for path in found.values())]
    tops = {name for each in trees for name in imported_names(each) if "." not in name}
    for root in filter(None, map(source_root, sorted(tops - found.keys()))):
        for each in trees:
            found = modules_under(root, each) | found
    return found


def source_root(name: str) -> Path | None:
    """The folder that holds a top-level module, unless it is installed as a library."""
    try:
        spec = None if name in sys.stdlib_module_names else importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    where = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return None if where is None or _is_installed(Path(where)) else Path(where).parent


def load_module(file: Path) -> ModuleType:
    try:
        source = file.read_bytes()
    except OSError as error:
        raise SpecError(f"Cannot read {file}: {(error.strerror or str(error)).lower()}.") from None
    tree = parse(file, source)
    helpers = _helper_sources(file, tree)
    fresh = all(_imported_from.get(name) == found for name, found in helpers.items())
    # The name ignores the folder, so that stored objects of the user's classes survive a move.
    name = f"manyways_user_{xxh3_64_hexdigest(file.name.encode())}"
    if fresh and file in _loaded and _loaded[file][:2] == (source, helpers):
        sys.modules[name] = _loaded[file][2]
        return sys.modules[name]

    for helper, (path, _) in () if fresh else helpers.items():
        _forget(helper, path)
    if str(file.parent) in sys.path:
        sys.path.remove(str(file.parent))
    sys.path.insert(0, str(file.parent))
    importlib.invalidate_caches()
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    try:
        exec(compile(tree, str(file), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        cause = f"Importing {file.name} raised {type(error).__name__}: {error}"
        raise SpecError(cause, place_in(error, file.parent)) from error
    # The file may have extended `sys.path`, and so reached helpers that were not found above.
    helpers = _helper_sources(file, tree) | helpers
    _imported_from.update(helpers)
    _loaded[file] = (source, helpers, module)
    return module


def _helper_sources(file: Path, tree: ast.AST) -> dict[str, tuple[Path, bytes]]:
    modules = own_modules(file, tree).items()
    return {n: (p, p.read_bytes()) for n, p in modules if n.partition(".")[0] not in _OURS}


def _is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def place_in(error: BaseException, folder: Path) -> Place | None:
    """The last line of the user's own code that an error passed through."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        own = folder in path.parents and not _is_installed(path)
        if own and not path.is_relative_to(Path(__file__).parents[1]):
            return Place(path, frame.lineno or 1)
    return None


def _forget(name: str, path: Path) -> None:
    top = name.partition(".")[0]
    loaded = getattr(sys.modules.get(top), "__file__", None)
    is_library = top in sys.stdlib_module_names or _is_installed(Path(loaded or ""))
    if is_library and top in sys.modules:
        raise SpecError(f'{path} has the name of the library "{top}". Rename it.')
    sys.modules.pop(name, None)
    sys.modules.pop(top, None)
    with suppress(OSError):
        Path(importlib.util.cache_from_source(str(path))).unlink()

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
from pathlib import Path
from types import ModuleType

from xxhash import xxh3_64_hexdigest

from manyways.errors import Place, SpecError

_loaded: dict[Path, tuple[dict[Path, bytes], ModuleType]] = {}
_imported_from: dict[str, tuple[Path, bytes]] = {}


def parse(path: Path, source: bytes) -> ast.Module:
    try:
        return ast.parse(source, str(path))
    except (SyntaxError, ValueError) as error:
        place = Place(path, getattr(error, "lineno", None) or 1)
        raise SpecError(
            f"Python cannot read this: {getattr(error, 'msg', error)}.", place
        ) from None


def imported_names(tree: ast.AST, package: str = "") -> Iterator[str]:
    """Every module that the code may import, with the packages above it."""
    for node in ast.walk(tree):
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
            yield from (".".join(parts[:length]) for length in range(1, len(parts) + 1))


def modules_under(root: Path, tree: ast.AST, package: str = "") -> dict[str, Path]:
    """The modules below `root` that the code imports, directly or not."""
    found: dict[str, Path] = {}
    pending = list(imported_names(tree, package))
    while pending:
        name = pending.pop()
        base = root.joinpath(*name.split("."))
        for path in (base / "__init__.py", base.with_name(base.name + ".py")):
            if name not in found and path.is_file():
                found[name] = path
                inside = name if path.stem == "__init__" else name.rpartition(".")[0]
                pending += imported_names(parse(path, path.read_bytes()), inside)
    return found


def load_module(file: Path) -> ModuleType:
    try:
        source = file.read_bytes()
    except OSError as error:
        raise SpecError(f"Cannot read {file}: {(error.strerror or str(error)).lower()}.") from None
    tree = parse(file, source)
    helpers = modules_under(file.parent, tree)
    sources = {file: source, **{path: path.read_bytes() for path in helpers.values()}}
    stale = any(_imported_from.get(n) != (path, sources[path]) for n, path in helpers.items())
    if file in _loaded and _loaded[file][0] == sources and not stale:
        return _loaded[file][1]

    for name, path in helpers.items() if stale else ():
        _forget(name, path)
        _imported_from[name] = (path, sources[path])
    if str(file.parent) in sys.path:
        sys.path.remove(str(file.parent))
    sys.path.insert(0, str(file.parent))
    importlib.invalidate_caches()
    # The name ignores the folder, so that stored objects of the user's classes survive a move.
    module = ModuleType(f"manyways_user_{xxh3_64_hexdigest(file.name.encode())}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(tree, str(file), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        cause = f"Importing {file.name} raised {type(error).__name__}: {error}"
        raise SpecError(cause, place_in(error, file.parent)) from error
    _loaded[file] = (sources, module)
    return module


def place_in(error: BaseException, folder: Path) -> Place | None:
    """The last line of the user's own code that an error passed through."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        own = folder in path.parents and "site-packages" not in path.parts
        if own and not path.is_relative_to(Path(__file__).parents[1]):
            return Place(path, frame.lineno or 1)
    return None


def _forget(name: str, path: Path) -> None:
    top = name.partition(".")[0]
    loaded = getattr(sys.modules.get(top), "__file__", None)
    is_library = top in sys.stdlib_module_names or "site-packages" in (loaded or "")
    if is_library and top in sys.modules:
        raise SpecError(f'{path} has the name of the library "{top}". Rename it.')
    sys.modules.pop(name, None)
    sys.modules.pop(top, None)
    with suppress(OSError):
        Path(importlib.util.cache_from_source(str(path))).unlink()

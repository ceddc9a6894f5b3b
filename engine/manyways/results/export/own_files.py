"""Copies of the user's own code."""

from pathlib import Path

from manyways.space.signature import Function
from manyways.space.user_code import own_modules, parse


class OwnFiles:
    """`copies` has each file by its path in the export. Files that were apart stay apart."""

    def __init__(self) -> None:
        self.copies: dict[str, bytes] = {}
        self._folders: dict[Path, str] = {}

    def use(self, function: Function) -> str:
        """Copy a function's file and the modules beside it, and give its new `use`."""
        if (file := function.file) is None:
            return function.name
        count = len(self._folders)
        folder = self._folders.setdefault(file.parent, f"own-{count + 1}" if count else "own")
        self.copies[f"{folder}/{file.name}"] = source = file.read_bytes()
        for module, path in own_modules(file, parse(file, source)).items():
            if not module.startswith("manyways"):
                ending = "/__init__.py" if path.stem == "__init__" else ".py"
                self.copies[f"{folder}/{module.replace('.', '/')}{ending}"] = path.read_bytes()
        return f"{folder}/{file.name}:{function.name.rpartition(':')[2]}"

"""Names of files, made from users' labels."""

import re

_UNSAFE = re.compile(r"[^\w.+-]+")
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 150


def file_stem(name: str, taken: set[str]) -> str:
    """A name that is legal, and distinct, on every file system."""
    base = _UNSAFE.sub("-", name).encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    base = base.strip("-.") or "figure"
    stem, number = f"_{base}" if _RESERVED_ON_WINDOWS.fullmatch(base) else base, 1
    while stem.casefold() in taken:
        number += 1
        stem = f"{base}-{number}"
    taken.add(stem.casefold())
    return stem

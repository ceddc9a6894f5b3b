"""Paths with `{fields}`: find the files that match, and the labels in their names."""

import glob
import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path

from manyways.errors import DataError

_PIECE = re.compile(r"(\{[^\W\d]\w*\}|\*)")


def fields_of(pattern: Path) -> tuple[str, ...]:
    pieces = _PIECE.findall(pattern.as_posix())
    return tuple(dict.fromkeys(piece[1:-1] for piece in pieces if piece != "*"))


def find(
    pattern: Path, folder: Path, known: Mapping[str, str], warn: Callable[[str], None]
) -> list[tuple[dict[str, str], Path]]:
    """Each matching file with its labels, in natural order. `known` fields are filled in."""
    pattern = pattern.expanduser()
    if not _PIECE.search(pattern.as_posix()):
        return [({}, folder / pattern)] if (folder / pattern).exists() else []
    # Odd pieces are wildcards; even ones are literal.
    pieces = [""]
    for index, piece in enumerate(_PIECE.split(pattern.as_posix())):
        if index % 2 and piece[1:-1] not in known:
            pieces += [piece, ""]
        else:
            pieces[-1] += known[piece[1:-1]] if index % 2 else piece
    loose = "".join("*" if i % 2 else _any_case(piece) for i, piece in enumerate(pieces))
    shortest, longest = _regex(pieces, "?"), _regex(pieces, "")
    found = []
    for name in glob.glob(loose, root_dir=folder):  # noqa: PTH207  (It takes absolute patterns.)
        name = Path(name).as_posix()
        match, other = shortest.fullmatch(name), longest.fullmatch(name)
        if match is None or other is None:
            warn(f"{name} nearly matches {pattern.as_posix()}, but is not read.")
        elif match.groupdict() != other.groupdict():
            raise DataError(
                f"{name} matches {pattern.as_posix()} in two ways: {_spell(match.groupdict())}, "
                f"or {_spell(other.groupdict())}. Make the pattern more exact."
            )
        else:
            found.append((match.groupdict(), folder / name))
    return sorted(found, key=lambda pair: ([*map(_natural, pair[0].values())], pair[1]))


def not_found(pattern: Path, folder: Path, known: Mapping[str, str]) -> DataError:
    text = _PIECE.sub(lambda match: known.get(match[0][1:-1], match[0]), pattern.as_posix())
    path = folder / Path(text).expanduser()
    nearest = next(parent for parent in path.parents if parent.is_dir())
    names = sorted(child.name for child in nearest.iterdir())
    wanted = path.relative_to(nearest).parts[0]
    close = get_close_matches(wanted, names, n=1)
    hint = f'Did you mean "{close[0]}"?' if close else f"That folder has {len(names)} entries."
    return DataError(
        f"No file matches {text}: there is no {wanted} in {nearest}. {hint} "
        "Data paths start from the spec's folder, or from --data."
    )


def _regex(pieces: list[str], lazy: str) -> re.Pattern[str]:
    parts = []
    for index, piece in enumerate(pieces):
        if index % 2 == 0:
            parts.append(re.escape(piece))
        elif piece == "*":
            parts.append(f"[^/]*{lazy}")
        elif piece in pieces[1:index:2]:
            parts.append(f"(?P={piece[1:-1]})")
        else:
            parts.append(f"(?P<{piece[1:-1]}>[^/]+{lazy})")
    return re.compile("".join(parts))


def _any_case(literal: str) -> str:
    """A glob that also finds `x.EDF` for `x.edf`, so that the near miss can be reported."""
    stem, dot, suffix = literal.rpartition(".")
    if not dot or not suffix.isalpha():
        return glob.escape(literal)
    return glob.escape(stem + dot) + "".join(f"[{c.lower()}{c.upper()}]" for c in suffix)


def _natural(label: str) -> list[tuple[int, str]]:
    return [(int(p), p) if p.isdecimal() else (-1, p) for p in re.split(r"(\d+)", label)]


def _spell(labels: Mapping[str, str]) -> str:
    return " and ".join(f'{name} "{label}"' for name, label in labels.items())

"""Notice a source of faces that is no fair coin."""

import csv
from math import comb
from pathlib import Path

_BY_CHANCE = 1e-4  # At most this often does one check accuse a fair coin.
_STRETCH = 40  # So many equal draws are no accident, even among thousands of sessions.


class Draws:
    """One launch's draws, and those that `folder` held before it. 1 is a face."""

    def __init__(self, folder: Path) -> None:
        files = sorted(folder.glob("sub-*/**/*_task-faces_beh.tsv"))
        self._earlier = {file.name: _read(file) for file in files}
        self._own = ""

    def add(self, faces: list[bool]) -> list[str]:
        """Take a block's draws, and give the warnings about them."""
        block = "".join(str(int(face)) for face in faces)
        earlier = self._earlier | {"this launch": self._own}
        self._own += block
        for draws in (block, self._own):
            if _is_one_sided(draws):
                return [
                    f"The source gave {draws.count('1')} faces in {len(draws)} draws, which is no "
                    "fair coin. Stop and check it."
                ]
        # A replay need not begin where a block did: a resumed session has no training.
        recent = self._own[-(len(block) + _STRETCH - 1) :]
        width = min(_STRETCH, len(recent))
        stretches = {recent[at : at + width] for at in range(len(recent) - width + 1)}
        places = sum(max(len(draws) - width + 1, 0) for draws in earlier.values())
        if len(stretches) * places / 2**width < _BY_CHANCE:
            for name, draws in earlier.items():
                if any(stretch in draws for stretch in stretches):
                    return [
                        f"The source repeats {width} draws in a row from {name}. Stop and check "
                        "it: a file or a fixed seed gives the same faces at each launch."
                    ]
        return []


def _is_one_sided(draws: str) -> bool:
    rarer = min(draws.count("0"), draws.count("1"))
    return 2 * sum(comb(len(draws), n) for n in range(rarer + 1)) / (1 << len(draws)) < _BY_CHANCE


def _read(file: Path) -> str:
    try:
        lines = file.read_text("utf-8", errors="replace").splitlines()
    except OSError:  # Another subject's file must not stop this session.
        return ""
    rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    return "".join({"blank": "0", "face": "1"}.get(row.get("condition", ""), "") for row in rows)

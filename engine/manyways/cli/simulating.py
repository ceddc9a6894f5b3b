"""The flags of `manyways simulate`, which are those of the chosen study's simulator."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_origin

from manyways.api import studies
from manyways.space.signature import Function


def parse(words: list[str]) -> tuple[str, Path, dict[str, Any]]:
    """The study, the folder, and the simulator's options."""
    named = bool(words) and not words[0].startswith("-")
    study = words[0] if named else studies.DEMO
    simulator = Function(study, studies.simulator(study))
    parser = argparse.ArgumentParser(
        f"manyways simulate {study}",
        description=simulator.summary,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "--out", type=Path, default=f"simulated-{study}", help="The folder to fill."
    )
    for name, option in simulator.options.items():
        several = get_origin(option.annotation) is Sequence
        is_path = option.annotation == Path | None
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=str if several else Path if is_path else option.annotation,
            nargs="+" if several else None,
            default=option.default,
            metavar="NAME" if several else "PATH" if is_path else "N",
            help=option.description.replace("%", "%%"),
        )
    options = vars(parser.parse_args(words[1:] if named else words))
    return study, options.pop("out"), options

"""The arguments and flags of the commands that plan or run a spec."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SpecFile = Annotated[Path, Argument(metavar="SPEC", help="The YAML file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A result folder.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The result folder. [default: results/<spec name>]")
]
Data = Annotated[
    Path | None, Option(metavar="DIR", help="Where data paths start. [default: the spec's folder]")
]
Cache = Annotated[Path | None, Option(metavar="DIR", help="The cache. [default: <out>/cache]")]
Only = Annotated[
    list[str] | None,
    Option(metavar="DECISION=LABEL", help="Keep only this option. May be repeated."),
]
Sample = Annotated[
    int | None, Option(metavar="N", help="Draw N universes a curve, and add the registered one.")
]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. [default: every core]")]
MovedSpec = Annotated[Path | None, Option(metavar="FILE", help="The spec, if it has moved.")]
MovedData = Annotated[Path | None, Option(metavar="DIR", help="The data, if they have moved.")]
Cluster = Annotated[
    Path | None, Option(metavar="FILE", help="Ask SLURM, PBS or SGE for workers, by this file.")
]
NoFigures = Annotated[bool, Option("--no-figures", help="Write the tables only.")]
Memory = Annotated[
    str | None,
    Option(metavar="SIZE", help="For all workers, such as 64GB. [default: 80% of what is free]"),
]
TimeLimit = Annotated[
    str | None,
    Option(metavar="TIME", help="For each task or fit, such as 30m. [default: none]"),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on this running Dask cluster.")
]
Isolate = Annotated[
    bool, Option(help="Leave your code and recordings to workers, even with --jobs 1.")
]

"""The commands. Each imports what it needs when it runs, so that `--help` stays quick."""

import json
import signal
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import manyways
from manyways.cli.comparison import diff
from manyways.cli.options import (
    Cache,
    Cluster,
    Data,
    Folder,
    Isolate,
    Jobs,
    Memory,
    MovedData,
    MovedSpec,
    NoFigures,
    Only,
    Out,
    Sample,
    Scheduler,
    SpecFile,
    TimeLimit,
)
from manyways.cli.presenting import present
from manyways.errors import ManywaysError, SpecError, suggest

_MOST_FIGURES_LISTED = 30

app = typer.Typer(
    help="Run every defensible analysis of a study, and draw the specification curve.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"manyways {manyways.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    study: Annotated[str, Argument(help="A shipped study or recipe, or the starter.")] = "starter",
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="[default: here]")] = None,
) -> None:
    """Copy a commented starter spec, or a shipped study."""
    from difflib import get_close_matches

    from manyways.api import studies
    from manyways.space.merge import shipped

    if folder is None and not get_close_matches(study, shipped(), cutoff=0.8):
        study, folder = studies.STARTER, Path(study)
    with _reporting_errors():
        files = studies.init(study, folder or Path())
    is_spec = files[-1].name == studies.SCHEMA_FILE
    advice = f"manyways plan {files[0]}" if is_spec else f"in a step, {{use: {files[0].name}}}"
    print(*(f"Wrote {file}" for file in files), f"Next: {advice}", sep="\n")


@app.command()
def inspect(file: Annotated[Path, Argument(metavar="FILE", help="A recording or table.")]) -> None:
    """Show what a data file holds, and the options that a spec needs to read it."""
    from manyways.api import inspecting
    from manyways.cli.inspection import inspection_lines

    with _reporting_errors():
        found = inspecting.inspect(file)
    print(*inspection_lines(found), sep="\n")


@app.command()
def plan(
    spec: SpecFile,
    out: Out = None,
    data: Data = None,
    cache: Cache = None,
    only: Only = None,
    sample: Sample = None,
    cluster: Cluster = None,
) -> None:
    """Check everything, count the universes and the tasks, and say why any are due."""
    from manyways.cli.summary import plan_lines

    with _reporting_errors():
        overview = manyways.plan(
            spec, out=out, data=data, cache=cache, only=_pairs(only), sample=sample
        )
        print(*plan_lines(overview), sep="\n")
        if cluster is not None:
            from manyways.execution.workers.batch_system import read_cluster

            batch = read_cluster(cluster)
            print(f"\nJobs to submit: {batch.jobs}, each with this script.\n\n{batch.script()}")


@app.command()
def run(
    spec: SpecFile,
    out: Out = None,
    data: Data = None,
    cache: Cache = None,
    jobs: Jobs = None,
    only: Only = None,
    sample: Sample = None,
    memory: Memory = None,
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    isolate: Isolate = True,
    no_figures: NoFigures = False,
) -> None:
    """Run a spec, computing only what the cache lacks.

    Exits with 0 when done, 1 when some universes or outputs failed, and 2 when the spec or input
    is wrong.
    """
    with _reporting_errors():
        limits: dict[str, Any] = {
            "only": _pairs(only),
            "sample": sample,
            "memory": memory,
            "time_limit": time_limit,
        }
        limits |= {"scheduler": scheduler, "cluster": cluster, "isolate": isolate}
        _run(spec, not no_figures, out=out, data=data, cache=cache, jobs=jobs, **limits)


@app.command()
def report(
    folder: Folder,
    partial: Annotated[
        bool, Option("--partial", help="Write what an unfinished run has so far into DIR/partial.")
    ] = False,
) -> None:
    """Make the figures, explorer and manuscript files again from stored results."""
    from manyways.cli.summary import result_lines

    with _reporting_errors():
        if partial:
            results = manyways.partial_results(folder)
            print(*result_lines(results), f"Wrote {results.folder}", sep="\n")
            print(*(f"No {name}: {why}" for name, why in results.unmade.items()), sep="\n")
            return
        files = manyways.report(folder)
        print(*result_lines(manyways.load(folder)), *(f"Wrote {f}" for f in files), sep="\n")


@app.command()
def status(folder: Folder) -> None:
    """Say how far a run has got, or why it stopped."""
    from manyways.cli.upkeep import status_lines

    with _reporting_errors():
        print(*status_lines(manyways.status(folder), folder), sep="\n")


@app.command()
def cache(
    folder: Annotated[Path, Argument(metavar="DIR", help="A cache, or a result folder.")],
    prune: Annotated[bool, Option("--prune", help="Remove what no result folder needs.")] = False,
) -> None:
    """Show what a cache holds, or prune it."""
    from manyways.cli.upkeep import cache_lines

    with _reporting_errors():
        print(*cache_lines(manyways.cache(folder, prune=prune)), sep="\n")


@app.command()
def audit(
    folder: Folder,
    sample: Annotated[
        int, Option(metavar="N", help="Universes a curve, beside the registered.")
    ] = 2,
    seed: Annotated[int, Option(metavar="N", help="Another seed draws other universes.")] = 0,
    spec: MovedSpec = None,
    data: MovedData = None,
    jobs: Jobs = None,
) -> None:
    """Compute a sample of universes again with fooof and lme4, or statsmodels, and compare.

    Exits with 0 when all agree, 1 when some do not, and 2 when the spec or input has changed.
    """
    from manyways.cli.audit_report import audit_lines
    from manyways.cli.progress import showing_progress

    with _reporting_errors(), showing_progress() as progress:
        found = manyways.audit(
            folder, sample=sample, seed=seed, spec=spec, data=data, jobs=jobs, progress=progress
        )
    print(*audit_lines(found), sep="\n")
    if not found.passed:
        raise typer.Exit(1)


@app.command()
def export(
    folder: Folder,
    universe: Annotated[str, Argument(metavar="UNIVERSE", help="An id, or the start of one.")],
    analysis: Annotated[
        str | None, Option(metavar="NAME", help="[default: each that has this universe]")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. [default: a new folder in DIR]")
    ] = None,
    spec: MovedSpec = None,
    data: MovedData = None,
    cache: Annotated[Path | None, Option(metavar="DIR", help="The cache, if it has moved.")] = None,
    jobs: Jobs = None,
) -> None:
    """Write one universe's data and spec, and R and Python scripts that refit it."""
    from manyways.cli.progress import showing_progress

    moved: dict[str, Any] = {"spec": spec, "data": data, "cache": cache}
    with _reporting_errors(), showing_progress() as progress:
        exports = manyways.export(
            folder, universe, analysis=analysis, out=out, jobs=jobs, progress=progress, **moved
        )
    for each in exports:
        print(f"{each.analysis}, universe {each.universe}:")
        print(*(f"  Wrote {file}" for file in each.files), sep="\n")
        for name, reason in each.lacking.items():
            written = each.folder / name in each.files
            print(f"  {name} cannot refit it: {reason}" if written else f"  No {name}: {reason}")


@app.command()
def demo(
    study: Annotated[str | None, Argument(help="A shipped study with a simulator.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For the data and results.")] = Path(
        "manyways-demo"
    ),
    jobs: Jobs = None,
    no_figures: NoFigures = False,
) -> None:
    """Simulate a small study with known effects, and run it."""
    from manyways.api import studies

    with _reporting_errors():
        spec = studies.simulate_demo(study or studies.DEMO, out)
        print(f"These data are simulated. What was planted is in {spec.parent / 'truth.json'}.")
        _run(spec, not no_figures, out=out, jobs=jobs)


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    add_help_option=False,
)
def simulate(context: typer.Context) -> None:
    """Write a study's simulated data, and the truth behind them."""
    from manyways.api import studies
    from manyways.cli.simulating import parse

    with _reporting_errors():
        study, out, options = parse(context.args)
        studies.simulate(study, out, **options)
    print(f"Wrote simulated data to {out}. What was planted is in {out / 'truth.json'}.")
    print(f"`manyways init {study}` gives the spec. Run it with --data {out}.")


app.command()(diff)
app.command()(present)


@app.command()
def steps(name: Annotated[str | None, Argument(help="One step, to show in full.")] = None) -> None:
    """List the steps that a spec can use."""
    from manyways.cli.summary import step_lines
    from manyways.space.catalog import registered, registered_function

    with _reporting_errors():
        if name is not None and name not in registered():
            raise SpecError(f'The step "{name}" is unknown. {suggest(name, registered())}')
        if name is not None:
            print(*step_lines(registered_function(name)), sep="\n")
        for each in registered() if name is None else ():
            print(f"{each:23} {registered_function(each).summary}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of specs, for an editor."""
    from manyways.api.schema import spec_schema

    print(json.dumps(spec_schema(), indent=1))


def _run(spec: Path, figures: bool, **arguments: Any) -> None:
    from manyways.cli.progress import showing_progress
    from manyways.cli.summary import result_lines, start_lines

    def announce(overview: manyways.Overview) -> None:
        print(*start_lines(overview), sep="\n", flush=True)

    def warn(sentence: str) -> None:
        print(sentence, file=sys.stderr, flush=True)

    with showing_progress() as progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not make ")  # They are printed last, as errors.
        results = manyways.run(
            spec, figures=figures, progress=progress, on_plan=announce, on_event=warn, **arguments
        )
    print(*result_lines(results), f"Results: {results.folder / 'results.csv'}", sep="\n")
    record = results.record
    # Labels that differ only in what a file's name cannot hold would be told apart by nothing else.
    exports = [e for e in record["exports"] if (results.folder / e["file"]).exists()]
    for name, count in Counter(e["name"] for e in exports if "recording" in e).items():
        print(f"Export ({count} × {name}): {results.folder / 'exports'}")
    for export in (e for e in exports if "recording" not in e):
        own = ", ".join(f"{name}: {label}" for name, label in export["separate"].items())
        print(f"Export{f' ({own})' if own else ''}: {results.folder / export['file']}")
    named = [("Figure", f"figures/{f}") for figure in record["figures"] for f in figure["files"]]
    if len(named) > _MOST_FIGURES_LISTED:
        named = [(f"Figures ({len(record['figures'])})", "figures")]
    named += [
        ("Explorer", "report.html"),
        ("Quality", "quality.html"),
        ("Manuscript", "manuscript"),
    ]
    for what, name in named:
        if figures and (results.folder / name).exists():
            print(f"{what}: {results.folder / name}")
    for name, cause in results.unmade.items():
        print(f"Error: Could not make {name}: {cause}", file=sys.stderr)
    if results.unmade or (results.to_polars()["status"] == "failed").any():
        raise typer.Exit(1)


def _pairs(only: list[str] | None) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for pair in only or ():
        name, equals, label = pair.partition("=")
        if not equals:
            raise SpecError(f'--only takes DECISION=LABEL, not "{pair}".')
        pairs.setdefault(name, []).append(label)
    return pairs


@contextmanager
def _reporting_errors() -> Iterator[None]:
    try:
        yield
    except ManywaysError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    except KeyboardInterrupt as stop:
        print("Stopped. Finished work is kept: run again to go on.", file=sys.stderr)
        raise typer.Exit(128 + (stop.args[0] if stop.args else signal.SIGINT)) from None

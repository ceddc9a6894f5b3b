"""The command that runs an experiment."""

import inspect
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from manyways.errors import ManywaysError, SpecError, suggest

if TYPE_CHECKING:
    from manyways_pipelines.presenting.record import Record

_FUNCTION = "FILE.py:FUNCTION"
_LAZY = "is `async` or a generator, so a call does nothing. Use a plain `def` without `yield`."


def present(
    paradigm: Annotated[
        str, Argument(metavar="PARADIGM", help="sternberg, nback, face-detection, or a file.")
    ],
    subject: Annotated[str, Option(metavar="ID", help="Letters and digits.")],
    out: Annotated[Path, Option(metavar="DIR", help="The BIDS folder.")] = Path("data"),
    session: Annotated[str | None, Option(metavar="ID", help="For a further visit.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Mixed with the ids and the task.")] = 0,
    group: Annotated[
        str | None, Option(metavar="even|odd", help="[default: by the id's last digit]")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only write the schedule.")] = False,
    resume: Annotated[bool, Option("--resume", help="Go on at the unfinished block.")] = False,
    skip_training: Annotated[
        bool, Option("--skip-training", help="With --resume: go on though training is not passed.")
    ] = False,
    serial: Annotated[str | None, Option(metavar="PORT", help="Send triggers to it.")] = None,
    baud: Annotated[int, Option(metavar="N", min=1, help="The serial port's speed.")] = 115200,
    triggers: Annotated[
        list[str] | None, Option(metavar=_FUNCTION, help="Send triggers to it. May be repeated.")
    ] = None,
    pulse: Annotated[float, Option(metavar="SECONDS", help="A trigger's least length.")] = 0.005,
    source: Annotated[
        str | None, Option(metavar=_FUNCTION, help="Draws faces. [default: the operating system]")
    ] = None,
    screen: Annotated[int, Option(metavar="N", min=0, help="The monitor, from 0.")] = 0,
    windowed: Annotated[bool, Option("--windowed", help="Do not fill the screen.")] = False,
    refresh: Annotated[
        float | None, Option(metavar="HZ", help="Refuse any other refresh rate.")
    ] = None,
    pace: Annotated[
        float | None, Option(metavar="HZ", help="Time frames by the clock, to try a task out.")
    ] = None,
) -> None:
    """Run a paradigm as an experiment, with triggers, and write its events and behaviour.

    Exits with 0 when done, 1 when stopped early, and 2 when a setting or the equipment is wrong.
    """
    from manyways_pipelines.paradigms.files import ParadigmError
    from manyways_pipelines.presenting import window
    from manyways_pipelines.presenting.cautions import events_pattern
    from manyways_pipelines.presenting.errors import PresentingError, Stopped
    from manyways_pipelines.presenting.participant import enrol
    from manyways_pipelines.presenting.record import SYSTEM_SOURCE, Record
    from manyways_pipelines.presenting.session import Session, Setup, system_coin
    from manyways_pipelines.presenting.triggers import serial_port

    record = None
    try:
        _check_range("--pulse", pulse, 0.001, 0.1)
        _check_range("--refresh", refresh, 20, 1000)
        _check_range("--pace", pace, 10, 500)
        if pace and refresh:
            raise SpecError("With --pace the refresh is not measured. Give it or --refresh.")
        if skip_training and not resume:
            raise SpecError(
                "--skip-training needs --resume. For no training at all, set `training: null`."
            )
        person, schedule = enrol(paradigm, subject, session=session, seed=seed, group=group)
        if source and not schedule.shown.faces:
            raise SpecError("--source draws faces, and this task has none. Leave it out.")
        record = Record(out, person, schedule, Path(source).name if source else SYSTEM_SOURCE)
        record.skips_training = skip_training
        if dry_run:
            _functions(triggers, source)
            _dry_run(record)
            return
        with ExitStack() as stack:
            stack.enter_context(record.opened(resume))
            outputs = {serial: stack.enter_context(serial_port(serial, baud))} if serial else {}
            own, coin = _functions(triggers, source)
            shown = window.opened(schedule.shown, display=screen, windowed=windowed, pace=pace)
            setup = Setup(outputs | own, pulse, refresh, pace, coin or system_coin)
            Session(record, stack.enter_context(shown), setup, _say).run()
    except (ManywaysError, ParadigmError, PresentingError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    except (Stopped, KeyboardInterrupt):
        if record is None or record.due:
            has_begun = record is not None and record.path.exists()
            advice = "Add --resume to go on." if has_begun else "No block had begun."
            print(f"Stopped. {advice}", file=sys.stderr)
            raise typer.Exit(1) from None
    print(*(f"Wrote {path}" for path in (*record.tables.values(), record.path)), sep="\n")
    pattern = events_pattern(record.schedule.shown.task, record.person.session is not None)
    print(f'A spec reads the events in {out} with path: "{pattern}"')
    # The window may have hidden the terminal until now.
    found = (
        text for entry in record.content["blocks"] for text in entry.get("source_warnings", ())
    )
    for warning in dict.fromkeys(found):
        print(f"WARNING: {warning}", file=sys.stderr)


def _dry_run(record: "Record") -> None:
    from manyways_pipelines.presenting.cautions import cautions
    from manyways_pipelines.presenting.record import write_schedule

    person, schedule = record.person, record.schedule
    path = write_schedule(record.folder, person, schedule)
    blocks = schedule.first_attempts()
    seconds = sum(p.seconds for block in blocks for trial in block.trials for p in trial.whole())
    seconds += 2 * len(blocks) * schedule.shown.lead
    conditions = ", ".join(map(str, schedule.paradigm.conditions))
    keys = ", ".join(f"{key} for {name}" for name, key in person.keys(schedule.shown).items())
    print(
        f"Subject {person.subject}, {schedule.paradigm.title}: {schedule.blocks} × "
        f"{schedule.trials} trials, up to {seconds / 60:.1f} min with one training and no breaks.",
        f"{'Conditions' if schedule.shown.faces else 'Loads'}: {conditions}.",
        f"Keys: {keys}.",
        *(f"Warning: {warning}" for warning in cautions(record)),
        f"Wrote {path}",
        sep="\n",
    )


def _say(line: str) -> None:
    print(line, flush=True)


def _check_range(option: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise SpecError(f"{option} is {value:g}. Give a number from {least:g} to {most:g}.")


def _functions(
    triggers: list[str] | None, source: str | None
) -> tuple[dict[str, Callable[..., Any]], Callable[..., Any] | None]:
    outputs = {name: _eager(_function("--triggers", name, 0)) for name in triggers or ()}
    return outputs, _function("--source", source) if source else None


def _eager(send: Callable[[int], Any]) -> Callable[[int], None]:
    """A plain function can wrap one that does nothing until awaited. Only a call shows that."""

    def checked(code: int) -> None:
        result = send(code)
        if inspect.iscoroutine(result):
            result.close()
        if inspect.iscoroutine(result) or inspect.isgenerator(result) or inspect.isasyncgen(result):
            raise TypeError(f"It {_LAZY}")

    return checked


def _function(option: str, text: str, *arguments: Any) -> Callable[..., Any]:
    """The user's function, if it can be called with such `arguments`."""
    from manyways.space.user_code import load_module

    file, _, name = text.rpartition(":")
    if not file.endswith(".py"):
        raise SpecError(f'{option} takes {_FUNCTION}, not "{text}".')
    members = vars(load_module(Path(file).absolute()))
    functions = {key: value for key, value in members.items() if callable(value)}
    if name not in functions:
        raise SpecError(f'{file} has no function "{name}". {suggest(name, functions)}')
    kinds = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)
    bodies = (functions[name], type(functions[name]).__call__)
    if any(is_kind(body) for is_kind in kinds for body in bodies):
        raise SpecError(f"For {option}, {name} in {file} {_LAZY}")
    try:
        inspect.signature(functions[name]).bind(*arguments)
    except TypeError:
        takes = "one argument, the code" if arguments else "no argument"
        raise SpecError(f"For {option}, {name} in {file} must take {takes}.") from None
    except ValueError:  # A driver's compiled function may not say what it takes.
        pass
    return functions[name]

"""The spec of one universe, with no decision left."""

import shlex
from pathlib import Path
from typing import Any

from manyways.execution.notebook import SIZE
from manyways.execution.procedures import columns_named
from manyways.results.export.case import Case, way_to
from manyways.results.export.languages import comment
from manyways.results.export.own_files import OwnFiles
from manyways.results.export.sheet import Names
from manyways.results.spec_text import Typed, as_typed, yaml_lines
from manyways.space.catalog import SKIP, STACK
from manyways.space.nodes import Map, Node, Scalar
from manyways.space.signature import Function

_NO_SUCH_TERM = "The model has no term"


def write(case: Case, own: OwnFiles) -> str:
    spec, question = case.plan.spec, case.universe.question
    steps: dict[str, Any] = {}
    for name in question.inputs:
        _add_step(name, case, steps, own)
    analysis = {"from": _from(question.inputs)}
    if question.function:
        analysis["use"] = _escaped(own.use(question.function))
    analysis |= _plain(question.source.without(["effect", "cluster"]))
    # A column that only other universes' formulas have would be a mistake here.
    for key in question.named if question.formula else ():
        columns = set(map(_escaped, question.formula.columns)) if question.formula else set()
        if kept := {c: value for c, value in analysis.pop(key, {}).items() if c in columns}:
            analysis[key] = kept
    absent = {r["effect"] for r in case.rows if (r["message"] or "").startswith(_NO_SUCH_TERM)}
    if effects := [e for e in question.effects if e.name not in absent] or question.effects:
        analysis["effect"] = {_escaped(e.name): _escaped(e.text) for e in effects}
    _add_cluster(case, analysis, steps)

    document: dict[str, Any] = {"version": Typed(1)} | ({"title": spec.title} if spec.title else {})
    document |= {"seed": Typed(spec.seed), "steps": steps}
    document |= {"analyses": {case.universe.analysis.name: analysis}}
    document |= {"inference": {"method": "none"}}
    command = f"manyways run spec.yaml --data {shlex.quote(way_to(case.plan.data, case.folder))}"
    heading = [*case.heading(), "", f"In this folder: {command}"]
    for name in steps.keys() & case.plan.given.keys():
        heading.append(f'The run was given a frame for "{name}": pass it as `tables`, from Python.')
    if absent:
        heading.append(f"This universe's model lacks the terms of: {', '.join(sorted(absent))}")
    comments = (f"# {line}".rstrip() if line.isprintable() else comment(line) for line in heading)
    return "\n".join([*comments, "", *yaml_lines(document)]) + "\n"


def _add_step(name: str, case: Case, steps: dict[str, Any], own: OwnFiles) -> None:
    if name in steps:
        return
    step, _ = case.plan.spec.steps[name].at(case.universe.choices)
    for source in step.inputs:
        _add_step(source, case, steps, own)

    def spell(function: Function | None, node: Map) -> dict[str, Any]:
        options = _plain(node)
        for key, option in function.options.items() if function else ():
            if option.marks.get("beside_spec") and (value := node.get(key)) is not None:
                options[key] = _from_here(value, case.folder)
        return {"use": _escaped(own.use(function)) if function else SKIP} | options

    if step.datasets:
        sources = dict(zip(map(_escaped, step.datasets), map(_escaped, step.inputs), strict=True))
        steps[name] = {"use": STACK, "from": sources} | _plain(step.source)
        return
    written = step.varying.spelled(spell) if step.varying else spell(step.function, step.source)
    if step.function and step.column != name and _gives_feature(name, case):
        written["as"] = _escaped(step.column)
    first = {"use": written["use"]} if "use" in written else {}
    steps[name] = first | ({"from": _from(step.inputs)} if step.inputs else {}) | written


def _gives_feature(name: str, case: Case) -> bool:
    """A recipe names its steps' features. Outside it only `as` can, and only where there is one."""
    stage = case.plan.stages.output_of(name, case.universe.question, case.universe.choices)
    if stage is None or not stage.inputs or stage.gives_signal or stage.is_study_table:
        return False
    entries = (case.store.entries.get(task.key) for task in stage.tasks)
    sizes = {what for e in entries if e for code, what, *_ in e.notes if code == SIZE}
    return "missing" in sizes or "rows" not in sizes


def _from_here(node: Node, folder: Path) -> Any:
    """A file that stands beside the study's spec, as seen from the export. A shipped one stays."""
    if isinstance(node, Map):
        return {
            k: _plain(v) if k == "by" else _from_here(v, folder) for k, v in node.entries.items()
        }
    if isinstance(node, Scalar) and (file := node.place.file.parent / node.text).is_file():
        return _escaped(way_to(file, folder))
    return _plain(node)


def _add_cluster(case: Case, analysis: dict[str, Any], steps: dict[str, Any]) -> None:
    """The default rests on the curve's other universes, and so has to be spelled out."""
    question = case.universe.question
    if len(case.cluster) == 1:
        analysis["cluster"] = _escaped(case.cluster[0])
        return
    alone: tuple[str, ...] = ()
    if question.formula:
        alone = next(iter(question.formula.predictors.groups), ())
    elif question.function and question.function.file is None:
        alone = tuple(columns_named(question.options)["paired_by"])
    if alone == case.cluster or case.table is None:
        return
    # `cluster` takes one column, so a step makes one for the row, or for crossed columns.
    quoted = ('"{}"'.format(name.replace('"', '""')) for name in case.cluster)
    crossed = " || ':' || ".join(f"COALESCE(CAST({name} AS TEXT), '')" for name in quoted)
    column, step = Names(case.table.columns).new("cluster"), Names(steps).new("clusters")
    columns = {column: _escaped(crossed or "ROW_NUMBER() OVER ()")}
    steps[step] = {"use": "table.derive", "from": analysis["from"], "columns": columns}
    analysis |= {"from": step, "cluster": column}


def _from(inputs: tuple[str, ...]) -> Any:
    return _escaped(inputs[0]) if len(inputs) == 1 else [*map(_escaped, inputs)]


def _escaped(text: str) -> str:
    return text.replace("$", "$$")


def _plain(node: Node) -> Any:
    return as_typed(node, _escaped)

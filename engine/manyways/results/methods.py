"""The `methods` of `run.json`: what a methods section says, as far as this run did it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from manyways.execution.executor import Work
from manyways.execution.fits import with_cluster
from manyways.execution.plan import Plan, Universe
from manyways.results.parameters import Entry, as_json
from manyways.space.analysis import Analysis
from manyways.space.catalog import SKIP, STACK
from manyways.space.conditions import Branch, Condition, Logic, support
from manyways.space.decisions import Choices
from manyways.space.entries import Step
from manyways.space.grid import Grid, universe_id
from manyways.space.nodes import Map, Node, Scalar, plain
from manyways.space.question import Question
from manyways.space.signature import Function
from manyways.space.spec import Spec
from manyways.tables.table import Table

_MOST_ALTERNATIVES = 6
_BY_COLUMN = {"factors": None, "contrasts": "treatment", "standardize": "none"}


def describe_methods(plan: Plan, work: Work) -> dict[str, Any]:
    spec, decisions = plan.spec, plan.spec.decisions.by_name
    universes: dict[str, list[Universe]] = {name: [] for name in spec.analyses}
    for universe in plan.universes:
        universes[universe.analysis.name].append(universe)
    typical = plan.typical
    analyses = [
        _analysis(spec, own) | {"parts": [_part(u, work) for u in typical if u.analysis.name == n]}
        for n, own in universes.items()
        if own
    ]
    steps = [_step(plan, name, used) for name, used in _steps_used(plan).items() if used]
    return {
        "exclude": [
            {name: [k for k in decisions[name].options if k in rule[name]] for name in rule}
            for rule in spec.rules
        ],
        "steps": steps,
        "analyses": analyses,
        "values": {
            name: {label: as_json(plain(decisions[name].options[label])) for label in labels}
            for name, labels in _options_used(plan, [n for n in universes if universes[n]]).items()
        },
    }


def cluster_of(universe: Universe, work: Work) -> tuple[str, ...] | None:
    """The columns of a typical universe's independent unit, unless its table was not made."""
    table = work.tables.get(universe.table.tasks[0].key)
    assert universe.fit is not None
    return with_cluster(universe.fit, table).cluster if isinstance(table, Table) else None


def _options_used(plan: Plan, analyses: Sequence[str]) -> dict[str, list[str]]:
    """Those that are left to some analysis, figure or export, for each decision that has any."""
    grids = (plan.spec.analyses[name].grid for name in analyses)
    used = {(name, k) for grid in grids for name in grid.applies for k in _options(grid, name)}
    used.update(pair for each in plan.wanted for own, _ in each.variants for pair in own.items())
    found = {
        name: [label for label in decision.options if (name, label) in used]
        for name, decision in plan.spec.decisions.by_name.items()
    }
    return {name: labels for name, labels in found.items() if labels}


def _steps_used(plan: Plan) -> dict[str, dict[Step, Choices]]:
    """Each step's settled forms, with the choices that settle them."""
    used: dict[str, dict[Step, Choices]] = {name: {} for name in plan.spec.steps}
    ends = [(u.question.inputs, u.choices) for u in plan.universes]
    ends += [(wanted.steps, choices) for wanted in plan.wanted for choices, _ in wanted.variants]
    for inputs, choices in ends:
        names = list(inputs)
        for name in names:
            step, read = plan.spec.steps[name].at(choices)
            used[name][step] = read
            names += [source for source in step.inputs if source not in names]
    return used


def _step(plan: Plan, name: str, used: dict[Step, Choices]) -> dict[str, Any]:
    if name in plan.given:
        return {"name": name, "given": True}
    if any(step.varying or step.datasets for step in used):
        return _step_as_written(name, used)
    entry = Entry(plan.spec.decisions, lambda r: [plan.spec.outline.entry(name, r)])
    by_function: dict[Function, list[tuple[Choices, dict[str, Any]]]] = {}
    for step, read in used.items():
        if step.function is not None:
            marks: dict[str, Any] = {"as": step.named and step.column, "leave_out": step.leave_out}
            marks |= {"on_error": step.omit and "omit"}
            given = step.options | {key: mark for key, mark in marks.items() if mark}
            by_function.setdefault(step.function, []).append((read, given | {"from": step.inputs}))
    uses = [
        (read, step.function.name if step.function else step.recipe) for step, read in used.items()
    ]
    return {
        "name": name,
        "use": entry.parameter(("use",), uses),
        "functions": [_function(entry, function, cases) for function, cases in by_function.items()],
        "has_recipe": any(step.recipe for step in used),
    }


def _step_as_written(name: str, used: dict[Step, Choices]) -> dict[str, Any]:
    """One that stacks, or differs by a key: each of its forms, and the defaults that apply."""

    def spell(function: Function | None, options: Map) -> dict[str, Any]:
        return {"use": function.name if function else SKIP, **plain(options)}

    forms: list[Any] = []
    by_function: dict[Function, list[dict[str, Any]]] = {}
    for step, read in used.items():
        form = step.varying.spelled(spell) if step.varying else spell(step.function, step.source)
        sources = dict(zip(step.datasets, step.inputs, strict=False)) or step.inputs
        form |= {"use": STACK} | step.options if step.datasets else {}
        forms.append([read, as_json(form | ({"from": sources} if sources else {}))])
        for each in [s for _, s in step.varying.examples()] if step.varying else [step]:
            if each.function is not None:
                by_function.setdefault(each.function, []).append(each.options)
    functions = []
    for function, given in by_function.items():
        defaults = {
            n: o.default for n, o in function.options.items() if any(n not in g for g in given)
        }
        works = [w.text for w in function.works if any(w.applies(defaults | g) for g in given)]
        described = {"name": function.name, "summary": function.description, "works": works}
        functions.append(described | {"defaults": as_json(defaults)})
    return {"name": name, "forms": forms, "functions": functions}


def _function(
    entry: Entry, function: Function, given: Sequence[tuple[Choices, dict[str, Any]]]
) -> dict[str, Any]:
    defaults = {name: option.default for name, option in function.options.items()}
    cases = [(choices, defaults | options) for choices, options in given]
    return {
        "name": function.name,
        "summary": function.description,
        "parameters": entry.parameters(cases),
        "works": [
            work.text for work in function.works if any(work.applies(each) for _, each in cases)
        ],
    }


def _analysis(spec: Spec, universes: list[Universe]) -> dict[str, Any]:
    analysis = universes[0].analysis
    entry = Entry(spec.decisions, lambda _: _with_models(spec, analysis.name))
    counts = Counter(universe.question for universe in universes)
    reads = {u.question: analysis.question.at(u.choices)[1] for u in universes}
    shared = [(read, {"from": q.inputs, "where": _one(q.where)}) for q, read in reads.items()]
    by_function: dict[Function, list[tuple[Choices, dict[str, Any]]]] = {}
    models: Counter[tuple[Any, ...]] = Counter()
    for question, read in reads.items():
        if question.function is not None:
            by_function.setdefault(question.function, []).append((read, question.options))
        elif question.formula is not None and (model := question.model) is not None:
            mixed = bool(question.formula.predictors.random)
            kind = (mixed, model.family, model.link, model.errors, model.reml and mixed)
            models[*kind, model.backend, model.weights is not None] += counts[question]
    keys = ("mixed", "family", "link", "errors", "reml", "backend", "weighted", "universes")
    effects: dict[str, list[tuple[Choices, str]]] = {}
    for question, read in reads.items():
        for effect in question.effects:
            effects.setdefault(effect.name, []).append((read, effect.text))
    uses = [(read, q.function and q.function.name) for q, read in reads.items()]
    return {
        "name": analysis.name,
        **_grid(analysis),
        "run": len(universes),
        "parameters": entry.parameters(shared) | _model_parameters(entry, reads),
        "effects": {n: entry.parameter(("effect", n), cases) for n, cases in effects.items()},
        "models": [dict(zip(keys, (*kind, n), strict=True)) for kind, n in models.items()],
        "use": entry.parameter(("use",), uses),
        "functions": [_function(entry, function, cases) for function, cases in by_function.items()],
    }


def _one(conditions: tuple[str, ...]) -> str | tuple[str, ...] | None:
    return conditions[0] if len(conditions) == 1 else conditions or None


def _with_models(spec: Spec, name: str) -> Iterator[Node]:
    """An analysis as written, and each that it is `like`."""
    node = spec.document.sections["analyses"].entries[name]
    yield node
    if isinstance(node, Map) and isinstance(like := node.get("like"), Scalar):
        yield from _with_models(spec, like.text)


def _model_parameters(entry: Entry, reads: dict[Question, dict[str, str]]) -> dict[str, Any]:
    """Those that the spec gives. What follows from them and from defaults is under `models`."""
    fitted = [(q, q.model, read) for q, read in reads.items() if q.model is not None]
    found = {}
    for key in ("formula", "weights", "family", "link", "errors", "reml", "backend"):
        given = [(read, q.source.get(key)) for q, _, read in fitted]
        if any(node is not None for _, node in given):
            values = [(read, None if node is None else plain(node)) for read, node in given]
            found[key] = entry.parameter((key,), values)
    for key, default in _BY_COLUMN.items():
        for column in dict.fromkeys(c for _, model, _ in fitted for c, _ in getattr(model, key)):
            cases = [
                (read, dict(getattr(model, key)).get(column, default))
                for question, model, read in fitted
                if question.formula is not None and column in question.formula.columns
            ]
            found[f"{key}.{column}"] = entry.parameter((key, column), cases)
    return found


def _grid(analysis: Analysis) -> dict[str, Any]:
    """The universes that the options make, those that `exclude` leaves, and those `fix` keeps."""
    declared, kept = analysis.declared, analysis.grid
    is_fixed = kept.size < declared.size
    left = {name: labels for name in kept.applies if (labels := _options(kept, name))}
    return {
        "decisions": list(left),
        "nested": {
            name: _nesting(declared.logic, declared.applies[name], left)
            for name in left
            if kept.where(name, None).size
        },
        "fixed": {n: own for n, own in left.items() if is_fixed and own != _options(declared, n)},
        "combinations": Grid(declared.logic, declared.applies).size,
        "declared": declared.size,
        "universes": kept.size,
    }


def _options(grid: Grid, name: str) -> list[str]:
    return [label for label in grid.logic.labels[name] if grid.where(name, label).size]


def _nesting(logic: Logic, when: Condition, left: dict[str, list[str]]) -> dict[str, Any]:
    """The decisions that it is nested `under`, and each way `when` it applies, if they are few."""
    under = [name for name in logic.labels if name in support(when) and len(left.get(name, ())) > 1]
    ways = []
    for way in _ways(logic, when, left):
        ways.append(way)
        if len(ways) > _MOST_ALTERNATIVES:
            return {"under": under, "when": []}
    return {"under": under, "when": ways}


def _ways(
    logic: Logic, when: Condition, left: dict[str, list[str]]
) -> Iterator[dict[str, list[str]]]:
    """Through the options that are `left`. A decision with just one tells no universes apart."""
    if not isinstance(when, Branch):
        yield from [{}] * when
        return
    children = dict(zip(logic.labels[when.name], when.children, strict=True))
    labels = left.get(when.name) or list(children)
    for child in dict.fromkeys(children[label] for label in labels):
        leading = [label for label in labels if children[label] is child]
        way = {when.name: leading} if leading != labels else {}
        yield from (way | rest for rest in _ways(logic, child, left))


def _part(universe: Universe, work: Work) -> dict[str, Any]:
    """One set of `separate` options, by the universe that the flow table follows."""
    question = universe.question
    return {
        "separate": universe.part.separate,
        "universe": universe_id(universe.choices),
        "choices": universe.choices,
        "registered": universe.choices == universe.part.registered,
        "model": question.method,
        "settings": _settings(question),
        "cluster": cluster_of(universe, work),
    }


def _settings(question: Question) -> dict[str, Any]:
    """What a reader of its estimates must know beside the formula or the function's name."""
    if (model := question.model) is None:
        return {key: question.options[key] for key in ("against",) if key in question.options}
    return {
        "family": model.family,
        "link": model.link,
        "weights": model.weights,
        "standardize": {column: how for column, how in model.standardize if how != "none"},
        "effects": {effect.name: effect.text for effect in question.effects},
    }

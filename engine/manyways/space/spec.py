"""A whole spec, read and checked as far as that needs no data."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from manyways.errors import Place, SpecError, suggest
from manyways.inference.settings import Settings
from manyways.space import bounds, demands, limits, splices
from manyways.space.analysis import Analysis
from manyways.space.cases import Varying
from manyways.space.catalog import Catalog
from manyways.space.conditions import Logic, support
from manyways.space.decisions import read_decisions
from manyways.space.demands import Demand
from manyways.space.entries import Step, read_stack, read_step
from manyways.space.grid import Grid
from manyways.space.inference import read_inference
from manyways.space.merge import load_document
from manyways.space.nodes import Map, Node, Scalar, Seq, as_map, as_text, is_null, plain
from manyways.space.outline import Outline
from manyways.space.question import (
    Question,
    check_analysis_keys,
    read_question,
    read_table_question,
)
from manyways.space.reading import Reader
from manyways.space.recipes import Recipes
from manyways.space.references import Resolver, reference_to
from manyways.space.template import Template, with_choices
from manyways.space.wiring import Wiring

_LANGUAGES = {
    "where": splices.SQL,
    "columns": splices.SQL,
    "effect": splices.SQL,
    "formula": splices.FORMULA,
}


class Spec:
    """`warnings` gains entries as steps and analyses are resolved."""

    def __init__(self, path: Path, only: limits.Only | None = None) -> None:
        self.path = Path(os.path.abspath(path))  # noqa: PTH100  (A link stays where it is.)
        self.document = document = load_document(self.path)
        title = document.settings.get("title")
        self.title = as_text(title, "`title`") if title else ""
        self.seed = _seed(document.settings.get("seed"))
        self.warnings: dict[str, None] = {}
        self.decisions = read_decisions(document.sections.get("decisions"))
        self.figures = self._section("figures")
        steps = self._section("steps")
        self.outline = Outline(steps.entries, document.above)
        self.recipes = Recipes(self.decisions, self.outline, document)
        self._wiring = Wiring(self.outline, Catalog())
        self.steps = {
            name: Template(self.decisions, partial(self._step, name)) for name in self.outline.names
        }
        self._warn_of_bypassed(steps)
        self.applying: set[str] = set()
        self._drawn_on = set[str | SpecError]()
        linked = document.rules[0] if document.rules else self._section("decisions")
        self._logic = Logic(self.decisions.by_name, linked.place)
        self._reader = Reader(self.decisions, self._logic, self._wiring)
        self._rules = [*limits.read_rules(document, self.decisions), *self.recipes.rules]
        # A recipe's rule may also name a value that it was given, which is no decision.
        self.rules = [{n: r[n] for n in r if n in self.decisions.by_name} for r in self._rules]
        self._fixes = [
            limits.read_fix(document.fixes, document, self.decisions),
            limits.read_only(only or {}, self.decisions),
        ]
        self.analyses = self._analyses(bool(only))
        self.demands = list(self._demands(bool(only)))
        if not self.analyses and not self.demands:
            section = self._section("analyses")
            for name in section.entries:
                raise limits.none_left(name, section.key_places[name])
            cause = "The spec has no `analyses` or `exports`, so there is nothing to run."
            raise SpecError(cause, section.place)
        self._refuse_unread(self._drawn_on)

    def as_plain(self, plain: Callable[[Node], Any] = plain) -> dict[str, Any]:
        """The spec with its included files merged in."""
        return self.document.as_plain(plain)

    def recipes_as_plain(self) -> list[dict[str, Any]]:
        files = self.recipes.files
        return [{"file": path.name} | file.document.as_plain(plain) for path, file in files.items()]

    def _section(self, key: str) -> Map:
        return self.document.sections.get(key, Map({}, {}, Place(self.path, 1)))

    def _analyses(self, has_only: bool) -> dict[str, Analysis]:
        section, analyses = self._section("analyses"), {}
        for name, place in ((name, section.key_places[name]) for name in section.entries):
            node = _with_like(name, section, ())
            own = section.entries[name]
            inherited = frozenset[str]()
            own_fix, inference = [], [self.document.settings.get("inference")]
            if isinstance(node, Map) and isinstance(own, Map):
                inherited = frozenset(node.entries) - set(own.entries)
                own_fix = [fix] if (fix := node.get("fix")) else []
                inference.append(node.get("inference"))
                node = node.without(["fix", "inference"])
            grids = self._grids(node, own_fix)
            if grids[1].size:
                question = Template(self.decisions, partial(self._question, node, fitted=True))
                settings = read_inference(inference, self.steps)
                analyses[name] = Analysis(
                    name, place, question, *grids, self.decisions.by_name, inherited, settings
                )
            elif has_only and own_fix:
                self.warnings[f'{place}: `--only` leaves the analysis "{name}" no universe.'] = None
            else:
                raise limits.none_left(name, place)
        return analyses

    def _demands(self, has_only: bool) -> Iterator[Demand]:
        for entry in demands.entries_in(self._section("exports"), self.figures):
            everywhere, name, place = demands.is_everywhere(entry.at), entry.name, entry.place
            grids = self._grids(entry.node, [entry.at] if isinstance(entry.at, Map) else [])
            if grids[1].size:
                question = Template(
                    self.decisions, partial(self._question, entry.node, fitted=False)
                )
                named, untested = self.decisions.by_name, Settings("none")
                source = Analysis(name, place, question, *grids, named, frozenset(), untested)
                yield Demand(entry, source, everywhere)
            elif has_only:
                self.warnings[f'{place}: `--only` leaves "{name}" no universe.'] = None
            else:
                raise SpecError(f'`exclude`, `fix` and `at` leave "{name}" no universe.', place)

    def _grids(self, node: Node, own_fix: list[Node]) -> tuple[Grid, Grid]:
        """The universes of what draws on steps: as declared, and after every `fix`."""
        decisions, logic = self.decisions, self._logic
        reads, steps = self._reader.analysis(node)
        applies = {n: reads[n] for n in decisions.by_name if reads.get(n, False) is not False}
        grid = declared = limits.exclude(Grid(logic, applies), self._rules, reads)
        for mistake, when in (reads | steps).items():
            if not isinstance(mistake, SpecError):
                continue
            if (met := declared.without(logic.negated(when))).size:
                example = {n: label for n, label in met.nth(0).items() if n in support(when)}
                raise with_choices(mistake, {n: example[n] for n in applies if n in example})
        for limit in (*self._fixes, limits.read_fix(own_fix, self.document, decisions)):
            grid = limits.pin(grid, limit, decisions)
        separate = {name for name in applies if decisions.by_name[name].separate}
        if separate and grid.combinations(separate, bounds.MOST_CURVES) is None:
            cause = (
                f"`separate` decisions may give an effect at most {bounds.MOST_CURVES:,} curves. "
                "Make fewer of them separate, or fix some."
            )
            raise bounds.TooLarge(cause, node.place)
        self.applying.update(applies)
        self._drawn_on.update(step for step, when in steps.items() if when is not False)
        return declared, grid

    def _refuse_unread(self, steps: set[str | SpecError]) -> None:
        section = self._section("steps")
        for name in section.entries:
            if name not in steps and (place := section.key_places[name]).file == self.path:
                cause = (
                    f'No analysis draws on the step "{name}". Name it in a `from`, or remove it.'
                )
                raise SpecError(cause, place)
        for name, decision in self.decisions.by_name.items():
            if name not in self.applying and decision.place.file == self.path:
                name = decision.subset_of or name
                advice = f"Refer to it as {reference_to(name)}, or remove it."
                raise SpecError(f'Nothing reads the decision "{name}". {advice}', decision.place)

    def _warn_of_bypassed(self, steps: Map) -> None:
        """Two replacements may be neighbours in their own file but not in the included one."""
        for name, earlier in self.document.displaced.items():
            node, now = steps.entries.get(name), self.document.above[name][-1:]
            was = [step for step in earlier if step in steps.entries][-1:]
            if isinstance(node, Map) and node.get("from") is None and was and was != now:
                warning = (
                    f'{steps.key_places[name]}: "{name}" takes its input from "{now[0]}", the step '
                    f'above it here, but it replaces a step below "{was[0]}". Give `from`.'
                )
                self.warnings[warning] = None

    def _step(self, name: str, resolver: Resolver) -> Step:
        wired, column = self._wiring.step(name, resolver), self.outline.column(name, resolver)
        if wired.recipe:
            return Step(name, None, wired.inputs, {}, wired.options, recipe=wired.recipe)
        if wired.datasets:
            return read_stack(
                name, wired.inputs, wired.datasets, self._resolve(wired.options, resolver, False)
            )
        written = wired.forms or {None: (wired.function, wired.options)}
        forms = {
            label: (use, self._resolve(options, resolver, use is not None and use.takes_tables))
            for label, (use, options) in written.items()
        }
        varying = Varying(
            wired.by,
            forms,
            lambda use, options: read_step(name, use, wired.inputs, options, column),
        )
        if not varying.labels:
            return varying.at({})
        examples = [step for _, step in varying.examples()]
        return replace(next(step for step in examples if step.function), varying=varying)

    def _question(self, node: Node, resolver: Resolver, *, fitted: bool) -> Question:
        function, inputs, options, *_ = self._wiring.analysis(node, resolver)
        effect = options.get("effect")
        items = effect.items if isinstance(effect, Seq) else [effect]
        written = [i.text if isinstance(i, Scalar) and "$" in i.text else None for i in items]
        if isinstance(effect, Scalar) and isinstance(resolver.resolve(effect), Seq):
            written = []
        resolved = self._resolve(options, resolver, True)
        if fitted:
            question = read_question(inputs, function, resolved, written)
        else:
            question = read_table_question(inputs, resolved)
        for each in question.effects:
            bounds.check_effect(each.text, each.source.place)
        if question.where:
            # The rows that `where` loses are reported under the decisions that it reads.
            read = question.where_choices
            tracer = Resolver(self.decisions, lambda n: read.setdefault(n, resolver.choose(n)))
            tracer.resolve(options.entries["where"])
        return question

    def _resolve(self, options: Map, resolver: Resolver, expressions: bool) -> Map:
        resolved = Map({}, {}, options.place)
        for key, node in options.entries.items():
            language = _LANGUAGES.get(key) if expressions else None
            resolver.on_splice = partial(self._check_splice, language) if language else None
            resolver.put(resolved, key, options.key_places[key], resolver.resolve(node))
        return resolved

    def _check_splice(
        self, language: Mapping[str, int], pieces: list[str], index: int, place: Place
    ) -> None:
        if not pieces[index].isidentifier() and (
            operator := splices.clash(pieces, index, language)
        ):
            warning = (
                f'{place}: The option "{pieces[index]}" lands next to "{operator.upper()}", which '
                "binds to only part of it. If you mean the whole, put the reference in brackets."
            )
            self.warnings[warning] = None


def _seed(node: Node | None) -> int:
    if node is None:
        return 0
    if not isinstance(node, Scalar) or type(node.value) is not int or node.value < 0:
        raise SpecError("`seed` must be a whole number, 0 or more, without quotes.", node.place)
    return node.value


def _with_like(name: str, section: Map, below: tuple[str, ...]) -> Node:
    """An analysis with the keys that it copies. A null removes a copied key."""
    node = section.entries[name]
    if not isinstance(node, Map):
        return node
    if (like := node.get("like")) is None:
        check_analysis_keys(node, f'the analysis "{name}"')
        return node.without(["like"])
    other = as_text(like, "`like`")
    if other not in section.entries:
        hint = suggest(other, section.without([name]).entries)
        raise SpecError(f'There is no analysis "{other}". {hint}', like.place)
    if other in (*below, name):
        chain = " -> ".join((*below, name, other))
        raise SpecError(f"These analyses are like each other: {chain}.", like.place)
    bounds.check_nesting(len(below) + 1, like.place)
    base = as_map(_with_like(other, section, (*below, name)), "An analysis that is copied")
    merged = Map(base.entries | node.entries, base.key_places | node.key_places, node.place)
    check_analysis_keys(merged.without(base.entries.keys() - {"use"}), f'the analysis "{name}"')
    return merged.without(["like", *(key for key, value in node.entries.items() if is_null(value))])

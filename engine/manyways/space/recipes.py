"""Bring the steps and decisions of every recipe that a step could use into the spec.

They are named `step.name`. Where one step can use several recipes, decisions of one name become one
decision, and rules keep each recipe to its own options.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from manyways.errors import SpecError
from manyways.space import bounds, limits
from manyways.space.decisions import Decision, Decisions, Subsets
from manyways.space.limits import Rule
from manyways.space.merge import Document, locate
from manyways.space.nodes import Map, Node, in_each_case, plain, scalars
from manyways.space.outline import Outline, Recipe, Use
from manyways.space.recipe_file import RecipeFile, read_recipe
from manyways.space.references import Resolver, outcomes, references_in, split


@dataclass(eq=False)
class _Variant:
    """One recipe with the values that a step gives it, and the `ways` in which it is chosen."""

    use: Use
    file: RecipeFile
    given: dict[str, Node]
    ways: list[dict[str, str]] = field(default_factory=list)
    tag: str = ""
    names: dict[str, str] = field(default_factory=dict)

    @property
    def open(self) -> dict[str, Decision]:
        return {n: d for n, d in self.file.decisions.by_name.items() if n not in self.given}


class Recipes:
    """Adds to `decisions` and `outline`. `rules` are the exclusions that the recipes bring."""

    def __init__(self, decisions: Decisions, outline: Outline, document: Document) -> None:
        self.rules: list[Rule] = []
        self.files: dict[Path, RecipeFile] = {}
        self._decisions, self._outline = decisions, outline
        self._document = document
        self._own = set(decisions.by_name) | set(decisions.subsets)
        self._mentioned: set[str] = set()
        for name in list(outline.names):
            self._expand(name, 0)
        labels = Counter(d.label for d in decisions.by_name.values() if not d.subset_of)
        for name, decision in decisions.by_name.items():
            if name not in self._own and not decision.subset_of and labels[decision.label] > 1:
                decision.label = f"{name.rpartition('.')[0]}: {decision.label}"

    def _expand(self, step: str, depth: int) -> None:
        if not (variants := self._variants(step)):
            return
        place = variants[0].use.place
        if depth >= bounds.DEEPEST_RECIPES:
            cause = f"Recipes may nest at most {bounds.DEEPEST_RECIPES} deep. Does one use itself?"
            raise bounds.TooLarge(cause, place)
        if set(step) & set("{}=$"):
            cause = f'A step that uses a recipe needs a name without {{, }}, = or $, not "{step}".'
            raise SpecError(cause, place)
        shared = self._name(step, variants)
        for variant in variants:
            self._add_constants(variant)
            self._add_subsets(step, variant)
        self._insert([self._merged(step, name, having) for name, having in shared.items()])
        bounds.check_decisions(len(self._decisions.by_name), place)
        inner: dict[str, None] = {}
        for variant in variants:
            file = variant.file
            steps = {name: file.renamed(node, variant.names) for name, node in file.steps.items()}
            recipe = Recipe(variant.use.text, steps, file.document.above, file.inputs)
            inner |= dict.fromkeys(self._outline.add(step, variant.use, recipe))
            bounds.check_steps(len(self._outline.names), place)
        for name in inner:
            self._expand(name, depth + 1)
        for variant in variants:
            for rule in self._limits(step, variant):
                self._exclude(variant, rule)

    def _exclude(self, variant: _Variant, rule: Rule) -> None:
        """Add the rule, held to the universes that use this recipe."""
        for way in variant.ways:
            chosen = {name: frozenset([label]) for name, label in way.items()}
            self.rules.append(chosen | rule)
        bounds.check_rules(len(self._document.rules) + len(self.rules), variant.use.place)

    def _variants(self, step: str) -> list[_Variant]:
        def find(resolver: Resolver) -> tuple[Map, Use | None]:
            entry = self._outline.entry(step, resolver)
            return entry, self._outline.use(entry, resolver)

        variants: dict[object, _Variant] = {}
        for choices, found in outcomes(self._decisions, find):
            self._mentioned.update(choices)
            if isinstance(found, SpecError):
                continue  # It is reported where a universe meets it.
            entry, use = found
            if use is None:
                self._mentioned.update(
                    r.path[0] for scalar in scalars(entry) for r in references_in(scalar)
                )
                continue
            if use.key not in variants:
                path = locate(use.text, use.place)
                if path in self.files:
                    self._document.total.add(*self.files[path].size, use.place)
                else:
                    self.files[path] = read_recipe(path, use.place, self._document.total)
                file = self.files[path]
                variant = variants[use.key] = _Variant(use, file, file.given(entry, use.text))
                variant.tag = path.stem.translate(dict.fromkeys(map(ord, "{}$."), "_"))
                variant.tag += f" {len(variants)}"
            variants[use.key].ways.append(choices)
        return list(variants.values())

    def _name(self, step: str, variants: list[_Variant]) -> dict[str, list[_Variant]]:
        """Settle what each reference points at. Gives the decisions to add, with who has each."""
        shared: dict[str, list[_Variant]] = {}
        for variant in variants:
            for name, decision in variant.open.items():
                if f"{step}.{decision.subset_of or name}" not in self._own:
                    shared.setdefault(name, []).append(variant)
        for variant in variants:
            known = variant.file.decisions
            for name in (*known.by_name, *known.subsets, *known.constants):
                full, having = f"{step}.{name}", shared.get(name, [])
                if name in variant.given or (name in known.constants and full not in self._own):
                    is_taken = len(variants) > 1 or full in self._own
                    full += f" of {variant.tag}" * is_taken
                elif _differ(name, having):
                    full += f".{variant.tag}"
                variant.names[name] = full
        return shared

    def _add_constants(self, variant: _Variant) -> None:
        file, constants = variant.file, self._decisions.constants
        for name, node in file.decisions.constants.items():
            if variant.names[name] not in self._own:
                constants[variant.names[name]] = file.renamed(node, variant.names)
        for name, node in variant.given.items():
            constants[variant.names[name]] = in_each_case(
                node, partial(file.value_given, name, variant.names)
            )

    def _add_subsets(self, step: str, variant: _Variant) -> None:
        for name, (label, members, place) in variant.file.decisions.subsets.items():
            if (full := f"{step}.{name}") in self._own:
                continue
            own = tuple(
                replace(
                    member,
                    name=f"{step}.{member.name}",
                    label=variant.file.text(member.label, place, variant.names),
                )
                for member in members
            )
            known = self._decisions.subsets.setdefault(
                full, Subsets(full if label == name else label, own, place)
            )
            if [member.label for member in known.members] != [member.label for member in own]:
                cause = f'Two recipes of "{step}" give "{name}" different subsets. Rename one.'
                raise SpecError(cause, place)

    def _merged(self, step: str, name: str, having: list[_Variant]) -> Decision:
        first, full = having[0].open[name], f"{step}.{name}"
        if full in self._decisions.by_name:
            raise SpecError(f'There are two decisions named "{full}".', first.place)
        merged = Decision(full, first.label, {}, first.place, first.separate)
        merged.label = full if first.label == name else first.label
        merged.subset_of = first.subset_of and f"{step}.{first.subset_of}"
        for variant in having:
            for label, node in variant.open[name].options.items():
                value = variant.file.renamed(node, variant.names)
                if _differ(name, having):
                    cases = merged.options.setdefault(label, Map({}, {}, node.place))
                    assert isinstance(cases, Map)
                    cases.entries[variant.tag], cases.key_places[variant.tag] = value, node.place
                else:
                    merged.options.setdefault(label, value)
        for variant in having:
            own = variant.open[name]
            if absent := frozenset(merged.options.keys() - own.options.keys()):
                self._exclude(variant, {full: absent})
            merged.registered += [
                (way | when, label)
                for when, label in self._registered(step, variant, own)
                for way in variant.ways
            ]
        if len({label for _, label in merged.registered}) == 1 and all(
            any(not when for when, _ in variant.open[name].registered) for variant in having
        ):
            merged.registered = [({}, merged.registered[0][1])]
        return merged

    def _registered(
        self, step: str, variant: _Variant, own: Decision
    ) -> Iterator[tuple[dict[str, str], str]]:
        for when, label in own.registered:
            if all(
                variant.file.label_given(n, variant.given[n]) == k
                for n, k in when.items()
                if n in variant.given
            ):
                yield {f"{step}.{n}": k for n, k in when.items() if n not in variant.given}, label

    def _insert(self, new: list[Decision]) -> None:
        """In the order of the pipeline: after the decisions that earlier steps mention."""
        by_name = self._decisions.by_name
        old = list(by_name.values())
        at = max((n for n, each in enumerate(old, 1) if each.name in self._mentioned), default=0)
        by_name.clear()
        by_name.update({each.name: each for each in (*old[:at], *new, *old[at:])})
        self._mentioned.update(each.name for each in new)

    def _limits(self, step: str, variant: _Variant) -> Iterator[Rule]:
        """The recipe's own `exclude` and `fix`, which may name the decisions of its recipes."""
        file, prefix = variant.file, f"{step}."
        within = {
            name.removeprefix(prefix): replace(decision, name=name.removeprefix(prefix))
            for name, decision in self._decisions.by_name.items()
            if name.startswith(prefix) and name.removeprefix(prefix) not in variant.given
        }
        for decision in within.values():
            decision.registered = [
                (
                    {n.removeprefix(prefix): k for n, k in when.items() if n.startswith(prefix)},
                    label,
                )
                for when, label in decision.registered
                if any(all(way.get(n, k) == k for n, k in when.items()) for way in variant.ways)
            ]
        known = Decisions(file.decisions.by_name | within, file.decisions.subsets)
        fix = limits.read_fix(file.document.fixes, file.document, known)
        for rule in (*limits.read_rules(file.document, known), *limits.rules_of(fix, known)):
            settled = {n: file.label_given(n, variant.given[n]) for n in rule if n in variant.given}
            left = {prefix + name: rule[name] for name in rule if name not in settled}
            if left and all(label in rule[name] for name, label in settled.items()):
                yield left | {variant.names[name]: rule[name] for name in settled}


def _differ(name: str, having: list[_Variant]) -> bool:
    """Whether a label could mean one thing in one recipe and another in the next."""
    meanings: dict[str, set[object]] = {}
    for variant in having:
        for label, node in variant.open[name].options.items():
            refers = any(len(split(s.text)) > 1 or references_in(s) for s in scalars(node))
            meaning = variant if refers else (repr(plain(node)), node.place.file.parent)
            meanings.setdefault(label, set()).add(meaning)
    return any(len(each) > 1 for each in meanings.values())

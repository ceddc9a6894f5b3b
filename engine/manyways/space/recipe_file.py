"""One recipe file, and its references spelled as the spec that uses it must read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from manyways.errors import Place, SpecError, suggest
from manyways.space.bounds import Total
from manyways.space.decisions import Decisions, read_decisions
from manyways.space.entries import COMMON_KEYS
from manyways.space.merge import Document, load_document
from manyways.space.nodes import Map, Node, Scalar, Seq, as_text, one_or_more, scalars
from manyways.space.references import Reference, reference_to, references_in, split, target_of
from manyways.space.signature import RESERVED

KEYS = ("version", "title", "include", "inputs", "options", "decisions", "fix", "exclude", "steps")


@dataclass(eq=False)
class RecipeFile:
    """Its `options` are the constants of its `decisions`."""

    document: Document
    decisions: Decisions
    steps: dict[str, Node]
    inputs: tuple[str, ...]
    size: tuple[int, int]
    """Its values and characters."""

    def given(self, entry: Map, use: str) -> dict[str, Node]:
        """The values that a step gives to options and decisions. A label stands for its option."""
        settable = [*self.decisions.constants, *self.decisions.by_name]
        values = {}
        for name, node in entry.without(["use", "from", *COMMON_KEYS]).entries.items():
            decision = self.decisions.by_name.get(name)
            if name not in settable or (decision and decision.subset_of):
                cause = f'{use} has no option or decision "{name}". {suggest(name, settable)}'
                raise SpecError(cause, entry.key_places[name])
            values[name] = node
        return values

    def label_given(self, name: str, node: Node) -> str | None:
        decision = self.decisions.by_name.get(name)
        is_label = decision and isinstance(node, Scalar) and node.text in decision.options
        return node.text if is_label and isinstance(node, Scalar) else None

    def value_given(self, name: str, names: Mapping[str, str], node: Node) -> Node:
        """A label's option, or else the value itself. Text where no option is text is a mistake."""
        if (decision := self.decisions.by_name.get(name)) is None:
            return node
        if (label := self.label_given(name, node)) is not None:
            return self.renamed(decision.options[label], names)
        is_word = isinstance(node, Scalar) and _is_text(node) and not references_in(node)
        if is_word and not any(map(_is_text, decision.options.values())):
            text = as_text(node, name)
            hint = suggest(text, decision.options)
            raise SpecError(f'"{name}" has no option "{text}". {hint}', node.place)
        return node

    def renamed(self, node: Node, names: Mapping[str, str]) -> Node:
        """The node with each reference to one of the recipe's names pointing at its full name."""
        if isinstance(node, Seq):
            return Seq([self.renamed(item, names) for item in node.items], node.place)
        if isinstance(node, Map):
            keys = {key: self.text(key, node.key_places[key], names) for key in node.entries}
            return Map(
                {keys[key]: self.renamed(value, names) for key, value in node.entries.items()},
                {keys[key]: node.key_places[key] for key in node.entries},
                node.place,
            )
        if not references_in(node):
            return node
        text = self.text(node.text, node.place, names)
        return Scalar(text, text, node.place)

    def text(self, text: str, place: Place, names: Mapping[str, str]) -> str:
        return "".join(
            piece.replace("$", "$$") if isinstance(piece, str) else self._full(piece, place, names)
            for piece in split(text)
        )

    def _full(self, reference: Reference, place: Place, names: Mapping[str, str]) -> str:
        name, fields = target_of(reference, self.decisions, place)
        decision = self.decisions.by_name.get(name)
        values = [*decision.options.values()] if decision else [self.decisions.constants.get(name)]
        # Without braces, a dot after a name that has no fields is text, as in `$stem.csv`.
        if not reference.braced and not any(isinstance(value, Map) for value in values):
            return "${" + names[name] + "}" + "".join(f".{field}" for field in fields)
        return "${" + ".".join((names[name], *fields)) + "}"


def _is_text(node: Node) -> bool:
    return isinstance(node, Scalar) and isinstance(node.value, str)


def is_recipe(use: str) -> bool:
    return use.lower().endswith((".yaml", ".yml")) or use.startswith("manyways:")


def read_recipe(path: Path, at: Place, total: Total) -> RecipeFile:
    values, characters = total.values, total.characters
    document = load_document(path, at, KEYS, "a recipe", total)
    size = total.values - values, total.characters - characters
    steps = document.sections.get("steps")
    if steps is None or not steps.entries:
        raise SpecError(f"The recipe {path.name} has no `steps`.", at)
    decisions = read_decisions(document.sections.get("decisions"))
    options = document.sections.get("options", Map({}, {}, at))
    for name, node in options.entries.items():
        if name in (*decisions.by_name, *decisions.subsets, *RESERVED) or not name.isidentifier():
            cause = f'An option cannot be named "{name}". Give it a plain name of its own.'
            raise SpecError(cause, options.key_places[name])
        decisions.constants[name] = node
    listed = one_or_more(named) if (named := document.settings.get("inputs")) else []
    inputs = tuple(as_text(item, "A name in `inputs`") for item in listed)
    for name, item in zip(inputs, listed, strict=True):
        if name in steps.entries or inputs.count(name) > 1:
            raise SpecError(f'The name "{name}" is taken. Give each input its own.', item.place)
    recipe = RecipeFile(document, decisions, steps.entries, inputs, size)
    _refuse_unread(recipe, path)
    return recipe


def _refuse_unread(recipe: RecipeFile, path: Path) -> None:
    decisions = recipe.decisions
    nodes = [*recipe.steps.values(), *decisions.constants.values()]
    nodes += [option for each in decisions.by_name.values() for option in each.options.values()]
    read = {
        target_of(reference, decisions, scalar.place).name
        for node in nodes
        for scalar in scalars(node)
        for reference in references_in(scalar)
    }
    places = {name: decision.place for name, decision in decisions.by_name.items()}
    places |= {name: node.place for name, node in decisions.constants.items()}
    for name, place in places.items():
        whole = decisions.by_name[name].subset_of if name in decisions.by_name else None
        if read.isdisjoint((name, whole)) and place.file == path:
            advice = f"Refer to it as {reference_to(whole or name)}, or remove it."
            raise SpecError(f'Nothing in the recipe reads "{whole or name}". {advice}', place)

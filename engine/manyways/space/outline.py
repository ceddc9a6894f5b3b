"""Which entry a step's name stands for, and which steps its `from` names, recipes included."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from manyways.errors import Place, SpecError, suggest
from manyways.space.nodes import Map, Node, Scalar, as_map, as_text, is_null, one_or_more
from manyways.space.recipe_file import is_recipe
from manyways.space.references import Resolver


class Use(NamedTuple):
    """A `use` that names a recipe. `key` tells it from another with other options."""

    text: str
    place: Place
    key: Hashable


class Recipe(NamedTuple):
    """Its steps go by their short names here."""

    use: str
    steps: dict[str, Node]
    above: Mapping[str, list[str]]
    inputs: tuple[str, ...]


class Outline:
    """`names` has every step that some universe could have, a recipe's before the step it fills."""

    def __init__(self, steps: Mapping[str, Node], above: Mapping[str, list[str]]) -> None:
        self.names = list(steps)
        self._steps, self._above = steps, above
        self._owners: dict[str, tuple[str, str]] = {}
        self._recipes: dict[tuple[str, Hashable], Recipe] = {}

    def add(self, step: str, use: Use, recipe: Recipe) -> list[str]:
        """Gives the full names of the recipe's steps."""
        self._recipes[step, use.key] = recipe
        for short in recipe.steps:
            name = f"{step}.{short}"
            if name not in self.names:
                self.names.insert(self.names.index(step), name)
                self._owners[name] = step, short
            elif self._owners.get(name) != (step, short):
                cause = f'There is a step "{name}" already, and {use.text} gives another.'
                raise SpecError(cause, use.place)
        return [f"{step}.{short}" for short in recipe.steps]

    def entry(self, name: str, resolver: Resolver) -> Map:
        """The step as written. A recipe's first and last take the keys that concern them."""
        what = f'The step "{name}"'
        if name not in self._owners:
            return as_map(resolver.head(self._steps[name]), what)
        outer, recipe, short = self._within(name, resolver)
        entry, order = as_map(resolver.head(recipe.steps[short]), what), list(recipe.steps)
        keys = ["on_error", "leave_out"] * (short == order[0]) + ["as", "store"] * (
            short == order[-1]
        )
        passed = {key: outer.entries[key] for key in keys if key in outer.entries}
        places = entry.key_places | {key: outer.key_places[key] for key in passed}
        return Map(entry.entries | passed, places, entry.place) if passed else entry

    def use(self, entry: Map, resolver: Resolver) -> Use | None:
        """None unless the entry uses a recipe."""
        node = entry.get("use")
        node = None if node is None or "cases" in entry.entries else resolver.resolve(node)
        if not isinstance(node, Scalar) or not is_recipe(node.text):
            return None
        written = tuple((key, id(value)) for key, value in entry.entries.items())
        return Use(node.text, node.place, (node.text, node.place.file, written))

    def recipe(self, name: str, entry: Map, resolver: Resolver) -> Recipe | None:
        use = self.use(entry, resolver)
        return use and self._recipes[name, use.key]

    def column(self, name: str, resolver: Resolver) -> str:
        """What a feature is called: as its step, or as the step that its recipe stands for."""
        if name not in self._owners:
            return name
        _, recipe, short = self._within(name, resolver)
        is_last = short == list(recipe.steps)[-1]
        return self.column(self._owners[name][0], resolver) if is_last else short

    def named_inputs(self, name: str | None, entry: Map, resolver: Resolver) -> tuple[str, ...]:
        node = entry.get("from")
        if node is None or is_null(node := resolver.resolve(node)):
            return ()
        items = [leaf for part in one_or_more(node) for leaf in one_or_more(part)]
        if not items:
            raise SpecError("`from` names no step.", node.place)
        return tuple(self._find(name, item, resolver) for item in items)

    def default_inputs(self, name: str, resolver: Resolver) -> tuple[str, ...]:
        """The step above. A recipe's first step takes what the recipe was given."""
        if name not in self._owners:
            return tuple([n for n in self._above[name] if n in self._steps][-1:])
        outer, recipe, short = self._within(name, resolver)
        owner, order = self._owners[name][0], list(recipe.steps)
        above = [n for n in recipe.above[short] if n in order] or order[: order.index(short)]
        if above:
            return (f"{owner}.{above[-1]}",)
        given = self._given(owner, outer, recipe, resolver)
        return given[:1] if recipe.inputs else given

    def refuse_inputs(self, name: str, used: str, resolver: Resolver) -> None:
        """A recipe that begins with a source would ignore its `from`."""
        if name in self._owners:
            outer, recipe, short = self._within(name, resolver)
            if short == next(iter(recipe.steps)) and not recipe.inputs:
                if outer.get("from") is not None:
                    cause = f"{recipe.use} begins with the source {used}, so it takes no `from`."
                    raise SpecError(cause, outer.key_places["from"])
                self.refuse_inputs(self._owners[name][0], used, resolver)

    def _within(self, name: str, resolver: Resolver) -> tuple[Map, Recipe, str]:
        owner, short = self._owners[name]
        outer = self.entry(owner, resolver)
        recipe = self.recipe(owner, outer, resolver)
        if recipe is None or short not in recipe.steps:
            cause = f'There is no step "{name}" here: "{owner}" uses no recipe that has "{short}".'
            raise SpecError(cause, outer.place)
        return outer, recipe, short

    def _given(self, owner: str, outer: Map, recipe: Recipe, resolver: Resolver) -> tuple[str, ...]:
        given = self.named_inputs(owner, outer, resolver) or self.default_inputs(owner, resolver)
        if not given:
            cause = f'The step "{owner}" has no step above it in its file. Give `from`.'
            raise SpecError(cause, outer.place)
        if recipe.inputs and len(given) != len(recipe.inputs):
            cause = (
                f"{recipe.use} takes the inputs ({', '.join(recipe.inputs)}), "
                f"but `from` gives {len(given)}."
            )
            raise SpecError(cause, outer.key_places.get("from", outer.place))
        return given

    def _find(self, name: str | None, item: Node, resolver: Resolver) -> str:
        wanted, prefix, inputs = as_text(item, "`from`"), "", tuple[str, ...]()
        if name in self._owners:
            outer, recipe, _ = self._within(name, resolver)
            owner, inputs = self._owners[name][0], recipe.inputs
            if wanted in inputs:
                return self._given(owner, outer, recipe, resolver)[inputs.index(wanted)]
            prefix = f"{owner}."
        if prefix + wanted not in self.names:
            known = [n.removeprefix(prefix) for n in self.names if n.startswith(prefix)]
            cause = f'There is no step "{wanted}"{" in this recipe" * bool(prefix)}.'
            raise SpecError(f"{cause} {suggest(wanted, [*inputs, *known])}", item.place)
        return prefix + wanted

"""What a step uses and where its input comes from, given the options that decide those."""

from collections.abc import Mapping
from typing import NamedTuple

from manyways.errors import SpecError, suggest
from manyways.space.catalog import SKIP, TESTS, Catalog, registered
from manyways.space.nodes import Map, Node, as_map, as_text, is_null, one_or_more
from manyways.space.references import Resolver
from manyways.space.signature import Function


class Wired(NamedTuple):
    """`function` is None for `skip` and for a formula. `options` still hold references."""

    function: Function | None
    inputs: tuple[str, ...]
    options: Map


class Wiring:
    def __init__(
        self, steps: Mapping[str, Node], above: Mapping[str, list[str]], catalog: Catalog
    ) -> None:
        self.steps, self.catalog = steps, catalog
        self._above = {name: [n for n in above[name] if n in steps][-1:] for name in steps}

    def wire(self, node: Node, name: str | None, resolver: Resolver) -> Wired:
        """Wire the step `name`, or an analysis where that is None."""
        what = "An analysis" if name is None else f'The step "{name}"'
        entry = as_map(resolver.head(node), what)
        if name is None:
            inputs = self._named_inputs(entry, resolver) or tuple(self.steps)[-1:]
            if not inputs:
                raise SpecError("An analysis needs a step that gives it a table.", entry.place)
            return Wired(self._analysing(entry, resolver), inputs, entry.without(["from", "use"]))
        if {"by", "cases"} <= entry.entries.keys():
            raise SpecError("A step that differs `by` a key is not supported yet.", entry.place)
        if (use := entry.get("use")) is None:
            cause = f"{what} needs `use`, as in {{use: table.read, path: data.csv}}."
            raise SpecError(cause, entry.place)
        use = resolver.resolve(use)
        used = as_text(use, "`use`")
        function = None if used == SKIP else self.catalog.find(used, use.place)
        if used.startswith(TESTS):
            raise SpecError(f"{used} is a test, so it belongs under `analyses`.", use.place)
        given = self._named_inputs(entry, resolver)
        if function is not None and function.most_inputs == 0:
            if given:
                raise SpecError(
                    f"{used} is a source, so it takes no `from`.", entry.key_places["from"]
                )
            return Wired(function, (), entry.without(["use", "from"]))
        inputs = given or tuple(self._above[name])
        if not inputs:
            raise SpecError(f"{what} has no step above it in its file. Give `from`.", entry.place)
        if function is None:
            return Wired(None, inputs[:1], entry.without(entry.entries))
        if not function.fewest_inputs <= len(inputs) <= function.most_inputs:
            raise SpecError(
                f"{used} takes the inputs ({', '.join(function.input_names)}), "
                f"but `from` gives {len(inputs)}. Options go after a * in its signature.",
                entry.key_places.get("from", entry.place),
            )
        return Wired(function, inputs, entry.without(["use", "from"]))

    def _analysing(self, entry: Map, resolver: Resolver) -> Function | None:
        use = entry.get("use")
        if use is None or is_null(use := resolver.resolve(use)):
            return None
        used = as_text(use, "`use`")
        tests = [name for name in registered() if name.startswith(TESTS)]
        if ".py" not in used and used not in tests:
            raise SpecError(f'The test "{used}" is unknown. {suggest(used, tests)}', use.place)
        function = self.catalog.find(used, use.place)
        if not function.fewest_inputs <= 1 <= function.most_inputs:
            cause = f"{used} must take one input, the table. Options go after a * in its signature."
            raise SpecError(cause, use.place)
        return function

    def _named_inputs(self, entry: Map, resolver: Resolver) -> tuple[str, ...]:
        node = entry.get("from")
        if node is None or is_null(node := resolver.resolve(node)):
            return ()
        names = []
        for item in (leaf for part in one_or_more(node) for leaf in one_or_more(part)):
            name = as_text(item, "`from`")
            if name not in self.steps:
                raise SpecError(
                    f'There is no step "{name}". {suggest(name, self.steps)}', item.place
                )
            names.append(name)
        if not names:
            raise SpecError("`from` names no step.", node.place)
        return tuple(names)

"""What a step uses and where its input comes from, given the options that decide those."""

from collections.abc import Mapping
from typing import NamedTuple

from manyways.errors import SpecError, suggest
from manyways.space.cases import KEYS as CASE_KEYS
from manyways.space.cases import Cases, Form, cases_in
from manyways.space.catalog import SKIP, STACK, TESTS, Catalog, registered
from manyways.space.nodes import Map, Node, Seq, as_map, as_text, is_null
from manyways.space.outline import Outline
from manyways.space.recipe_file import is_recipe
from manyways.space.references import Resolver
from manyways.space.signature import Function


class Wired(NamedTuple):
    """`function` is None for `skip`, `stack`, a `recipe` and a formula. `options` hold references.

    A `stack` has its inputs' labels as `datasets`. A step that differs `by` a key has its `forms`,
    each under its label or None, and all their options.
    """

    function: Function | None
    inputs: tuple[str, ...]
    options: Map
    datasets: tuple[str, ...] = ()
    by: Cases | None = None
    forms: Mapping[str | None, Form] = {}
    recipe: str | None = None


class Wiring:
    def __init__(self, outline: Outline, catalog: Catalog) -> None:
        self.outline, self.catalog = outline, catalog

    def analysis(self, node: Node, resolver: Resolver) -> Wired:
        entry = as_map(resolver.head(node), "An analysis")
        inputs = self.outline.named_inputs(None, entry, resolver) or tuple(self.outline.names[-1:])
        if not inputs:
            raise SpecError("An analysis needs a step that gives it a table.", entry.place)
        return Wired(self._analysing(entry, resolver), inputs, entry.without(["from", "use"]))

    def step(self, name: str, resolver: Resolver) -> Wired:
        """One that uses a recipe passes on the output of the recipe's last step."""
        entry = self.outline.entry(name, resolver)
        if recipe := self.outline.recipe(name, entry, resolver):
            last = f"{name}.{list(recipe.steps)[-1]}"
            return Wired(None, (last,), entry.without(entry.entries), recipe=recipe.use)
        return self._wire(entry, name, resolver)

    def _wire(self, entry: Map, name: str, resolver: Resolver) -> Wired:
        what = f'The step "{name}"'
        if (cases := cases_in(entry)) is not None:
            return self._by_case(cases, entry, name, resolver)
        if (use := entry.get("use")) is None:
            cause = f"{what} needs `use`, as in {{use: table.read, path: data.csv}}."
            raise SpecError(cause, entry.place)
        use = resolver.resolve(use)
        used = as_text(use, "`use`")
        if used == STACK:
            return self._stack(entry, name, resolver)
        if is_recipe(used):
            cause = (
                "A case cannot be a recipe. Let the recipe's options differ `by` the key, or use "
                "each recipe on its own data set before `stack`."
            )
            raise SpecError(cause, use.place)
        function = None if used == SKIP else self.catalog.find(used, use.place)
        if used.startswith(TESTS):
            raise SpecError(f"{used} is a test, so it belongs under `analyses`.", use.place)
        given = self.outline.named_inputs(name, entry, resolver)
        if function is not None and function.most_inputs == 0:
            if given:
                raise SpecError(
                    f"{used} is a source, so it takes no `from`.", entry.key_places["from"]
                )
            self.outline.refuse_inputs(name, used, resolver)
            return Wired(function, (), entry.without(["use", "from"]))
        inputs = given or self.outline.default_inputs(name, resolver)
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

    def _by_case(self, cases: Cases, entry: Map, name: str, resolver: Resolver) -> Wired:
        """Keys beside `by` belong to every case that is not `skip`."""
        shared = entry.without(CASE_KEYS)
        nodes: dict[str | None, Node] = dict(cases.cases.entries.items())
        wired = {}
        for label, node in (nodes | ({None: cases.default} if cases.default else {})).items():
            own = as_map(resolver.head(node), f'A case of "{name}"')
            if cases_in(own) is not None:
                raise SpecError(
                    "A case cannot differ `by` a key itself, but its options can.", own.place
                )
            merged = Map(
                shared.entries | own.entries, shared.key_places | own.key_places, own.place
            )
            wired[label] = self._wire(merged, name, resolver)
        first = next((each for each in wired.values() if each.function), None)
        if first is None or any(
            each.datasets or each.inputs != (first.inputs if each.function else first.inputs[:1])
            for each in wired.values()
        ):
            cause = "The cases of a step must all take the same input, and one must `use` a step."
            raise SpecError(cause, entry.place)
        everything = Map({}, {}, entry.place)
        everything.entries["cases"] = Seq([each.options for each in wired.values()], entry.place)
        everything.key_places["cases"] = entry.place
        forms = {label: (each.function, each.options) for label, each in wired.items()}
        return Wired(first.function, first.inputs, everything, by=cases, forms=forms)

    def _stack(self, entry: Map, name: str, resolver: Resolver) -> Wired:
        entry.check_keys(("use", "from", "same_subjects"), "`stack`")
        sources = resolver.resolve(node) if (node := entry.get("from")) else None
        if not isinstance(sources, Map) or not sources.entries:
            cause = "`stack` needs `from` to map labels to steps, as in {first: a, second: b}."
            raise SpecError(cause, entry.key_places.get("from", entry.place))
        steps = Seq([*sources.entries.values()], sources.place)
        named = Map({"from": steps}, entry.key_places, entry.place)
        inputs = self.outline.named_inputs(name, named, resolver)
        if len(inputs) > len(sources.entries):
            raise SpecError("Each label of `stack` takes one step.", sources.place)
        return Wired(None, inputs, entry.without(["use", "from"]), tuple(sources.entries))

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

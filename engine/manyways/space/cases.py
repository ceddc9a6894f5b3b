"""A step, or one of its options, that differs `by` a key such as the subject."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from manyways.errors import Place, SpecError
from manyways.space.nodes import Map, Node, as_map, as_text
from manyways.space.signature import Function

T = TypeVar("T")

KEYS = ("by", "cases", "default")


class Cases(NamedTuple):
    key: str
    cases: Map
    default: Node | None
    place: Place

    def chosen(self, labels: Mapping[str, str]) -> Node | None:
        return (
            self.cases.entries.get(labels[self.key], self.default)
            if self.key in labels
            else self.default
        )


Form = tuple[Function | None, Map]
"""What a step uses, and its options. Those may differ by a key in turn."""


def cases_in(node: Node) -> Cases | None:
    if not isinstance(node, Map) or not {"by", "cases"} <= node.entries.keys():
        return None
    cases = as_map(node.entries["cases"], "`cases`")
    if not cases.entries:
        raise SpecError("`cases` is empty. Give each label, with what it takes.", node.place)
    return Cases(as_text(node.entries["by"], "`by`"), cases, node.get("default"), node.place)


class Varying(Generic[T]):
    """`forms` has the step under each label of `whole`, and under None by default.

    `labels` has, for each key, the labels that are cases, with their places.
    """

    def __init__(
        self,
        whole: Cases | None,
        forms: Mapping[str | None, Form],
        read: Callable[[Function | None, Map], T],
    ) -> None:
        self.whole, self.forms, self._read = whole, forms, read
        self._known: dict[tuple[tuple[str, str], ...], T] = {}
        self.labels: dict[str, dict[str, Place]] = {}
        for node in (node for _, options in forms.values() for node in options.entries.values()):
            if (cases := cases_in(node)) is not None and isinstance(node, Map):
                node.check_keys(KEYS, "an option that differs `by` a key")
                self.labels.setdefault(cases.key, {}).update(cases.cases.key_places)
        if whole is not None:
            self.labels.setdefault(whole.key, {}).update(whole.cases.key_places)

    def at(self, scope: Mapping[str, str]) -> T:
        labels = {k: scope[k] for k, cases in self.labels.items() if scope.get(k) in cases}
        if (key := tuple(labels.items())) not in self._known:
            label = labels.get(self.whole.key) if self.whole else None
            form = self.forms.get(label) or self.forms.get(None)
            if form is None:
                assert self.whole is not None
                cause = f"There is no case for {self.whole.key} {scope.get(self.whole.key)}. "
                raise SpecError(cause + "Add one, or a `default`.", self.whole.place)
            self._known[key] = self._read(form[0], _settled(form[1], labels))
        return self._known[key]

    def spelled(self, spell: Callable[[Function | None, Map], Any]) -> Any:
        """As a spec would have it, given how to spell one form."""
        forms = {label: spell(*form) for label, form in self.forms.items()}
        if self.whole is None:
            return forms[None]
        default = {"default": forms.pop(None)} if None in forms else {}
        return {"by": self.whole.key, "cases": forms, **default}

    def examples(self) -> Iterator[tuple[dict[str, str], T]]:
        """The default, where there is one, and every case: enough to check them all."""
        usual = {key: next(iter(cases)) for key, cases in self.labels.items()}
        nodes = [node for _, options in self.forms.values() for node in options.entries.values()]
        lacking = {c.key for node in nodes if (c := cases_in(node)) and c.default is None}
        lacking |= {self.whole.key} if self.whole and None not in self.forms else set()
        base = {key: usual[key] for key in lacking}
        yield base, self.at(base)
        for key, cases in self.labels.items():
            for label in cases:
                yield base | {key: label}, self.at(base | {key: label})


def _settled(options: Map, labels: Mapping[str, str]) -> Map:
    """An option with no case and no default is left out, and so takes the step's own default."""
    entries = {}
    for name, node in options.entries.items():
        chosen = node if (cases := cases_in(node)) is None else cases.chosen(labels)
        if chosen is not None:
            entries[name] = chosen
    return Map(entries, options.key_places, options.place)

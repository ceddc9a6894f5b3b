"""A JSON Schema of specs, for editors. It is built from the same signatures that check a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from manyways.api.figure_plan import kinds, selectors
from manyways.space.catalog import SKIP, STACK, TESTS, registered, registered_function
from manyways.space.decisions import RESERVED
from manyways.space.inference import OPTIONS
from manyways.space.options import adapter
from manyways.space.question import CHOICES
from manyways.space.signature import Option

Schema = dict[str, Any]

_REFERENCE: Schema = {"type": "string", "pattern": r"\$"}
_OWN: Schema = {"type": "string", "pattern": r"\$|\.py:\w+$"}
_RECIPE: Schema = {"type": "string", "pattern": r"^manyways:|\.ya?ml$"}
_BY_KEY: Schema = {"type": "object", "required": ["by", "cases"]}
_NULL: Schema = {"type": "null"}
_SCALAR: Schema = {"type": ["string", "number", "boolean"]}
_SCALARS: Schema = {"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]}
_LABEL: Schema = {"type": ["string", "number", "boolean", "null"]}
_LABELS: Schema = {"anyOf": [_LABEL, {"type": "array", "items": _LABEL}]}


def spec_schema() -> Schema:
    fix = {"anyOf": [{"const": "registered"}, _mapping(_LABELS)]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Manyways spec",
        **_object(
            version=_about({"const": 1}, "The version of the spec format."),
            title=_about(_SCALAR, "Shown above figures."),
            include=_about(_SCALARS, "Spec files whose entries come first."),
            seed=_about({"type": "integer", "minimum": 0}, "Seeds samples and random steps."),
            decisions=_section(_decision(), "Each choice, with its options. Refer to one as $name.")
            | {"propertyNames": {"not": {"enum": list(RESERVED)}}},
            fix=_about(fix, "The labels to keep for some decisions, or `registered`."),
            exclude=_about(
                _any({"type": "array", "items": _mapping(_LABELS)}, _mapping(_LABELS)),
                "Rules. A universe goes when all of one rule's decisions match.",
            ),
            steps=_section(_any(_REFERENCE, _BY_KEY, _step()), "From files to tables."),
            analyses=_section(_any(_REFERENCE, _analysis(fix)), "The models to fit."),
            inference=_inference(),
            figures=_section(_figure(), "By default, one curve for each effect."),
            exports=_section(
                _any(_SCALARS, _object(["from"], **_demand(), columns=_SCALARS)),
                "Files to write, each from a step.",
            ),
        ),
    }


def _decision() -> Schema:
    labels = {"type": "array", "items": _LABEL, "minItems": 1, "uniqueItems": True}
    by = _object(("by", "cases"), by=_SCALAR, cases=_mapping(_LABEL))
    options = _any(labels, {"type": "object", "minProperties": 1})
    long_form = _object(
        options=_about(options, "A list of labels, or a mapping from label to value."),
        subsets=_about(labels, "Terms, each included or not."),
        label=_about(_SCALAR, "The name shown in figures."),
        separate=_about({"type": "boolean"}, "Each option gets its own curve."),
        registered=_about(_any(_LABELS, by), "The main analysis's option."),
    ) | {"not": {"required": ["options", "subsets"]}}
    is_long = {"type": "object", "anyOf": [{"required": ["options"]}, {"required": ["subsets"]}]}
    return {"if": is_long, "then": long_form, "else": options}


def _step() -> Schema:
    steps = [name for name in registered() if not name.startswith(TESTS)]
    common = {
        "use": _about(
            _any({"enum": [*steps, SKIP, STACK]}, _OWN, _RECIPE),
            "A registered step, file.py:function, or a recipe.",
        ),
        "from": _about(
            _any(_SCALARS, _mapping(_SCALAR)), "The input step or steps. By default the step above."
        ),
        "as": _about(_SCALAR, "The name of the feature's column. By default the step's."),
        "store": _about(_or_reference({"type": "boolean"}), "Whether to keep the output."),
        "on_error": _about(_or_reference({"enum": ["fail", "omit"]}), "For a file that fails."),
        "leave_out": _about(_or_reference(_mapping(_SCALARS)), "Labels whose files are not read."),
    }
    return _object(["use"], **common) | {
        "additionalProperties": True,
        "allOf": _cases(steps, common),
    }


def _cases(names: Sequence[str], common: Schema) -> list[Schema]:
    """For each registered function, the options that it takes beside the common keys."""
    cases = []
    for name in names:
        function = registered_function(name)
        required = [key for key, option in function.options.items() if option.required]
        options = {
            key: _or_by_key(_or_reference(s)) for key, s in _options(function.options).items()
        }
        own = _object(required, **{key: {} for key in common}, **options)
        chosen = {"properties": {"use": {"const": name}}, "required": ["use"]}
        if "like" in common:  # What is required may have been copied.
            own["required"] = []
        cases.append({"if": chosen, "then": _about(own, function.summary)})
    return cases


def _analysis(fix: Schema) -> Schema:
    tests = [name for name in registered() if name.startswith(TESTS)]
    shared = {
        "from": _about(_SCALARS, "The step or steps to fit. By default the last."),
        "where": _about(_SCALARS, "SQL conditions that rows must meet."),
        "effect": _about(_any(_SCALARS, _mapping(_SCALAR)), "A term, or names mapped to terms."),
        "cluster": _about(_SCALAR, "The column of the independent unit."),
        "influence": _about({"type": "boolean"}, "Whether to fit again without each cluster."),
        "use": _about(_any({"enum": tests}, _OWN), "A registered test, or file.py:function."),
    }
    of_formula = {
        "formula": _about({"type": "string"}, "lme4 syntax, such as y ~ x + (1 | subject)."),
        "factors": _about(
            _mapping({"type": "array"}), "Each factor's levels, the reference first."
        ),
        "contrasts": _about(_mapping(_among("contrasts")), "How to code each factor."),
        "standardize": _about(_mapping(_among("standardize")), "How to rescale each column."),
        "weights": _about({"type": "string"}, "A column of weights, or an expression."),
        "reml": _about({"type": "boolean"}, "REML, the default, or maximum likelihood."),
        **{key: _among(key) for key in ("family", "link", "errors", "backend")},
    }
    common = {key: _or_reference(schema) for key, schema in shared.items()} | {
        "like": _about(_SCALAR, "An analysis whose keys this one copies."),
        "fix": _about(fix, "As at the top level, for this analysis."),
        "inference": _inference(),
    }
    closed = _object(**common, **{key: _or_reference(s) for key, s in of_formula.items()})
    may_have_options = _any({"required": ["use"]}, {"required": ["like"]})
    opened = closed | {"additionalProperties": True, "allOf": _cases(tests, common)}
    return opened | {"if": may_have_options, "else": closed}


def _among(key: str) -> Schema:
    return {"enum": list(CHOICES[key])}


def _inference() -> Schema:
    keys = {
        k: _about(adapter(o.annotation).json_schema(), o.description) for k, o in OPTIONS.items()
    }
    return _about(_object(**keys), "The joint test of each curve.")


def _figure() -> Schema:
    keys = {"kind": {"enum": list(kinds())}, "analysis": _SCALARS, "effect": _SCALARS, **_demand()}
    keys["between"] = _about(_SCALAR, "The `separate` decision whose options are compared.")
    return _any(
        *(
            _object(**{key: keys[key] for key in selectors(kind)}, **_options(options))
            for kind, options in kinds().items()
        )
    )


def _demand() -> dict[str, Schema]:
    at = _any({"enum": ["registered", "all"]}, _mapping(_LABELS))
    return {
        "from": _about(_SCALARS, "The step, or several to join."),
        "where": _about(_SCALARS, "SQL conditions that rows must meet."),
        "at": _about(at, "The universes to take: the registered one, all, or some options."),
    }


def _options(options: Mapping[str, Option]) -> dict[str, Schema]:
    schemas = {}
    for name, option in options.items():
        schema = adapter(option.annotation).json_schema()
        schemas[name] = _about(_inlined(schema, schema.get("$defs", {})), option.description)
    return schemas


def _inlined(schema: Any, definitions: Schema) -> Any:
    if isinstance(schema, list):
        return [_inlined(part, definitions) for part in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return _inlined(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    result = {key: _inlined(part, definitions) for key, part in schema.items() if key != "$defs"}
    if "prefixItems" in result:  # Draft 7, which editors know best, spells tuples differently.
        result["items"] = result.pop("prefixItems")
    # Where text is wanted, a number is taken as it was typed.
    return result | _SCALAR if result.get("type") == "string" and "enum" not in result else result


def _or_reference(schema: Schema) -> Schema:
    """Allow a reference in place of the value, or of any part of it."""
    schema = dict(schema)
    description = schema.pop("description", "")
    for key in ("items", "additionalProperties", "anyOf"):
        if isinstance(part := schema.get(key), dict):
            schema[key] = _or_reference(part)
        elif isinstance(part, list):
            schema[key] = [_or_reference(each) for each in part]
    return _about(_any(schema, _REFERENCE), description)


def _or_by_key(schema: Schema) -> Schema:
    return schema | {"anyOf": [*schema["anyOf"], _BY_KEY]}


def _section(entry: Schema, description: str) -> Schema:
    return _about(_mapping(_any(entry, _NULL)), description)


def _object(required: Sequence[str] = (), /, **properties: Schema) -> Schema:
    """A key that is not required may be null, which counts as absent."""
    for key in properties.keys() - set(required):
        schema = dict(properties[key])
        description = schema.pop("description", "")
        properties[key] = _about(_any(schema, _NULL), description)
    closed = {"type": "object", "properties": properties, "additionalProperties": False}
    return closed | {"required": list(required)}


def _mapping(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def _any(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def _about(schema: Schema, description: str) -> Schema:
    return schema | {"description": description} if description else schema

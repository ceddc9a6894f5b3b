"""A JSON Schema of specs, for editors. It is built from the same signatures that check a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from manyways.api.figure_plan import kinds
from manyways.space.catalog import SKIP, registered, registered_function
from manyways.space.decisions import RESERVED
from manyways.space.entries import METHODS, SUPPORTED
from manyways.space.inference import OPTIONS
from manyways.space.options import adapter
from manyways.space.signature import Option

Schema = dict[str, Any]

_REFERENCE: Schema = {"type": "string", "pattern": r"\$"}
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
            steps=_section(_any(_REFERENCE, _step()), "From files to tables."),
            analyses=_section(_any(_REFERENCE, _analysis(fix)), "The models to fit."),
            inference=_inference(),
            figures=_section(_figure(), "By default, one curve for each effect."),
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
    common = {
        "use": _about(
            _any({"enum": [*registered(), SKIP]}, {"type": "string", "pattern": r"\$|\.py:\w+$"}),
            "A registered step, or file.py:function.",
        ),
        "from": _about(_SCALARS, "The input step or steps. By default the step above."),
        "as": _about(_SCALAR, "The name of the feature's column. By default the step's."),
        "store": _about(_or_reference({"type": "boolean"}), "Whether to keep the output."),
        "on_error": _about(_or_reference({"enum": ["fail", "omit"]}), "For a file that fails."),
    }
    cases = []
    for name in registered():
        function = registered_function(name)
        required = [key for key, option in function.options.items() if option.required]
        options = {key: _or_reference(s) for key, s in _options(function.options).items()}
        own = _object(required, **{key: {} for key in common}, **options)
        chosen = {"properties": {"use": {"const": name}}, "required": ["use"]}
        cases.append({"if": chosen, "then": _about(own, function.summary)})
    return _object(["use"], **common) | {"additionalProperties": True, "allOf": cases}


def _analysis(fix: Schema) -> Schema:
    keys = {
        "from": _about(_SCALARS, "The step or steps to fit. By default the last."),
        "where": _about(_SCALARS, "SQL conditions that rows must meet."),
        "formula": _about({"type": "string"}, "lme4 syntax, such as y ~ x + (1 | subject)."),
        "effect": _about(_any(_SCALARS, _mapping(_SCALAR)), "A term, or names mapped to terms."),
        "factors": _about(
            _mapping({"type": "array"}), "Each factor's levels, the reference first."
        ),
        "standardize": _about(_mapping({"enum": list(METHODS)}), "How to rescale each column."),
        "reml": _about({"type": "boolean"}, "REML, the default, or maximum likelihood."),
        "cluster": _about(_SCALAR, "The column of the independent unit."),
        **{key: {"enum": list(values)} for key, values in SUPPORTED.items()},
    }
    return _object(
        **{key: _or_reference(schema) for key, schema in keys.items()},
        like=_about(_SCALAR, "An analysis whose keys this one copies."),
        fix=_about(fix, "As at the top level, for this analysis."),
        inference=_inference(),
    )


def _inference() -> Schema:
    keys = {
        k: _about(adapter(o.annotation).json_schema(), o.description) for k, o in OPTIONS.items()
    }
    return _about(_object(**keys), "The joint test of each curve.")


def _figure() -> Schema:
    selectors = {"kind": {"enum": list(kinds())}, "analysis": _SCALARS, "effect": _SCALARS}
    return _any(*(_object(**selectors, **_options(options)) for options in kinds().values()))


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

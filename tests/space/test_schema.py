import json
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from manyways.api.figure_plan import kinds, selectors
from manyways.api.schema import spec_schema
from manyways.inference.settings import Settings
from manyways.space.catalog import registered, registered_function
from manyways.space.decisions import LONG_FORM
from manyways.space.merge import KEYS
from manyways.space.question import ANALYSIS_KEYS

SPECS = sorted((Path(__file__).parents[2] / "specs").glob("*.yaml"))


@pytest.fixture(scope="module")
def schema():
    return json.loads(json.dumps(spec_schema(), allow_nan=False))


@pytest.fixture(scope="module")
def faults(schema):
    def faults(text):
        # An editor sees every key as text.
        document = json.loads(json.dumps(YAML(typ="safe", pure=True).load(text)))
        return [error.message for error in Draft7Validator(schema).iter_errors(document)]

    return faults


def test_the_schema_is_draft_7(schema):
    Draft7Validator.check_schema(schema)
    assert schema["$schema"] == Draft7Validator.META_SCHEMA["$id"]
    assert not [word for word in ("$ref", "$defs", "prefixItems") if word in json.dumps(schema)]


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_shipped_specs_are_valid(faults, path):
    assert faults(path.read_text(encoding="utf-8")) == []


def test_worked_cases_are_valid(faults, shared):
    paths = sorted(shared.glob("cases/*/spec.yaml"))
    assert paths
    assert [faults(path.read_text(encoding="utf-8")) for path in paths] == [[]] * len(paths)


@pytest.mark.parametrize(
    "text",
    [
        "{title: null, seed: null, include: null, fix: null, exclude: null, analyses: null}",
        "{decisions: {a: null}, steps: {b: null}, analyses: {c: null}, figures: {d: null}}",
        "decisions: {a: {options: [1, null], registered: {by: b, cases: {x: 1}}, label: null}}",
        "decisions: {a: {subsets: [p, q], registered: [p]}, b: {one: {f: [1]}}}",
        "{fix: registered, exclude: [{a: [1, null], b: x}]}",
        "steps: {a: $a, b: {use: $b, any: 1}, c: {use: skip}, d: {use: 'own.py:f', any: 1}}",
        "steps: {a: {use: table.read, path: $a, keys: null, missing: [-999, $b], store: $c}}",
        "steps: {a: {use: table.derive, from: null, columns: {x: 1, y: true, z: $z}}}",
        "steps: {a: {use: eeg.band_power, band: [$low, 13]}}",
        "analyses: {a: $a, b: {like: a, where: null, reml: $r, standardize: {y: $s}}}",
        "figures: {a: {sort: [a, estimate], hide_se_above: 0.95, formats: [svg], y_label: null}}",
    ],
)
def test_what_the_reader_accepts_is_valid(faults, text):
    assert faults(text) == []


@pytest.mark.parametrize(
    "text",
    [
        "decision: {}",
        "version: 2",
        "seed: -1",
        "fix: registred",
        "exclude: [a]",
        "decisions: {a: 1}",
        "decisions: {a: []}",
        "decisions: {a: [1, 1]}",
        "decisions: {a: [[0, 1], [1, 2]]}",
        "decisions: {estimate: [1, 2]}",
        "decisions: {a: {options: [1], lable: A}}",
        "decisions: {a: {options: [1], separate: yes}}",
        "decisions: {a: {options: [1], subsets: [p]}}",
        "decisions: {a: {options: [1], registered: {by: b}}}",
        "steps: {a: {path: a.csv}}",
        "steps: {a: {use: table.raed}}",
        "steps: {a: {use: table.read}}",
        "steps: {a: {use: table.read, path: null}}",
        "steps: {a: {use: table.read, path: a.csv, key: id}}",
        "steps: {a: {use: table.read, path: a.csv, decimal: ';'}}",
        "steps: {a: {use: table.derive, columns: [x]}}",
        "analyses: {a: {formla: y ~ x}}",
        "analyses: {a: {standardize: {y: robst}}}",
        "analyses: {a: {factors: {x: a}}}",
        "analyses: {a: {reml: no}}",
        "analyses: {a: {fix: $a}}",
        "figures: {a: {kind: curv}}",
        "figures: {a: {hide_se_above: 95}}",
        "figures: {a: {symmetric: $a}}",
    ],
)
def test_typical_mistakes_are_invalid(faults, text):
    assert faults(text)


def objects_in(schema):
    if isinstance(schema, dict) and schema.get("additionalProperties") is False:
        yield frozenset(schema["properties"])
    if isinstance(schema, dict | list):
        for part in schema.values() if isinstance(schema, dict) else schema:
            yield from objects_in(part)


def test_the_schema_has_the_keys_that_the_reader_accepts(schema):
    sections = schema["properties"]
    assert set(sections) == set(KEYS)
    assert set(LONG_FORM) in set(objects_in(sections["decisions"]))
    analyses = set(objects_in(sections["analyses"]))
    assert {frozenset(ANALYSIS_KEYS), frozenset(Settings._fields)} <= analyses
    for kind, options in kinds().items():
        assert {*selectors(kind), *options} in set(objects_in(sections["figures"]))
    common = {"use", "from", "as", "store", "on_error", "leave_out"}
    for name in registered():
        options = set(registered_function(name).options)
        if name.startswith("test."):
            assert any(options <= keys for keys in analyses)
        else:
            assert common | options in set(objects_in(sections["steps"]))

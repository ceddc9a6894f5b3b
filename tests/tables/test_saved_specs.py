"""Specs as Windows editors save them."""

import pytest

from manyways.errors import SpecError
from manyways.space.yaml_file import read_yaml

SPEC = "version: 1\r\ntitle: Größe – 5 µV\r\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_spec_loads_in_any_usual_encoding(encoding, tmp_path):
    (tmp_path / "spec.yaml").write_bytes(SPEC.encode(encoding))
    entries = read_yaml(tmp_path / "spec.yaml").entries
    assert {name: node.value for name, node in entries.items()} == {
        "version": 1,
        "title": "Größe – 5 µV",
    }


@pytest.mark.parametrize(
    "line", ["title: Размер".encode("cp1251"), "title: é".encode() + " é".encode("cp1252")]
)
def test_another_alphabet_or_a_mixture_is_refused(line, tmp_path):
    (tmp_path / "spec.yaml").write_bytes(b"version: 1\n" + line)
    with pytest.raises(SpecError, match="not UTF-8") as caught:
        read_yaml(tmp_path / "spec.yaml")
    assert caught.value.place.line == 2

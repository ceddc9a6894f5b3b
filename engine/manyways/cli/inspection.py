"""Print what `inspect` found."""

import json
from collections.abc import Iterator

from manyways.api.inspecting import Inspection


def inspection_lines(found: Inspection) -> Iterator[str]:
    yield f"File: {found.path}"
    yield from found.lines
    for code, message, count in found.notes:
        yield f"Note: {message} [{code}: {count:,}]"
    path = json.dumps(found.path.as_posix(), ensure_ascii=False)
    yield f"In a spec: {{use: {found.step}, path: {path}}}"
    yield from (f"Needs options: {need}" for need in found.needs)

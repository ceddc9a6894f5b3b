"""Tables and a methods paragraph for a manuscript."""

_TABLES = ("summary", "coefficients", "tests", "flow")
_PRINTED = ("md", "tex", "docx")
FILES: tuple[str, ...] = (
    *(f"manuscript/{name}.{ending}" for name in _TABLES for ending in ("csv", *_PRINTED)),
    *(f"manuscript/methods.{ending}" for ending in _PRINTED),
)
"""What `files.make` gives, by path in the result folder."""

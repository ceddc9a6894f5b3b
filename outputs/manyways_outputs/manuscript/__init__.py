"""Tables and a methods paragraph for a manuscript."""

_TABLES = ("summary", "coefficients", "flow")
FILES: tuple[str, ...] = (
    *(f"manuscript/{name}.{ending}" for name in _TABLES for ending in ("csv", "tex", "docx")),
    *(f"manuscript/methods.{ending}" for ending in ("md", "tex", "docx")),
)
"""What `files.make` gives, by path in the result folder."""

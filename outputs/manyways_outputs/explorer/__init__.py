"""The explorer: one page that opens offline."""

FILES: tuple[str, ...] = ("report.html",)
"""What `files.make` gives, by path in the result folder."""

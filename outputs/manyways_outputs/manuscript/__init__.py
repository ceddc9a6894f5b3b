"""Tables and a methods paragraph for a manuscript."""

FILES: tuple[str, ...] = ()
"""What `files.make` gives, by path in the result folder."""

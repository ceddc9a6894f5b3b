"""Read table files as people save them, or say what is wrong and where."""

from manyways.tables.files.reader import read_frame

__all__ = ["read_frame"]

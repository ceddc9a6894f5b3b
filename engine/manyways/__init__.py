"""Manyways: multiverse analysis, from recordings to mixed models."""

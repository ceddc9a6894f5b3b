"""Figures that sum up a curve, or compare two."""

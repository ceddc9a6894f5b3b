"""Figures that compare conditions or relate two columns, and a table set as a figure."""

"""Figures of the table that a step gives."""

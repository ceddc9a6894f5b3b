"""Figures of a multiverse: plain functions that know nothing of the engine."""

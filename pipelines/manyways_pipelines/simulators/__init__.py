"""Seeded simulators of studies whose effects are known."""

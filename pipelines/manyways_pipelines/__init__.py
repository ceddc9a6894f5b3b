"""Steps for recordings: plain functions that know nothing of the engine."""

"""Event-related potentials: baselines, averages, their measures and the error of those."""

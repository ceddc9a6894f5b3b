"""Turn universes into distinct tasks, and compute those that the store lacks."""

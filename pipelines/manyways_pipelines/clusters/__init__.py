"""Cluster permutation tests over channels, frequencies and times."""

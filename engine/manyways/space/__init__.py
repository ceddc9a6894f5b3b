"""Read and check a spec; count, list and sample its universes."""

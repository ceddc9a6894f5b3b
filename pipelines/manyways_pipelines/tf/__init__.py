"""Power and phase locking over time and frequency."""

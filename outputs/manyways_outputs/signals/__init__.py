"""Figures of signals over time, frequency and the scalp, and of each subject's influence."""

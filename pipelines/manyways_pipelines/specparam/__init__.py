"""Spectral parameterisation: a spectrum as an aperiodic part plus Gaussian peaks."""

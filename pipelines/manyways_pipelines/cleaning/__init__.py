"""Clean EEG: filters, bad channels, ICA, rejection and ratings."""

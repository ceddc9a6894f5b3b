"""Labelled arrays over channels, frequencies and times, and what any of them can do."""

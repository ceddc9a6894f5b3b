"""What the summaries and the diagnostics are drawn with. Every position is in points."""

"""One universe as files that stand alone: its data, its spec, and scripts that refit it."""
